// Hold, refreshes and the server's later offers.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

const std::string short_timer = "Allow: UPDATE\nRequire: timer\nSession-Expires: 90;refresher=";

std::string origin_of(const sip::Message& message) {
  const auto start = message.body.find("o=");
  return message.body.substr(start, message.body.find(" IN ", start) - start);
}

std::uint64_t version_of(const sip::Message& message) {
  const std::string origin = origin_of(message);
  return std::stoull(origin.substr(origin.rfind(' ')));
}

sip::Request accept_offer(Rig& rig, const Sdp& answer = {}, std::string_view headers = {}) {
  auto offer = rig.server.expect_request("INVITE", 1h);
  rig.server.respond(offer, 200, headers, answer.text());
  rig.server.expect_request("ACK");
  return offer;
}

TEST_CASE_METHOD(Rig, "Hold offers sendonly, and resuming sendrecv",
                 "[6.1.4.1][6.1.4.2][6.1.4.3]") {
  const Call call = join();
  CHECK(call.session.hold());
  CHECK_FALSE(call.session.info().on_hold);
  const auto hold = accept_offer(*this, {.attribute = "recvonly"});
  CHECK(header(hold, "To") == header(call.ok, "To"));
  CHECK(header(hold, "Contact") == own_contact);
  CHECK_THAT(hold.body, Contains("a=sendonly\r\n") && Contains(" RTP/AVP 0\r\n"));
  CHECK(version_of(hold) == version_of(call.invite) + 1);
  CHECK(events() == "HoldChanged");
  CHECK(last<event::HoldChanged>().on_hold);
  CHECK_FALSE(last<event::HoldChanged>().error);
  CHECK(call.session.info().on_hold);

  CHECK(call.session.hold(false));
  const auto resume = accept_offer(*this);
  CHECK_THAT(resume.body, Contains("a=sendrecv\r\n") && !Contains("sendonly"));
  CHECK(version_of(resume) == version_of(call.invite) + 2);
  CHECK(events() == "HoldChanged");
  CHECK_FALSE(last<event::HoldChanged>().on_hold);
  send_speech(call, 9, 1, 0x11);
  network.settle();
  CHECK(heard.size() == 1);
}

TEST_CASE_METHOD(Rig, "A hold that fails leaves the media as it was", "[6.1.4.2][6.1.4.4]") {
  const int status = GENERATE(488, 200);  // The 200 has no answer.
  const Call call = join();
  call.session.hold();
  server.respond(server.expect_request("INVITE"), status);
  CHECK(events() == "HoldChanged");
  CHECK_FALSE(last<event::HoldChanged>().on_hold);
  CHECK(last<event::HoldChanged>().error.value().status == 488);
  CHECK_THAT(server.expect_request("INVITE", 1h).body, !Contains("sendonly"));
}

TEST_CASE_METHOD(Rig, "A change of mind waits for the offer under way", "[6.1.4.3]") {
  const Call call = join();
  call.session.hold();
  const auto hold = server.expect_request("INVITE");
  call.session.hold(false);
  CHECK(server.received_nothing(200ms));
  server.respond(hold, 200, {}, Sdp{.attribute = "recvonly"}.text());
  server.expect_request("ACK");
  CHECK_THAT(accept_offer(*this).body, Contains("a=sendrecv"));
  CHECK(events() == "HoldChanged HoldChanged");
  CHECK_FALSE(call.session.info().on_hold);
}

TEST_CASE_METHOD(Rig, "The answer to our later offer moves the media", "[6.1.4.4][6.1.4.5]") {
  server.socket(41000);
  const Call call = join("Session-Expires: 90;refresher=uac");
  const auto refresh = accept_offer(*this, {.port = 41000});
  CHECK(network.elapsed() == 45s);
  CHECK(header(refresh, "Session-Expires") == "90;refresher=uac");
  CHECK_THAT(refresh.body, Contains(" RTP/AVP 0\r\n"));
  CHECK(origin_of(accept_offer(*this, {.port = 41000})) == origin_of(refresh));
  CHECK(events().empty());

  call.session.press();
  send_floor(call, 1, "6502001e");
  CHECK(events() == "Granted");
  CHECK(call.session.speak(testing::Octets(160, 0x55)));
  CHECK(next_datagram(41000).size() == 172);
  CHECK(next_datagram(40000).empty());
}

