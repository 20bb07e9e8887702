// Leaving, the release policy, refreshes and modifications.
#include "server/controlling/arena.hpp"

namespace talkburst::server_test::controlling {
namespace {

/// Sends a request in the session, and takes its final response.
sip::Response exchange(Stage& stage, const Call& call, std::string_view method,
                       std::string_view headers, std::string_view body = {}) {
  return stage.remote.final_response(call.dialog.send(method, headers, body));
}

}  // namespace

TEST_CASE("a 1-1 session ends when either side leaves", "[7.2.1.9.1][7.2.1.16.2][7.2.2.4]") {
  Stage stage;
  stage.options.release.remaining_participants = 0;
  auto calls = stage.establish(stage.call_list({far(2)}), 2);
  const int leaver = GENERATE(1, 2);
  calls[leaver].hang_up();
  const auto bye = stage.remote.accept_bye();
  CHECK(header(bye, "Call-ID") == calls[3 - leaver].dialog.call_id);
  CHECK(bye.uri == "sip:pf@198.51.100.1:5060;b2bua");
  CHECK(stage.ended() == (leaver == 1 ? EndedBy::originator_left : EndedBy::too_few_participants));
  CHECK_THAT(stage.events(), Contains("ParticipantLeft(far1)") &&
                                 Contains("ParticipantLeft(far2)") &&
                                 Catch::EndsWith(" SessionEnded"));
  stage.check_clean();
}

TEST_CASE("an Ad-hoc session ends with its originator", "[7.2.1.9.1][7.2.1.16.2][7.2.2.3]") {
  Stage stage;
  auto calls = stage.establish(stage.call_list(far_range(2, 4)));
  calls[1].hang_up();
  CHECK(stage.byes() == "far2 far3");
  CHECK(stage.cancels() == "far4");
  CHECK(stage.ended() == EndedBy::originator_left);
  stage.check_clean();
}

TEST_CASE("an originator who has rejoined outlives their old leg", "[7.2.1.16.2][7.2.1.4]") {
  Stage stage;
  auto calls = stage.establish(stage.call_list(far_range(2, 3)));
  const Call again = stage.join(1, header_uri(header(calls[1].ok, "Contact")), {}, {.port = 42000});
  calls[1].hang_up();
  CHECK_FALSE(stage.ended());
  again.hang_up();
  CHECK(stage.ended() == EndedBy::originator_left);
}

TEST_CASE("auto-release is the group's rule, or else the operator's",
          "[7.2.1.16.1][7.2.1.16.2][7.2.1.16.3]") {
  Stage stage;
  const bool general = GENERATE(true, false);
  const auto own = GENERATE(as<std::optional<bool>>{}, std::nullopt, true, false);
  stage.options.release.auto_release = general;
  stage.fleet().release.auto_release = own;
  stage.establish(stage.call(1, fleet_uri))[1].hang_up();
  if (own.value_or(general)) {
    CHECK(stage.byes() == "far2 far3");
    CHECK(stage.ended() == EndedBy::originator_left);
  } else {
    CHECK(stage.byes().empty());
    CHECK(stage.events() == "ParticipantLeft(far1)");
  }
}

TEST_CASE("a group session ends with too few left", "[7.2.1.16.2][7.2.1.9.1]") {
  Stage stage;
  const std::size_t remaining = GENERATE(0U, 1U);
  stage.options.release.remaining_participants = remaining;
  const bool adhoc = GENERATE(true, false);
  auto calls = stage.establish(adhoc ? stage.call_list(far_range(2, 3)) : stage.call(1, fleet_uri));
  calls[2].hang_up();
  CHECK_FALSE(stage.ended());
  calls[3].hang_up();
  CHECK(stage.byes() == (remaining == 1 ? "far1" : ""));
  if (remaining == 0) calls[1].hang_up();
  CHECK(stage.ended() ==
        (adhoc && remaining == 0 ? EndedBy::originator_left : EndedBy::too_few_participants));
  stage.check_clean();
}

TEST_CASE("an open invitation keeps a session only while someone is in it", "[7.2.1.16.2]") {
  Stage stage;
  auto calls = stage.establish(stage.call(1, fleet_uri), 2);
  calls[2].hang_up();
  CHECK_FALSE(stage.ended());
  SECTION("it is refused") {
    stage.refuse(3, 486);
    CHECK(stage.byes() == "far1");
  }
  SECTION("the last one leaves") {
    calls[1].hang_up();
    CHECK(stage.cancels() == "far3");
  }
  CHECK(stage.ended() == EndedBy::too_few_participants);
  stage.check_clean();
}

TEST_CASE("a group's minimum of participants", "[7.2.1.16.3][7.2.1.16.1]") {
  Stage stage;
  stage.fleet().release.min_participants = 3;
  SECTION("is lost by a leaver") {
    stage.establish(stage.call(1, fleet_uri))[3].hang_up();
    CHECK(stage.byes() == "far1 far2");
  }
  SECTION("is put out of reach by a refusal") {
    const auto invite = stage.call(1, fleet_uri);
    stage.refuse(3, 486);
    CHECK(stage.result(invite) == "486");
    CHECK(stage.cancels() == "far2");
  }
  SECTION("is more than its members") {
    stage.fleet().release.min_participants = 4;
    stage.establish(stage.call(1, fleet_uri));
    CHECK(stage.byes() == "far1 far2 far3");
  }
  CHECK(stage.ended() == EndedBy::too_few_participants);
  stage.check_clean();
}

TEST_CASE("a session ends when a required member leaves", "[7.2.1.16.3]") {
  Stage stage;
  stage.fleet().members = far_members(1, 4);
  stage.fleet().members[2].required = true;
  auto calls = stage.establish(stage.call(1, fleet_uri), 4);
  calls[4].hang_up();
  CHECK_FALSE(stage.ended());
  calls[3].hang_up();
  CHECK(stage.byes() == "far1 far2");
  CHECK(stage.ended() == EndedBy::required_participant_left);
}

TEST_CASE("a chat lasts until its last participant leaves", "[7.2.1.16.2][7.2.1.16.3][7.2.1.5]") {
  Stage stage;
  stage.options.release.auto_release = true;
  stage.lounge().release = {.auto_release = true, .min_participants = 3};
  stage.lounge().members[1].required = true;
  auto calls = stage.gather();
  calls[1].hang_up();
  calls[2].hang_up();
  stage.network.run_for(10min);
  CHECK_FALSE(stage.ended());
  calls[3].hang_up();
  CHECK(stage.ended() == EndedBy::too_few_participants);
  stage.check_clean();
}

TEST_CASE("a session's length is limited", "[7.2.1.16.1][7.2.1.16.2][7.2.1.16.3]") {
  Stage stage;
  stage.options.release.max_duration = 100s;
  const auto own = GENERATE(as<std::optional<std::chrono::seconds>>{}, std::nullopt, 200s, 0s);
  stage.lounge().release.max_duration = own;
  stage.gather(2);
  stage.network.run_for(own == 200s ? 199s : 99s);
  CHECK_FALSE(stage.ended());
  stage.network.run_for(1s);
  if (own == 0s) {
    CHECK_FALSE(stage.ended());
    return;
  }
  CHECK(stage.byes() == "far1 far2");
  CHECK(stage.ended() == EndedBy::max_duration);
  stage.check_clean();
}

TEST_CASE("a session whose floor stays free ends", "[7.2.1.16.2][7.2.1.16.3]") {
  Stage stage;
  std::map<int, Call> calls;
  std::chrono::seconds limit = 50s;
  SECTION("by the operator's timer") {
    limit = 30s;
    calls = stage.establish(stage.call_list(far_range(2, 3)));
  }
  SECTION("by a group's") {
    stage.fleet().release.max_inactivity = limit;
    calls = stage.establish(stage.call(1, fleet_uri));
  }
  SECTION("by a chat's own") {
    stage.lounge().release.max_inactivity = limit;
    calls = stage.gather();
  }
  stage.network.run_for(limit - 1s);
  press(calls[2]);
  let_go(calls[2]);
  stage.network.run_for(limit - 1s);
  CHECK_FALSE(stage.ended());
  stage.network.run_for(1s);
  CHECK(stage.byes() == "far1 far2 far3");
  CHECK(stage.ended() == EndedBy::inactivity);
  stage.check_clean();
}

TEST_CASE("a changed limit on a free floor counts from the change", "[7.2.1.16.3]") {
  Arena arena;
  arena.lounge().release.max_inactivity = 10s;
  arena.gather();
  for (const auto limit : {0s, 30s}) {
    arena.lounge().release.max_inactivity = limit;
    arena.redefine(arena.lounge());
    arena.network.run_for(20s);
    CHECK_FALSE(arena.ended());
  }
  arena.redefine(arena.lounge());
  arena.network.run_for(11s);
  CHECK(arena.ended() == EndedBy::inactivity);
}

TEST_CASE("stopping the server removes and cancels everyone", "[7.2.2.4][7.2.2.3]") {
  Stage stage;
  press(stage.establish(stage.call(1, fleet_uri), 2)[2]);
  stage.events();
  stage.server->stop();
  CHECK(stage.byes() == "far1 far2");
  CHECK(stage.cancels() == "far3");
  CHECK(stage.ended() == EndedBy::server_stopped);
  CHECK_THAT(stage.events(),
             StartsWith("TalkBurstEnded(far2)") && Catch::EndsWith("SessionEnded Stopped"));
  stage.check_clean();
}

TEST_CASE("a joiner who never acknowledges is removed", "[7.2.2.4]") {
  Stage stage;
  stage.gather(1);
  stage.remote.expect_response(stage.call(2, lounge_uri), 200);
  stage.network.run_for(33s);
  CHECK(stage.byes() == "far2");
  CHECK(stage.events() == "ParticipantJoined(far2) ParticipantLeft(far2)");
}

TEST_CASE("a refresh restarts the session timer, and expiry removes", "[7.2.1.13][7.2.2.4]") {
  Stage stage;
  stage.gather(1);
  const std::string timer = "Supported: timer\nSession-Expires: 90";
  const Call call = stage.join(2, lounge_uri, timer);
  CHECK(header(call.ok, "Session-Expires") == "90;refresher=uac");
  const bool by_invite = GENERATE(true, false);
  for (int round = 0; round < 4; ++round) {
    stage.network.run_for(45s);
    const auto ok = by_invite ? exchange(stage, call, "INVITE", timer, stage.sdp_of(2))
                              : exchange(stage, call, "UPDATE", timer);
    CHECK(ok.status == 200);
    CHECK(header(ok, "Session-Expires") == "90;refresher=uac");
    CHECK(header(ok, "Contact") == header(call.ok, "Contact"));
    CHECK(ok.body == (by_invite ? call.ok.body : ""));
  }
  stage.network.run_for(59s);
  CHECK(stage.byes().empty());
  stage.network.run_for(1s);  // RFC 4028 10: a third of the interval early.
  CHECK(stage.byes() == "far2");
  CHECK(stage.events() == "ParticipantJoined(far2) ParticipantLeft(far2)");
}

TEST_CASE("the focus refreshes an invitee, and drops one who is silent",
          "[7.2.1.13][7.2.2.1][7.2.1.7][field-4]") {
  Stage stage;
  stage.options.session_interval = 90s;
  stage.options.floor_timers = {.end_of_media = 1h, .max_talk = {}, .inactivity = {}};
  const auto invite = stage.call(1, fleet_uri);
  const std::string timer = "Require: timer\nSession-Expires: 90;refresher=uac";
  const Call silent = stage.accept(3, timer + "\nAllow: INVITE, ACK, BYE, UPDATE");
  auto calls = stage.establish(invite, 2);
  press(silent);

  stage.network.run_for(40s);
  const auto changed =
      exchange(stage, silent, "INVITE", "Supported: timer\nSession-Expires: 90;refresher=uas",
               stage.sdp_of(3, {.floor = "queuing=0", .version = 2}));
  CHECK(changed.status == 200);
  CHECK_FALSE(stage.remote.try_request("UPDATE", 44s));
  const auto refresh = stage.remote.expect_request("UPDATE", 1s);
  CHECK(header(refresh, "Session-Expires") == "90;refresher=uac");

  stage.events();
  calls[1].drain();
  stage.network.run_for(32s);
  CHECK(stage.byes() == "far3");
  CHECK(stage.events() == "TalkBurstEnded(far3) ParticipantLeft(far3)");
  CHECK(told(calls[1]) == "Idle");
}

TEST_CASE("a participant who declines all media is removed", "[7.2.1.16.1][7.2.1.13]") {
  Stage stage;
  stage.gather(1);
  // Without timers of its own, and without UPDATE, the peer is refreshed by re-INVITE.
  stage.join(2, lounge_uri, "Supported:\nSession-Expires: 90\nAllow: INVITE, ACK, BYE");
  const auto refresh = stage.remote.expect_request("INVITE", 45s);
  stage.remote.respond(refresh, 200, {}, R"(
      v=0
      o=- 1 2 IN IP4 198.51.100.1
      s=-
      c=IN IP4 198.51.100.1
      t=0 0
      m=audio 0 RTP/AVP 0
      m=application 0 udp TBCP)");
  CHECK(stage.byes() == "far2");
  CHECK_FALSE(stage.ended());
}

TEST_CASE("a participant on hold hears no speech", "[7.2.1.7]") {
  Stage stage;
  auto calls = stage.establish(stage.call(1, fleet_uri));
  const std::string method = GENERATE("INVITE", "UPDATE");
  const auto [offered, answered] = GENERATE(
      table<std::string, std::string>({{"sendonly", "recvonly"}, {"inactive", "inactive"}}));
  const auto held =
      exchange(stage, calls[2], method, {}, stage.sdp_of(2, {.direction = offered, .version = 2}));
  CHECK_THAT(held.body, Contains("a=" + answered + "\r\n"));
  press(calls[1]);
  calls[1].send_rtp(1);
  CHECK(heard(calls[2]).empty());
  CHECK(told(calls[2]) == "Taken(sip:far1@remote.example, Far 1)");

  CHECK(exchange(stage, calls[2], method, {}, stage.sdp_of(2, {.version = 3})).status == 200);
  calls[1].send_rtp(2);
  CHECK(heard(calls[2]) == "2");
  CHECK(heard(calls[3]) == "1 2");
  CHECK(stage.remote.received_nothing(0s));
}

TEST_CASE("a modification moves the media, and declines what is not speech", "[7.2.1.7]") {
  Stage stage;
  auto calls = stage.gather(2);
  press(calls[1]);
  const std::string offer =
      stage.sdp_of(2, {.port = 42000, .version = 2}) + "m=video 43000 RTP/AVP 34\r\n";
  const auto ok = exchange(stage, calls[2], "INVITE", {}, offer);
  CHECK_THAT(ok.body, Contains("m=video 0 RTP/AVP 34\r\n"));
  CHECK(endpoints_in(ok) == calls[2].server);

  Call moved = calls[2];
  moved.port += 2000;
  calls[1].send_rtp(1);
  CHECK(told(moved) == "Taken(sip:far1@remote.example, Far 1)");
  CHECK(heard(moved) == "1");
  CHECK(heard(calls[2]).empty());
}

TEST_CASE("an unacceptable modification changes nothing", "[7.2.1.7]") {
  Stage stage;
  auto calls = stage.gather(2);
  Sdp other_codec = alaw_only;
  other_codec.port = 42000;
  CHECK(exchange(stage, calls[2], "INVITE", {}, stage.sdp_of(2, other_codec)).status == 488);
  CHECK(exchange(stage, calls[2], "UPDATE", {}, "v=0\nnonsense").status == 400);
  press(calls[1]);
  calls[1].send_rtp(1);
  CHECK(heard(calls[2]) == "1");
}

}  // namespace talkburst::server_test::controlling
