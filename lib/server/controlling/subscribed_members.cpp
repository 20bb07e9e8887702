#include "server/controlling/subscribed_members.hpp"

#include "documents/resource_lists.hpp"
#include "sip/back_off.hpp"
#include "sip/body.hpp"
#include "sip/event_fields.hpp"
#include "sip/fields.hpp"
#include "sip/refusal.hpp"
#include "sip/subscriber.hpp"

namespace talkburst::server {
namespace {

// The event package and the body that asks are our own: those of CBUS were never published as an
// RFC.
constexpr std::string_view members_package = "x-talkburst-members";
constexpr std::string_view conditions_type = "text/plain;charset=UTF-8";
constexpr std::chrono::seconds members_expiry{3600};

Result<std::vector<Invitee>> members_listed_in(const sip::Request& notify) {
  return sip::parts_of(notify).and_then(
      [](const sip::Parts& parts) -> Result<std::vector<Invitee>> {
        const sip::Message* part = sip::find_part(parts, documents::resource_lists_type);
        if (part == nullptr) return sip::malformed("the body is not a resource list");
        return documents::read_resource_lists(part->body);
      });
}

class MembersSubscription final : public MemberSource::Watch {
 public:
  MembersSubscription(Context& context, MemberSource::Query query, sip::Flow flow,
                      MemberSource::Report report)
      : context_(context),
        query_(std::move(query)),
        flow_(std::move(flow)),
        report_(std::move(report)),
        retry_timer_(context.ports.clock) {
    subscribe();
  }

 private:
  void subscribe() {
    const Address& server = context_.options.dynamic_groups.server;
    sip::Request request =
        context_.agent.make_request("SUBSCRIBE", server, {query_.group}, {server.bare()});
    request.headers.add("P-Asserted-Identity", sip::to_header({query_.group}))
        .add("Contact", sip::to_header({context_.uri_for(flow_.hop)}))
        .add("Event", members_package)
        .add("Expires", query_.rules.reevaluates ? std::to_string(members_expiry.count()) : "0")
        .add("Accept", documents::resource_lists_type);
    request.body = query_.rules.conditions;
    if (!request.body.empty()) request.headers.add("Content-Type", conditions_type);
    subscriber_.emplace(
        context_.agent, std::move(request), flow_,
        sip::Subscriber::Handlers{.notified = [this](const auto& notify) { on_notify(notify); },
                                  .ended = [this](const auto& outcome) { on_ended(outcome); }});
  }

  void on_notify(const sip::Request& notify) {
    const auto state = sip::SubscriptionState::in(notify.headers);
    if (state.pending) return report_(MemberSource::Update{.pending = true});
    if (notify.body.empty()) return;
    const auto listed = members_listed_in(notify);
    if (!listed) {
      log(listed.error());
      if (!answered_) report_(failure(listed.error()));
      return;
    }
    MemberSource::Update update;
    for (const Invitee& one : *listed) update.members.push_back(one.address);
    answered_ = true;
    if (!state.terminated) back_off_.reset();
    report_(std::move(update));
  }

  // 7.2.1.30.1 step 3 e ii. Once a session depends on the source, a passing failure is tried again
  // too.
  void on_ended(const Result<sip::SubscriptionState>& outcome) {
    const Error error =
        outcome ? Error{Error::Kind::ended, "the source ended the subscription"} : outcome.error();
    const bool may_resume =
        outcome
            ? outcome->reason != "rejected" && outcome->reason != "giveup" &&
                  outcome->reason != "noresource" && outcome->reason != "invariant"
            : answered_ && (error.status == 408 || error.status == 480 || error.status / 100 == 5);
    if (query_.rules.reevaluates && may_resume) {
      return retry_timer_.start(back_off_.next(context_.ports.random, subscriber_->retry_after()),
                                [this] { subscribe(); });
    }
    if (query_.rules.reevaluates || !answered_) log(error);
    report_(failure(error));
  }

  void log(const Error& error) const {
    if (context_.ports.log == nullptr) return;
    context_.ports.log->write(
        Log::Level::warning,
        "learning the members of " + query_.group.to_string() + " failed: " + error.message);
  }

  Context& context_;
  MemberSource::Query query_;
  sip::Flow flow_;
  MemberSource::Report report_;
  bool answered_ = false;
  sip::BackOff back_off_;
  Timer retry_timer_;
  std::optional<sip::Subscriber> subscriber_;
};

}  // namespace

std::unique_ptr<MemberSource::Watch> subscribe_to_members(Context& context,
                                                          const MemberSource::Query& query,
                                                          MemberSource::Report report) {
  const Address& server = context.options.dynamic_groups.server;
  const auto named = server.empty() ? std::nullopt : sip::Hop::of(server);
  if (!named) {
    report(failure(Error::Kind::unavailable, "no source of members is configured"));
    return nullptr;
  }
  // The operator has named it, so it needs no route.
  const sip::Flow flow = context.route_to(server, {}).value_or(sip::Flow{*named});
  return std::make_unique<MembersSubscription>(context, query, flow, std::move(report));
}

}  // namespace talkburst::server