TEST_CASE_METHOD(Rig, "We refresh every 45 s, until the server takes that over",
                 "[field-3][6.1.4.1][6.1.4.5]") {
  start();
  const Call call = confirm(invite("Session-Expires: 90;refresher=uas"));
  for (int count = 1; count <= 14; ++count) {
    const auto update = server.expect_request({}, 1min);
    CHECK(network.elapsed() == count * 45s);
    CHECK(update.method == "UPDATE");
    CHECK(header(update, "Session-Expires") == "90;refresher=uac");
    CHECK(header(update, "Supported") == "timer");
    CHECK(update.body.empty());
    server.respond(update, 200, "Require: timer\nSession-Expires: 90;refresher=uac");
  }
  for (int count = 0; count < 5; ++count) {
    const auto ok = server.expect_response(
        call.dialog.send("UPDATE", "Supported: timer\nSession-Expires: 90;refresher=uac"), 200);
    CHECK(header(ok, "Session-Expires") == "90;refresher=uac");
    CHECK(server.received_nothing(50s));
  }
  CHECK(events() == "Invited Started");
}

TEST_CASE_METHOD(Rig, "A media change restarts the interval", "[field-4][6.1.4.5]") {
  const Call call = join(short_timer + "uac");
  network.run_for(40s);
  call.session.hold();
  accept_offer(*this, {.attribute = "recvonly"}, short_timer + "uac");
  server.expect_request("UPDATE", 1h);
  CHECK(network.elapsed() == 85s);
}

TEST_CASE_METHOD(Rig, "A session that is not refreshed ends once, and frees the floor",
                 "[field-4][6.1.4.5]") {
  const auto [refresher, status, ends_at] = GENERATE(table<std::string, int, Duration>({
      {"uac", 0, 45s + 32s},
      {"uac", 481, 45s},
      {"uas", 0, 60s},
  }));
  const Call call = join(short_timer + refresher);
  call.session.press();
  send_floor(call, 1, "6502ffff");
  CHECK(events() == "Granted");
  if (status != 0) server.respond(server.expect_request("UPDATE", 1h), status);
  server.respond(server.expect_request("BYE", 1h), 200);
  CHECK(network.elapsed() == ends_at);
  CHECK_FALSE(server.try_request("BYE", 5min));
  CHECK(events() == "Ended");
  CHECK(last<event::SessionEnded>().reason == Reason::failed);
  CHECK(call.session.info().floor == FloorState::listening);
  CHECK(host.usage().sockets == 0);
}

TEST_CASE_METHOD(Rig, "A refresh by re-INVITE keeps the hold", "[6.1.4.1][6.1.4.5]") {
  const Call call = join(short_timer + "uac");
  call.session.hold();
  accept_offer(*this, {.attribute = "recvonly"});
  server.respond(server.expect_request("UPDATE", 1h), 405);
  CHECK_THAT(accept_offer(*this, {.attribute = "recvonly"}).body, Contains("a=sendonly"));
  CHECK(network.elapsed() == 45s);
  CHECK(events() == "HoldChanged");
}

TEST_CASE_METHOD(Rig, "Crossing re-INVITEs both land", "[field-9][6.1.4.2][6.2.2.2]") {
  const bool we_called = GENERATE(true, false);
  start();
  const Call call = we_called ? join() : confirm(invite());
  events();
  call.session.hold();
  const auto ours = server.expect_request("INVITE");
  server.ack(
      server.expect_response(call.dialog.send("INVITE", {}, Sdp{.port = 41000}.text()), 491));
  server.respond(ours, 491);
  server.expect_request("ACK");
  const auto change = [&] {
    server.ack(
        server.expect_response(call.dialog.send("INVITE", {}, Sdp{.port = 41000}.text()), 200));
  };

  // RFC 3261 14.1: the side that chose the Call-ID waits longer.
  if (we_called) change();
  const auto again = accept_offer(*this, {.attribute = "recvonly", .port = 41000});
  CHECK(network.elapsed() >= (we_called ? 2100ms : 0ms));
  CHECK(network.elapsed() <= (we_called ? 4s : 2s));
  CHECK_THAT(again.body, Contains("a=sendonly"));
  if (!we_called) change();
  CHECK(events() == "HoldChanged");
  CHECK(call.session.info().on_hold);
  CHECK(server.socket(41000).expect().data.empty());
}

