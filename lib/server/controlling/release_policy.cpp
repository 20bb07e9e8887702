#include "server/controlling/release_policy.hpp"

namespace talkburst::server {

ReleasePolicy::ReleasePolicy(const ServerOptions& options, const Focus& focus) {
  const ReleaseRules& general = options.release;
  const GroupReleaseRules own = focus.group ? focus.group->release : GroupReleaseRules{};
  max_duration_ = own.max_duration.value_or(general.max_duration);
  inactivity_ = options.floor_timers.inactivity;
  switch (focus.type) {
    case SessionType::one_to_one: min_participants_ = 2; break;
    case SessionType::adhoc: min_participants_ = general.remaining_participants + 1; break;
    case SessionType::prearranged:
      // A dispatcher who has handed over may leave (6.1.14 note 4).
      ends_with_originator_ = !focus.dispatch && own.auto_release.value_or(general.auto_release);
      ends_with_required_ = true;
      min_participants_ = general.remaining_participants + 1;
      // The group's own number would end every call between a fleet member and the dispatcher.
      if (focus.dispatch != DispatchType::sub_group) {
        min_participants_ = own.min_participants.value_or(min_participants_);
      }
      break;
    case SessionType::chat:
      // People stay in a chat group to listen, as on a radio channel.
      ends_with_originator_ = false;
      inactivity_ = {};
      break;
  }
  if (own.max_inactivity) inactivity_ = *own.max_inactivity;
}

std::optional<EndReason> ReleasePolicy::after_leaving(bool is_originator,
                                                      const Member* member) const {
  if (is_originator && ends_with_originator_) return EndReason::originator_left;
  if (ends_with_required_ && member != nullptr && member->required) {
    return EndReason::required_participant_left;
  }
  return std::nullopt;
}

bool ReleasePolicy::has_too_few(std::size_t present, std::size_t invited) const {
  return present == 0 || present + invited < min_participants_;
}

}  // namespace talkburst::server
