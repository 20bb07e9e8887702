// What the fleet members of a Dispatch PoC Session get of one another.
#include "server/dispatch/depot.hpp"

namespace talkburst::server_test::controlling {
namespace {

const std::string someone_talks = "Taken(sip:anonymous@anonymous.invalid, )";
const std::string asks_for_limited =
    R"(<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" entity="sip:a@b">)"
    R"(<minimum-conference-state xmlns="urn:example:limited"/></conference-info>)";

/// The users with the role in the new notifications of a roster, as in "far1".
std::string dispatchers_in(Arena& arena, const sip::Request& subscribe) {
  std::string names;
  for (const sip::Request& notify : arena.notifications(subscribe)) {
    const std::string& body = notify.body;
    const std::string_view role = "<entry>dispatcher</entry>";
    for (auto at = body.find(role); at != std::string::npos; at = body.find(role, at + 1)) {
      const auto user = body.find(':', body.rfind("<user ", at)) + 1;
      names += body.substr(user, body.find('@', user) - user);
    }
  }
  return names;
}

void send_report(const Call& call, const std::string& hex) {
  call.dialog.peer->socket(call.port + 1).send(call.server.rtcp, testing::from_hex(hex));
}

std::string reports_to(const Call& call) {
  std::string text;
  while (const auto report = call.dialog.peer->socket(call.port + 1).try_receive(10ms)) {
    text.append(report->data.begin(), report->data.end());
  }
  return text;
}

TEST_CASE_METHOD(Depot, "a subscription from before the group had a dispatcher sees no fleet",
                 "[7.2.1.11.2]") {
  rule({.dispatch = true});
  const auto now = std::chrono::floor<std::chrono::seconds>(network.clock().calendar_time());
  fleet().rules->back().validity = {{{now + std::chrono::minutes(1), now + std::chrono::hours(1)}}};
  const auto subscription = watch(2, fleet_uri);
  network.run_for(std::chrono::minutes(2));
  muster();
  CHECK_THAT(roster(subscription), Contains("far1") && !Contains("far3"));
}

TEST_CASE_METHOD(Depot,
                 "in a crisis the entity's responder hears the fleet, and the dispatcher stays",
                 "[7.2.1.28.2][7.2.1.28.3][7.2.1.16.4]") {
  options.crisis_entity = Address(far(6));
  fleet().open = true;
  auto calls = muster();
  REQUIRE(result(calls.at(2).dialog.send("INFO", "Priority: crisisevent")) == "200");
  Call entity = accept(6);
  REQUIRE(result(refer_list(6, entity, {{far(7)}}, "Refer-Sub: false")) == "200");
  calls[7] = accept(7);
  CHECK(listeners(calls, 2) == "1 7");
  CHECK(listeners(calls, 7) == "1 2 3 4");

  SECTION("afterwards one who may stay is of the fleet") {
    REQUIRE(result(entity.dialog.send("BYE")) == "200");
    CHECK(listeners(calls, 2) == "1");
  }
  SECTION("a dispatcher who has lost the right goes only afterwards") {
    member(1).may_dispatch = false;
    redefine(fleet());
    CHECK(byes().empty());
    REQUIRE(result(entity.dialog.send("BYE")) == "200");
    CHECK(byes() == "far1 far2 far3 far4 far7");
  }
}

}  // namespace

TEST_CASE_METHOD(Depot, "a hidden fleet cannot find one another by REFER", "[7.2.1.15][7.2.1.27]") {
  auto calls = muster();
  calls[4].hang_up();
  for (const int number : {3, 4, 7}) {
    CHECK(result(refer(2, calls[2], far(number))) ==
          not_allowed_due + "the session's adding policy");
    CHECK(result(refer(2, calls[2], far(number) + ";method=BYE")) ==
          not_allowed_due + "the session's expulsion policy");
  }
  if (GENERATE(true, false)) {
    fleet().fleet.see_each_other = true;
  } else {
    rule({.dispatch = true});
    fleet().rules->front().grants.add = true;
  }
  redefine(fleet());
  refer(2, calls[2], far(4));
  CHECK(invited() == "far4");
}

