// The server against scripted peers that run libsrtp.
#include "cipher.hpp"
#include "server/fixture.hpp"

#include <set>

namespace talkburst::server_test {
namespace {

using namespace srtp_test;

const std::string secure_chat = "sip:chat@example.org;session=chat";
const std::string far_user = "sip:far1@remote.example";

/// A peer's side of an encrypted call, whose keys are those of `fill` and the next fill.
struct SecureCall : Call {
  SecureCall(const Call& call, const sip::Message& from_server, char fill)
      : Call(call),
        speech_out(sealer(fill)),
        floor_out(sealer(static_cast<char>(fill + 1))),
        speech_in(opener(key_in(from_server, "audio"))),
        floor_in(opener(key_in(from_server, "application"))) {}

  void say(std::uint16_t sequence) const {
    dialog.peer->socket(port).send(server.rtp, speech_out.seal(rtp(ssrc, sequence)));
  }
  void signal(int subtype) const {
    dialog.peer->socket(port + 2).send(server.floor, floor_out.seal(tbcp(subtype, ssrc)));
  }
  std::vector<Octets> heard() const { return speech_in.open_all(dialog.peer->socket(port)); }
  std::vector<int> told() const {
    return subtypes_of(floor_in.open_all(dialog.peer->socket(port + 2)));
  }

  Cipher speech_out;
  Cipher floor_out;
  Cipher speech_in;
  Cipher floor_in;
};

struct Vault : Rig {
  Vault() { options.media.srtp = SrtpPolicy::required; }

  static std::string sdp_with(Peer& peer, char fill, Sdp description = {}) {
    return secured(peer.sdp(std::move(description)), fill, static_cast<char>(fill + 1));
  }

  SecureCall join(Peer& peer, char fill) {
    const auto invite =
        &peer == &remote
            ? remote.invite(secure_chat, "Contact: <sip:far1@198.51.100.1>;+g.poc.talkburst",
                            sdp_with(peer, fill))
            : static_cast<Handset&>(peer).invite(secure_chat, {}, sdp_with(peer, fill));
    const Call call = peer.confirm(invite);
    return {call, call.ok, fill};
  }

