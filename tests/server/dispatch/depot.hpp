// An Arena whose "Fleet" is a Dispatch Group.
#pragma once

#include "server/controlling/arena.hpp"

namespace talkburst::server_test::controlling {

inline const std::string dispatching =
    "Contact: <sip:pf@198.51.100.1:5060;b2bua>;+g.poc.talkburst;+g.poc.dispatcher";
inline const std::string entire_fleet = fleet_uri + ";dispatch=entire-group";
inline const std::string part_of_fleet = fleet_uri + ";dispatch=sub-group";
inline const std::string other_is_active =
    "486 110 Dispatch group has already another active dispatcher";
inline const std::string no_room = "486 102 Too many participants";

inline bool is_for_dispatcher(const sip::Request& invite) {
  const auto values = invite.headers.values("Accept-Contact");
  return std::ranges::count(values, "*;+g.poc.dispatcher;require;explicit") == 1;
}

/// far1, far8 and far9 may dispatch, far2 to far4 are the fleet, and far7 is no member.
struct Depot : Arena {
  Depot() {
    fleet().members = far_members(1, 4);
    fleet().members[0].may_dispatch = true;
    for (const int number : {8, 9}) {
      fleet().members.push_back({.address = Address(far(number)), .may_dispatch = true});
    }
    options.floor_timers.inactivity = {};
    options.dispatch.probe_interval = {};
  }

  Member& member(int number) {
    return *std::ranges::find(fleet().members, Address(far(number)), &Member::address);
  }
  /// Tells the running server of fleet() without that member.
  void drop(int number) {
    std::erase(fleet().members, Member(member(number)));
    redefine(fleet());
  }
  /// Makes rules decide: members may start, join, subscribe and speak, and far1, far8 and far9
  /// also have `grants`.
  void rule(const GroupPermissions& grants) {
    const IdentitySet desks{.users = {Address(far(1)), Address(far(8)), Address(far(9))}};
    fleet().rules = {
        {{.members_only = true,
          .grants = {.initiate = true, .join = true, .subscribe = true, .speech = true}},
         {.identities = {desks}, .grants = grants}}};
  }

  /// The INVITE of farN as dispatcher, with a list if that is not empty.
  sip::Request dispatch(int number, const std::string& target = entire_fleet,
                        const std::vector<std::string>& list = {}, std::string_view headers = {}) {
    const std::string all = merged(dispatching, headers);
    if (list.empty()) return call(number, target, all);
    return call_with(number, target, merged(multipart_header, all),
                     multipart(sdp_of(number), {uri_list(list)}));
  }
  /// far1 and the entire fleet, as by establish().
  std::map<int, Call> muster() { return establish(dispatch(1), 4); }
  /// far1 and far2 in a sub-group session.
  std::map<int, Call> brief() { return establish(dispatch(1, part_of_fleet, {far(2)}), 2); }

  /// Who of `calls` hear a burst of `talker`, as in "1 3".
  std::string listeners(const std::map<int, Call>& calls, int talker) {
    press(calls.at(talker));
    calls.at(talker).send_rtp(1);
    network.settle();
    let_go(calls.at(talker));
    network.settle();
    std::vector<int> numbers;
    for (const auto& [number, call] : calls) {
      if (!heard(call).empty()) numbers.push_back(number);
      call.drain();
    }
    return fmt::format("{}", fmt::join(numbers, " "));
  }

  /// The REFER of 6.1.14.
  sip::Request hand_over(int number, const Call& call, const std::string& target,
                         std::string_view headers = {}) {
    return refer(number, call,
                 target +
                     "?Answer-Mode=Manual%3BRequire"
                     "&Accept-Contact=*%3B%2Bg.poc.dispatcher%3Brequire%3Bexplicit",
                 headers);
  }
};

}  // namespace talkburst::server_test::controlling
