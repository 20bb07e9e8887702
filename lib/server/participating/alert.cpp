// Instant Personal Alerts, from a served user (7.4.1.1) and for one (7.4.1.2).
#include "server/participating/access_policy.hpp"
#include "server/participating/participating_function.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {

Result<> ParticipatingFunction::send_alert(const Received& alert, const Result<sip::Flow>& flow) {
  if (auto step = check_anonymity(alert, false); !step) return step;
  if (!flow) return failure(flow.error());
  return proxy_.forward(alert.incoming, plan_from_client(alert, *flow));
}

Result<> ParticipatingFunction::deliver_alert(const Received& alert, const User& user) {
  const Recipients all = clients_.of(user.address);
  Recipients chosen = all;
  std::erase_if(chosen, [](const Recipient& client) { return !client.is_in_service(); });
  if (chosen.empty())
    return sip::refusal(480, "the user has no registered client with PoC settings");
  if (AccessPolicy::incoming(context_, user, alert).rejects()) {
    return sip::not_allowed("the alerted user's access policy");
  }
  std::erase_if(chosen, [](const Recipient& one) { return one.settings->incoming_alert_barring; });
  if (chosen.empty()) return sip::refusal(480, "the user bars alerts");
  apply_preferences(alert.headers(), chosen);
  if (chosen.empty())
    return sip::refusal(480, "no client of the user suits the sender's preferences");
  // The sender's server should have seen to this, and nobody can call back a hidden user.
  if (auto step = check_anonymity(alert, false); !step) return step;

  // The body is the alert's own text, and no Included Media Content.
  auto content = IncludedContent::screened(context_.options.content, {.incoming = alert.incoming});
  if (!content) return failure(content.error());
  content->keep_wanted(wanted_by_all(chosen));
  return deliver(alert, user, all, chosen,
                 [&](sip::Request& onward) { content->put_headers_into(onward); });
}

}  // namespace talkburst::server
