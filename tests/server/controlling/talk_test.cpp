// The user plane as a session sets it up: the floor, the relay, and the names in Taken.
#include "server/controlling/stage.hpp"

namespace talkburst::server_test::controlling {
namespace {

std::string taken_by(int number) { return fmt::format("Taken({}, Far {})", far(number), number); }

/// Sends a packet every second.
void talk_for(Stage& stage, const Call& talker, int seconds) {
  for (int second = 1; second <= seconds; ++second) {
    talker.send_rtp(static_cast<std::uint16_t>(second));
    stage.network.run_for(1s);
  }
}

Sdp amr(int payload_type, bool octet_aligned) {
  return {.formats = std::to_string(payload_type),
          .codec_lines = fmt::format("a=rtpmap:{0} AMR/8000\na=fmtp:{0} octet-align={1}",
                                     payload_type, octet_aligned ? 1 : 0)};
}

}  // namespace

TEST_CASE("the originator's INVITE asks for the floor", "[5.11][7.2.1.2]") {
  Stage stage;
  const bool takes_grant = GENERATE(true, false);
  const auto invite = stage.call_list({far(2)}, {}, {.floor = takes_grant ? "tb_granted=1" : ""});
  CHECK_THAT(stage.invitation(2).body, !Contains("tb_granted") && !Contains("imp_mb_req"));
  const Call callee = stage.accept(2);
  const Call caller = stage.remote.confirm(invite);
  CHECK(Contains("tb_granted=1").match(caller.ok.body) == takes_grant);
  const FloorPacket granted = caller.next_floor();
  CHECK(granted.subtype == tbcp_granted);
  CHECK_THAT(granted.body, StartsWith("65 02 00 1e"));
  CHECK(told(callee) == taken_by(1));
}

TEST_CASE("a chat joiner asks for the floor only with imp_mb_req", "[5.11][7.2.1.5]") {
  Stage stage;
  stage.lounge().members = far_members(1, 4);
  const Sdp asking{.floor = "imp_mb_req=1; tb_granted=1"};
  const auto joins = [&](int number, const Sdp& offer, bool granted) {
    const Call call = stage.join(number, lounge_uri, {}, offer);
    CHECK(Contains("tb_granted=1").match(call.ok.body) == granted);
    return told(call);
  };
  CHECK(joins(1, asking, false) == "Deny(3) Idle");
  CHECK(joins(2, {.floor = "tb_granted=1"}, false) == "Idle");
  CHECK(joins(3, asking, true) == "Granted");
  CHECK(joins(4, asking, false) == "Deny(1) " + taken_by(3));
}

TEST_CASE("only the floor holder is relayed, and not back", "[7.2.1.5]") {
  Stage stage;
  auto calls = stage.gather();
  press(calls[1]);
  calls[1].send_rtp(1, 0x42);
  calls[2].send_rtp(500);
  const Octets packet = calls[3].next_rtp();
  CHECK(packet == rtp(calls[1].ssrc, 1, 0x42));
  CHECK(heard(calls[3]).empty());
  CHECK(heard(calls[2]) == "1");
  CHECK(heard(calls[1]).empty());
  CHECK(told(calls[2]) == taken_by(1) + " Revoke(3)");

  let_go(calls[1]);
  calls[1].send_rtp(2);
  CHECK(heard(calls[3]).empty());
  CHECK(told(calls[3]) == taken_by(1) + " Idle");
  CHECK(stage.events() == "TalkBurstStarted(far1) TalkBurstEnded(far1)");
}

TEST_CASE("requests wait in order of priority", "[7.2.1.1a]") {
  Stage stage;
  stage.lounge().members[2].priority = Priority::high;
  auto calls = stage.gather();
  CHECK_THAT(calls[2].ok.body, Contains("queuing=1") && Contains("tb_priority=1"));
  CHECK_THAT(calls[3].ok.body, Contains("tb_priority=2"));
  press(calls[1]);
  press(calls[2], 3);
  CHECK(told(calls[2]) == taken_by(1) + " Queued(priority 1, place 1)");
  press(calls[3], 3);
  CHECK(told(calls[3]) == taken_by(1) + " Queued(priority 2, place 1)");

  let_go(calls[1]);
  CHECK(told(calls[3]) == "Granted");
  CHECK(stage.last<server_event::TalkBurstStarted>().priority == Priority::high);
  let_go(calls[3]);
  CHECK(told(calls[2]) == taken_by(3) + " Granted");
}

TEST_CASE("without queuing a request for a taken floor is denied", "[7.2.1.1a][7.2.2.1a]") {
  Stage stage;
  stage.options.queuing = false;
  auto calls = stage.establish(stage.call(1, fleet_uri));
  CHECK_THAT(calls[1].ok.body + calls[2].invite.body, !Contains("queuing=1"));
  press(calls[1]);
  press(calls[2]);
  CHECK(told(calls[2]) == taken_by(1) + " Deny(1)");
}

TEST_CASE("a member's priority overrides the user's own", "[7.2.2.1a]") {
  Stage stage;
  for (const int number : {2, 3}) {
    stage.users.push_back({.address = Address(far(number)), .priority = Priority::pre_emptive});
  }
  stage.lounge().members[2].priority = Priority::listen_only;
  auto calls = stage.gather();
  press(calls[3]);
  CHECK(told(calls[3]) == "Deny(5)");

  press(calls[1]);
  press(calls[2], 3);
  CHECK(told(calls[1]) == "Granted Revoke(4)");
  let_go(calls[1]);
  CHECK_THAT(told(calls[2]), Catch::EndsWith("Granted"));
  CHECK(stage.events() == "TalkBurstStarted(far1) TalkBurstEnded(far1) TalkBurstStarted(far2)");
  CHECK(stage.last<server_event::TalkBurstStarted>().priority == Priority::pre_emptive);
}

TEST_CASE("listen-only members are not granted, whatever their SDP says", "[5.11][7.2.2.1a]") {
  Stage stage;
  stage.fleet().members[0].priority = stage.fleet().members[1].priority = Priority::listen_only;
  const auto invite = stage.call(1, fleet_uri, {}, {.floor = "tb_granted=1"});
  CHECK_THAT(stage.invitation(2).body, Contains("tb_priority=0"));
  const Call callee = stage.accept(2);
  const Call caller = stage.remote.confirm(invite);
  CHECK_THAT(caller.ok.body, !Contains("tb_granted=1"));
  CHECK(told(caller) == "Deny(5) Idle");
  press(callee);
  CHECK(told(callee) == "Idle Deny(5)");
}

TEST_CASE("a late Release of the last talker does not end the next burst", "[field-19]") {
  Stage stage;
  auto calls = stage.gather(2);
  press(calls[1]);
  talk_for(stage, calls[1], 29);
  let_go(calls[1]);
  press(calls[2]);
  calls[2].drain();
  talk_for(stage, calls[2], 2);
  let_go(calls[1]);
  talk_for(stage, calls[2], 27);
  CHECK(told(calls[2]).empty());
  talk_for(stage, calls[2], 1);
  CHECK(told(calls[2]) == "Revoke(2)");
}

TEST_CASE("a Release waits for the packets that it overtook", "[field-20]") {
  Stage stage;
  auto calls = stage.gather(2);
  press(calls[1]);
  calls[1].send_rtp(147);
  calls[1].send_floor(tbcp_release, "0096 0000");
  calls[1].send_rtp(148);
  calls[1].send_rtp(149);
  CHECK(told(calls[2]) == taken_by(1));
  CHECK(heard(calls[2]) == "147 148 149");
  SECTION("the last one comes") {
    calls[1].send_rtp(150);
    CHECK(heard(calls[2]) == "150");
  }
  SECTION("it is lost") {
    CHECK(calls[2].next_floor(3900ms).subtype == no_packet);
    stage.network.run_for(100ms);
  }
  CHECK(told(calls[2]) == "Idle");
}

TEST_CASE("a stuck key loses the floor at the limit", "[field-21]") {
  Stage stage;
  auto calls = stage.gather(2);
  press(calls[1]);
  calls[1].drain();
  talk_for(stage, calls[1], 30);
  const FloorPacket revoke = calls[1].next_floor();
  CHECK(revoke.subtype == tbcp_revoke);
  CHECK(revoke.body == "00 02 00 05");

  talk_for(stage, calls[1], 3);
  CHECK(told(calls[2]) == taken_by(1) + " Idle");
  calls[2].drain();
  calls[1].send_rtp(200);
  CHECK(heard(calls[2]).empty());
  press(calls[1]);
  CHECK_THAT(told(calls[1]), Catch::EndsWith("Deny(4)"));
  stage.network.run_for(5s);
  press(calls[1]);
  CHECK_THAT(told(calls[1]), Catch::EndsWith("Granted"));
}

TEST_CASE("the floor of a talker who vanishes passes on", "[field-22][7.2.1.9.1]") {
  Stage stage;
  auto calls = stage.gather();
  const bool queued = GENERATE(true, false);
  press(calls[1]);
  calls[1].send_rtp(1);
  if (queued) press(calls[2]);
  calls[3].drain();
  GENERATE(true, false) ? calls[1].hang_up() : stage.network.run_for(4s);
  CHECK(told(calls[3]) == (queued ? taken_by(2) : "Idle"));
  CHECK_THAT(stage.events(), StartsWith("TalkBurstStarted(far1) TalkBurstEnded(far1)"));
}

TEST_CASE("each listener gets AMR in its own packing and payload type", "[field-15]") {
  Stage stage;
  const bool aligned_first = GENERATE(true, false);
  const Call first = stage.join(1, lounge_uri, {}, amr(97, aligned_first));
  const Call second = stage.join(2, lounge_uri, {}, amr(104, !aligned_first));
  // One 4.75 kbit/s frame of 95 set bits, with no mode request (RFC 4867 4.3, 4.4).
  const std::string aligned = "f0 04 ff ff ff ff ff ff ff ff ff ff ff fe";
  const std::string efficient = "f0 7f ff ff ff ff ff ff ff ff ff ff ff 80";
  const std::string rest = " 00 01 00 00 00 a0 00 00 00 07 ";
  const std::string of_first = "80 61" + rest + (aligned_first ? aligned : efficient);
  const std::string of_second = "80 68" + rest + (aligned_first ? efficient : aligned);
  const auto relayed = [&](const Call& talker, const std::string& packet, const Call& listener) {
    press(talker);
    stage.remote.socket(talker.port).send(talker.server.rtp, testing::from_hex(packet));
    let_go(talker);
    return testing::hex(listener.next_rtp());
  };
  CHECK(relayed(first, of_first, second) == of_second);
  CHECK(relayed(second, of_second, first) == of_first);
}

TEST_CASE("the Nick Name is the group's, the asserted one, or the user's own", "[5.4][7.2.2.1]") {
  Stage stage;
  const auto [listed, asserted, shown] = GENERATE(table<std::string, std::string, std::string>(
      {{"Listed", "Asserted ", "Listed"}, {"", "Asserted ", "Asserted"}, {"", "", "Own"}}));
  stage.fleet().members[0].name = stage.fleet().members[1].name = listed;
  const auto names = [&, given = asserted](const char* field, int number) {
    return fmt::format("{0}: Own <{1}>\nP-Asserted-Identity: {2}<{1}>", field, far(number), given);
  };
  const auto invite = stage.call(1, fleet_uri, names("From", 1));
  CHECK(header(stage.invitation(2), "Referred-By") == fmt::format("\"{}\" <{}>", shown, far(1)));
  const Call callee = stage.accept(2, names("To", 2));
  const Call caller = stage.remote.confirm(invite);
  CHECK(told(callee) == fmt::format("Taken({}, {})", far(1), shown));
  let_go(caller);
  press(callee);
  CHECK(told(caller) == fmt::format("Granted Idle Taken({}, {}-2)", far(2), shown));
}

TEST_CASE("awkward Nick Names stay as they are", "[5.4][field-12]") {
  const auto [name, quoted] = GENERATE(table<std::string, std::string>(
      {{R"(Unit "7" <N&E>)", R"("Unit \"7\" <N&E>")"}, {"Zoë", R"("Zoë")"}, {"a\\", R"("a\\")"}}));
  Stage stage;
  const std::string field = quoted + " <" + far(1) + ">";
  stage.call_list({far(2)}, "P-Asserted-Identity: " + field);
  CHECK_THAT(header(stage.invitation(2), "From"), StartsWith(field + ";tag="));
  CHECK(header(stage.invitation(2), "Referred-By") == field);
  CHECK(told(stage.accept(2)) == fmt::format("Taken({}, {})", far(1), name));
  CHECK(stage.last<server_event::ParticipantJoined>().participant.name == "Far 2");
  CHECK(stage.last<server_event::TalkBurstStarted>().participant.name == name);

  CHECK_FALSE(stage.directory.add(Group{.address = Address("sip:new@example.org"),
                                        .members = {{Address(far(1)), "a\r\nVia: b"}}}));
}

TEST_CASE("anonymous participants get aliases that are unique", "[5.9][5.4][7.2.1.5][7.2.1.4]") {
  Stage stage;
  stage.lounge().allows_anonymity = true;
  stage.lounge().members[1].name = "Listed";
  const Call listener = stage.join(1);
  const auto shown = [&](int number, const std::string& target, const std::string& name) {
    const Call talker = stage.join(
        number, target, "Privacy: id\nFrom: " + name + "<sip:anonymous@anonymous.invalid>");
    listener.drain();
    press(talker);
    std::string taken = told(listener);
    CHECK(stage.last<server_event::TalkBurstStarted>().participant.address == Address(far(number)));
    talker.hang_up();
    return taken;
  };
  CHECK(shown(2, lounge_uri, "") == "Taken(sip:anonymous@anonymous.invalid, anonymous)");
  CHECK(shown(3, lounge_uri, "Fox ") == "Taken(sip:anonymous-2@anonymous.invalid, Fox)");
  CHECK(shown(2, header_uri(header(listener.ok, "Contact")), "") ==
        "Taken(sip:anonymous-3@anonymous.invalid, anonymous-3)");
}

TEST_CASE("an invitee may ask for privacy in any response", "[5.9][7.2.2.2][7.2.1.3.1]") {
  Stage stage;
  stage.fleet().allows_anonymity = GENERATE(true, false);
  const int status = GENERATE(180, 183, 200);
  auto calls = stage.establish(stage.call(1, fleet_uri), 2);
  if (status != 200) stage.progress(3, status, "Privacy: id");
  const Call hidden = stage.accept(3, status == 200 ? "Privacy: id" : "");
  if (stage.fleet().allows_anonymity) {
    press(hidden);
    CHECK(told(calls[1]) == "Taken(sip:anonymous@anonymous.invalid, anonymous)");
  } else {
    CHECK(stage.byes() == "far3");
    CHECK(stage.events().empty());
  }
}

TEST_CASE("served and remote users share a group session", "[7.2.1.3.1][7.2.2.2][5.4][5.11]") {
  Stage stage;
  stage.groups[0].members.push_back({Address(far(4))});
  stage.users[2].priority = Priority::pre_emptive;
  Handset& unit1 = stage.online(1);
  Handset& unit2 = stage.online(2);
  Handset& unit3 = stage.online(3, "manual");
  const Call one =
      unit1.confirm(unit1.invite("sip:ops@example.org", {}, unit1.sdp({.floor = "tb_granted=1"})));
  CHECK(header(one.ok, "P-Answer-State") == "Unconfirmed");
  CHECK_THAT(one.ok.body, Contains("tb_granted=1"));
  const Call two = unit2.answer(unit2.expect_request("INVITE"));
  const Call three = unit3.answer(unit3.expect_request("INVITE"));
  const Call four = stage.accept(4);
  one.send_rtp(1);
  for (const Call& listener : {two, three, four}) {
    CHECK(told(listener) == "Taken(sip:unit1@example.org, Unit 1)");
    CHECK(heard(listener) == "1");
  }

  press(three, 3);
  CHECK(told(one) == "Granted Revoke(4)");
  let_go(one);
  CHECK(told(four) == "Taken(sip:unit3@example.org, Unit 3)");

  two.hang_up();
  const Call back = unit2.confirm(unit2.invite(header_uri(header(two.invite, "Contact"))));
  three.send_rtp(9);
  CHECK(heard(back) == "9");
  for (const Call& leaver : {one, back, three}) leaver.hang_up();
  CHECK(stage.byes() == "far4");
  stage.check_released();
}

TEST_CASE("a handset lists a group of its own server, anonymously", "[7.2.2.2][7.2.1.2][5.9]") {
  Stage stage;
  Handset& unit1 = stage.online(1);
  Handset& unit2 = stage.online(2, "manual");
  const auto invite = unit1.invite_users({"sip:ops@example.org"}, "Privacy: id");
  const auto invitation = unit2.expect_request("INVITE");
  CHECK_THAT(sip::to_string(invitation),
             Contains(";session=adhoc") && !Contains("unit1") && !Contains("Unit 1"));
  unit2.respond(invitation, 180);
  unit1.expect_response(invite, 180);
  SECTION("and is answered") {
    const Call callee = unit2.answer(invitation);
    CHECK(told(callee) == "Taken(sip:anonymous@anonymous.invalid, anonymous)");
    unit1.confirm(invite).hang_up();
    unit2.accept_bye();
  }
  SECTION("and gives up") {
    unit1.cancel(invite);
    CHECK(unit1.final_response(invite).status == 487);
    unit2.respond(unit2.expect_request("CANCEL"), 200);
    unit2.respond(invitation, 487);
    CHECK(stage.ended() == EndedBy::cancelled);
  }
  stage.check_released();
}

}  // namespace talkburst::server_test::controlling
