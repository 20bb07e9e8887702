// Pre-arranged and Chat Group sessions, rejoining, and groups inside an Ad-hoc list.
#include "server/controlling/stage.hpp"

namespace talkburst::server_test::controlling {
namespace {

const std::string no_feature_tag = "Accept-Contact:\n";
const std::string focus_in_private = focus_contact + "\nPrivacy: id";
const std::string full_house = "486 102 Too many participants";

std::string identity_of(const Call& caller) { return header_uri(header(caller.ok, "Contact")); }

std::string remote_group(const std::string& name) { return "sip:" + name + "@remote.example"; }

}  // namespace

TEST_CASE("calling a group invites its other members in its name",
          "[7.2.1.3.1][7.2.1.14.1][7.2.2.1][7.2.1.1][7.2.1.1b]") {
  Stage stage;
  const std::string parameters = GENERATE("", ";session=prearranged", ";uriusage=group");
  const auto invite = stage.call(2, fleet_uri + parameters);
  CHECK(stage.invited() == "far1 far3");
  const std::string group = R"("Fleet" <sip:fleet@example.org;session=prearranged>)";
  const auto invitation = stage.invitation(3);
  CHECK(header(invitation, "P-Asserted-Identity") == group);
  CHECK(header(invitation, "Referred-By") == R"("Far 2" <sip:far2@remote.example>)");
  CHECK_THAT(header(invitation, "Contact"),
             Contains(";session=prearranged") && Contains(";isfocus"));

  stage.progress(1, 180);
  CHECK(header(stage.remote.expect_response(invite, 180), "P-Asserted-Identity") == group);
  stage.accept(3);
  const auto ok = stage.remote.confirm(invite).ok;
  CHECK(outcome(ok) == "200");
  CHECK(header(ok, "P-Asserted-Identity") == group);
  CHECK(header(ok, "Contact") == header(invitation, "Contact"));
  CHECK(stage.last<server_event::SessionStarted>().group == Identity{Address(fleet_uri), "Fleet"});
}

TEST_CASE("a wrong Session Type is corrected before any other check", "[7.2.1.1b]") {
  Stage stage;
  const auto warning = [&](const std::string& target) {
    const auto response = stage.remote.final_response(stage.call(9, target, no_feature_tag));
    CHECK(response.status == 404);
    return header(response, "Warning");
  };
  for (const auto* type : {"chat", "1-1", "adhoc"}) {
    CHECK(warning(fleet_uri + ";session=" + type) ==
          R"(399 example.org "101 Correct Session Type of sip:fleet@example.org is )"
          R"(\"session=prearranged\"")");
  }
  for (const auto* type : {"prearranged", "1-1", "adhoc"}) {
    CHECK(warning(lounge_uri + ";session=" + type) ==
          R"(399 example.org "100 Correct Session Type of sip:lounge@example.org is )"
          R"(\"session=chat\"")");
  }
}

TEST_CASE("Pre-arranged refusals come in the order of the steps", "[7.2.1.3.1][7.2.1.14.1]") {
  Stage stage;
  stage.fleet().members[1].may_initiate = false;
  stage.fleet().open = true;
  const std::string as_user = fleet_uri + ";uriusage=user";
  const auto result = [&](int number, const std::string& target, const std::string& headers) {
    return stage.result(stage.call(number, target, headers, unknown_codec));
  };
  CHECK(result(9, as_user, no_feature_tag + focus_in_private) ==
        "403 120 Routing error in network");
  for (const int number : {9, 2}) {
    CHECK_THAT(result(number, as_user, focus_in_private),
               StartsWith("403 121 Function not allowed due to "));
  }
  CHECK(result(1, as_user, focus_in_private) == "403 130 Conflicting URI: " + as_user);
  CHECK(result(1, fleet_uri, focus_in_private) == "403 105 Isfocus already assigned");
  CHECK(result(1, fleet_uri, "Privacy: id") == "403 119 Anonymity not allowed");
  CHECK_THAT(result(1, fleet_uri, ""), StartsWith("488"));
  CHECK(stage.events().empty());
  stage.check_clean();
}

