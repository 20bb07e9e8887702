// A running Dispatch PoC Session: transferring the role, probing, retries and changes to the group.
#include "server/dispatch/depot.hpp"

namespace talkburst::server_test::controlling {
namespace {

const std::string may_not_transfer = "403 111 User not allowed to transfer the dispatcher role";
const std::string may_not_receive =
    "403 112 Target User not allowed to receive the dispatcher role";

}  // namespace

TEST_CASE_METHOD(Depot, "the dispatcher hands the role to another, and stays as a fleet member",
                 "[7.2.1.24][7.2.1.19][7.2.2.2][7.2.1.16.1]") {
  refers_within = GENERATE(true, false);
  fleet().release.auto_release = true;
  auto calls = muster();
  std::vector<std::string> appointed;
  server->on<server_event::DispatcherChanged>(
      [&](const auto& event) { appointed.push_back(event.participant.address.to_string()); });
  const auto request = hand_over(1, calls[1], far(8));
  const auto ok = remote.expect_response(request, 200);
  CHECK(header(ok, "Supported") == (refers_within ? "(none)" : "norefersub"));
  const auto invite = invitation(8);
  CHECK(is_for_dispatcher(invite));
  CHECK(header(invite, "Answer-Mode") == "Manual;Require");
  CHECK(header(invite, "Referred-By") == R"("Far 1" <sip:far1@remote.example>)");
  CHECK(header_uri(header(invite, "Contact")) == calls[1].dialog.target);
  CHECK_THAT(header(invite, "P-Asserted-Identity"), Contains(";dispatch=entire-group"));
  progress(8, 183, unconfirmed);
  progress(8, 180);
  CHECK(result(hand_over(1, calls[1], far(9))) == "486 the role is being transferred already");
  CHECK(listeners(calls, 2) == "1");

  calls[8] = accept(8, dispatching);
  CHECK(fragments(request) == "100 180(far8) 200(far8) end");
  CHECK(appointed == std::vector{far(8)});
  CHECK(listeners(calls, 2) == "8");
  CHECK(listeners(calls, 1) == "8");
  CHECK(listeners(calls, 8) == "1 2 3 4");
  CHECK(result(hand_over(1, calls[1], far(9))) == may_not_transfer);
  CHECK_THAT(result(refer(1, calls[1], far(4) + ";method=BYE")), StartsWith(not_allowed_due));
  refer(8, calls[8], far(4) + ";method=BYE", "Refer-Sub: false");
  CHECK(byes() == "far4");
  calls[1].hang_up();
  CHECK_FALSE(ended());
  calls[8].hang_up();
  CHECK(byes() == "far2 far3");
  CHECK(ended() == EndedBy::dispatcher_left);
  check_clean();
}

TEST_CASE_METHOD(Depot, "a fleet member who takes the role loses their earlier leg", "[7.2.1.24]") {
  fleet().max_participants = 3;
  auto calls = brief();
  const Call earlier = join(8, calls[1].dialog.target, {}, {.port = 41000});
  const auto request = hand_over(1, calls[1], GENERATE(far(8), fleet_uri), "Refer-Sub: false");
  CHECK(header(remote.expect_response(request, 200), "Refer-Sub") == "false");
  CHECK(invited() == "far8");
  CHECK(byes().empty());
  calls[8] = accept(8, dispatching);
  CHECK(header(remote.accept_bye(), "Call-ID") == earlier.dialog.call_id);
  CHECK(fragments(request).empty());
  CHECK(listeners(calls, 2) == "8");
}

TEST_CASE_METHOD(Depot, "a transfer to the group tries each other dispatcher in turn",
                 "[7.2.1.24][7.2.2.2]") {
  auto calls = muster();
  const auto request = hand_over(1, calls[1], entire_fleet);
  CHECK(invited() == "far8");
  SECTION("the second accepts") {
    network.run_for(20s);
    CHECK(cancels() == "far8");
    CHECK(header(invitation(9), "Answer-Mode") == "Manual;Require");
    calls[9] = accept(9, dispatching);
    CHECK(fragments(request) == "100 408(far8) 200(far9) end");
    CHECK(listeners(calls, 2) == "9");
  }
  SECTION("none can") {
    reveal_group("far8", {far(7)});
    CHECK(invited() == "far9");
    accept(9);
    CHECK(byes() == "far9");
    const auto notified = notifications(request);
    REQUIRE(notified.size() == 3);
    CHECK_THAT(notified[1].body, StartsWith("SIP/2.0 403") && Contains("\"105 "));
    CHECK_THAT(notified[2].body, StartsWith("SIP/2.0 480") && Contains("\"117 "));
    CHECK(listeners(calls, 2) == "1");
    CHECK(result(hand_over(1, calls[1], far(8))) == "200");
  }
  SECTION("the last place has gone meanwhile") {
    fleet().max_participants = 4;
    redefine(fleet());
    refuse(8, 486);
    CHECK(invited().empty());
    CHECK(fragments(request) == "100 486(far8) end");
  }
  SECTION("the dispatcher leaves first") {
    calls[1].hang_up();
    CHECK(cancels() == "far8");
    CHECK(byes() == "far2 far3 far4");
    CHECK(fragments(request) == "100 487(far8) end");
    check_clean();
  }
}

TEST_CASE_METHOD(Depot, "a transfer's refusals come in the order of the steps",
                 "[7.2.1.24][7.2.1.19]") {
  fleet().max_participants = 4;
  auto calls = muster();
  CHECK(result(hand_over(2, calls[2], far(7))) == may_not_transfer);
  CHECK(result(hand_over(1, join(1, lounge_uri), far(2))) == may_not_transfer);
  for (const std::string& target : {far(7), far(8), fleet_uri}) {
    CHECK(result(hand_over(1, calls[1], target)) == no_room);
  }
  calls[4].hang_up();
  for (const int number : {7, 4, 2, 1}) {
    CHECK(result(hand_over(1, calls[1], far(number))) == may_not_receive);
  }
  drop(8);
  drop(9);
  CHECK(result(hand_over(1, calls[1], fleet_uri)) == may_not_receive);
  GENERATE(true, false) ? rule({.dispatch = true}) : void(member(1).may_transfer_role = false);
  redefine(fleet());
  CHECK(result(hand_over(1, calls[1], far(7))) == may_not_transfer);
  CHECK(invited().empty());
}

TEST_CASE_METHOD(Depot, "the new dispatcher is the group's while a transfer spreads",
                 "[7.2.1.24][7.2.1.3.2][7.2.1.14.3]") {
  const std::array sessions{brief()[1], brief()[1]};
  const int first = GENERATE(0, 1);
  const auto waiting = call(3, fleet_uri);
  CHECK(invited() == "far1");
  hand_over(1, sessions.at(first), far(9));
  accept(9, dispatching);
  CHECK(cancels() == "far1");
  accept(9, dispatching);
  CHECK(result(waiting) == "200");
  CHECK(result(dispatch(1)) == other_is_active);
  hand_over(1, sessions.at(1 - first), fleet_uri);
  CHECK(invited() == "far9");
}

TEST_CASE_METHOD(Depot, "the dispatcher's client is probed", "[7.2.1.3.2][7.2.1.16.1]") {
  options.dispatch.probe_interval = 30s;
  auto calls = brief();
  const auto probe = [&] {
    CHECK_FALSE(remote.try_request("INFO", 29s));
    auto info = remote.expect_request("INFO", 2s);
    CHECK(header(info, "Call-ID") == calls[1].dialog.call_id);
    CHECK(header(info, "Priority") == "(none)");
    return info;
  };
  for (const int status : {200, 405, 501, 503}) remote.respond(probe(), status, "Retry-After: 5");
  const int status = GENERATE(0, 404, 481, 503);
  const auto last_probe = probe();
  CHECK_FALSE(ended());
  status != 0 ? void(remote.respond(last_probe, status)) : network.run_for(32s);
  CHECK(ended() == EndedBy::dispatcher_left);
  CHECK_THAT(byes(), Contains("far2"));
  check_clean();
}

TEST_CASE_METHOD(Depot, "probing follows the role", "[7.2.2.2][7.2.1.3.2]") {
  options.dispatch.probe_interval = 30s;
  const auto invite = call(2, fleet_uri);
  const Call first = accept(1, dispatching);
  remote.confirm(invite);
  const auto unanswered = remote.expect_request("INFO", 31s);
  CHECK(header(unanswered, "Call-ID") == first.dialog.call_id);
  hand_over(1, first, far(8), "Refer-Sub: false");
  const Call second = accept(8, dispatching);
  remote.respond(unanswered, 481);
  for (int round = 0; round < 2; ++round) {
    const auto info = remote.expect_request("INFO", 31s);
    CHECK(header(info, "Call-ID") == second.dialog.call_id);
    remote.respond(info, 200);
  }
  CHECK_FALSE(ended());
}

TEST_CASE_METHOD(Depot, "fleet members who were busy or away are invited again", "[7.2.2.2]") {
  const bool retries = GENERATE(true, false);
  if (retries) options.dispatch.retry_interval = 10s;
  establish(dispatch(1), 2);
  refuse(4, 404);
  for (const int status : {408, 480, 486, 503, 504, 600, 603}) {
    refuse(3, status);
    network.run_for(9s);
    CHECK(invited().empty());
    network.run_for(1s);
    REQUIRE(invited() == (retries ? "far3" : ""));
    if (!retries) return;
  }
  CHECK_FALSE(is_for_dispatcher(invitation(3)));
  accept(3);
  CHECK(events() == "ParticipantJoined(far3)");
}

TEST_CASE_METHOD(Depot, "a retry is dropped when its reason has gone", "[7.2.2.2]") {
  options.dispatch.retry_interval = 10s;
  fleet().open = true;
  auto calls = establish(dispatch(1), 2);
  refuse(3, 486);
  network.run_for(5s);
  refuse(4, 486);
  std::string left = "far4";
  SECTION("the user is here") { join(3, fleet_uri); }
  SECTION("the user has come and gone") { join(3, fleet_uri).hang_up(); }
  SECTION("the user is no member any more") { drop(3); }
  SECTION("the session is over") {
    calls[1].hang_up();
    left = "";
  }
  network.run_for(9s);
  CHECK(invited().empty());
  network.run_for(1s);
  CHECK(invited() == left);
}

TEST_CASE_METHOD(Depot, "the dispatcher adds members, as fleet members",
                 "[7.2.1.15][7.2.2.2][7.2.1.8]") {
  auto calls = brief();
  CHECK(result(refer(1, calls[1], far(7))) == not_allowed_due + "the session's adding policy");
  refer_list(1, calls[1], {{far(3), "to"}, {far(8), "to"}});
  CHECK_THAT(header(invitation(3), "P-Asserted-Identity"), Contains(";dispatch=sub-group"));
  CHECK_THAT(sip::to_string(invitation(3)), !Contains("far2") && !Contains("far8"));
  CHECK_FALSE(is_for_dispatcher(invitation(8)));
  calls[8] = accept(8, dispatching);
  CHECK(listeners(calls, 2) == "1");
  refuse(3, 486);
  CHECK(result(call(3, calls[1].dialog.target)) == "200");
}

TEST_CASE_METHOD(Depot, "a change to the group reaches all its sessions", "[7.2.1.16.1]") {
  brief();
  auto calls = muster();
  SECTION("a member goes") {
    drop(2);
    CHECK(byes() == "far1 far2 far2");
    CHECK(server->usage().sessions == 1);
  }
  SECTION("the fleet may hear one another") {
    fleet().fleet.hear_each_other = true;
    redefine(fleet());
    network.settle();
    CHECK(listeners(calls, 3) == "1 2 4");
  }
  SECTION("the dispatcher loses the right") {
    member(1).may_dispatch = false;
    redefine(fleet());
    CHECK(byes() == "far1 far1 far2 far2 far3 far4");
    CHECK(ended() == EndedBy::dispatcher_left);
    check_clean();
  }
  SECTION("the group is deleted") {
    directory.remove(fleet().address);
    server->group_changed(fleet().address);
    CHECK(byes() == "far1 far1 far2 far2 far3 far4");
    CHECK(ended() == EndedBy::group_deleted);
    check_clean();
  }
}

TEST_CASE_METHOD(Depot, "a session from before the group had dispatchers stays plain",
                 "[7.2.1.3.1]") {
  fleet().members = far_members(1, 3);
  auto calls = establish(call(1, fleet_uri));
  member(1).may_dispatch = true;
  redefine(fleet());
  calls[3].hang_up();
  calls[3] = join(3, fleet_uri, {}, {.floor = "imp_mb_req=0"});
  CHECK(outcome(calls[3].ok) == "200 116 PoC Session already exists");
  let_go(calls[3]);
  CHECK(listeners(calls, 2) == "1 3");
  CHECK_THAT(result(dispatch(1)), StartsWith("486"));
  CHECK(result(hand_over(1, calls[1], far(2))) == may_not_transfer);
  CHECK_THAT(brief()[1].dialog.target, Contains(";dispatch=sub-group"));
}

}  // namespace talkburst::server_test::controlling