TEST_CASE_METHOD(Depot, "speech, Taken and RTCP show a fleet member only as the group allows",
                 "[7.2.1.3.2]") {
  const bool hears = fleet().fleet.hear_each_other = GENERATE(false, true);
  const bool sees = fleet().fleet.see_each_other = GENERATE(false, true);
  CAPTURE(hears, sees);
  auto calls = muster();
  press(calls[1]);
  calls[1].send_rtp(5);
  network.settle();
  CHECK(told(calls[3]) == "Taken(sip:far1@remote.example, Far 1)");
  CHECK(heard(calls[3]) == "5");
  let_go(calls[1]);
  calls[4].hang_up();
  for (const auto& [number, joined] : calls) joined.drain();

  const std::string named = "Taken(sip:far2@remote.example, Far 2)";
  const std::string shown = sees ? named : someone_talks;
  press(calls[2]);
  calls[2].send_rtp(1);
  network.settle();
  CHECK(told(calls[1]) == named);
  CHECK(heard(calls[1]) == "1");
  CHECK(told(calls[3]) == shown);
  CHECK(heard(calls[3]) == (hears ? "1" : ""));
  const Call late = join(4, calls[1].dialog.target);
  CHECK(told(late) == shown);

  send_report(calls[2], fmt::format("80c80006 {:08x} 00000001 00000000 000000a0 00000001 000000a0",
                                    calls[2].ssrc));
  CHECK_THAT(reports_to(calls[1]), Contains("far2"));
  CHECK(reports_to(calls[3]).empty() == !(hears && sees));
  for (const int number : {1, 3}) {
    send_report(calls[number],
                fmt::format("81c90007 {:08x} {:08x} 00000000 00000001 00000000 00000000 00000000",
                            calls[number].ssrc, calls[2].ssrc));
    CHECK(reports_to(calls[2]).empty() == (number == 3 && !(hears && sees)));
  }

  // Without speech, they would take the floor to be free.
  for (std::uint16_t sequence = 2; sequence < 7; ++sequence) {
    network.run_for(500ms);
    calls[2].send_rtp(sequence);
  }
  CHECK(told(calls[3]) == (hears ? "" : shown));
  CHECK(told(calls[1]).empty());
}

TEST_CASE_METHOD(Depot, "a fleet member's first words are kept for the dispatcher alone",
                 "[7.2.1.3.3]") {
  const auto invite = call(2, fleet_uri);
  progress(1, 183, unconfirmed);
  const Call car = remote.confirm(invite);
  car.send_rtp(1);
  network.settle();
  const Call bystander = join(8, car.dialog.target);
  const Call desk = accept(1, dispatching);
  network.run_for(200ms);
  CHECK(heard(desk) == "1");
  CHECK(heard(bystander).empty());
  CHECK(told(bystander) == someone_talks);
}

TEST_CASE_METHOD(Depot, "the fleet's roster has only the member and the dispatcher",
                 "[7.2.1.11.2][7.2.1.18]") {
  const bool limited = GENERATE(false, true);
  const auto fleet_watch = [&](const std::string& target) {
    if (!limited) return subscribe(2, target);
    return subscribe(2, target, "Content-Type: application/conference-info+xml", asks_for_limited);
  };
  const auto before = fleet_watch(fleet_uri);
  CHECK(roster(before) == "1 full");
  auto calls = establish(dispatch(1), 3);
  CHECK_THAT(roster(before),
             Contains("far1:connected") && Contains("far2:connected") && !Contains("far3"));
  const auto car = fleet_watch(calls[2].dialog.target);
  CHECK(roster(car) == "1 full far1:connected far2:connected");
  CHECK(dispatchers_in(*this, fleet_watch(fleet_uri)) == (limited ? "" : "far1"));
  const auto desk = watch(1, fleet_uri);

  progress(4, 180);
  calls[3].hang_up();
  CHECK_THAT(roster(desk), Contains("far4:alerting") && Contains("far3:disconnected"));
  hand_over(1, calls[1], far(8), "Refer-Sub: false");
  progress(8, 180);
  CHECK(dispatchers_in(*this, desk).empty());
  CHECK(roster(car).empty());
  accept(8, dispatching);
  CHECK(roster(car) == "2 partial far1:disconnected far8:connected");
  CHECK(dispatchers_in(*this, desk) == "far8");
  CHECK(dispatchers_in(*this, subscribe(1, fleet_uri)) == "far8");
  calls[1].hang_up();
  CHECK(roster(car).empty());
}