TEST_CASE("a group call's attachments pass, are removed or are refused", "[7.2.1.3.1][7.2.1.1]") {
  const auto [type, text, refuses, expected] =
      GENERATE(table<std::string, std::string, bool, std::string>({
          {"text/plain", "Fire", true, "200"},
          {"text/plain", "Flood", false, "200 108"},
          {"video/mp4", "Fire", false, "200 108"},
          {"text/plain", "Flood", true, "413"},
          {"video/mp4", "Fire", true, "415"},
      }));
  Stage stage;
  stage.options.content = {.limits = {.attachments = 4}, .refuses = refuses};
  const std::string part =
      "Content-Type: " + type + "\r\nContent-Disposition: render;handling=optional\r\n\r\n" + text;
  const auto invite =
      stage.call_with(1, fleet_uri, multipart_header, multipart(stage.sdp_of(1), {part}));
  if (expected.starts_with("200")) {
    CHECK((stage.invitation(2).body.find(text) != std::string::npos) == (expected == "200"));
    stage.accept(2);
  }
  CHECK_THAT(stage.result(invite), StartsWith(expected));
}

TEST_CASE("the caller of one user learns that a PoC Box answers", "[7.2.1.1]") {
  const std::string tags = R"(;automata;actor="principal";description="poc recording device")";
  Stage stage;
  const std::string box = "Contact: " + stage.remote.contact + tags;
  const auto invite = stage.call_list({far(2)});
  stage.progress(2, 180, box);
  CHECK_THAT(header(stage.remote.expect_response(invite, 180), "Contact"), Contains(tags));
  const bool answers = GENERATE(true, false);
  stage.accept(2, answers ? box : "");
  const std::string contact = header(stage.remote.confirm(invite).ok, "Contact");
  CHECK((contact.find(tags) != std::string::npos) == answers);
}

TEST_CASE("a group with nobody to invite refuses", "[7.2.1.3.1]") {
  Stage stage;
  SECTION("no other member") {
    stage.fleet().members = far_members(1, 1);
    CHECK(stage.result(stage.call(1, fleet_uri)) == "403 129 No destinations");
  }
  SECTION("no second place") {
    stage.fleet().max_participants = 1;
    CHECK(stage.result(stage.call(1, fleet_uri)) == full_house);
  }
}

TEST_CASE("another focus is given the member list only for a member", "[7.2.1.3.1]") {
  Stage stage;
  stage.fleet().open = true;
  const auto refusal = stage.remote.final_response(stage.call(1, fleet_uri, focus_contact));
  CHECK(outcome(refusal) == "403 105 Isfocus already assigned");
  const std::string id = header(refusal, "Content-ID");
  CHECK(header(refusal, "P-Refused-URI-List") ==
        "<sip:fleet@example.org>;members=\"cid:" + id.substr(1, id.size() - 2) + "\"");
  CHECK(header(refusal, "Content-Type") == "application/resource-lists+xml");
  CHECK(header(refusal, "Content-Disposition") == "recipient-list");
  for (const std::string& uri : far_range(1, 3)) {
    CHECK_THAT(refusal.body, Contains("uri=\"" + uri + "\""));
  }

  stage.establish(stage.call(1, fleet_uri));
  const auto to_stranger = stage.remote.final_response(stage.call(9, fleet_uri, focus_contact));
  CHECK(outcome(to_stranger) == "403 105 Isfocus already assigned");
  CHECK(to_stranger.body.empty());
}

