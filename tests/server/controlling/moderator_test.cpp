// Who gets the moderator's role, and what it does to the floor.
#include "server/controlling/arena.hpp"
#include "server/pre_established/depot.hpp"

namespace talkburst::server_test::controlling {
namespace {

constexpr int tbcp_pending = 30;
constexpr int tbcp_decision = 31;
const Sdp asking_for_role{.floor = "queuing=1; x_moderator=1"};
const std::string awaits_decision = "Queued(priority 1, place 255)";

bool names_role(const sip::Message& message) {
  return message.body.find("x_moderator=1") != std::string::npos;
}

/// The last list that has reached a participant since the last call.
FloorPacket last_list(const Call& call) {
  FloorPacket last;
  for (auto packet = call.next_floor({}); packet.subtype != no_packet;
       packet = call.next_floor({})) {
    if (packet.subtype == tbcp_pending) last = packet;
  }
  return last;
}

/// far1 and far2 may moderate, and far3 may not.
struct Assembly : Arena {
  Assembly() {
    options.floor_timers.idle_resend = 1h;
    fleet().members[0].may_moderate = fleet().members[1].may_moderate = true;
    lounge().rules = {{{.grants = {.join = true, .speech = true, .moderate = true}}}};
  }

  /// Whether farN has the role after an offer that asks for it, or gives it up.
  bool offer(int number, const Call& call, bool moderator, std::string_view method = "INVITE") {
    Sdp description = moderator ? asking_for_role : Sdp{};
    description.version = ++version;
    const auto ok =
        remote.final_response(call.dialog.send(method, {}, sdp_of(number, description)));
    CHECK(ok.status == 200);
    return names_role(ok);
  }
  /// Takes the offer by which farN loses the role.
  void lose_role(int number, const Call& call) {
    const auto request = remote.expect_request("INVITE");
    CHECK(header(request, "Call-ID") == call.dialog.call_id);
    CHECK_FALSE(names_role(request));
    remote.respond(request, 200, {}, sdp_of(number, {.version = ++version}));
    remote.expect_request("ACK");
  }
  /// The answer to a request that is then withdrawn.
  static std::string try_floor(const Call& call) {
    call.drain();
    press(call);
    std::string answer = told(call);
    let_go(call);
    call.drain();
    return answer;
  }

