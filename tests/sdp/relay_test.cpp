#include "fixtures.hpp"

namespace talkburst::sdp::test {
namespace {

Description received_offer() {
  return peer(R"(
m=video 5004 RTP/AVP 31
m=audio 5000 RTP/AVP 0 111 105
i=speech
a=rtpmap:111 opus/48000/2
a=fmtp:111 useinbandfec=1
a=rtpmap:105 AMR/8000
a=fmtp:105 octet-align=1
a=ptime:40
a=rtcp:5555
a=upcc:0
a=label:7
m=application 5002 udp TBCP
a=fmtp:TBCP queuing=1;tb_priority=3;tb_granted=1;imp_mb_req=1;poc_sess_priority=1;poc_lock=1;multimedia=1;vendor=2
a=floorid:0 mstrm:7
)");
}

Local relay(std::uint16_t port) {
  return {.endpoints = ports("192.0.2.7", port), .codecs = {Codec::amr, Codec::opus}};
}

TEST_CASE("The onward offer keeps payload types and floor parameters, but not the selection",
          "[7.3.1.1a][7.3.2.1a][7.3.1.12.2][7.3.1.12.3]") {
  CHECK(must(relay_offer(received_offer(), relay(7000))).to_string() == crlf(R"(
v=0
o=- 0 1 IN IP4 192.0.2.7
s=-
c=IN IP4 192.0.2.7
t=0 0
m=video 0 RTP/AVP 31
m=audio 7000 RTP/AVP 111 105
i=speech
a=rtpmap:111 opus/48000/2
a=fmtp:111 useinbandfec=1
a=rtpmap:105 AMR/8000
a=fmtp:105 octet-align=1
a=ptime:40
a=label:7
m=application 7002 udp TBCP
a=fmtp:TBCP queuing=1; tb_priority=3; tb_granted=1; imp_mb_req=1; multimedia=1; vendor=2
a=floorid:0 mstrm:7
)"));
}

TEST_CASE("The answer back has the next hop's choices under the offerer's numbers",
          "[7.3.1.1c][7.3.2.1b][7.3.1.12.2][7.3.1.12.3]") {
  const auto onward = peer(R"(
m=video 0 RTP/AVP 31
m=audio 6000 RTP/AVP 96 111
a=rtpmap:96 AMR/8000
a=fmtp:96 octet-align=1; mode-set=0,1
a=rtpmap:111 opus/48000/2
a=maxptime:100
a=upcc:0
a=label:x
m=application 6002 udp TBCP
a=fmtp:TBCP queuing=1; tb_priority=2; timestamp=1; tb_granted=1; multimedia=1; vendor=1; unasked=1
a=floorid:0 mstrm:x
)");
  const auto answer = must(relay_answer(received_offer(), onward, relay(7100), {true, false}));
  CHECK(media_text(answer) == crlf(R"(
m=video 0 RTP/AVP 31
m=audio 7100 RTP/AVP 105
i=speech
a=rtpmap:105 AMR/8000
a=fmtp:105 octet-align=1; mode-set=0,1
a=maxptime:100
a=label:7
m=application 7102 udp TBCP
a=fmtp:TBCP queuing=1; tb_priority=2; tb_granted=1; poc_sess_priority=1; poc_lock=0; multimedia=1; vendor=1
a=floorid:0 mstrm:7
)"));
  CHECK(must(agree(received_offer(), answer, Side::offerer)).selection ==
        SessionSelection{true, false});
}

TEST_CASE("A PoC 1 answer from the next hop is passed back as PoC 1", "[7.3.2.1b]") {
  const auto onward = poc1_peer("m=audio 6000 RTP/AVP 111\na=rtpmap:111 opus/48000/2\na=sendonly");
  CHECK(media_text(must(relay_answer(received_offer(), onward, relay(7100)))) == crlf(R"(
m=video 0 RTP/AVP 31
m=audio 7100 RTP/AVP 111
a=rtpmap:111 opus/48000/2
a=sendonly
m=application 7102 udp TBCP
a=fmtp:TBCP queuing=0; tb_priority=1
)"));
}

TEST_CASE("Hold passes through a relay that joins IPv4 to IPv6", "[7.3.1.1a][7.3.1.1c]") {
  const auto offer = must(make_offer(client(), {.on_hold = true}));
  const auto onward = must(relay_offer(offer, {.endpoints = ports("2001:db8::7", 7000)}));
  CHECK(onward.media[0].attribute("sendonly"));
  const auto answer = must(make_answer(onward, {.endpoints = ports("2001:db8::9", 9000)}));
  const auto back = must(relay_answer(offer, answer, relay(7100)));
  const Stream stream = must(agree(offer, back, Side::offerer)).stream;
  CHECK(stream.sends);
  CHECK_FALSE(stream.receives);
  CHECK(stream.remote == ports("192.0.2.7", 7100));
}

TEST_CASE("The moderator's role passes a relay, and holds only if both ends name it",
          "[6.1.3.1a][6.2.1.1a][7.2.1.1a][7.2.2.1a][7.3.1.1a][7.3.1.1c][7.3.2.1a][7.3.2.1b]") {
  const auto names_role = [](const Description& description) {
    return media_text(description).find("; x_moderator=1\r\n") != std::string::npos;
  };
  Local offerer = client();
  Local answerer = server();
  offerer.floor.moderator = GENERATE(false, true);
  answerer.floor.moderator = GENERATE(false, true);
  const bool agreed = offerer.floor.moderator && answerer.floor.moderator;

  const auto offer = must(make_offer(offerer));
  const auto onward = must(relay_offer(offer, relay(7000)));
  const auto answer = must(make_answer(onward, answerer));
  const auto back = must(relay_answer(offer, answer, relay(7100)));
  const Stream stream = must(agree(offer, back, Side::offerer)).stream;
  CHECK(names_role(offer) == offerer.floor.moderator);
  CHECK(names_role(onward) == offerer.floor.moderator);
  CHECK(names_role(answer) == agreed);
  CHECK(names_role(back) == agreed);
  CHECK(stream.floor.moderator == agreed);
  // A refresh keeps the role, and does not ask again for one that was refused.
  CHECK(names_role(reoffer(offer, stream, false)) == agreed);
  CHECK(reoffer(back, must(agree(offer, back, Side::answerer)).stream, false) == back);
}

TEST_CASE("Only an offered x_moderator=1 gives the role") {
  const auto [offered, answered, agreed] = GENERATE(table<std::string, std::string, bool>({
      {"X_Moderator=1", "x_moderator=1", true},
      {"x_moderator=0", "x_moderator=1", false},
      {"x_moderator=1", "x_moderator", false},
      {"", "x_moderator=1", false},
  }));
  CHECK(must(agree(poc1_peer(pcmu, offered), poc1_peer(pcmu, answered), Side::offerer))
            .stream.floor.moderator == agreed);
}

TEST_CASE("An unusable answer is not passed back", "[7.3.1.1c][7.3.2.1b]") {
  const auto back = [](const Description& onward) {
    return relay_answer(received_offer(), onward, relay(7100));
  };
  check_488(back(poc1_peer(pcmu)), "no speech format");
  check_488(back(peer(amr)), "declines floor control");
  const auto video = back(poc1_peer("m=video 6000 RTP/AVP 31"));
  check_488(video, "no speech");
  CHECK_FALSE(video.error().warning);
}

}  // namespace
}  // namespace talkburst::sdp::test