TEST_CASE("members beyond the limit wait in reserve", "[7.2.1.3.1][7.2.1.14.1]") {
  Stage stage;
  stage.fleet().members = far_members(1, 5);
  stage.fleet().max_participants = 3;
  const auto invite = stage.call(1, fleet_uri);
  CHECK(stage.invited() == "far2 far3");
  stage.progress(2, 180);
  CHECK(outcome(stage.remote.expect_response(invite, 180)) == "180");
  stage.refuse(3, 486);
  CHECK(stage.invited() == "far2 far4");

  SECTION("some are left out") {
    GENERATE(true, false) ? stage.progress(4, 183, unconfirmed) : void(stage.accept(4));
    CHECK(stage.result(invite) == "200 103 Too many group members");
    CHECK(stage.result(stage.call(5, fleet_uri)) == full_house);
    stage.refuse(2, 603);
    CHECK_THAT(stage.invited(), Contains("far5"));
  }
  SECTION("everyone is invited in the end") {
    stage.refuse(4, 486);
    stage.accept(5);
    CHECK(stage.result(invite) == "200");
  }
}

TEST_CASE("required members are invited before the others", "[7.2.1.14.1]") {
  Stage stage;
  stage.fleet().members[2].required = true;
  stage.fleet().max_participants = 2;
  stage.call(1, fleet_uri);
  CHECK(stage.invited() == "far3");
}

TEST_CASE("a call to a running group joins its session", "[7.2.1.3.1][7.2.1.6][7.2.1.1]") {
  Stage stage;
  stage.fleet().members = far_members(1, 4);
  stage.fleet().members[2].may_initiate = false;
  stage.fleet().max_participants = 3;
  const auto invite = stage.call(1, fleet_uri);
  stage.refuse(3, 480);
  stage.refuse(4, 480);
  auto calls = stage.establish(invite, 2);

  CHECK_THAT(stage.result(stage.call(9, fleet_uri)), StartsWith("403 121"));
  const Call late = stage.join(3, fleet_uri);
  CHECK(outcome(late.ok) == "200 116 PoC Session already exists");
  CHECK(identity_of(late) == identity_of(calls[1]));
  CHECK(stage.events() == "ParticipantJoined(far3) TalkBurstStarted(far3)");
  CHECK(stage.invited().empty());

  // The offer is looked at before the room, and must have the session's codec.
  const auto refusal = stage.remote.final_response(stage.call(4, fleet_uri, {}, alaw_only));
  CHECK(refusal.status == 488);
  CHECK_THAT(refusal.body, Contains("m=audio 0 RTP/AVP 0\r\n"));
  CHECK(stage.result(stage.call(4, fleet_uri)) == full_house);
  late.hang_up();
  CHECK(stage.result(stage.call(4, fleet_uri)) == "200 116 PoC Session already exists");
}

TEST_CASE("two members who call at once share one session", "[7.2.1.3.1][7.2.2.3][5.11]") {
  Stage stage;
  stage.fleet().max_participants = 3;
  const auto first = stage.call(1, fleet_uri);
  if (GENERATE(true, false)) CHECK(stage.invited() == "far2 far3");
  const auto second = stage.call(2, fleet_uri);
  stage.invited();
  const Call one = stage.remote.confirm(first);
  const Call two = stage.remote.confirm(second);
  CHECK(outcome(one.ok) == "200");
  CHECK(outcome(two.ok) == "200 116 PoC Session already exists");
  CHECK(identity_of(one) == identity_of(two));
  stage.cancels();
  CHECK(stage.invited() == "far3");
  CHECK(told(one) == "Granted");
  CHECK(told(two) == "Queued(priority 1, place 1) Taken(sip:far1@remote.example, Far 1)");

  stage.refuse(3, 486);
  CHECK_FALSE(stage.ended());
  CHECK(stage.server->usage().sessions == 1);
}

