// A Group Advertisement for the members of a group, or for a list (7.2.1.12).
#include "documents/group_advertisement.hpp"
#include "documents/resource_lists.hpp"
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

/// A Chat Group that anyone may join has no list that means anything.
bool is_unrestricted(const Context& context, const Group& group) {
  const Address stranger = Address::sip("anyone", "anywhere.invalid");
  return group.type == SessionType::chat &&
         group.permissions(stranger, false, context.ports.clock.calendar_time()).join;
}

Result<std::vector<Invitee>> audience_of(const Context& context, const Received& advertisement,
                                         const Group* group) {
  std::vector<Invitee> audience;
  if (group != nullptr) {
    if (is_unrestricted(context, *group)) return audience;
    for (const Member& member : group->members) audience.push_back({member.address});
    return audience;
  }
  const sip::Message* part = sip::find_part(advertisement.parts, documents::resource_lists_type);
  if (part == nullptr) return sip::malformed("the MESSAGE has no list of recipients");
  auto listed = documents::read_resource_lists(part->body);
  if (!listed) return sip::malformed(listed.error().message);
  audience = documents::without_duplicates(std::move(*listed));
  const bool fits = audience.size() <= context.options.max_adhoc_participants;
  return check_room(fits).map([&] { return audience; });
}

}  // namespace

Result<> ControllingFunction::advertise(const Received& advertisement, const Group* group) {
  const bool blocked =
      group != nullptr && permissions_in(context_, *group, advertisement).advertising_blocked;
  if (auto step = check_uri_usage(advertisement, "group"); !step) return step;
  if (auto step = check_allowed(!blocked, "the Group Advertisement policy"); !step) return step;
  if (auto step = check_anonymity(advertisement, false); !step) return step;
  const auto audience = audience_of(context_, advertisement, group);
  if (!audience) return failure(audience.error());
  if (audience->empty()) return sip::refusal(403, Warning::of(WarningCode::no_destinations));
  auto content = IncludedContent::screened(context_.options.content, advertisement);
  if (!content) return failure(content.error());
  const sip::Message* body = sip::find_part(advertisement.parts, documents::advertisement_type);
  if (body == nullptr) return sip::malformed("the MESSAGE has no Group Advertisement");

  advertiser_.send(advertisement, *body, std::move(*content), *audience);
  advertisement.incoming->respond(202);
  return {};
}

}  // namespace talkburst::server
