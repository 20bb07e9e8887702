// Ad-hoc PoC Group and 1-1 PoC Session set-up (7.2.1.2).
#include "documents/resource_lists.hpp"
#include "model/text.hpp"
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

/// A list of one user makes a 1-1 session. A group that is not marked as one shows itself later.
SessionType type_for(const std::vector<Invitee>& invitees) {
  const Address& first = invitees.front().address;
  const bool is_group = text::iequals(first.parameter("uriusage").value_or(""), "group") ||
                        session_type_of(first) == SessionType::prearranged;
  return invitees.size() == 1 && !is_group ? SessionType::one_to_one : SessionType::adhoc;
}

}  // namespace

Result<> ControllingFunction::set_up_adhoc(const Invitation& invitation) {
  const ServerOptions& options = context_.options;
  if (auto step = check_load(invitation); !step) return step;
  // Another session must not become a participant of a new one.
  if (auto step = check_no_focus(invitation); !step) return step;
  if (auto step = check_anonymity(invitation, options.allows_adhoc_anonymity); !step) return step;
  const auto offered = inspect(invitation, nullptr);
  if (!offered) return failure(offered.error());
  if (invitation.is_query()) {
    return start(invitation, *offered, Focus::create(context_, SessionType::adhoc, nullptr), {});
  }
  const auto invitees = listed_invitees(invitation);
  if (!invitees) return failure(invitees.error());
  if (auto step = check_room(invitees->size() < options.max_adhoc_participants); !step) return step;
  if (auto step = check_content(context_, invitation); !step) return step;
  return start(invitation, *offered, Focus::create(context_, type_for(*invitees), nullptr),
               {*invitees});
}

}  // namespace talkburst::server
