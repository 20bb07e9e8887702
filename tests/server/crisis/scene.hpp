// An Arena whose operator has far9 as the Crisis Event Handling Entity.
#pragma once

#include "server/controlling/arena.hpp"

#include <set>

namespace talkburst::server_test::controlling::crisis {

inline const std::string in_crisis = "Priority: crisisevent";
inline const std::string no_entity = not_allowed_due + "no Crisis Event Handling Entity";
inline const std::string dispatching =
    "Contact: <sip:pf@198.51.100.1:5060;b2bua>;+g.poc.talkburst;+g.poc.dispatcher";
/// As an entity's REFER has them (9.2 step 11).
inline const std::string unwatched = "Refer-Sub: false";

struct Scene : Arena {
  Scene() { options.crisis_entity = Address(far(9)); }

  /// The INVITE with which far1 starts a session of that type, for far2 and, unless 1-1, far3.
  sip::Request begin(SessionType type, std::string_view headers = {}) {
    switch (type) {
      case SessionType::one_to_one: return call_list({far(2)}, headers);
      case SessionType::adhoc: return call_list(far_range(2, 3), headers);
      case SessionType::prearranged: return call(1, fleet_uri, headers);
      default: return call(1, lounge_uri, headers);
    }
  }

  /// Fills `calls` with such a session, which has no crisis.
  void run(SessionType type) {
    const int last = type == SessionType::one_to_one ? 2 : 3;
    calls = type == SessionType::chat ? gather() : establish(begin(type), last);
  }

  /// The entity accepts, and only sends (9.3).
  void take(int entity = 9, std::string_view headers = {}) {
    calls[entity] = accept(entity, headers, {.direction = "sendonly"});
  }

  std::string report(int number) { return result(calls.at(number).dialog.send("INFO", in_crisis)); }

  /// far2 reports, and the entity accepts. The INFOs so far are discarded.
  void escalate() {
    REQUIRE(report(2) == "200");
    take();
    infos();
  }

  /// The outcome of a REFER for these targets.
  std::string ask_for(int number, const std::vector<Listed>& targets,
                      std::string_view headers = {}) {
    return result(refer_list(number, calls.at(number), targets, merged(unwatched, headers)));
  }

  /// Answers the INFOs so far, and gives them as in "far1:crisisevent far2:normal".
  std::string infos() {
    std::multiset<std::string> all;
    network.settle();
    while (const auto info = remote.try_request("INFO")) {
      remote.respond(*info, 200);
      CHECK(info->body.empty());
      all.insert(Address(header_uri(header(*info, "To"))).user() + ":" + header(*info, "Priority"));
      network.settle();
    }
    return fmt::format("{}", fmt::join(all, " "));
  }

  std::map<int, Call> calls;
};

/// What infos() gives once these users have been told `priority`.
inline std::string informed(const std::string& priority, const std::vector<int>& numbers) {
  std::vector<std::string> all;
  all.reserve(numbers.size());
  for (const int number : numbers) all.push_back(fmt::format("far{}:{}", number, priority));
  return fmt::format("{}", fmt::join(all, " "));
}

inline auto every_type() {
  return Catch::Generators::values(
      {SessionType::one_to_one, SessionType::adhoc, SessionType::prearranged, SessionType::chat});
}

}  // namespace talkburst::server_test::controlling::crisis