TEST_CASE_METHOD(Rig, "The server's new offer is answered and used", "[6.2.2.2]") {
  const std::string method = GENERATE("INVITE", "UPDATE");
  const Call call = join();
  const auto ok = server.expect_response(
      call.dialog.send(method,
                       "Supported: timer\nSession-Expires: 600\nContact: <sip:new@192.0.2.1>",
                       Sdp{.floor = "tb_priority=1; multimedia=1", .attribute = "sendonly"}.text()),
      200);
  if (method == "INVITE") server.ack(ok);
  CHECK(header(ok, "Session-Expires") == "600;refresher=uas");
  CHECK(header(ok, "Require") == "timer");
  CHECK(header(ok, "Contact") == own_contact);
  CHECK_THAT(ok.body, Contains("a=recvonly") && Contains(fmt::format("audio {} ", call.rtp.port)));
  CHECK(call.session.info().floor_features == FloorFeatures{});

  call.session.press();
  send_floor(call, 1, "6502001e");
  CHECK(events() == "Granted");
  CHECK(kind_of(call.session.speak(testing::Octets(160))) == Kind::wrong_state);
  CHECK(server.expect_request({}, 1h).uri == "sip:new@192.0.2.1");
  CHECK(network.elapsed() == 300s);
}

TEST_CASE_METHOD(Rig, "Our hold outlasts the server's new offer", "[6.2.2.2][6.1.4.2]") {
  const Call call = join();
  call.session.hold();
  accept_offer(*this, {.attribute = "recvonly"});
  CHECK_THAT(server.expect_response(call.dialog.send("UPDATE", {}, Sdp{}.text()), 200).body,
             Contains("a=sendonly"));
}

TEST_CASE_METHOD(Rig, "A re-INVITE with no offer gets ours, and its ACK has the answer",
                 "[6.2.2.2]") {
  server.socket(41000);
  const Call call = join();
  const auto ok = server.expect_response(call.dialog.send("INVITE"), 200);
  CHECK_THAT(ok.body, Contains(fmt::format("m=audio {} RTP/AVP 0\r\n", call.rtp.port)));
  server.expect_response(call.dialog.send("UPDATE", {}, Sdp{}.text()), 491);
  server.ack(ok, {}, Sdp{.port = 41000}.text());
  CHECK(server.socket(41000).expect(0s).from == call.rtp);
  CHECK(events().empty());
}

TEST_CASE_METHOD(Rig, "A bad request is refused, and the session goes on", "[6.2.2.2]") {
  const auto [method, headers, body, status] =
      GENERATE(table<std::string, std::string, std::string, int>({
          {"INVITE", "", Sdp{.payload_type = 18}.text(), 488},
          {"UPDATE", "", Sdp{.payload_type = 8}.text(), 488},
          {"INVITE", "", "v=0\r\nm=audio x\r\n", 400},
          {"UPDATE", "Content-Type: text/plain", "hello", 415},
          {"UPDATE", "Content-Encoding: gzip", Sdp{}.text(), 415},
          {"UPDATE", "Content-Type: multipart/mixed", "x", 400},
          {"UPDATE", "Session-Expires: soon", "", 400},
          {"UPDATE", "Supported: timer\nSession-Expires: 89", "", 422},
          {"BYE", "Require: magic", "", 420},
          {"BYE", "CSeq: 1 BYE", "", 500},
          {"BYE", "From: <sip:ops@example.org>;tag=other", "", 481},
          {"PRACK", "RAck: 1 1 INVITE", "", 481},
          {"PUBLISH", "", "", 405},
      }));
  CAPTURE(method, headers, body);
  const Call call = join();
  server.expect_response(call.dialog.send("OPTIONS"), 200);
  server.expect_response(call.dialog.send(method, headers, body), status);
  send_speech(call, 9, 1, 0x11);
  CHECK(events() == "Taken");
  CHECK(heard.size() == 1);
  server.expect_response(call.dialog.send("BYE"), 200);
}

TEST_CASE_METHOD(Rig, "An offer goes by UPDATE only if the server allows that",
                 "[6.1.4.1][6.1.4.2][6.1.4.6]") {
  options.offers_by_update = true;
  const int status = GENERATE(0, 200, 405);  // 0 is for a server that does not list it.
  const Call call = join(status == 0 ? "Allow: INVITE, ACK, BYE" : "Allow: INVITE, UPDATE");
  const Sdp held{.attribute = "recvonly"};
  call.session.hold();
  if (status != 0) {
    const auto update = server.expect_request("UPDATE", 0s);
    CHECK_THAT(update.body, Contains("a=sendonly"));
    server.respond(update, status, {}, status == 200 ? held.text() : "");
  }
  if (status != 200) CHECK_THAT(accept_offer(*this, held).body, Contains("a=sendonly"));
  CHECK(server.received_nothing(1s));
  CHECK(events() == "HoldChanged");
  CHECK(call.session.info().on_hold);
}

