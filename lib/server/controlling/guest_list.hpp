// Everyone who has been in a session or was invited to it (5.14, 7.2.1.6).
#pragma once

#include <talkburst/invitee.hpp>

#include <map>
#include <set>

namespace talkburst::server {

struct Guest {
  Invitee listed{};  ///< With the Nick Name, once they have joined.
  bool came = false;
  bool anonymous = false;           ///< They have asked for privacy at some time.
  std::set<std::string> through{};  ///< The keys of the embedded groups that have led to them.
  bool responder =
      false;  ///< No member, but called in by the crisis entity, and so not of a fleet.
};

/// By Address::key().
using GuestList = std::map<std::string, Guest>;

}  // namespace talkburst::server
