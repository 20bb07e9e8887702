// An Arena whose fleet and lounge are Dynamic PoC Groups, each with far1 as its listed member.
#pragma once

#include "server/controlling/arena.hpp"

namespace talkburst::server_test::dynamic {

using namespace controlling;

inline const std::string ongoing = "183 135 Authorization of Dynamic PoC Group ongoing";
inline const std::string no_matches = "480 137 No matching members found";
inline const std::string unavailable = "480 121 Function not allowed due to ";
inline const std::string source_failed = unavailable + "a failure of the source of members";
inline const std::string source_silent = unavailable + "a source of members that does not answer";

struct Zone : Arena {
  Zone() {
    options.floor_timers.inactivity = {};
    for (Group* group : {&fleet(), &lounge()}) {
      group->members = far_members(1, 1);
      group->dynamic = {"zone=Töölö & shift<2"};
    }
  }

  /// A call that has got as far as it can by itself.
  sip::Request wait(int number, const std::string& target = fleet_uri,
                    std::string_view headers = {}) {
    sip::Request invite = call(number, target, headers);
    network.settle();
    return invite;
  }

  /// The next 183 to that request, or "none".
  std::string told_meanwhile(const sip::Request& invite) {
    network.settle();
    const auto response = remote.try_response(invite, 183);
    return response ? outcome(*response) : "none";
  }

  /// What the server has sent since the last call, as in "BYE far2, CANCEL far3, open far4".
  std::string changes() {
    std::vector<std::string> parts;
    for (const auto& [kind, users] :
         {std::pair("BYE ", byes()), {"CANCEL ", cancels()}, {"open ", invited()}}) {
      if (!users.empty()) parts.push_back(kind + users);
    }
    return fmt::format("{}", fmt::join(parts, ", "));
  }
};

}  // namespace talkburst::server_test::dynamic
