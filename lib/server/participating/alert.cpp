// Instant Personal Alerts, from a served user (7.4.1.1) and for one (7.4.1.2).
#include "server/participating/participating_function.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {

Result<> ParticipatingFunction::send_alert(const Received& alert, const Result<sip::Flow>& flow) {
  if (auto step = check_anonymity(alert, false); !step) return step;
  if (!flow) return failure(flow.error());
  return proxy_.forward(alert.incoming, plan_from_client(alert, *flow));
}

Result<> ParticipatingFunction::deliver_alert(const Received& alert, const User& user) {
  const auto recipient = recipient_for(user, &Settings::incoming_alert_barring);
  if (!recipient) return sip::refusal(480, "the user has no registered client with PoC settings");
  if (is_blocked(alert, user)) return sip::not_allowed("the alerted user's access policy");
  if (recipient->settings->incoming_alert_barring) return sip::refusal(480, "the user bars alerts");
  // The sender's server should have seen to this, and nobody can call back a hidden user.
  if (auto step = check_anonymity(alert, false); !step) return step;

  // The body is the alert's own text, and no Included Media Content.
  auto content = IncludedContent::screened(context_.options.content, {.incoming = alert.incoming});
  if (!content) return failure(content.error());
  content->keep_wanted(*recipient->settings);
  Proxy::Plan plan = plan_to_client(alert, user, *recipient);
  content->put_headers_into(plan.onward);
  return proxy_.forward(alert.incoming, std::move(plan));
}

}  // namespace talkburst::server
