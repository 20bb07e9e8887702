// An established session at the Participating Function: changes, refreshes and the end.
#include "server/participating/scene.hpp"

namespace talkburst::server_test {
namespace {

/// A session that either side began, with `near` the side that acts and `far` the other.
struct Running : Scene {
  void begin(bool client_calls, bool client_acts) {
    online(1);
    session = client_calls ? call_out() : call_in();
    near = client_acts ? &session.client : &session.focus;
    far = client_acts ? &session.focus : &session.client;
  }

  static Peer& peer(const Call* call) { return static_cast<Peer&>(*call->dialog.peer); }

  static sip::Request offer(const Call* call, const Sdp& description,
                            std::string_view method = "INVITE", std::string_view headers = {}) {
    return call->dialog.send(method, merged("Contact: " + peer(call).contact, headers),
                             peer(call).sdp(description));
  }

  /// Takes the server's re-INVITE and accepts it.
  static sip::Request accept(const Call* call, const Sdp& description) {
    return peer(call).answer(peer(call).expect_request("INVITE"), {}, description).invite;
  }

  Bridged session;
  Call* near = nullptr;
  Call* far = nullptr;
};

const Sdp pcma{.formats = "8", .codec_lines = "a=rtpmap:8 PCMA/8000", .version = 2};
const std::string short_session =
    "Supported: timer\nAllow: INVITE, UPDATE, BYE\nSession-Expires: 90";

}  // namespace

TEST_CASE_METHOD(Running, "a new codec passes from end to end", "[7.3.1.6][7.3.2.3]") {
  const bool client_calls = GENERATE(true, false);
  begin(client_calls, GENERATE(true, false));
  const auto request = offer(near, pcma, GENERATE("INVITE", "UPDATE"));
  const auto onward = accept(far, pcma);
  const auto ok = peer(near).final_response(request);

  CHECK(ok.status == 200);
  CHECK(header(onward, "Call-ID") == far->dialog.call_id);
  CHECK(header_uri(header(onward, "Contact")) == far->dialog.target);
  CHECK(header_uri(header(ok, "Contact")) == near->dialog.target);
  CHECK_THAT(header(onward, "Contact"), !Contains("sip.instance"));
  CHECK_THAT(onward.body, Contains("RTP/AVP 8\r\n") && Contains(" 2 IN IP4 192.0.2.1\r\n"));
  CHECK_THAT(ok.body, Contains("RTP/AVP 8\r\n"));
  CHECK(endpoints_in(onward) == far->server);
  CHECK(endpoints_in(ok) == near->server);
  near->send_rtp(1, 0x55, 0);
  near->send_rtp(2, 0x55, 8);
  CHECK(far->next_rtp() == rtp(near->ssrc, 2, 0x55, 8));
}

TEST_CASE_METHOD(Running, "a side that moves its ports is followed", "[7.3.1.6][7.3.2.3]") {
  begin(true, GENERATE(true, false));
  check_media(session);
  const auto request = offer(near, {.port = 41000, .version = 2});
  accept(far, {});
  CHECK(peer(near).final_response(request).status == 200);
  near->port = 41000;
  far->send_rtp(1);
  CHECK(near->next_rtp() == rtp(far->ssrc, 1));
  check_media(session);
}

TEST_CASE_METHOD(Running, "hold passes to the focus and outlasts a refresh", "[7.3.1.6]") {
  begin(true, true);
  const Sdp hold{.direction = "sendonly", .version = 2};
  auto request = offer(near, hold);
  CHECK_THAT(accept(far, {.direction = "recvonly", .version = 2}).body, Contains("a=sendonly"));
  CHECK_THAT(peer(near).final_response(request).body, Contains("a=recvonly"));
  CHECK_THAT(peer(near).final_response(offer(near, hold)).body, Contains("a=recvonly"));
  far->send_rtp(1);
  CHECK(near->next_rtp().empty());
  far->send_floor(tbcp_idle);
  CHECK(near->next_floor().subtype == tbcp_idle);

  request = offer(near, {.version = 3});
  accept(far, {.version = 3});
  CHECK_THAT(peer(near).final_response(request).body, !Contains("only"));
  check_media(session);
}

TEST_CASE_METHOD(Running, "a refused change leaves the session as it was", "[7.3.1.6][7.3.2.3]") {
  begin(true, GENERATE(true, false));
  SECTION("refused here") {
    CHECK(peer(near).final_response(offer(near, gsm)).status == 488);
    CHECK(peer(near).final_response(offer(near, {.address = "2001:db8::1"})).status == 488);
    CHECK(peer(near).final_response(near->dialog.send("INVITE", {}, "v=0\r\nm=")).status == 400);
    CHECK(peer(far).received_nothing(1s));
  }
  SECTION("refused at the far end") {
    const auto request = offer(near, pcma);
    peer(far).respond(peer(far).expect_request("INVITE"), 403,
                      R"(Warning: 399 far "107 Not authorized to add audio")");
    CHECK(outcome(peer(near).final_response(request)) == "403 107 Not authorized to add audio");
  }
  check_media(session);
}

TEST_CASE_METHOD(Running, "a change that the far end spoils ends the session",
                 "[7.3.1.6][7.3.2.3]") {
  begin(true, GENERATE(true, false));
  const auto request = offer(near, pcma);
  const auto onward = peer(far).expect_request("INVITE");
  SECTION("by a wrong answer") {
    peer(far).answer(onward, {}, gsm);
    CHECK(peer(far).try_request("BYE", 1s));
  }
  SECTION("by having forgotten it") {
    peer(far).respond(onward, 481);
    CHECK(peer(far).try_request("BYE", 1s));
  }
  SECTION("by hanging up") {
    peer(far).respond(onward, 100);
    far->hang_up();
    CHECK(!peer(far).try_request("BYE", 1s));
  }
  CHECK(peer(near).final_response(request).status == 487);
  peer(near).accept_bye();
  check_released();
}

TEST_CASE_METHOD(Running, "a refresh concerns one hop alone", "[7.3.1.6][7.3.2.3]") {
  const bool client_calls = GENERATE(true, false);
  begin(client_calls, GENERATE(true, false));
  const auto& first = (near == &session.client) == client_calls ? near->ok.body : near->invite.body;
  CHECK(peer(near).final_response(offer(near, {.version = 2})).body == first);
  CHECK(peer(near).final_response(near->dialog.send("UPDATE")).status == 200);

  const auto ok = peer(near).expect_response(near->dialog.send("INVITE"), 200);
  CHECK(ok.body == first);
  peer(near).ack(ok, {}, peer(near).sdp());
  CHECK(peer(far).received_nothing(1s));
  check_media(session);
}

TEST_CASE_METHOD(Running, "a session with a PoC 1 focus stays so through a refresh", "[7.3.1.6]") {
  session = call_out({}, {}, {.floor = "tb_granted=1"}, {.floor = "tb_granted=1", .poc2 = false});
  CHECK_THAT(session.client.ok.body, Contains("tb_granted=1") && !Contains("multimedia=1"));
  const auto ok = handset(1).final_response(offer(&session.client, {.floor = "tb_granted=1"}));
  CHECK(ok.status == 200);
  CHECK_THAT(ok.body, !Contains("tb_granted=1") && !Contains("multimedia=1"));
  CHECK(remote.received_nothing(1s));
}

TEST_CASE_METHOD(Running, "offers that cross both land", "[7.3.1.6][7.3.2.3][field-9]") {
  const bool client_calls = GENERATE(true, false);
  begin(client_calls, GENERATE(true, false));
  const Sdp moved{.port = 41000, .formats = "8", .codec_lines = "", .version = 3};
  const auto request = offer(near, pcma);

  SECTION("inside the server") { CHECK(peer(far).final_response(offer(far, moved)).status == 491); }
  SECTION("on the wire") {
    const auto crossed = peer(far).expect_request("INVITE");
    CHECK(peer(far).final_response(offer(far, moved)).status == 491);
    peer(far).respond(crossed, 491);
    peer(far).expect_request("ACK");
    const Duration refused_at = network.elapsed();
    const auto again = peer(far).expect_request("INVITE");
    // RFC 3261 14.1: the side that chose the Call-ID waits longer.
    const bool server_called = (far == &session.focus) == client_calls;
    const Duration waited = network.elapsed() - refused_at;
    CHECK((server_called ? waited >= 2100ms && waited <= 4s : waited <= 2s));
    CHECK(again.body == crossed.body);
    peer(far).respond(again, 500, "Retry-After: 1");
    peer(far).expect_request("ACK");
  }
  accept(far, pcma);
  CHECK(peer(near).final_response(request).status == 200);

  const auto second = offer(far, moved);
  accept(near, pcma);
  CHECK(peer(far).final_response(second).status == 200);
  near->send_rtp(1, 0x55, 8);
  CHECK(peer(far).socket(41000).expect().data == rtp(near->ssrc, 1, 0x55, 8));
}

TEST_CASE_METHOD(Scene, "the server refreshes until the focus takes that over",
                 "[7.3.2.1][field-3]") {
  online(1);
  const Bridged session = call_in(short_session + ";refresher=uas");
  CHECK(header(session.focus.ok, "Session-Expires") == "90;refresher=uas");
  const Duration start = network.elapsed();
  for (int count = 1; count <= 14; ++count) {
    const auto refresh = remote.expect_request("UPDATE", 50s);
    CHECK(network.elapsed() - start == count * 45s);
    CHECK(header(refresh, "Session-Expires") == "90;refresher=uac");
    remote.respond(refresh, 200, "Session-Expires: 90;refresher=uac");
  }
  for (int count = 0; count < 4; ++count) {
    const auto own = session.focus.dialog.send("UPDATE", short_session + ";refresher=uac");
    CHECK(header(remote.expect_response(own, 200), "Session-Expires") == "90;refresher=uac");
    CHECK(remote.received_nothing(50s));
  }
  check_media(session);
}

TEST_CASE_METHOD(Running, "a change restarts the session interval", "[7.3.1.6][field-4]") {
  session = call_out(short_session);
  network.run_for(40s);
  const auto request = offer(&session.client, pcma, "INVITE", short_session);
  accept(&session.focus, pcma);
  handset(1).confirm(request);
  // RFC 4028 10: the BYE comes a third of the interval early.
  CHECK(handset(1).received_nothing(59s));
  handset(1).accept_bye(2s);
  const auto refer = remote.expect_request("REFER", 1s);
  CHECK(header(refer, "Refer-To") == "<sip:unit1@example.org;method=BYE>");
  remote.respond(refer, 202, "Refer-Sub: false");
  session.focus.hang_up();
  check_released();
  CHECK(remote.received_nothing(0s));
}

TEST_CASE_METHOD(Scene, "a talker who misses a refresh is dropped and frees the floor",
                 "[field-4]") {
  options.floor_timers.max_talk = 0s;
  options.floor_timers.end_of_media = 10min;
  const Call talker = handset(1).confirm(
      handset(1).invite("sip:chat@example.org", short_session + ";refresher=uas"));
  const Call listener = handset(2).confirm(handset(2).invite("sip:chat@example.org"));
  talker.send_floor(tbcp_request);
  CHECK_THAT(events(), Contains("TalkBurstStarted(unit1)"));
  listener.drain();

  handset(1).expect_request("UPDATE", 46s);
  handset(1).accept_bye(33s);
  CHECK(listener.next_floor().subtype == tbcp_idle);
  CHECK(events() == "TalkBurstEnded(unit1) ParticipantLeft(unit1)");
  CHECK(!handset(1).try_request("BYE", 2min));
  CHECK(server->usage() == Server::Usage{.sessions = 1, .client_sessions = 1});
}

TEST_CASE_METHOD(Running, "a BYE is answered at once and passed on", "[7.3.1.10.1][7.3.2.6.1]") {
  const bool client_calls = GENERATE(true, false);
  begin(client_calls, GENERATE(true, false));
  near->hang_up(R"(
      Privacy: id
      Reason: Preemption;cause=1;text="UA preemption")");
  CHECK(host.usage().sockets == 0);
  const auto bye = peer(far).accept_bye();
  CHECK(header(bye, "Call-ID") == far->dialog.call_id);
  CHECK(bye.uri == header_uri(peer(far).contact));
  CHECK(header(bye, "Privacy") == "id");
  CHECK(header(bye, "Reason") == R"(Preemption;cause=1;text="UA preemption")");
  CHECK(header(bye, "Contact") == "(none)");
  CHECK(peer(near).final_response(near->dialog.send("BYE")).status == 481);
  check_released();
}

TEST_CASE_METHOD(Running, "a BYE releases the session whatever the other side does",
                 "[7.3.1.10.1][7.3.2.6.1]") {
  begin(true, GENERATE(true, false));
  SECTION("it hangs up too") {
    const auto first = near->dialog.send("BYE");
    const auto second = far->dialog.send("BYE");
    CHECK(peer(near).final_response(first).status == 200);
    CHECK(peer(far).final_response(second).status == 481);
  }
  SECTION("it is gone") {
    peer(far).host().set_link(testing::Link::unplugged);
    CHECK(peer(near).try_response(near->dialog.send("BYE"), 200, 100ms));
  }
  check_released();
  CHECK(host.usage().timers == 2);  // Of the registration and the settings.
}

TEST_CASE_METHOD(Scene, "the focus's BYE waits for the client's ACK", "[7.3.2.6.1]") {
  Handset& unit1 = handset(1);
  const auto invite = unit1.invite(far_group);
  remote.answer(remote.expect_request("INVITE")).hang_up();
  const auto ok = unit1.expect_response(invite, 200);
  CHECK(!unit1.try_request("BYE", 2s));
  unit1.ack(ok);
  unit1.accept_bye();
  check_released();
}

TEST_CASE_METHOD(Scene, "a listener behind NAT keeps its latches through a refresh", "[field-23]") {
  start();
  Handset unit1(*this, 1, {.nat = "203.0.113.7"}, "10.0.0.2");
  unit1.go_online();
  const auto invite = remote.invite(unit1_uri);
  Call client = unit1.answer(unit1.expect_request("INVITE"));
  const Call focus = remote.confirm(invite);

  unit1.socket(40000).send(client.server.rtp, {});
  network.settle();
  focus.send_rtp(1);
  focus.send_floor(tbcp_idle);
  CHECK(client.next_rtp() == rtp(focus.ssrc, 1));
  CHECK(client.next_floor().subtype == no_packet);
  unit1.socket(40002).send(client.server.floor, {});
  CHECK(client.next_floor().subtype == tbcp_idle);

  testing::ScriptedPeer stray(network, "203.0.113.99");
  unit1.confirm(client.dialog.send("INVITE", {}, unit1.sdp({.version = 2})));
  stray.socket(5000).send(client.server.rtp, rtp(7, 1));
  stray.socket(5002).send(client.server.floor, tbcp(tbcp_request, 7));
  CHECK(focus.next_rtp().empty());
  CHECK(focus.next_floor().subtype == no_packet);
  check_media({client, focus});
  CHECK(stray.socket(5000).inbox().empty());
  CHECK(stray.socket(5002).inbox().empty());

  focus.hang_up();
  unit1.accept_bye();
  check_released();
}

}  // namespace talkburst::server_test
