// Group Advertisements, from a served user (7.3.1.11) and for one (7.3.2.7).
#include "documents/group_advertisement.hpp"
#include "server/participating/participating_function.hpp"
#include "sip/refusal.hpp"

#include <algorithm>

namespace talkburst::server {
namespace {

/// Whether a refusal says that nothing but the advertisement itself would do.
bool asks_for_plain(const sip::Response& response) {
  const auto types = response.headers.values("Accept");
  return response.status == 415 && types.size() == 1 &&
         sip::TokenField::parse(types.front()).token == documents::advertisement_type;
}

}  // namespace

Result<> ParticipatingFunction::send_advertisement(const Received& advertisement,
                                                   const Result<sip::Flow>& flow) {
  if (auto step = check_anonymity(advertisement, false); !step) return step;
  const auto content = IncludedContent::screened(context_.options.content, advertisement);
  if (!content) return failure(content.error());
  if (!flow) return failure(flow.error());

  Proxy::Plan plan = plan_from_client(advertisement, *flow);
  content->put_into(plan.onward, protocol_parts(advertisement.parts));
  const sip::Message* body = sip::find_part(advertisement.parts, documents::advertisement_type);
  if (body != nullptr && !content->parts.empty()) {
    plan.retry = [plain = sip::Parts{*body}](const sip::Response& refusal) {
      return asks_for_plain(refusal) ? std::optional(plain) : std::nullopt;
    };
  }
  return proxy_.forward(advertisement.incoming, std::move(plan));
}

Result<> ParticipatingFunction::deliver_advertisement(const Received& advertisement,
                                                      const User& user) {
  if (is_blocked(advertisement, user)) return sip::not_allowed("the recipient's access policy");
  if (auto step = check_anonymity(advertisement, false); !step) return step;
  auto content = IncludedContent::screened(context_.options.content, advertisement);
  if (!content) return failure(content.error());
  const auto clients = recipients_for(user);
  const auto recipient = std::find_if(clients.begin(), clients.end(), [](const Recipient& client) {
    return client.takes_advertisements;
  });
  if (recipient == clients.end()) {
    return sip::refusal(480, "the user has no registered client that takes advertisements");
  }
  content->keep_wanted(recipient->settings.value_or(Settings{}));

  // A list of the other recipients is no business of this one.
  const sip::Message* body = sip::find_part(advertisement.parts, documents::advertisement_type);
  if (body == nullptr) return sip::malformed("the MESSAGE has no Group Advertisement");
  Proxy::Plan plan = plan_to_client(advertisement, user, *recipient);
  content->put_into(plan.onward, {*body});
  return proxy_.forward(advertisement.incoming, std::move(plan));
}

}  // namespace talkburst::server
