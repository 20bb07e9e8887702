// The feature tags (RFC 3840) of PoC, spelt as in Contact and Accept-Contact.
#pragma once

#include <string_view>

namespace talkburst::feature_tag {

inline constexpr std::string_view talkburst = "+g.poc.talkburst";  ///< Any PoC traffic.
inline constexpr std::string_view group_advertisement = "+g.poc.groupad";
inline constexpr std::string_view dispatcher = "+g.poc.dispatcher";
inline constexpr std::string_view moderator = "+g.poc.moderator";
inline constexpr std::string_view discrete_media = "+g.poc.discretemedia";
inline constexpr std::string_view full_duplex_follow_on = "+g.poc.fdcfo";
inline constexpr std::string_view crisis_handling = "+g.poc.crisishandling";
inline constexpr std::string_view interworking = "+g.poc.interworking";
inline constexpr std::string_view focus = "isfocus";           ///< The Controlling Function.
inline constexpr std::string_view instance = "+sip.instance";  ///< One client of a user (5.7A).

// Together these describe a PoC Box.
inline constexpr std::string_view automata = "automata";
inline constexpr std::string_view actor = "actor";
inline constexpr std::string_view description = "description";

}  // namespace talkburst::feature_tag
