// A Request-URI parameter of our own. An INVITE that has it is a client's automatic return to a
// Chat Group; its value is the user part of the PoC Session Identity that the client had.
#pragma once

#include <string_view>

namespace talkburst::sip {

inline constexpr std::string_view resume_parameter = "x-resume";

}  // namespace talkburst::sip
