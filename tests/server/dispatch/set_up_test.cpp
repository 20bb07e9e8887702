// Starting and joining Dispatch PoC Sessions, as the dispatcher and as a fleet member.
#include "server/dispatch/depot.hpp"
#include "server/precedence/ranked.hpp"

namespace talkburst::server_test::controlling {
namespace {

const std::string no_dispatcher = "403 113 User is not a dispatcher for the group";
const std::string nobody_to_call = "403 129 No destinations";
const std::string no_privacy = "403 119 Anonymity not allowed";
const std::string short_note = "Content-Type: text/plain\r\n\r\nGo";
const std::string long_note = "Content-Type: text/plain\r\n\r\nPlatform 4";
const std::string film =
    "Content-Type: video/mp4\r\nContent-Disposition: render;handling=optional\r\n\r\nab";

void check_dispatch_type(const sip::Message& message, const std::string& type) {
  CHECK(header(message, "P-Asserted-Identity") ==
        R"("Fleet" <sip:fleet@example.org;session=prearranged;dispatch=)" + type + ">");
  CHECK_THAT(header_uri(header(message, "Contact")),
             Contains(";session=prearranged") && Contains(";dispatch=" + type));
}

struct Bid {
  std::string headers{};
  std::vector<std::string> parts{};
  std::string qoe{};
  Sdp offer{};
};

struct Tender : Depot {
  sip::Request bid(int number, const std::string& target, const Bid& what) {
    const std::string offer = with_qoe(sdp_of(number, what.offer), what.qoe);
    if (what.parts.empty()) return call_with(number, target, what.headers, offer);
    return call_with(number, target, merged(multipart_header, what.headers),
                     multipart(offer, what.parts));
  }
  std::string answer_to(int number, const std::string& target, const Bid& what) {
    return result(bid(number, target, what));
  }
  std::string status_of(int number, const std::string& target, const Bid& what) {
    return answer_to(number, target, what).substr(0, 3);
  }
};

}  // namespace

TEST_CASE_METHOD(Depot, "a dispatcher calls the entire fleet, or the members in a list",
                 "[7.2.1.3.1][7.2.1.3.2][7.2.1.14.2][7.2.2.2]") {
  const auto [target, lists, type] = GENERATE(table<std::string, bool, std::string>({
      {entire_fleet, false, "entire-group"},
      {entire_fleet, true, "entire-group"},
      {fleet_uri, false, "entire-group"},
      {part_of_fleet, true, "sub-group"},
      {fleet_uri, true, "sub-group"},
  }));
  CAPTURE(target, lists);
  const std::vector list{far(1), far(2), far(3) + ";x=1", far(7)};
  // Only the focus gives the role.
  const auto invite = dispatch(
      1, target, lists ? list : std::vector<std::string>{},
      "Accept-Contact: *;+g.poc.talkburst;require;explicit, *;+g.poc.dispatcher;require;explicit");
  CHECK(invited() == (type == "sub-group" ? "far2 far3" : "far2 far3 far4"));
  const auto onward = invitation(3);
  check_dispatch_type(onward, type);
  CHECK_THAT(onward.uri, StartsWith(far(3)) && !Contains("x=1"));
  CHECK(header(onward, "Referred-By") == R"("Far 1" <sip:far1@remote.example>)");
  CHECK_THAT(sip::to_string(onward), !Contains("poc.dispatcher") && !Contains("far2"));

  progress(3, 180);
  check_dispatch_type(remote.expect_response(invite, 180), type);
  lists ? progress(2, 183, unconfirmed) : void(accept(2));
  const Call desk = remote.confirm(invite);
  CHECK(outcome(desk.ok) == "200");
  check_dispatch_type(desk.ok, type);
  CHECK(told(desk) == "Granted");
  CHECK(to_string(last<server_event::SessionStarted>().dispatch.value()) == type);
}

TEST_CASE_METHOD(Depot, "the dispatcher's tag means nothing in another kind of group",
                 "[7.2.1.3.1]") {
  lounge().rules = {{{.grants = {.join = true, .speech = true, .dispatch = true}}}};
  fleet().members = far_members(1, 3);
  const auto calls = establish(dispatch(1, part_of_fleet, {far(2)}));
  CHECK_THAT(calls.at(1).dialog.target, !Contains("dispatch"));
  CHECK(result(dispatch(2, calls.at(1).dialog.target)) == "200");
  CHECK_THAT(sip::to_string(join(2, lounge_uri, dispatching).ok), !Contains("dispatch"));
}

TEST_CASE_METHOD(Depot, "whom a dispatcher's call invites", "[7.2.1.14.2][7.2.1.3.2]") {
  SECTION("other dispatchers too, as fleet members, if the operator says so") {
    options.dispatch.invites_dispatchers = true;
    dispatch(1);
    CHECK(invited() == "far2 far3 far4 far8 far9");
    CHECK_FALSE(is_for_dispatcher(invitation(8)));
  }
  SECTION("as many as fit") {
    fleet().max_participants = 3;
    const auto invite = dispatch(1, GENERATE(entire_fleet, part_of_fleet), far_range(2, 4));
    CHECK(invited() == "far2 far3");
    accept(2);
    CHECK(result(invite) == "200 103 Too many group members");
    refuse(3, 486);
    CHECK(invited() == "far4");
  }
  SECTION("nobody") {
    fleet().members.erase(fleet().members.begin() + 1, fleet().members.begin() + 4);
    CHECK(result(dispatch(1)) == nobody_to_call);
    CHECK(result(dispatch(1, part_of_fleet, {far(7)})) == nobody_to_call);
    CHECK(result(dispatch(1, part_of_fleet)) == "400 the INVITE has no list of invitees");
    check_clean();
  }
  SECTION("no second place") {
    fleet().max_participants = 1;
    CHECK(result(dispatch(1)) == no_room);
    CHECK(result(call(2, fleet_uri)) == no_room);
  }
}

TEST_CASE_METHOD(Depot, "a group's rules say who dispatches, and who picks a sub-group",
                 "[7.2.1.14.2][7.2.1.3.2][7.2.1.3.1]") {
  member(2).may_dispatch = true;
  const bool picks = GENERATE(true, false);
  rule({.dispatch = true, .sub_group = picks});
  CHECK(result(dispatch(2)) == no_dispatcher);
  if (picks) {
    brief();
  } else {
    for (const std::string& target : {part_of_fleet, fleet_uri, fleet_uri + ";dispatch=all"}) {
      CHECK(result(dispatch(1, target, {far(2)})) == no_dispatcher);
    }
  }
  dispatch(1);
  CHECK(invited() == "far2 far3 far4");
}

TEST_CASE_METHOD(Tender, "a dispatcher's refusals come in the order of the steps",
                 "[7.2.1.3.2][7.2.1.14.2][7.2.1.21]") {
  options.content = {.limits = {.attachments = 4}, .refuses = true};
  member(9).may_initiate = false;
  const std::string unknown_type = fleet_uri + ";dispatch=all";
  const std::string list = uri_list({far(3)});
  Bid bad{dispatching + "\n" + wps(0), {list, long_note}, "", unknown_codec};
  CHECK_THAT(answer_to(7, unknown_type, bad), StartsWith(not_allowed_due));
  CHECK_THAT(answer_to(9, unknown_type, bad), StartsWith(not_allowed_due));
  CHECK(answer_to(1, unknown_type, {dispatching + "\nPrivacy: id"}) == no_privacy);
  CHECK(answer_to(2, unknown_type, bad) == no_dispatcher);
  CHECK(answer_to(1, unknown_type, bad) == "404 no such Dispatch Type");
  CHECK(status_of(1, part_of_fleet, bad) == "413");
  const auto refusal = remote.final_response(bid(1, entire_fleet, {bad.headers, {film}}));
  CHECK(refusal.status == 415);
  CHECK_THAT(header(refusal, "Accept"), Contains("text/plain"));
  bad.parts = {list};
  CHECK(status_of(1, part_of_fleet, bad) == "488");
  CHECK(answer_to(1, entire_fleet, {bad.headers}) == assignment_error);
  CHECK(events().empty());

  brief();
  CHECK(status_of(8, part_of_fleet, {dispatching, {list, long_note}}) == "413");
  for (const std::string& target : {part_of_fleet, entire_fleet}) {
    CHECK(answer_to(8, target, bad) == other_is_active);
    CHECK(answer_to(1, target, bad) == assignment_error);
    CHECK(status_of(1, target, {dispatching, {list}, "", unknown_codec}) == "488");
  }
  muster();
  CHECK(answer_to(9, part_of_fleet, bad) == no_dispatcher);
  CHECK(answer_to(8, entire_fleet, bad) == other_is_active);
  CHECK(answer_to(1, entire_fleet, bad) == "486 the entire group is in a session already");
  CHECK(invited().empty());
}

TEST_CASE_METHOD(Depot, "a dispatcher has one session with all, beside any with some",
                 "[7.2.1.3.2]") {
  auto first = brief();
  auto all = muster();
  auto second = brief();
  CHECK(std::set{first[1].dialog.target, all[1].dialog.target, second[1].dialog.target}.size() ==
        3);
  all[1].hang_up();
  CHECK(byes() == "far2 far3 far4");
  first[1].hang_up();
  CHECK(byes() == "far2");
  CHECK(result(dispatch(8)) == other_is_active);
  second[1].hang_up();
  CHECK(byes() == "far2");
  establish(dispatch(8), 4)[1].hang_up();
  CHECK(byes() == "far2 far3 far4");
  check_clean();
}

TEST_CASE_METHOD(Depot, "a further session counts towards the load", "[7.2.1.3.1][7.2.1.3.2]") {
  options.qoe.max_sessions = 1;
  muster()[4].hang_up();
  CHECK_THAT(result(dispatch(1, part_of_fleet, {far(2)})), StartsWith("503"));
  CHECK(result(call(4, fleet_uri)) == "200");
}

TEST_CASE_METHOD(Tender, "a Dispatch PoC Session gets its QoE Profile as any other does",
                 "[7.2.1.3.2][7.2.1.3.3][5.8.1]") {
  const auto [caller, callee, beside_another] =
      GENERATE(table<int, int, bool>({{1, 2, false}, {1, 2, true}, {2, 1, false}}));
  const std::string role = caller == 1 ? dispatching + "\n" : "";
  if (beside_another) brief();
  const auto assigned = [&, from = caller, to = callee](const Bid& what) {
    const auto invite = bid(from, fleet_uri, what);
    const auto onward = invitation(to);
    remote.cancel(invite);
    CHECK(result(invite) == "487");
    cancels();
    return qoe_in(onward) + " " + priority_in(onward);
  };
  CHECK(assigned({role, {}, "professional"}) == "professional (none)");
  fleet().qoe = QoeProfile::premium;
  redefine(fleet());
  CHECK(answer_to(caller, fleet_uri, {role, {}, "basic"}) == assignment_error);
  CHECK(assigned({role, {}, "professional"}) == "premium mandatory (none)");
  CHECK(assigned({role + wps(1), {}, "government"}) == "government wps.1");
}

TEST_CASE_METHOD(Tender, "content goes with a dispatch call, or earns warning 108",
                 "[7.2.1.3.2][7.2.1.3.3][7.2.1.1]") {
  const int caller = GENERATE(1, 2);
  const bool fits = GENERATE(true, false);
  options.content.limits.attachments = fits ? 100 : 4;
  const auto invite = bid(caller, fleet_uri,
                          {"Subject: Pick-up\n" + (caller == 1 ? dispatching : ""), {long_note}});
  CHECK(header(invitation(3 - caller), "Subject") == "Pick-up");
  CHECK((invitation(3 - caller).body.find("Platform 4") != std::string::npos) == fits);
  accept(3 - caller, dispatching);
  CHECK(result(invite) == (fits ? "200" : "200 108 Media content in INVITE discarded"));
}

TEST_CASE_METHOD(Depot, "a fleet member's call is a sub-group session with one dispatcher",
                 "[7.2.1.3.1][7.2.1.3.3][7.2.1.14.3][7.2.2.2]") {
  const auto invite = call_with(2, GENERATE(fleet_uri, entire_fleet), multipart_header,
                                multipart(sdp_of(2), {uri_list({far(3)})}));
  CHECK(invited() == "far1");
  CHECK(is_for_dispatcher(invitation(1)));
  check_dispatch_type(invitation(1), "sub-group");
  CHECK(header(invitation(1), "Referred-By") == R"("Far 2" <sip:far2@remote.example>)");
  progress(1, 180);
  check_dispatch_type(remote.expect_response(invite, 180), "sub-group");
  progress(1, 183, unconfirmed);
  const Call car = remote.confirm(invite);
  check_dispatch_type(car.ok, "sub-group");
  car.send_rtp(1);
  network.settle();

  const Call desk = accept(1, dispatching);
  network.run_for(200ms);
  CHECK_THAT(told(desk), StartsWith("Taken(sip:far2@remote.example, Far 2)"));
  CHECK(heard(desk) == "1");
  CHECK(result(dispatch(8)) == other_is_active);
  car.hang_up();
  CHECK(byes() == "far1");
  check_clean();
}

TEST_CASE_METHOD(Depot, "a fleet member's call tries each dispatcher in turn",
                 "[7.2.1.3.3][7.2.1.14.3][7.2.2.2]") {
  const auto invite = call(2, fleet_uri);
  progress(1, 180);
  CHECK(result(dispatch(8)) == other_is_active);
  network.run_for(19s);
  CHECK(cancels().empty());
  network.run_for(1s);
  CHECK(cancels() == "far1");
  CHECK(invited() == "far8");
  CHECK(is_for_dispatcher(invitation(8)));
  SECTION("until one accepts") {
    accept(8);
    CHECK(byes() == "far8");
    progress(9, 180);
    network.run_for(50s);
    accept(9, dispatching);
    CHECK(result(invite) == "200");
  }
  SECTION("or none is left") {
    refuse(8, 603);
    refuse(9, 486);
    CHECK(result(invite) == "408 the invitation was not answered");
    CHECK(ended() == EndedBy::nobody_answered);
    check_clean();
  }
  SECTION("but not one who has lost the right meanwhile") {
    member(9).may_dispatch = false;
    redefine(fleet());
    refuse(8, 403);
    CHECK(invited().empty());
    CHECK(result(invite) == "403");
  }
}

TEST_CASE_METHOD(Depot, "a client that cannot dispatch is released", "[7.2.2.2][7.2.1.3.3]") {
  fleet().members.resize(4);
  const auto invite = call(2, fleet_uri);
  accept(1);
  CHECK(byes() == "far1");
  CHECK(result(invite) == "480 117 Client not supporting the PoC Dispatcher capability");
  CHECK(events() == "SessionStarted SessionEnded");
  check_clean();
}

TEST_CASE_METHOD(Depot, "the Active Dispatcher alone takes the fleet's calls",
                 "[7.2.1.14.3][7.2.1.3.3]") {
  establish(dispatch(8, part_of_fleet, {far(2)}), 2);
  const auto invite = call(3, fleet_uri);
  CHECK(invited() == "far8");
  refuse(8, 486);
  CHECK(result(invite) == "486");
  CHECK(result(call(8, fleet_uri)) == nobody_to_call);
  CHECK(invited().empty());
}

TEST_CASE_METHOD(Depot, "fleet calls that ring at once end up with one dispatcher",
                 "[7.2.1.14.3][7.2.1.3.3]") {
  fleet().max_participants = 2;
  const auto first = call(2, fleet_uri);
  refuse(1, 480);
  const auto ringing = remote.expect_request("INVITE");
  remote.respond(ringing, 180);
  const auto second = call(3, fleet_uri);
  CHECK(invited() == "far8");
  SECTION("the call that rings elsewhere follows") {
    refuse(8, 486);
    CHECK(invited() == "far1");
    remote.answer(ringing, dispatching);
    CHECK(cancels() == "far1");
    CHECK(invited() == "far8");
    accept(8, dispatching);
    CHECK(result(second) == "200");
  }
  SECTION("no other is tried once there is one") {
    remote.answer(ringing, dispatching);
    refuse(8, 486);
    CHECK(invited().empty());
    CHECK(result(second) == "486");
  }
  CHECK(result(first) == "200");
}

TEST_CASE_METHOD(Tender, "a fleet member's refusals come in the order of the steps",
                 "[7.2.1.3.3][7.2.1.14.3]") {
  options.content = {.limits = {.attachments = 4}, .refuses = true};
  member(3).may_initiate = false;
  const Bid bad{wps(0) + "\nPrivacy: id", {long_note}, "", unknown_codec};
  for (const int number : {7, 3}) {
    CHECK(answer_to(number, fleet_uri, bad) ==
          not_allowed_due + "the group's session initiation policy");
  }
  CHECK(answer_to(2, fleet_uri, bad) == no_privacy);
  CHECK(status_of(2, fleet_uri, {wps(0), {long_note}, "", unknown_codec}) == "488");
  CHECK(status_of(2, fleet_uri, {wps(0), {long_note}}) == "413");
  CHECK(status_of(2, fleet_uri, {wps(0), {film}}) == "415");
  CHECK(answer_to(2, fleet_uri, {wps(0), {short_note}}) == assignment_error);
  CHECK(events().empty());
  check_clean();
}

TEST_CASE_METHOD(Depot, "a dispatch call needs the right to bring speech",
                 "[7.2.1.21][7.2.1.3.2][7.2.1.3.3]") {
  rule({.dispatch = true});
  fleet().rules->front().grants.speech = false;
  CHECK(result(dispatch(1)) == "488 107 Not authorized to add PoC Speech");
  CHECK(result(call(2, fleet_uri)) == "488 107 Not authorized to add PoC Speech");
}

TEST_CASE_METHOD(Tender, "a fleet member joins the entire group's session",
                 "[7.2.1.3.3][7.2.1.6]") {
  fleet().max_participants = 4;
  fleet().qoe = QoeProfile::premium;
  member(4).may_initiate = false;
  auto calls = establish(bid(1, entire_fleet, {dispatching, {}, "premium"}), 4);
  CHECK(answer_to(7, fleet_uri, {}) == not_allowed_due + "the group's joining policy");
  CHECK(status_of(8, fleet_uri, {.offer = alaw_only}) == "488");
  CHECK(answer_to(8, fleet_uri, {}) == no_room);
  CHECK(answer_to(8, fleet_uri, {wps(0), {}, "government"}) == no_room);
  calls[4].hang_up();
  CHECK(answer_to(4, fleet_uri, {}) == assignment_error);
  CHECK(answer_to(4, fleet_uri, {wps(0), {}, "premium"}) == assignment_error);

  const auto subscription = watch(1, fleet_uri);
  const Call late = remote.confirm(bid(4, fleet_uri, {.qoe = "premium"}));
  CHECK(outcome(late.ok) == "200");
  check_dispatch_type(late.ok, "entire-group");
  CHECK(late.dialog.target == calls[1].dialog.target);
  CHECK(told(late) == "Granted");
  CHECK(roster(subscription, 3s) == "2 partial far4:connected");
  CHECK(invited().empty());
}

TEST_CASE_METHOD(Depot, "who may rejoin a Dispatch PoC Session, and as what",
                 "[7.2.1.4][7.2.1.6]") {
  const bool entire = GENERATE(true, false);
  fleet().max_participants = entire ? 5 : 3;
  auto calls = entire ? muster() : brief();
  const std::string identity = calls[1].dialog.target;
  if (!entire) CHECK(result(call(3, identity)) == not_allowed_due + "the group's joining policy");
  const Call relief = join(8, identity);
  check_dispatch_type(relief.ok, entire ? "entire-group" : "sub-group");
  CHECK_THAT(result(call(9, identity, dispatching, alaw_only)), StartsWith("488"));
  for (const int number : {9, 2}) CHECK(result(dispatch(number, identity)) == other_is_active);
  CHECK(result(call(9, identity)) == no_room);
  calls[2].hang_up();
  join(2, identity);
  relief.hang_up();

  // As after a restart of the client: the role goes to the new leg.
  const Call back = join(1, identity, dispatching, {.port = 41000});
  calls[1].hang_up();
  CHECK_FALSE(ended());
  back.hang_up();
  CHECK(ended() == EndedBy::dispatcher_left);
}

TEST_CASE_METHOD(Depot, "a dispatcher who is being rung may come by the session's identity",
                 "[7.2.1.4]") {
  const auto invite = call(2, fleet_uri);
  const std::string identity = header_uri(header(invitation(1), "Contact"));
  CHECK(result(dispatch(8, identity)) == other_is_active);
  const Call desk = join(1, identity, dispatching);
  CHECK(cancels() == "far1");
  CHECK(result(invite) == "200");
  desk.hang_up();
  CHECK(ended() == EndedBy::dispatcher_left);
}

TEST_CASE_METHOD(Depot, "a query to a Dispatch Group fares as its INVITE would", "[7.2.1.26]") {
  for (const std::string& target : {entire_fleet, part_of_fleet}) {
    CHECK(result(ask(1, "OPTIONS", target, dispatching)) == "200");
  }
  CHECK(result(ask(2, "OPTIONS", fleet_uri)) == "200");
  CHECK(result(ask(2, "OPTIONS", fleet_uri, dispatching)) == no_dispatcher);
  CHECK(events().empty());
  brief();
  CHECK(result(ask(8, "OPTIONS", fleet_uri, dispatching)) == other_is_active);
  CHECK(invited().empty());
}

TEST_CASE_METHOD(Depot, "the group's least number of participants is not asked of a sub-group",
                 "[7.2.1.16.3]") {
  fleet().release.min_participants = 4;
  const auto invite = call(2, fleet_uri);
  accept(1, dispatching);
  CHECK(result(invite) == "200");
  CHECK(byes().empty());
  muster()[4].hang_up();
  CHECK(byes() == "far1 far2 far3");
}

}  // namespace talkburst::server_test::controlling