  int version = 1;
};

}  // namespace

TEST_CASE_METHOD(Assembly, "an originator who asks to moderate grants, denies and revokes",
                 "[7.2.1.1][7.2.1.1a]") {
  auto calls = establish(call(1, fleet_uri, {}, asking_for_role));
  CHECK(names_role(calls[1].ok));
  press(calls[3]);
  press(calls[2]);
  CHECK(told(calls[3]) == awaits_decision);
  CHECK(told(calls[2]) == awaits_decision);
  const auto entry = [](char ticket, const std::string& number) {
    return std::string("\0\0\0", 3) + ticket + "\x01\x01\x17sip:far" + number +
           "@remote.example\x02\x05" + "Far " + number;
  };
  CHECK_THAT(last_list(calls[1]).text.substr(4),
             StartsWith(std::string("\0\0\0\0\2", 5) + entry(1, "3") + entry(2, "2")));

  calls[2].send_floor(tbcp_decision, "00000001 00000002 01");
  calls[1].send_floor(tbcp_decision, "00000001 00000002 02");
  calls[1].send_floor(tbcp_decision, "00000002 00000001 01");
  CHECK(told(calls[2]) == "Deny(1) Taken(sip:far3@remote.example, Far 3)");
  CHECK(told(calls[3]) == "Granted");
  CHECK(events() == "TalkBurstStarted(far3)");
  calls[3].send_rtp(1);
  CHECK(heard(calls[2]) == "1");

  const FloorPacket list = last_list(calls[1]);
  CHECK_THAT(list.body, Catch::EndsWith("00 00 00 02 00 00 00 00"));
  calls[1].send_floor(tbcp_decision, "00000003 " + list.body.substr(0, 11) + " 03");
  CHECK(told(calls[3]) == "Revoke(3)");
  calls[1].hang_up();
  calls[2].hang_up();
  byes();
  check_clean();
}

TEST_CASE_METHOD(Assembly, "the role is offered to all who may have it, and the first keeps it",
                 "[7.2.2.1][7.2.2.1a][7.2.2.5]") {
  const auto invite = call(3, fleet_uri, {}, asking_for_role);
  for (const int number : {1, 2}) {
    CHECK(names_role(invitation(number)));
    CHECK_THAT(header(invitation(number), "Contact"), Contains(";+g.poc.moderator"));
  }
  const bool first_declines = GENERATE(false, true);
  const Call early = accept(2, {}, first_declines ? Sdp{} : asking_for_role);
  const Call caller = remote.confirm(invite);
  CHECK_FALSE(names_role(caller.ok));
  const Call late = accept(1, {}, asking_for_role);
  if (!first_declines) lose_role(1, late);
  CHECK(remote.received_nothing(1s));

  let_go(caller);
  CHECK(try_floor(caller) == awaits_decision);
  CHECK(last_list(early).subtype == (first_declines ? no_packet : tbcp_pending));
  CHECK(last_list(late).subtype == (first_declines ? tbcp_pending : no_packet));
}

TEST_CASE_METHOD(Assembly, "an invitee who may not moderate is not offered the role, nor takes it",
                 "[7.2.2.1]") {
  const auto invite = call(1, fleet_uri);
  CHECK_FALSE(names_role(invitation(3)));
  CHECK_THAT(header(invitation(3), "Contact"), !Contains("moderator"));
  const Call pretender = accept(3, {}, asking_for_role);
  const Call caller = remote.confirm(invite);
  CHECK_FALSE(names_role(caller.ok));
  let_go(caller);
  CHECK(last_list(pretender).subtype == no_packet);
  CHECK(try_floor(caller) == "Granted");
}

TEST_CASE_METHOD(Assembly, "a later offer takes the role if it is free, and gives it up",
                 "[7.2.1.7][7.2.1.13]") {
  const std::string method = GENERATE("INVITE", "UPDATE");
  auto calls = establish(call(1, fleet_uri));
  CHECK_FALSE(offer(3, calls[3], true, method));
  CHECK(try_floor(calls[1]) == "Granted");
  CHECK(offer(2, calls[2], true, method));
  CHECK_FALSE(offer(1, calls[1], true, method));
  CHECK(offer(2, calls[2], true, method));
  CHECK(try_floor(calls[1]) == awaits_decision);

  calls[3].drain();
  press(calls[3]);
  GENERATE(true, false) ? calls[2].hang_up() : void(offer(2, calls[2], false, method));
  CHECK(told(calls[3]) == awaits_decision + " Granted");
  CHECK(offer(1, calls[1], true, method));
  CHECK(last_list(calls[1]).subtype == tbcp_pending);
}

TEST_CASE_METHOD(Assembly, "a joiner's implicit request waits for the moderator",
                 "[7.2.1.1][5.11]") {
  fleet().allows_anonymity = true;
  const auto invite = call(1, fleet_uri, {}, asking_for_role);
  refuse(2, 486);
  accept(3);
  const Call moderator = remote.confirm(invite);
  let_go(moderator);
  const Call joiner = join(2, fleet_uri, "Privacy: id\nFrom: \"Owl\" <" + first_alias + ">",
                           {.floor = "queuing=1; tb_granted=1; x_moderator=1"});
  CHECK_THAT(joiner.ok.body, !Contains("tb_granted") && !Contains("x_moderator"));
  CHECK(told(joiner) == awaits_decision + " Idle");
  CHECK_THAT(last_list(moderator).text, Contains(first_alias) && !Contains("far2"));
}

TEST_CASE_METHOD(Assembly, "our refresh keeps the role, and a change of the group ends it",
                 "[7.2.2.5][7.2.2.1a]") {
  options.floor_timers.inactivity = {};
  auto calls = establish(call(
      1, fleet_uri, "Supported:\nSession-Expires: 90\nAllow: INVITE, ACK, BYE", asking_for_role));
  const auto refresh = remote.expect_request("INVITE", 45s);
  CHECK(names_role(refresh));
  remote.respond(refresh, 200, {}, sdp_of(1, asking_for_role));
  remote.expect_request("ACK");
  press(calls[3]);
  CHECK(told(calls[3]) == awaits_decision);

  fleet().members[0].may_moderate = false;
  redefine(fleet());
  CHECK(told(calls[3]) == "Granted");
  lose_role(1, calls[1]);
  CHECK_FALSE(offer(1, calls[1], true));
}

TEST_CASE_METHOD(Assembly, "a caller who had no right to moderate is not told that they do",
                 "[7.2.1.1]") {
  const auto invite = call(3, fleet_uri, {}, asking_for_role);
  invited();
  fleet().members[2].may_moderate = true;
  redefine(fleet());
  accept(2);
  const Call caller = remote.confirm(invite);
  CHECK(names_role(caller.ok) == (last_list(caller).subtype == tbcp_pending));
}

TEST_CASE_METHOD(Assembly, "only a Pre-arranged session has a moderator", "[7.2.1.1][7.2.1.7]") {
  const Call first = GENERATE(true, false)
                         ? join(1, lounge_uri, {}, asking_for_role)
                         : establish(call_list(far_range(2, 3), {}, asking_for_role)).at(1);
  CHECK_FALSE(names_role(first.ok));
  CHECK_FALSE(offer(1, first, true));
}

TEST_CASE("an automatic answer names the Pre-established Session's profile unasked", "[7.3.2.1c]") {
  pre_established::Depot depot;
  depot.users[0].qoe = {QoeProfile::premium};
  const bool enabled = depot.options.qoe.enabled = GENERATE(true, false);
  const std::string answer = depot.invite_near(depot.stand(1, {}, "premium")).focus.ok.body;
  CHECK((answer.find("a=poc_qoe:premium\r\n") != std::string::npos) == enabled);
}

TEST_CASE("a moderator's offer and packets cross a Pre-established Session",
          "[7.3.2.1c][7.3.1.1a][7.3.1.1b][7.3.1.1c]") {
  pre_established::Depot depot;
  Remote& focus = depot.remote;
  const auto standing = depot.stand(1, asking_for_role);
  CHECK_FALSE(names_role(standing.ok));
  const Call call = depot.invite_near(standing, {}, focus.sdp(asking_for_role)).focus;
  CHECK_FALSE(names_role(call.ok));

  Sdp later = asking_for_role;
  later.version = 2;
  // To ask again for a role that was refused is no refresh, though the SDP is the same.
  for (const bool given : {false, true}) {
    const auto request = standing.dialog.send("INVITE", {}, standing.unit->sdp(later));
    const auto onward = focus.expect_request("INVITE");
    CHECK(names_role(onward));
    focus.respond(onward, 200, {}, focus.sdp(given ? later : Sdp{}));
    CHECK(names_role(standing.unit->final_response(request)) == given);
    focus.expect_request("ACK");
  }
  call.send_floor(tbcp_pending, "00000001 00000000 00");
  CHECK(standing.next_floor().subtype == tbcp_pending);
  standing.send_floor(tbcp_decision, "00000001 00000000 00");
  CHECK(call.next_floor().subtype == tbcp_decision);

  // The next session does not inherit the role, even if the client leaves it in its SDP.
  call.hang_up();
  standing.take_disconnect();
  CHECK_FALSE(names_role(depot.call_far(standing).focus.invite));
}

}  // namespace talkburst::server_test::controlling
