// How the file spells the values of enumerations, in their order.
#pragma once

#include <talkburst/access_rules.hpp>

#include <array>
#include <string_view>
#include <utility>

namespace talkburst::configuration {

inline constexpr std::array<std::string_view, 4> priority_names{"listen_only", "normal", "high",
                                                                "pre_emptive"};
inline constexpr std::array<std::string_view, 2> digest_names{"MD5", "SHA-256"};
inline constexpr auto setting_names = std::to_array<std::string_view>(
    {"answer_mode", "incoming_session_barring", "incoming_alert_barring", "simultaneous_sessions",
     "text_content", "included_media", "referenced_media", "invited_parties",
     "incoming_barring_profile", "outgoing_barring_profile", "incoming_content_barring",
     "incoming_stream_barring", "privacy"});
static_assert(setting_names.size() == static_cast<std::size_t>(Setting::privacy) + 1);

/// Of the profile that has this place in an array such as DscpMarks.
inline std::string_view profile_name(std::size_t index) {
  return to_string(static_cast<QoeProfile>(index));
}

inline constexpr auto access_action_names =
    std::to_array<std::pair<std::string_view, bool AccessActions::*>>({
        {"reject", &AccessActions::reject},
        {"reject_anonymous", &AccessActions::reject_anonymous},
        {"auto_answer", &AccessActions::auto_answer},
        {"manual_answer_override", &AccessActions::manual_answer_override},
        {"bar_incoming", &AccessActions::bar_incoming},
        {"bar_outgoing", &AccessActions::bar_outgoing},
        {"bar_content", &AccessActions::bar_content},
        {"bar_stream", &AccessActions::bar_stream},
    });

}  // namespace talkburst::configuration
