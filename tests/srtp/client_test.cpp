// The client against a scripted server that runs libsrtp.
#include "cipher.hpp"
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

using namespace srtp_test;

const Octets floor_granted = testing::from_hex("81 cc 0003 5e5e5e5e 506f4331 6502001e");

Octets speech_packet(int sequence) {
  Octets packet = testing::from_hex(fmt::format("8000 {:04x} 00000000 0000000b", sequence));
  packet.resize(12 + 160, 0x55);
  return packet;
}

struct SecureRig : Rig {
  SecureRig() { options.srtp = SrtpPolicy::required; }

  Endpoint port_in(const sip::Message& message, const std::string& type) const {
    const std::string line = message.body.substr(message.body.find("m=" + type) + 2 + type.size());
    return {host.address(), static_cast<std::uint16_t>(std::stoi(line))};
  }

  const std::string answer_sdp = secured(Sdp{}.text(), 's', 'f');
};

}  // namespace

TEST_CASE_METHOD(SecureRig, "a call is encrypted, even a grant that overtakes the answer",
                 "[6.1.3.1a]") {
  start();
  const Session session = client->call_group(ops).value();
  const auto invite = server.expect_request("INVITE");
  CHECK_THAT(invite.body, Contains(" RTP/SAVP 0 8\r\n") &&
                              Contains("a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:"));
  CHECK(key_in(invite, "audio") != key_in(invite, "application"));
  server.socket(40002).send(port_in(invite, "application"), sealer('f').seal(floor_granted));
  network.settle();
  server.respond(invite, 200, {}, answer_sdp);
  CHECK(events() == "Started Granted");
  CHECK(session.info().encrypted);

  const Octets frame(160, 0x42);
  REQUIRE(session.speak(frame));
  REQUIRE(session.release());
  network.settle();
  CHECK(server.socket(40000).inbox().size() == 2);  // One is the keep-alive.
  const Octets said = opener(key_in(invite, "audio")).open_all(server.socket(40000)).at(0);
  CHECK(Octets(said.begin() + 12, said.end()) == frame);
  const Octets release = opener(key_in(invite, "application")).open_all(server.socket(40002)).at(0);
  CHECK(release[0] == 0x84);
  CHECK(std::equal(&said[2], &said[4], &release[12]));

  REQUIRE(session.hold());
  server.expect_request("ACK");
  CHECK(key_in(server.expect_request("INVITE"), "audio") == key_in(invite, "audio"));
}

TEST_CASE_METHOD(SecureRig, "a call that moves to a new address gets new keys") {
  options.recovery = {};
  start();
  const Session session = client->call_group(ops, {.talk = false}).value();
  const auto invite = server.expect_request("INVITE");
  server.respond(invite, 200, {}, answer_sdp);
  network.settle();

  host.change_address("192.0.2.77");
  client->network_changed();
  accept_register();
  accept_publish();
  network.settle();
  while (const auto probed = server.try_request("OPTIONS")) server.respond(*probed, 200);
  const auto moved = server.expect_request("INVITE", 0s);
  CHECK(key_in(moved, "audio") != key_in(invite, "audio"));
  CHECK(key_in(moved, "application") != key_in(invite, "application"));
  server.respond(moved, 200, {}, answer_sdp);
  network.settle();

  const Octets idle = testing::from_hex("85 cc 0002 5e5e5e5e 506f4331");
  server.socket(40002).send(port_in(moved, "application"), sealer('f').seal(idle));
  network.settle();
  server.socket(40002).inbox().clear();
  REQUIRE(session.press());
  network.settle();
  CHECK(opener(key_in(moved, "application")).open_all(server.socket(40002)).at(0)[0] == 0x80);
  REQUIRE(session.hold());
  CHECK(key_in(server.expect_request("INVITE"), "audio") == key_in(moved, "audio"));
}

