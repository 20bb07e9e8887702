// Wires the procedures of clause 6 to the public Client.
#include <talkburst/client.hpp>

#include "client/capabilities.hpp"
#include "client/invitation.hpp"
#include "client/messages.hpp"
#include "client/options.hpp"
#include "client/outgoing_call.hpp"
#include "client/presence_source.hpp"
#include "client/recovery.hpp"
#include "client/service.hpp"
#include "client/watching.hpp"

#include <algorithm>
#include <talkburst/feature_tags.hpp>
#include <utility>
#include "client/pre_established/carried_call.hpp"
#include "client/pre_established/standby.hpp"
#include "sip/poc_fields.hpp"

namespace talkburst {

class Client::Engine {
 public:
  Engine(const Ports& ports, ClientOptions options)
      : context(ports, std::move(options),
                [this](const sip::IncomingPtr& request) { on_request(request); }),
        standby(context, sessions),
        service(context, [this](auto news) { recovery.on_news(news); }),
        presence(context, service, sessions),
        recovery(context, service, sessions, standby, presence),
        deadline_(ports.clock) {}

  Result<> check_running() const {
    if (stopping_) return failure(Error::Kind::ended, "the client has been stopped");
    return {};
  }

  Result<> check_signed_on() const {
    if (stopping_ || !context.signed_off) return check_running();
    return failure(Error::Kind::wrong_state, "the client has signed off");
  }

  Result<Session> call(const Result<client::CallPlan>& plan) {
    if (auto step = check_signed_on(); !step) return failure(step.error());
    if (!plan) return failure(plan.error());
    recovery.follow_address();
    // A Pre-established Session that is still at an old address would take the call nowhere.
    const bool moved = recovery.has_yet_to_move();
    Result<client::Participation*> placed =
        client::call_through(context, sessions, moved ? nullptr : standby.carrier(), *plan);
    if (*placed == nullptr) placed = client::call_on_demand(context, sessions, *plan);
    return placed.map([&](client::Participation* session) {
      if (plan->info.group) sessions.stop_rejoining(plan->info.group->address);
      session->note_call(plan->options);
      if (plan->talks()) session->press(Priority::normal);
      return session->handle();
    });
  }

  void leave_everything() {
    standby.stop();
    presence.withdraw();
    for (const Session& session : sessions.handles()) session.leave();
    context.requests.finish_all(check_signed_on().error());
  }

  void stop(Duration deadline) {
    if (std::exchange(stopping_, true)) return;
    recovery.stop();
    leave_everything();
    // Half the time is kept for de-registering, which matters more than the settings.
    service.stop(deadline / 2, [this] { context.agent.when_idle([this] { finish(true); }); });
    deadline_.start(deadline, [this] { finish(false); });
  }

  client::Context context;
  client::SessionList sessions;
  client::Standby standby;  // Goes before the sessions, so that its BYE speaks for them.
  client::Service service;
  client::PresenceSource presence;
  client::Recovery recovery;

 private:
  // Of the methods that we allow, only these three get past the user agent outside a dialog.
  void on_request(const sip::IncomingPtr& request) {
    if (stopping_ || !is_taken(request->request())) return request->respond(480);
    const std::string& method = request->request().method;
    if (method == "INVITE") return client::receive_invitation(context, sessions, request);
    if (method == "OPTIONS") return client::answer_query(context, *request);
    const auto taken = client::receive_message(context, *request);
    if (!taken) request->refuse(taken.error());
  }

  bool is_taken(const sip::Request& request) const {
    if (!context.signed_off) return true;
    if (request.method != "MESSAGE") return context.signed_off->poc_box;
    return context.signed_off->advertisements &&
           sip::asks_for_feature(request.headers, feature_tag::group_advertisement);
  }

  void finish(bool clean) {
    deadline_.stop();
    service.abandon();
    context.agent.when_idle(nullptr);
    context.log(clean ? "stopped" : "stopped before the server had answered");
    context.events.emit_last(event::Stopped{{}, clean});
  }

