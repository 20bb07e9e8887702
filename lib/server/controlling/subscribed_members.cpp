#include "server/controlling/subscribed_members.hpp"

#include "documents/resource_lists.hpp"
#include "model/text.hpp"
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

// 7.2.1.30.1 step 3 e ii, and RFC 6665 4.1.3 for "invariant".
bool allows_another(const sip::SubscriptionState& last) {
  return last.reason != "rejected" && last.reason != "giveup" && last.reason != "noresource" &&
         last.reason != "invariant";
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
        .add("Contact", sip::to_header({context_.uri_for(flow_.hop).with_parameter("gr")}))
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
    // A subscription that is only being replaced has no say in who stays.
    if (notify.body.empty() || (answered_ && state.terminated && allows_another(state))) return;
    const auto listed = members_listed_in(notify);
    if (!listed) {
      return answered_ ? log_members_failure(context_, query_.group, listed.error().message)
                       : report_(failure(listed.error()));
    }
    MemberSource::Update update;
    for (const Invitee& one : *listed) update.members.push_back(one.address);
    answered_ = true;
    if (!state.terminated) back_off_.reset();
    report_(std::move(update));
  }

  // A fetch that has brought no list, as when it was pending, is repeated. A passing failure is
  // tried again only once a session depends on the source: until then a caller is waiting.
  void on_ended(const Result<sip::SubscriptionState>& outcome) {
    if (answered_ && !query_.rules.reevaluates) return;
    const Error error = outcome ? Error{Error::Kind::ended, "the source ended the subscription: " +
                                                                text::excerpt(outcome->reason)}
                                : outcome.error();
    const bool is_passing = error.status == 408 || error.status == 480 || error.status / 100 == 5;
    const bool resumes = outcome ? allows_another(*outcome) : answered_ && is_passing;
    if (!resumes) return report_(failure(error));
    if (!outcome) log_members_failure(context_, query_.group, error.message);
    retry_timer_.start(back_off_.next(context_.ports.random, subscriber_->retry_after()),
                       [this] { subscribe(); });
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

void log_members_failure(const Context& context, const Address& group, const std::string& cause) {
  if (context.ports.log == nullptr) return;
  context.ports.log->write(Log::Level::warning,
                           "learning the members of " + group.to_string() + " failed: " + cause);
}

}  // namespace talkburst::server
