// Wires the procedures of clause 6 to the public Client.
#include <talkburst/client.hpp>

#include "client/capabilities.hpp"
#include "client/invitation.hpp"
#include "client/messages.hpp"
#include "client/options.hpp"
#include "client/outgoing_call.hpp"
#include "client/service.hpp"
#include "client/watching.hpp"

#include <algorithm>
#include <utility>

namespace talkburst {

class Client::Engine {
 public:
  Engine(const Ports& ports, ClientOptions options)
      : context(ports, std::move(options),
                [this](const sip::IncomingPtr& request) { on_request(request); }),
        service(context),
        deadline_(ports.clock) {}

  Result<> check_running() const {
    if (stopping_) return failure(Error::Kind::ended, "the client has been stopped");
    return {};
  }

  void stop(Duration deadline) {
    if (std::exchange(stopping_, true)) return;
    for (const Session& session : sessions.handles()) session.leave();
    context.requests.finish_all(check_running().error());
    // Half the time is kept for de-registering, which matters more than the settings.
    service.stop(deadline / 2, [this] { context.agent.when_idle([this] { finish(true); }); });
    deadline_.start(deadline, [this] { finish(false); });
  }

  client::Context context;
  client::SessionList sessions;
  client::Service service;

 private:
  // Of the methods that we allow, only these three get past the user agent outside a dialog.
  void on_request(const sip::IncomingPtr& request) {
    if (stopping_) return request->respond(480);
    const std::string& method = request->request().method;
    if (method == "INVITE") return client::receive_invitation(context, sessions, request);
    if (method == "OPTIONS") return client::answer_query(context, *request);
    const auto taken = client::receive_message(context, *request);
    if (!taken) request->refuse(taken.error());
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
  if (engine_) engine_->context.agent.listen();
  return *this;
}

void Client::subscribe(std::type_index type, std::function<void(const void*)> handler) {
  engine_->context.events.subscribe(type, std::move(handler));
}

Result<Session> Client::call(const Address& user, const CallOptions& options) {
  return engine_->check_running().and_then([&] {
    return client::call_invitees(engine_->context, engine_->sessions, SessionType::one_to_one,
                                 {{.address = user, .copy_control = CopyControl::to}}, options);
  });
}

Result<Session> Client::call_adhoc(const std::vector<Invitee>& invitees,
                                   const CallOptions& options) {
  return engine_->check_running().and_then([&] {
    return client::call_invitees(engine_->context, engine_->sessions, SessionType::adhoc, invitees,
                                 options);
  });
}

Result<Session> Client::call_group(const Address& group, const CallOptions& options) {
  return engine_->check_running().and_then([&] {
    return client::call_group(engine_->context, engine_->sessions, SessionType::prearranged, group,
                              options);
  });
}

Result<Session> Client::join_chat(const Address& group, const CallOptions& options) {
  return engine_->check_running().and_then([&] {
    return client::call_group(engine_->context, engine_->sessions, SessionType::chat, group,
                              options);
  });
}

Result<Session> Client::rejoin(const Address& identity, const CallOptions& options) {
  return engine_->check_running().and_then(
      [&] { return client::rejoin(engine_->context, engine_->sessions, identity, options); });
}

Result<RequestId> Client::alert(const Address& user, const AlertOptions& options) {
  return engine_->check_running().and_then(
      [&] { return client::send_alert(engine_->context, user, options); });
}

Result<RequestId> Client::advertise(const Advertisement& advertisement,
                                    const std::vector<Address>& recipients,
                                    const AdvertiseOptions& options) {
  return engine_->check_running().and_then([&] {
    return client::send_advertisement(engine_->context, advertisement, recipients, options);
  });
}

Result<RequestId> Client::query(const Address& target) {
  return engine_->check_running().and_then(
      [&] { return client::send_query(engine_->context, target); });
}

Result<RequestId> Client::watch(const Address& group) {
  return engine_->check_running().and_then(
      [&] { return client::watch_group(engine_->context, group); });
}

Result<> Client::unwatch(RequestId watch) {
  client::Requests& requests = engine_->context.requests;
  const auto* pending = requests.find(watch);
  if (pending == nullptr || !pending->watch)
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

const Settings& Client::settings() const { return engine_->context.settings; }
bool Client::ready() const { return engine_->service.ready(); }
std::vector<Session> Client::sessions() const { return engine_->sessions.handles(); }
void Client::stop(Duration deadline) { engine_->stop(std::max(deadline, Duration{})); }

}  // namespace talkburst