TEST_CASE("the first to join a chat creates its session", "[7.2.1.5][7.2.1.1][7.2.1.1b][5.11]") {
  Stage stage;
  const Call first = stage.join(1, lounge_uri + ";session=chat");
  CHECK(outcome(first.ok) == "200");
  CHECK(header(first.ok, "P-Asserted-Identity") ==
        R"("Lounge" <sip:lounge@example.org;session=chat>)");
  CHECK_THAT(header(first.ok, "Contact"), Contains(";session=chat") && Contains(";isfocus"));
  CHECK(header(first.ok, "Session-Expires") == "1800;refresher=uac");
  CHECK(told(first) == "Idle");
  CHECK(stage.invited().empty());

  const Call second = stage.join(2);
  CHECK(outcome(second.ok) == "200");
  CHECK(identity_of(second) == identity_of(first));
  CHECK(told(second) == "Idle");
  CHECK(stage.events() == "SessionStarted ParticipantJoined(far1) ParticipantJoined(far2)");

  first.hang_up();
  second.hang_up();
  CHECK(identity_of(stage.join(1)) != identity_of(first));
}

TEST_CASE("Chat refusals come in the order of the steps", "[7.2.1.5][7.2.1.6]") {
  Stage stage;
  stage.lounge().max_participants = 1;
  const bool running = GENERATE(true, false);
  if (running) stage.gather(1);
  const auto result = [&](int number, const std::string& headers) {
    return stage.result(stage.call(number, lounge_uri, headers, unknown_codec));
  };
  CHECK(result(9, no_feature_tag + focus_in_private) == "403 120 Routing error in network");
  CHECK(result(9, focus_in_private) == "403 105 Isfocus already assigned");
  CHECK_THAT(result(9, "Privacy: id"), StartsWith("403 121 Function not allowed due to "));
  CHECK(result(2, "Privacy: id") == "403 119 Anonymity not allowed");
  CHECK_THAT(result(2, ""), StartsWith("488"));
  CHECK(stage.events().empty());
  CHECK(stage.result(stage.call(2, lounge_uri)) == (running ? full_house : "200"));
}

TEST_CASE("an open group takes users who are not members", "[7.2.1.5][7.2.1.6][7.2.1.3.1]") {
  Stage stage;
  stage.lounge().open = stage.fleet().open = true;
  CHECK(stage.result(stage.call(9, lounge_uri)) == "200");
  stage.establish(stage.call(1, fleet_uri));
  CHECK(stage.result(stage.call(8, fleet_uri)) == "200 116 PoC Session already exists");
}

TEST_CASE("a chat keeps the codec of its first offer", "[7.2.1.5]") {
  Stage stage;
  CHECK_THAT(stage.join(1, lounge_uri, {}, alaw_only).ok.body, Contains(" RTP/AVP 8\r\n"));
  CHECK(stage.remote.final_response(stage.call(2, lounge_uri)).status == 488);
  CHECK_THAT(stage.join(2, lounge_uri, {}, {.formats = "0 8"}).ok.body, Contains(" RTP/AVP 8\r\n"));
}

TEST_CASE("a user rejoins by the PoC Session Identity", "[7.2.1.4][7.2.1.1b][5.7][5.11]") {
  Stage stage;
  auto calls = stage.establish(GENERATE(true, false) ? stage.call_list(far_range(2, 3))
                                                     : stage.call(1, fleet_uri));
  calls[3].hang_up();
  CHECK(stage.events() == "ParticipantLeft(far3)");
  const bool asks = GENERATE(true, false);
  const Call back = stage.join(3, identity_of(calls[1]), {}, {.floor = asks ? "imp_mb_req=1" : ""});
  CHECK(outcome(back.ok) == "200");
  for (const auto* name : {"Contact", "P-Asserted-Identity", "Session-Expires", "Require"}) {
    CHECK(header(back.ok, name) == header(calls[1].ok, name));
  }
  CHECK(told(back) == (asks ? "Granted" : "Idle"));
  CHECK_THAT(stage.events(), StartsWith("ParticipantJoined(far3)"));
}