TEST_CASE_METHOD(SecureRig, "an answer that is not fully SRTP ends the call", "[6.1.3.1a]") {
  start();
  const Session session = client->join_chat(ops).value();
  const auto invite = server.expect_request("INVITE");
  const std::string plain_floor = answer_sdp.substr(0, answer_sdp.rfind("a=crypto"));
  server.respond(invite, 200, {}, GENERATE(false, true) ? Sdp{}.text() : plain_floor);
  server.expect_request("BYE");
  CHECK(events() == "Ended");
  CHECK_THAT(last<event::SessionEnded>().error->message,
             Contains("SRTP") && !Contains(key_of('s')));
  CHECK(std::ranges::none_of(network.traffic(), &testing::Packet::datagram));
}

TEST_CASE_METHOD(SecureRig, "an invitation is judged by the policy", "[6.2.1.1a]") {
  options.srtp = GENERATE(SrtpPolicy::never, SrtpPolicy::over_tls, SrtpPolicy::required);
  const bool secure = GENERATE(false, true);
  start();
  const auto request = invite({}, secure ? answer_sdp : Sdp{}.text());
  if (options.srtp == (secure ? SrtpPolicy::never : SrtpPolicy::required)) {
    CHECK_THAT(header(server.expect_response(request, 488), "Warning"), Contains("SRTP is"));
  } else {
    CHECK(confirm(request).session.info().encrypted == secure);
  }
}

TEST_CASE_METHOD(SecureRig, "the server may change its key, but not drop SRTP", "[6.2.2.2]") {
  options.srtp = GENERATE(SrtpPolicy::over_tls, SrtpPolicy::required);
  start();
  const Call call = confirm(invite({}, answer_sdp));
  const auto offer = [&](const std::string& sdp) {
    const auto response = server.expect_response(call.dialog.send("INVITE", {}, sdp));
    server.ack(response);
    return response.status;
  };
  CHECK(offer(Sdp{}.text()) == 488);
  server.socket(40000).send(call.rtp, speech_packet(1));
  server.socket(40000).send(call.rtp, sealer('s').seal(speech_packet(2)));
  CHECK(offer(secured(Sdp{}.text(), 'n', 'f')) == 200);
  server.socket(40000).send(call.rtp, sealer('n').seal(speech_packet(3)));
  server.socket(40000).send(call.rtp, sealer('s').seal(speech_packet(4)));
  network.settle();
  CHECK(heard.size() == 2);
  CHECK(call.session.info().encrypted);
}

TEST_CASE("by default a client offers SRTP only over TLS", "[6.1.3.1a]") {
  Rig rig({.host = {.tls = true}});
  testing::ScriptedPeer server(rig.network, "192.0.2.2", {.tls = true});
  const bool tls = GENERATE(false, true);
  rig.options.server = server.host().hop(tls ? sip::Protocol::tls : sip::Protocol::tcp);
  rig.create();
  server.respond(server.expect_request("REGISTER"), 200, "Expires: 3600");
  server.respond(server.expect_request("PUBLISH"), 200, "SIP-ETag: tag1\nExpires: 3600");
  rig.network.settle();
  REQUIRE(rig.client->join_chat(ops));
  CHECK(Contains("RTP/SAVP").match(server.expect_request("INVITE").body) == tls);
}

TEST_CASE_METHOD(Rig, "a plain client hears neither a stranger nor another port of its server") {
  testing::ScriptedPeer stranger(network, "198.51.100.66");
  const Call call = join();
  REQUIRE(call.session.press());
  for (testing::RawSocket* socket :
       {&stranger.socket(40000), &stranger.socket(40002), &server.socket(41000)}) {
    socket->send(call.rtp, speech_packet(1));
    socket->send(call.floor, floor_granted);
  }
  CHECK(events().empty());
  CHECK(heard.empty());
  server.socket(40002).send(call.floor, floor_granted);
  CHECK(events() == "Granted");
}

}  // namespace talkburst::client_test