std::string amr_sdp(std::string_view modes = {}) {
  const std::string limit = modes.empty() ? "" : fmt::format("; mode-set={}", modes);
  return Sdp{.payload_type = 96}.text().insert(
      Sdp{.payload_type = 96}.text().find("a=label"),
      "a=rtpmap:96 AMR/8000\r\na=fmtp:96 octet-align=1" + limit + "\r\n");
}

TEST_CASE_METHOD(Rig, "AMR's modes are limited by either side", "[6.1.4.4][6.2.2.1][6.2.2.2]") {
  options.codecs = {Codec::amr};
  start();
  const Call call = confirm(invite({}, amr_sdp()));
  events();
  const auto limit = [&](std::uint16_t modes, int status, const std::string& answer) {
    REQUIRE(call.session.limit_modes(modes));
    const auto offer = server.expect_request("INVITE");
    server.respond(offer, status, {}, answer);
    CHECK(events() == "FormatChanged");
    CHECK(last<event::FormatChanged>().error.has_value() == (status != 200));
    CHECK(last<event::FormatChanged>().format == call.session.info().format);
    return offer.body;
  };
  const auto modes = [&] { return call.session.info().format.value().mode_set; };

  CHECK(kind_of(call.session.limit_modes(0x100)) == Kind::invalid_argument);
  CHECK_THAT(limit(0b101, 200, amr_sdp("0,2")), Contains("mode-set=0,2\r\n"));
  CHECK(modes() == 0b101);
  limit(0b1, 488, "");
  CHECK(modes() == 0b101);
  CHECK_THAT(server.expect_response(call.dialog.send("UPDATE", {}, amr_sdp()), 200).body,
             Contains("mode-set=0,2\r\n"));
  CHECK_THAT(limit(0, 200, amr_sdp()), !Contains("mode-set"));
  CHECK(modes() == 0);

  server.ack(server.expect_response(call.dialog.send("INVITE", {}, amr_sdp("7")), 200));
  CHECK(events() == "FormatChanged");
  CHECK(last<event::FormatChanged>().format.mode_set == 0x80);
}

TEST_CASE_METHOD(Rig, "Added media is declined, and keeps its place in later offers",
                 "[6.2.2.1][6.2.2.3][6.1.4.6]") {
  const std::string video = "m=video 42000 RTP/AVP 31\r\n";
  const Call call = join();
  CHECK(kind_of(call.session.limit_modes(1)) == Kind::wrong_state);  // PCMU has none.
  const auto ok = server.expect_response(call.dialog.send("INVITE", {}, Sdp{}.text() + video), 200);
  server.ack(ok);
  call.session.hold();
  for (const std::string& sdp : {ok.body, server.expect_request("INVITE").body}) {
    CHECK_THAT(sdp, Contains(fmt::format("m=audio {} ", call.rtp.port)) &&
                        Contains(fmt::format("m=application {} ", call.floor.port)));
    CHECK(sdp.find("m=video 0 RTP/AVP 31") == sdp.rfind("m="));
  }
  CHECK(events().empty());
}

TEST_CASE_METHOD(Rig, "An offer that leaves no stream for us is refused", "[6.2.2.1][6.2.2.3]") {
  const Call call = join();
  const Sdp speech = GENERATE(Sdp{.port = 0}, Sdp{.payload_type = 18});
  server.ack(server.expect_response(
      call.dialog.send("INVITE", {}, speech.text() + "m=video 42000 RTP/AVP 31\r\n"), 488));
  send_speech(call, 9, 1, 0x11);
  CHECK(events() == "Taken");
  CHECK(heard.size() == 1);
}

TEST_CASE_METHOD(Rig, "An answer that disconnects speech leaves the media as it was", "[6.1.4.6]") {
  const Call call = join();
  call.session.hold();
  accept_offer(*this, {.port = 0});
  CHECK(events() == "HoldChanged");
  CHECK(last<event::HoldChanged>().error.value().status == 488);
  send_speech(call, 9, 1, 0x11);
  CHECK(events() == "Taken");
}

TEST_CASE_METHOD(Rig, "A session may end while our offer is under way", "[6.1.6.1][6.2.3.1]") {
  const Call call = join();
  call.session.hold();
  const auto hold = server.expect_request("INVITE");
  if (GENERATE(true, false)) {
    call.session.leave();
    server.respond(server.expect_request("BYE"), 200);
  } else {
    server.expect_response(call.dialog.send("BYE"), 200);
  }
  server.respond(hold, 200, {}, Sdp{}.text());
  server.expect_request("ACK");
  CHECK(server.received_nothing(1min));
  CHECK(events() == "Ended");
}

}  // namespace
}  // namespace talkburst::client_test