TEST_CASE("rejoining refusals come in the order of the steps", "[7.2.1.4][7.2.1.6]") {
  Stage stage;
  stage.lounge().max_participants = 2;
  const Address identity(identity_of(stage.gather(2)[1]));
  const std::string right = identity.to_string();
  const std::string wrong = identity.with_parameter("session", "adhoc").to_string();
  const auto result = [&](int number, const std::string& target, const std::string& headers) {
    return stage.result(stage.call(number, target, headers, alaw_only));
  };
  CHECK(result(9, wrong, no_feature_tag + focus_in_private) == "403 120 Routing error in network");
  CHECK_THAT(result(9, wrong, focus_in_private), StartsWith("404 100 Correct Session Type of "));
  CHECK_THAT(result(9, right, focus_in_private), StartsWith("403 121 "));
  CHECK(result(3, right, focus_in_private) == "403 105 Isfocus already assigned");
  CHECK(result(3, right, "Privacy: id") == "403 119 Anonymity not allowed");
  CHECK_THAT(result(3, right, ""), StartsWith("488"));
  CHECK(stage.result(stage.call(3, identity.bare().to_string())) == full_house);
  CHECK(stage.events().empty());
}

TEST_CASE("a Pre-arranged session's identity is not a chat's", "[7.2.1.4]") {
  Stage stage;
  const Address identity(identity_of(stage.establish(stage.call(1, fleet_uri))[1]));
  CHECK_THAT(stage.result(stage.call(2, identity.with_parameter("session", "chat").to_string())),
             StartsWith("404 101 Correct Session Type of " + identity.bare().to_string()));
}

TEST_CASE("only those who were invited may join an Ad-hoc session", "[7.2.1.4][7.2.1.6]") {
  Stage stage;
  const auto invite = stage.call_list(far_range(2, 4));
  stage.refuse(3, 486);
  const std::string identity = identity_of(stage.establish(invite, 2)[1]);
  CHECK_THAT(stage.result(stage.call(9, identity)), StartsWith("403 121 "));
  CHECK(stage.result(stage.call(3, identity)) == "200");
  CHECK(stage.result(stage.call(4, identity)) == "200");
  CHECK(stage.cancels() == "far4");
  const auto as_chat = Address(identity).with_parameter("session", "chat").to_string();
  CHECK(stage.remote.final_response(stage.call(2, as_chat)).status == 404);
}

TEST_CASE("the identity of a released session is unknown", "[7.2.1.4][7.2.1.1b]") {
  Stage stage;
  const Call only = stage.join(1);
  only.hang_up();
  CHECK(stage.remote.final_response(stage.call(1, identity_of(only))).status == 404);
  stage.check_clean();
}

TEST_CASE("a listed group gives way to its members, each invited once", "[7.2.2.2][7.2.1.2]") {
  Stage stage;
  const auto invite = stage.call_list({far(2), remote_group("a")});
  stage.reveal_group("a", {far(1), far(2), far(3), remote_group("a"), remote_group("b")});
  CHECK(stage.invited() == "b far2 far3");
  stage.reveal_group("b", {remote_group("a"), far(3), far(4)});
  CHECK(stage.invited() == "far2 far3 far4");
  CHECK(header(stage.invitation(4), "P-Asserted-Identity") ==
        R"("Far 1" <sip:far1@remote.example>)");
  stage.accept(4);
  CHECK(stage.result(invite) == "200");
}

TEST_CASE("a list of one group makes an Ad-hoc session", "[7.2.2.2][7.2.1.2]") {
  Stage stage;
  const std::string mark = GENERATE("", ";uriusage=group", ";session=prearranged");
  const auto invite = stage.call_list({fleet_uri + mark});
  CHECK(stage.invited() == "far2 far3");
  CHECK_THAT(header(stage.invitation(2), "Contact"), Contains(";session=adhoc"));
  auto calls = stage.establish(invite);
  CHECK_THAT(identity_of(calls[1]), Contains(";session=adhoc"));
  const auto started = stage.last<server_event::SessionStarted>();
  CHECK(started.type == (mark.empty() ? SessionType::one_to_one : SessionType::adhoc));
  CHECK(stage.last<server_event::ParticipantJoined>().session == started.session);

  calls[1].hang_up();
  CHECK(stage.byes() == "far2 far3");
  CHECK(stage.last<server_event::SessionEnded>().session == started.session);
  stage.check_clean();
}

