// The server as a whole: its resources, bad requests and its end.
#include "server/participating/scene.hpp"

namespace talkburst::server_test {
namespace {

/// unit1 is in another domain's session, unit2 in the chat, and unit3 is being invited.
struct Busy : Scene {
  Busy() {
    bridged = call_out();
    chat = handset(2).confirm(handset(2).invite("sip:chat@example.org"));
    online(3, "manual");
    pending = remote.invite("sip:unit3@example.org");
    ringing = handset(3).expect_request("INVITE");
    handset(3).respond(ringing, 180);
    events();
    REQUIRE(server->usage() == Server::Usage{1, 1, 3});
  }

  void see_every_leg_end() {
    CHECK(remote.final_response(pending).status == 480);
    remote.accept_bye();
    handset(1).accept_bye();
    handset(2).accept_bye();
    handset(3).respond(handset(3).expect_request("CANCEL"), 200);
    handset(3).respond(ringing, 487);
  }

  Bridged bridged;
  Call chat;
  sip::Request pending;
  sip::Request ringing;
};

}  // namespace

TEST_CASE("two handsets talk through one server", "[7.1.1]") {
  Rig rig;
  Handset& unit1 = rig.online(1);
  Handset& unit2 = rig.online(2);
  const auto invite = unit1.invite_users({unit2.uri});
  const Call callee = unit2.answer(unit2.expect_request("INVITE"));
  const Call caller = unit1.confirm(invite);
  CHECK(caller.next_floor().subtype == tbcp_granted);
  CHECK_THAT(callee.next_floor().text, Contains(unit1.uri));

  caller.send_rtp(1, 0x42);
  const Octets heard = callee.next_rtp();
  REQUIRE(heard.size() == 172);
  CHECK(heard.back() == 0x42);
  CHECK(rig.server->usage() == Server::Usage{2, 1, 2});

  caller.hang_up();
  unit2.accept_bye();
  rig.check_released();
}

TEST_CASE_METHOD(Scene, "unusual names survive the server", "[5.4][field-12]") {
  const auto [name, quoted] =
      GENERATE(table<std::string, std::string>({{R"(Unit "7" <N&E>)", R"("Unit \"7\" <N&E>")"},
                                                {"Zoë", R"("Zoë")"},
                                                {R"(a\)", R"("a\\")"}}));
  const bool configured = GENERATE(true, false);
  users[0].name = configured ? name : "";
  Handset& unit1 = handset(1);
  Handset& unit2 = online(2);
  const std::string identity = quoted + " <sip:unit1@example.org>";
  const auto invite = unit1.invite_users({unit2.uri}, configured ? "" : "From: " + identity);
  const Call callee = unit2.answer(unit2.expect_request("INVITE"));
  unit1.confirm(invite);
  CHECK_THAT(header(callee.invite, "From"), StartsWith(identity + ";tag="));
  CHECK(header(callee.invite, "P-Asserted-Identity") == identity);
  CHECK_THAT(callee.next_floor().text,
             Contains(std::string{2, static_cast<char>(name.size())} + name));
  CHECK(last<server_event::SessionStarted>().originator.name == name);
}

TEST_CASE_METHOD(Scene, "when the ports run out, new sessions get 503 until some are free",
                 "[ports]") {
  options.media.ports = {20000, 20009};  // Three links, and a bridge takes two.
  online(1);
  const Bridged first = call_out();
  CHECK_THAT(refusal_out({}), StartsWith("503"));
  CHECK_THAT(refusal_in({}), StartsWith("503"));
  CHECK_THAT(log, Contains("20000"));
  CHECK(host.usage().sockets == 6);
  CHECK(!remote.try_request("INVITE"));
  CHECK(!handset(1).try_request("INVITE"));
  check_media(first);

  first.client.hang_up();
  remote.accept_bye();
  check_media(call_in());
}

TEST_CASE_METHOD(Scene, "SDP names the advertised address", "[ports]") {
  options.media.advertised = IpAddress::parse("203.0.113.1").value();
  const Bridged session = call_out();
  CHECK(session.client.server.rtp.ip == options.media.advertised);
  CHECK(session.focus.server.floor.ip == options.media.advertised);
}

TEST_CASE_METHOD(Scene, "bad requests are refused while a session goes on", "[malformed]") {
  online(1);
  const Bridged session = call_out();
  const auto before = host.usage();
  const auto status_of = [&](std::string_view text) {
    return remote.final_response(remote.send(remote.server, text)).status;
  };
  CHECK(status_of("FROB sip:example.org SIP/2.0") == 501);
  CHECK(status_of("INFO sip:example.org SIP/2.0") == 481);
  CHECK(status_of("BYE sip:example.org SIP/2.0") == 481);
  CHECK(status_of("INVITE http://example.org/ SIP/2.0") == 416);
  CHECK(status_of("INVITE sip:@@ SIP/2.0\nTo: <sip:example.org>") == 400);
  CHECK(status_of("REGISTER sip:example.org SIP/2.0\nTo: <mailto:unit1@example.org>") == 403);
  CHECK(status_of("OPTIONS sip:example.org SIP/2.0") == 200);

  const std::string sdp = remote.sdp();
  const std::string film = "Content-Type: video/mp4\r\n\r\nmp4";
  const std::tuple<std::string, std::string, std::string> invites[] = {
      {"Contact:", sdp, "400"},
      {"Contact: *", sdp, "400"},
      {"From: \"open <sip:far1@remote.example>", sdp, "400"},
      {"Session-Expires: soon", sdp, "400"},
      {"Max-Forwards: -1", sdp, "400"},
      {"Session-Expires: 89", sdp, "422"},
      {"Require: precondition", sdp, "420"},
      {"To: <sip:unit1@example.org>;tag=gone", sdp, "481"},
      {"Content-Type: text/plain", sdp, "415"},
      {multipart_header, multipart(sdp, {film}), "415"},
      {multipart_header, "no boundary here", "400"},
      {"Content-Type: multipart/mixed", multipart(sdp, {}), "400"},
      {"", "v=0\r\nm=audio\r\n", "400"},
      {"", sdp.substr(0, sdp.find("m=application")), "488"},
      {"", remote.sdp({.address = "224.0.0.1"}), "488"},
  };
  for (const auto& [headers, body, status] : invites) {
    INFO(headers << "\n" << body);
    CHECK_THAT(refusal_in(headers, body), StartsWith(status));
  }

  Handset& unit1 = handset(1);
  auto forged = session.client.dialog;
  forged.local = "<sip:unit1@example.org>;tag=other";
  CHECK(unit1.final_response(forged.send("BYE")).status == 481);
  CHECK(unit1.final_response(session.client.dialog.send("BYE", "CSeq: 1 BYE")).status == 500);
  CHECK(unit1.final_response(session.client.dialog.send("PUBLISH")).status == 403);
  unit1.socket(40000).send(session.client.server.rtp, testing::from_hex("8f 00 0001 ffff"));
  unit1.socket(40002).send(session.client.server.floor, testing::from_hex("80 cc ffff 0000 0001"));

  check_media(session);
  CHECK(unit1.received_nothing(0s));
  CHECK(host.usage() == before);
}

TEST_CASE_METHOD(Scene, "sessions and abandoned challenges leave nothing behind", "[usage]") {
  Handset& unit1 = handset(1);
  for (int round = 0; round < 20; ++round) {
    unit1.go_online();
    unit1.send_plain("INVITE", far_group, multipart_header,
                     multipart(unit1.sdp(), {uri_list({unit1_uri})}));
    call_out().client.hang_up();
    remote.accept_bye();
    call_in().focus.hang_up();
    unit1.accept_bye();
  }
  network.run_for(61min);
  CHECK(server->usage() == Server::Usage{});
  CHECK(host.usage() == testing::Usage{});
  CHECK(network.usage().timers == 0);
  CHECK(network.usage().transactions == 0);
}

TEST_CASE_METHOD(Busy, "stop() ends every leg and refuses what is new", "[stop]") {
  server->stop();
  server->stop(1ms);
  CHECK(server->usage() == Server::Usage{.registrations = 1});
  CHECK(host.usage().sockets == 0);
  network.run_for(100ms);
  CHECK(events() == "ParticipantLeft(unit2) SessionEnded");
  CHECK(last<server_event::SessionEnded>().reason ==
        server_event::SessionEnded::Reason::server_stopped);
  see_every_leg_end();
  CHECK(events() == "Stopped");
  CHECK(last<server_event::Stopped>().clean);

  for (const auto* method : {"INVITE", "REGISTER", "PUBLISH", "OPTIONS"}) {
    CHECK(outcome(handset(1).final_response(handset(1).send_plain(method, far_group))) ==
          "503 the server is stopping");
  }
  network.run_for(2h);
  CHECK(events().empty());
  CHECK(host.usage() == testing::Usage{});
}

TEST_CASE_METHOD(Busy, "stop() keeps its deadline", "[stop][field-7]") {
  const auto link = GENERATE(testing::Link::unplugged, testing::Link::failing);
  host.set_link(link);
  const Duration start = network.elapsed();
  Duration took = 1h;
  server->on<server_event::Stopped>([&](const auto&) { took = network.elapsed() - start; });
  server->stop(2s);
  network.run_for(2s);
  CHECK(events() == "ParticipantLeft(unit2) SessionEnded Stopped");
  CHECK(took <= 2s);
  if (link == testing::Link::unplugged) CHECK(!last<server_event::Stopped>().clean);
  network.run_for(2h);
  CHECK(events().empty());
  CHECK(host.usage() == testing::Usage{});
}

TEST_CASE_METHOD(Scene, "an idle server stops at once, but not inside the call", "[stop]") {
  start();
  bool stopped = false;
  server->on<server_event::Stopped>([&](const auto& event) {
    stopped = event.clean;
    server.reset();
  });
  server->stop();
  CHECK(!stopped);
  network.run_for(0s);
  CHECK(stopped);
  CHECK(host.usage() == testing::Usage{});
}

TEST_CASE_METHOD(Busy, "a handler may destroy the server", "[stop]") {
  server->on<server_event::Registered>([&](const auto&) { server.reset(); });
  server->on<server_event::Registered>([&](const auto&) { FAIL("an event after the end"); });
  handset(4).register_contact();
  CHECK(events() == "Registered(unit4)");
  CHECK(host.usage() == testing::Usage{});
  see_every_leg_end();
  CHECK(events().empty());
}

TEST_CASE("the server may end at any moment of a call", "[stop]") {
  const bool destroy = GENERATE(true, false);
  bool finished = false;
  for (int steps = 1; !finished; ++steps) {
    INFO("after " << steps << " events");
    Rig rig;
    Handset& unit1 = rig.handset(1);
    Handset& unit2 = rig.online(2);
    bool invited = false;
    rig.network.set_filter([&](const testing::Packet& packet) {
      invited = invited || packet.receiver == "unit2";
      return testing::Verdict{};
    });
    const auto invite = unit1.invite_users({unit2.uri});
    int left = steps;
    rig.network.run_until([&] { return invited || left-- == 0; });
    if (left >= 0) {
      unit2.respond(unit2.expect_request("INVITE"), 200, {}, unit2.sdp());
      finished = !rig.network.run_until([&] { return left-- == 0; }, 100ms);
    }
    destroy ? rig.server.reset() : rig.server->stop();
    CHECK(unit1.try_response(invite, 0, 3s));
    rig.network.run_for(2h);
    CHECK(rig.host.usage() == testing::Usage{});
  }
}

TEST_CASE_METHOD(Scene, "a server that replaces another on the same ports takes the requests") {
  start();
  *server = Server::create(host.ports(), directory, options).value();
  CHECK(handset(1).register_contact().status == 200);
}

}  // namespace talkburst::server_test