TEST_CASE_METHOD(Depot, "a sub-group's roster is for its own members and the dispatchers",
                 "[7.2.1.18][7.2.1.11.1]") {
  fleet().fleet.see_each_other = true;
  const auto whole_group = watch(4, fleet_uri);
  const std::string identity =
      establish(dispatch(1, part_of_fleet, far_range(2, 3)))[1].dialog.target;
  for (const int number : {2, 8}) {
    CHECK(roster(subscribe(number, identity)) ==
          "1 full far1:connected far2:connected far3:connected");
  }
  CHECK(result(subscribe(4, identity)) == not_allowed_due + "the Participant Information policy");
  CHECK(roster(whole_group).empty());
  CHECK(roster(subscribe(4, fleet_uri)) == "1 full");
}

TEST_CASE_METHOD(Depot, "a subscriber's view follows a change to the group",
                 "[7.2.1.11.2][7.2.1.18]") {
  const bool running = GENERATE(true, false);
  if (running) muster();
  const auto subscription = watch(2, fleet_uri);
  bool& sees = GENERATE(true, false) ? fleet().fleet.see_each_other : member(2).may_dispatch;
  sees = true;
  redefine(fleet());
  CHECK(
      roster(subscription) ==
      (running ? "2 full far1:connected far2:connected far3:connected far4:connected" : "2 full"));
  sees = false;
  redefine(fleet());
  CHECK(roster(subscription) == (running ? "3 full far1:connected far2:connected" : "3 full"));
}

TEST_CASE_METHOD(Depot, "a hidden fleet is listed to no focus but a dispatcher's",
                 "[7.2.1.3.1][7.2.2.2]") {
  const bool sees = fleet().fleet.see_each_other = GENERATE(false, true);
  const auto members_for = [&](int number, const std::string& headers) {
    return entries_in(remote.final_response(call(number, fleet_uri, focus_contact + headers)));
  };
  const auto from_group = [](int inviter) {
    return "\nP-Asserted-Identity: <sip:all@remote.example;session=prearranged>\nReferred-By: <" +
           far(inviter) + ">";
  };
  const std::string all = "far1 far2 far3 far4 far8 far9";
  CHECK(members_for(1, "") == all);
  CHECK(members_for(7, from_group(1)) == all);
  CHECK(members_for(2, "") == (sees ? all : ""));
  CHECK(members_for(7, from_group(2)) == (sees ? all : ""));
}

TEST_CASE_METHOD(Depot, "a fleet member reaches no other through a list or an outer group",
                 "[7.2.1.3.1][7.2.2.2]") {
  const std::string outer = "sip:outer@example.org";
  groups.push_back({Address(outer),
                    "",
                    SessionType::prearranged,
                    {{Address(far(1))}, {Address(far(2))}, {Address(fleet_uri)}}});
  const auto listing =
      call_with(2, factory_uri, multipart_header, multipart(sdp_of(2), {uri_list({fleet_uri})}));
  CHECK(invited().empty());
  const auto refusal = remote.final_response(listing);
  CHECK(outcome(refusal) == "403 105 Isfocus already assigned");
  CHECK(refusal.body.empty());
  const auto invite = call(2, outer);
  CHECK(invited() == "far1");
  refuse(1, 486);
  CHECK_THAT(result(invite), StartsWith(not_allowed_due));
  call(1, outer);
  CHECK(invited() == "far2 far3 far4 far8 far9");
}

}  // namespace talkburst::server_test::controlling