TEST_CASE("a listed group that is too large gives warning 102", "[7.2.2.2]") {
  Stage stage;
  stage.options.max_adhoc_participants = 3;
  const auto invite = stage.call_list({remote_group("a")});
  stage.reveal_group("a", far_range(2, 4));
  CHECK(stage.invited() == "far2 far3");
  SECTION("in the 180 and the 200") {
    stage.progress(2, 180);
    CHECK(outcome(stage.remote.expect_response(invite, 180)) == "180 102 Too many participants");
    stage.accept(2);
    CHECK(header(stage.remote.confirm(invite).ok, "Warning") ==
          R"(399 example.org "102 Too many participants")");
  }
  SECTION("in a refusal") {
    for (const int number : {2, 3, 4}) stage.refuse(number, 480);
    CHECK(stage.result(invite) == "480 102 Too many participants");
  }
}

TEST_CASE("groups that lead to no user end the call", "[7.2.2.2]") {
  Stage stage;
  const int deepest = GENERATE(4, 32);
  if (deepest != 4) stage.options.max_group_depth = 32;
  const auto invite = stage.call_list({remote_group("g0")});
  SECTION("a loop") {
    stage.reveal_group("g0", {remote_group("g1")});
    stage.reveal_group("g1", {remote_group("g0"), far(1)});
    CHECK(stage.result(invite) == "403 129 No destinations");
  }
  SECTION("an endless chain") {
    for (int depth = 0; depth <= deepest; ++depth) {
      stage.reveal_group(fmt::format("g{}", depth), {remote_group(fmt::format("g{}", depth + 1))});
    }
    CHECK(stage.result(invite) == "403 128 Too many embedded groups");
  }
  SECTION("a refusal without members") {
    stage.reveal_group("g0", {});
    CHECK(stage.result(invite) == "403 105 Isfocus on jo annettu");
  }
  CHECK(stage.invited().empty());
  stage.check_clean();
}

TEST_CASE("no session invites another into being", "[7.2.2.2][7.2.1.3.1][7.2.1.5]") {
  Stage stage;
  stage.fleet().members = {{Address(far(1))}, {Address(fleet_uri)}, {Address(factory_uri)}};
  const std::string refused = "403 105 Isfocus already assigned";
  CHECK(stage.result(stage.call_list({factory_uri})) == refused);
  CHECK(stage.result(stage.call_list({lounge_uri})) == refused);
  CHECK(stage.result(stage.call_list({fleet_uri})) == refused);
  CHECK(stage.result(stage.call(1, fleet_uri)) == refused);
  CHECK_THAT(stage.result(stage.call_list({"sip:ops@example.org"})), StartsWith("403 121 "));
  stage.check_clean();
}

TEST_CASE("a group of 200 members", "[7.2.1.3.1][7.2.1.9.1]") {
  Stage stage;
  stage.fleet().members = far_members(1, 200);
  stage.fleet().release.auto_release = true;
  for (int number = 1; number <= 200; ++number) stage.sdp_of(number);
  stage.start();
  const testing::Usage before = stage.network.usage();

  auto calls = stage.establish(stage.call(1, fleet_uri), 200);
  press(calls[200]);
  CHECK(calls[200].next_floor().body == "65 02 00 1e 64 02 00 c8");
  calls[200].send_rtp(7);
  for (int number = 1; number < 200; ++number) {
    CHECK(told(calls[number]) == "Taken(sip:far200@remote.example, Far 200)");
    CHECK(heard(calls[number]) == "7");
  }
  calls[1].hang_up();
  const std::string removed = stage.byes();
  CHECK(std::count(removed.begin(), removed.end(), 'f') == 199);
  stage.network.run_for(70s);
  CHECK(stage.server->usage() == Server::Usage{});
  CHECK(stage.network.usage() == before);
}

}  // namespace talkburst::server_test::controlling
