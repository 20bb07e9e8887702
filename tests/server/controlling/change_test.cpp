// Changes to a running session: of its media, and of its group.
#include "server/controlling/arena.hpp"

namespace talkburst::server_test::controlling {
namespace {

/// AMR, with every mode if `modes` is empty.
Sdp with_modes(const std::string& modes, int version = 1) {
  return {.formats = "97",
          .codec_lines =
              "a=rtpmap:97 AMR/8000" + (modes.empty() ? "" : "\na=fmtp:97 mode-set=" + modes),
          .version = version};
}

std::string modes_in(const sip::Message& message) {
  const auto found = message.body.find("mode-set=");
  if (found == std::string::npos) return "";
  return message.body.substr(found + 9, message.body.find_first_of(";\r", found) - found - 9);
}

/// Accepts the server's next offer as farN, and gives its modes.
std::string follow_offer(Arena& arena, int number, const Call& call, int version) {
  const auto offer =
      arena.remote.expect_request(arena.options.offers_by_update ? "UPDATE" : "INVITE");
  CHECK(header(offer, "Call-ID") == call.dialog.call_id);
  CHECK(endpoints_in(offer) == call.server);
  arena.remote.respond(offer, 200, {}, arena.sdp_of(number, with_modes(modes_in(offer), version)));
  if (offer.method == "INVITE") arena.remote.expect_request("ACK");
  return modes_in(offer);
}

}  // namespace

TEST_CASE("the modes that one participant asks for are offered to the others",
          "[7.2.1.7][7.2.2.5]") {
  Arena arena;
  arena.options.offers_by_update = GENERATE(true, false);
  const Call first = arena.join(1, lounge_uri, {}, with_modes(""));
  const Call second = arena.join(2, lounge_uri, {}, with_modes(""));
  const auto offer = [&](int number, const Call& call, const std::string& modes, int version) {
    return arena.remote.final_response(
        call.dialog.send("UPDATE", {}, arena.sdp_of(number, with_modes(modes, version))));
  };
  CHECK(modes_in(offer(2, second, "0,2", 2)) == "0,2");
  CHECK(follow_offer(arena, 1, first, 2) == "0,2");

  // With no mode in common, nobody could hear the other.
  CHECK(offer(1, first, "7", 3).status == 488);
  CHECK(arena.remote.final_response(arena.call(3, lounge_uri, {}, with_modes("7"))).status == 488);
  CHECK(arena.remote.received_nothing(2s));

  GENERATE(true, false) ? second.hang_up() : void(offer(2, second, "", 3));
  CHECK(follow_offer(arena, 1, first, 4).empty());
  CHECK(arena.remote.received_nothing(2s));
}

TEST_CASE("a participant who refuses our offer keeps their modes", "[7.2.2.5]") {
  Arena arena;
  arena.options.offers_by_update = true;
  const Call first = arena.join(1, lounge_uri, {}, with_modes("0,2"));
  const Call second = arena.join(2, lounge_uri, "Allow: INVITE, ACK, BYE", with_modes(""));
  CHECK(modes_in(second.ok) == "0,2");
  first.hang_up();
  const auto offer = arena.remote.expect_request("INVITE");
  CHECK(modes_in(offer).empty());
  arena.remote.respond(offer, 488);
  arena.remote.expect_request("ACK");
  CHECK(arena.remote.received_nothing(5s));
  CHECK(modes_in(arena.join(3, lounge_uri, {}, with_modes("")).ok) == "0,2");
}

TEST_CASE("our offer changes nothing until it is answered", "[7.2.2.5][7.2.2.1a]") {
  Arena arena;
  const Call first = arena.join(1, lounge_uri, {}, with_modes(""));
  const Call second = arena.join(2, lounge_uri, {}, with_modes("0,2"));
  const auto offer = arena.remote.expect_request("INVITE");
  CHECK_THAT(offer.body, Contains("i=speech\r\n") && Contains("a=floorid:0 mstrm:1\r\n") &&
                             Contains("queuing=1; tb_priority=1; multimedia=1\r\n"));
  Call moved = first;
  moved.port += 2000;
  moved.drain();
  first.drain();
  press(second);
  CHECK(told(first) == "Taken(sip:far2@remote.example, Far 2)");

  Sdp answer = with_modes("0,2", 2);
  answer.port += 2000;
  arena.remote.respond(offer, 200, {}, arena.sdp_of(1, answer));
  arena.remote.expect_request("ACK");
  let_go(second);
  CHECK(told(moved) == "Taken(sip:far2@remote.example, Far 2) Idle");
  CHECK(told(first).empty());
}

TEST_CASE("each leg has floor parameters of its own", "[7.2.2.1a][7.2.1.1a]") {
  Arena arena;
  const auto invite = arena.call(1, fleet_uri, {}, {.floor = "mbc_scheme=x", .poc2 = false});
  CHECK_THAT(arena.invitation(2).body,
             Contains("a=fmtp:TBCP queuing=1; tb_priority=1; timestamp=1\r\n") &&
                 !Contains("a=label") && !Contains("a=floorid"));
  CHECK_THAT(arena.establish(invite).at(1).ok.body, !Contains("a=fmtp:TBCP"));
}

TEST_CASE("nobody takes speech out of a session, or adds other media in its place",
          "[7.2.1.22][7.2.1.21][7.2.1.7]") {
  Arena arena;
  auto calls = arena.establish(arena.call_list(far_range(2, 3)));
  const int number = GENERATE(1, 2);
  const std::string without_speech =
      "v=0\r\no=- 1 2 IN IP4 198.51.100.1\r\ns=-\r\nc=IN IP4 198.51.100.1\r\nt=0 0\r\n"
      "m=audio 0 RTP/AVP 0\r\nm=application 0 udp TBCP\r\n";
  const auto result = [&](const std::string& offer) {
    return arena.result(calls[number].dialog.send("INVITE", {}, offer));
  };
  CHECK_THAT(result(without_speech), StartsWith("488"));
  CHECK_THAT(result(without_speech + "m=video 43000 RTP/AVP 34\r\n"), StartsWith("488 107 "));
  CHECK(arena.remote.received_nothing(1s));
  press(calls[3]);
  calls[3].send_rtp(1);
  CHECK(heard(calls[number]) == "1");
}

TEST_CASE("a group's rules say who may bring speech into a new session", "[7.2.1.21][7.2.1.26]") {
  Arena arena;
  const std::string group = GENERATE(fleet_uri, lounge_uri);
  arena.fleet().rules = arena.lounge().rules = {
      {{.members_only = true, .grants = {.initiate = true, .join = true}},
       {.identities = {{.users = {Address(far(1))}}}, .grants = {.speech = true}}}};
  const std::string refusal = "488 107 Not authorized to add PoC Speech";
  CHECK(arena.result(arena.call(2, group)) == refusal);
  CHECK(arena.result(arena.ask(2, "OPTIONS", group)) == refusal);
  CHECK(arena.events().empty());
  arena.call(1, group);
  arena.invited();
  CHECK_THAT(arena.result(arena.call(2, group)), StartsWith("200"));
}

TEST_CASE("a deleted group's session and subscriptions end", "[7.2.1.16.1][7.2.1.11.3]") {
  Arena arena;
  const std::string group = GENERATE(fleet_uri, lounge_uri);
  const bool running = GENERATE(true, false);
  if (running) group == lounge_uri ? arena.gather() : arena.establish(arena.call(1, group));
  const auto subscribe = arena.watch(1, group);
  arena.server->group_changed(Address(group));
  CHECK(arena.remote.received_nothing(2s));

  arena.directory.remove(Address(group));
  arena.server->group_changed(Address(group));
  CHECK(arena.byes() == (running ? "far1 far2 far3" : ""));
  CHECK(arena.roster(subscribe) == "end:noresource");
  if (running) CHECK(arena.ended() == EndedBy::group_deleted);
  arena.check_clean();
}

TEST_CASE("a member who is taken off a Pre-arranged Group is removed",
          "[7.2.1.16.1][7.2.1.18][7.2.1.6]") {
  Arena arena;
  Group& fleet = arena.fleet();
  fleet.members = far_members(1, 4);
  arena.establish(arena.call(1, fleet_uri));
  const auto stays = arena.watch(1, fleet_uri);
  const auto goes = arena.watch(3, fleet_uri);
  fleet.members = far_members(1, 2);
  arena.redefine(fleet);
  CHECK(arena.byes() == "far3");
  CHECK(arena.cancels() == "far4");
  CHECK(arena.roster(goes) == "end:rejected");
  CHECK(arena.roster(stays) == "2 partial far3:disconnected");
  CHECK_THAT(arena.result(arena.call(3, fleet_uri)), StartsWith(not_allowed_due));

  fleet.members = far_members(1, 1);
  arena.redefine(fleet);
  CHECK(arena.byes() == "far1 far2");
  CHECK(arena.ended() == EndedBy::too_few_participants);
}

TEST_CASE("a chat keeps those whom its new rules let join", "[7.2.1.16.1][7.2.1.18]") {
  Arena arena;
  Group& lounge = arena.lounge();
  const GroupPermissions guest{.join = true, .subscribe = true, .anonymity = true, .speech = true};
  lounge.rules = {
      {{.members_only = true, .grants = guest}, {.anonymous_only = true, .grants = guest}}};
  const bool running = GENERATE(true, false);
  if (running) {
    arena.gather(2);
    arena.join(9, lounge_uri, in_private);
  }
  const auto stays = arena.watch(9, lounge_uri, in_private);
  const auto goes = arena.watch(2);
  lounge.members = far_members(1, 1);
  arena.redefine(lounge);
  CHECK(arena.byes() == (running ? "far2" : ""));
  CHECK(arena.roster(goes) == "end:rejected");
  CHECK(arena.roster(stays) == (running ? "2 partial far2:disconnected" : ""));
}

TEST_CASE("a group's new limit on duration counts from the session's start", "[7.2.1.16.3]") {
  Arena arena;
  arena.lounge().release.max_duration = GENERATE(0s, 50s);
  arena.join(1);
  arena.network.run_for(40s);
  arena.lounge().release.max_duration = 100s;
  arena.redefine(arena.lounge());
  arena.network.run_for(59s);
  CHECK_FALSE(arena.ended());
  arena.network.run_for(1s);
  CHECK(arena.ended() == EndedBy::max_duration);
}

}  // namespace talkburst::server_test::controlling
