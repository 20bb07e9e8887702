// Group Advertisements, from a served user (7.3.1.11) and for one (7.3.2.7).
#include "documents/group_advertisement.hpp"
#include "server/participating/access_policy.hpp"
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
  const auto policy = AccessPolicy::incoming(context_, user, advertisement);
  if (policy.rejects(documents::advertisement_type)) {
    return sip::not_allowed("the recipient's access policy");
  }
  if (auto step = check_anonymity(advertisement, false); !step) return step;
  auto content = IncludedContent::screened(context_.options.content, advertisement);
  if (!content) return failure(content.error());
  const Recipients all = clients_.of(user.address);
  Recipients chosen = all;
  std::erase_if(chosen, [](const Recipient& client) { return !client.takes_advertisements(); });
  apply_preferences(advertisement.headers(), chosen);
  if (chosen.empty()) {
    return sip::refusal(480, "the user has no registered client that takes advertisements");
  }
  clients_.assume_settings(user.address, chosen);
  // 7.3.4.1.1.13
  const auto bars_content = [](const Recipient& client) {
    return client.settings->incoming_content_barring;
  };
  if (std::any_of(chosen.begin(), chosen.end(), bars_content)) {
    content->remove_types([&](std::string_view type) { return policy.bars_content(type); });
  }
  if (policy.bars_content(documents::advertisement_type)) std::erase_if(chosen, bars_content);
  if (chosen.empty()) return sip::not_allowed("the recipient's media content barring");
  content->keep_wanted(wanted_by_all(chosen));
  // A list of the other recipients is no business of this one.
  const sip::Message* body = sip::find_part(advertisement.parts, documents::advertisement_type);
  if (body == nullptr) return sip::malformed("the MESSAGE has no Group Advertisement");
  return deliver(advertisement, user, all, chosen,
                 [&](sip::Request& onward) { content->put_into(onward, {*body}); });
}

}  // namespace talkburst::server