  bool stopping_ = false;
  Timer deadline_;
};

Result<Client> Client::create(const Ports& ports, ClientOptions options) {
  auto completed = client::completed(std::move(options), ports);
  if (!completed) return failure(completed.error());
  return Client(std::make_unique<Engine>(ports, std::move(*completed)));
}

Client::Client(std::unique_ptr<Engine> engine) : engine_(std::move(engine)) {}
Client::Client(Client&& other) noexcept = default;
Client::~Client() = default;

Client& Client::operator=(Client&& other) noexcept {
  engine_ = std::move(other.engine_);
  // The client that has just gone may have had the same ports.
  if (engine_) {
    engine_->context.agent.listen();
    engine_->recovery.listen();
  }
  return *this;
}

void Client::subscribe(std::type_index type, std::function<void(const void*)> handler) {
  engine_->context.events.subscribe(type, std::move(handler));
}

Result<Session> Client::call(const Address& user, const CallOptions& options) {
  return engine_->call(client::CallPlan::with_invitees(
      engine_->context, SessionType::one_to_one,
      {{.address = user, .copy_control = CopyControl::to}}, options));
}

Result<Session> Client::call_adhoc(const std::vector<Invitee>& invitees,
                                   const CallOptions& options) {
  return engine_->call(
      client::CallPlan::with_invitees(engine_->context, SessionType::adhoc, invitees, options));
}

Result<Session> Client::call_by_bit_map(const std::vector<std::size_t>& positions,
                                        const CallOptions& options) {
  return engine_->call(client::CallPlan::with_bit_map(engine_->context, positions, options));
}

Result<Session> Client::call_group(const Address& group, const CallOptions& options) {
  return engine_->call(
      client::CallPlan::with_group(engine_->context, SessionType::prearranged, group, options));
}

Result<Session> Client::call_sub_group(const Address& group, const std::vector<Invitee>& members,
                                       const CallOptions& options) {
  return engine_->call(client::CallPlan::with_sub_group(engine_->context, group,
                                                        client::invitee_list(members), options));
}

Result<Session> Client::call_sub_group_by_bit_map(const Address& group,
                                                  const std::vector<std::size_t>& positions,
                                                  const CallOptions& options) {
  return engine_->call(client::CallPlan::with_sub_group(engine_->context, group,
                                                        client::bit_map_list(positions), options));
}

Result<Session> Client::join_chat(const Address& group, const CallOptions& options) {
  return engine_->call(
      client::CallPlan::with_group(engine_->context, SessionType::chat, group, options));
}

Result<Session> Client::rejoin(const Address& identity, const CallOptions& options) {
  return engine_->call(client::CallPlan::to_rejoin(engine_->context, identity, options));
}

Result<RequestId> Client::alert(const Address& user, const AlertOptions& options) {
  return engine_->check_signed_on().and_then(
      [&] { return client::send_alert(engine_->context, user, options); });
}

Result<RequestId> Client::advertise(const Advertisement& advertisement,
                                    const std::vector<Address>& recipients,
                                    const AdvertiseOptions& options) {
  return engine_->check_signed_on().and_then([&] {
    return client::send_advertisement(engine_->context, advertisement, recipients, options);
  });
}

Result<RequestId> Client::query(const Address& target) {
  return engine_->check_signed_on().and_then(
      [&] { return client::send_query(engine_->context, target); });
}

Result<RequestId> Client::watch(const Address& group) {
  return engine_->check_signed_on().and_then(
      [&] { return client::watch_group(engine_->context, group); });
}

Result<RequestId> Client::watch_presence(const Address& user) {
  return engine_->check_signed_on().and_then(
      [&] { return client::watch_presence(engine_->context, user); });
}

Result<> Client::unwatch(RequestId watch) {
  client::Requests& requests = engine_->context.requests;
  const auto* pending = requests.find(watch);
  if (pending == nullptr || (!pending->watch && !pending->presence_watch))
    return failure(Error::Kind::ended, "no such watch is running");
  requests.finish(watch, {});
  return {};
}

Result<> Client::publish(const Settings& settings) {
  return engine_->check_running().map([&] {
    engine_->context.settings = settings;
    engine_->service.publish();
  });
}

Result<> Client::set_willingness(const Willingness& willingness) {
  return engine_->check_running().and_then(
      [&] { return engine_->presence.set_willingness(willingness); });
}

const Willingness& Client::willingness() const { return engine_->presence.willingness(); }
const Settings& Client::settings() const { return engine_->context.settings; }
bool Client::ready() const { return engine_->service.ready(); }
std::vector<Session> Client::sessions() const { return engine_->sessions.handles(); }
bool Client::pre_established() const { return engine_->standby.available(); }

void Client::network_changed() { engine_->recovery.network_changed(); }

Result<> Client::sign_off(const SignOffOptions& keep) {
  return engine_->check_running().map([&] {
    engine_->context.signed_off = keep;
    engine_->leave_everything();
    engine_->service.sign_off();
  });
}

Result<> Client::sign_on() {
  if (auto step = engine_->check_running(); !step) return step;
  if (!engine_->context.signed_off) {
    return failure(Error::Kind::wrong_state, "the client has not signed off");
  }
  engine_->context.signed_off.reset();
  engine_->service.sign_on();
  return {};
}

void Client::stop(Duration deadline) { engine_->stop(std::max(deadline, Duration{})); }

}  // namespace talkburst