  void check_heard(const SecureCall& talker, const SecureCall& listener, std::uint16_t sequence) {
    talker.say(sequence);
    network.settle();
    CHECK(listener.heard() == std::vector<Octets>{rtp(talker.ssrc, sequence)});
  }
};

}  // namespace

TEST_CASE_METHOD(Vault, "each leg of a session has keys of its own", "[7.2.1.5]") {
  groups[1].open = true;
  Handset& unit = online(1);
  const SecureCall talker = join(unit, 'a');
  const SecureCall listener = GENERATE(false, true) ? join(remote, 'c') : join(online(2), 'c');
  CHECK_THAT(talker.ok.body, Contains(" RTP/SAVP 0\r\n") && Contains(" udp TBCP\r\n") &&
                                 Contains("a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:"));
  std::set keys{key_of('a'), key_of('b'), key_of('c'), key_of('d')};
  for (const sip::Response& ok : {talker.ok, listener.ok}) {
    keys.insert({key_in(ok, "audio"), key_in(ok, "application")});
  }
  CHECK(keys.size() == 8);

  talker.send_floor(tbcp_request);
  network.settle();
  CHECK(talker.told() == std::vector<int>{tbcp_idle});
  talker.signal(tbcp_request);
  network.settle();
  CHECK(talker.told() == std::vector<int>{tbcp_granted});
  CHECK(listener.told() == std::vector<int>{tbcp_idle, tbcp_taken});
  talker.send_rtp(1);
  check_heard(talker, listener, 2);

  talker.hang_up();
  listener.hang_up();
  check_released();
  CHECK_THAT(log, Contains("0 stray, 2 forged and 0 replayed"));
  for (const std::string& key : keys) CHECK_THAT(log, !Contains(key));
}

TEST_CASE_METHOD(Vault, "a later offer may bring a new key, but cannot drop SRTP", "[7.3.1.6]") {
  options.media.srtp = GENERATE(SrtpPolicy::over_tls, SrtpPolicy::required);
  groups[1].open = true;
  const SecureCall listener = join(online(2), 'c');
  Peer& peer = GENERATE(false, true) ? static_cast<Peer&>(remote) : online(1);
  SecureCall talker = join(peer, 'a');
  talker.signal(tbcp_request);
  network.settle();
  const auto offer = [&](const std::string& sdp) {
    return peer.final_response(talker.dialog.send("INVITE", {}, sdp));
  };

  CHECK_THAT(outcome(offer(peer.sdp({.version = 2}))), StartsWith("488 SRTP is required"));
  check_heard(talker, listener, 1);

  const sip::Response ok = offer(sdp_with(peer, 'x', {.version = 3}));
  CHECK(key_in(ok, "audio") == key_in(talker.ok, "audio"));
  const Cipher old_key = std::exchange(talker.speech_out, sealer('x'));
  check_heard(talker, listener, 2);
  peer.socket(talker.port).send(talker.server.rtp, old_key.seal(rtp(talker.ssrc, 3)));
  check_heard(talker, listener, 4);
}

TEST_CASE_METHOD(Vault, "an offer's plain line is passed over for its encrypted one",
                 "[7.2.1.1a]") {
  groups[1].open = true;
  start();
  const auto both = [&](int version) {
    std::string sdp = sdp_with(remote, 'a', {.version = version});
    return sdp.insert(sdp.find("m=audio"), "m=audio 30000 RTP/AVP 18\r\n");
  };
  const Call call = remote.confirm(
      remote.invite(secure_chat, "Contact: <sip:far1@198.51.100.1>;+g.poc.talkburst", both(1)));
  CHECK_THAT(call.ok.body, Contains("m=audio 0 RTP/AVP") && Contains("RTP/SAVP"));
  CHECK(remote.final_response(call.dialog.send("UPDATE", {}, both(2) + "a=ptime:20\r\n")).status ==
        200);
}

TEST_CASE_METHOD(Vault, "an offer against the policy gets 488 and the cause", "[7.3.1.1]") {
  const bool required = GENERATE(false, true);
  if (!required) options.media.srtp = SrtpPolicy::never;
  options.media.stays_on_path = GENERATE(false, true);
  Handset& unit = online(1, "manual");
  const auto offer_of = [&](Peer& peer) { return required ? peer.sdp() : sdp_with(peer, 'a'); };
  const auto check = [&](const sip::Response& refusal) {
    CHECK_THAT(outcome(refusal),
               StartsWith(required ? "488 SRTP is required" : "488 SRTP is turned off"));
    CHECK_THAT(refusal.body, Contains(required ? "RTP/SAVP" : "RTP/AVP") && !Contains("inline"));
  };
  check(unit.final_response(unit.invite(secure_chat, {}, offer_of(unit))));
  check(unit.final_response(unit.invite(far_user, {}, offer_of(unit))));
  check(remote.final_response(remote.invite(unit.uri, {}, offer_of(remote))));
  const auto standing =
      unit.final_response(unit.invite("sip:factory@example.org", {}, offer_of(unit)));
  CHECK_THAT(outcome(standing), StartsWith("488 SRTP is"));
  CHECK(!remote.try_request("INVITE"));
  CHECK(!unit.try_request("INVITE"));
  check_released();
}

TEST_CASE_METHOD(Vault, "a Participating Function stays on the path and passes no key on",
                 "[7.3.1.1][5.12]") {
  options.media.stays_on_path = false;
  Handset& unit = online(1);
  const auto invite = unit.invite(far_user, {}, sdp_with(unit, 'a'));
  const auto onward = remote.expect_request("INVITE");
  CHECK_THAT(onward.body, Contains("RTP/SAVP") && Contains("c=IN IP4 192.0.2.1\r\n") &&
                              !Contains(key_of('a')) && !Contains(key_of('b')));
  SECTION("to an answer of SRTP") {
    const auto ok =
        remote.respond(onward, 200, "Contact: " + remote.contact, sdp_with(remote, 'c'));
    const Call call = unit.confirm(invite);
    CHECK_THAT(call.ok.body, !Contains(key_of('c')) && !Contains(key_of('d')) &&
                                 !Contains(key_in(onward, "audio")));
    const Call far{onward, ok, remote.dialog(onward, ok), endpoints_in(onward), 40000, 0xfa};
    const SecureCall here(call, call.ok, 'a');
    const SecureCall there(far, onward, 'c');
    check_heard(here, there, 1);
    check_heard(there, here, 1);
  }
  SECTION("and refuses a plain one") {
    remote.answer(onward);
    CHECK_THAT(outcome(unit.final_response(invite)), StartsWith("488") && Contains("not SRTP"));
    remote.accept_bye();
    check_released();
  }
}

TEST_CASE_METHOD(Vault, "by default the server offers SRTP on just the legs that have TLS") {
  testing::Host& secure = network.add_host("192.0.2.2", {.tls = true});
  const bool tls = GENERATE(false, true);
  testing::ScriptedPeer far(network, "198.51.100.2", {.tls = true});
  options.routes["remote.example"] = far.host().hop(tls ? sip::Protocol::tls : sip::Protocol::tcp);
  options.media = {.stays_on_path = false};
  start();
  const auto other = Server::create(secure.ports(), directory, options).value();
  Handset& unit = handset(1);
  unit.server = secure.hop();
  unit.go_online();
  // Either kind would have gone on as it came, had the server left the path.
  unit.invite(far_user, {}, tls ? unit.sdp() : sdp_with(unit, 'a'));
  const std::string offer = far.expect_request("INVITE").body;
  CHECK(Contains("RTP/SAVP").match(offer) == tls);
  CHECK(Contains("a=crypto").match(offer) == tls);
}

}  // namespace talkburst::server_test
