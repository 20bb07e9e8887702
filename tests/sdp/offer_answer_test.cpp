#include "fixtures.hpp"

namespace talkburst::sdp::test {
namespace {

TEST_CASE("A PoC 2 offer labels speech and binds it to the floor", "[5.10][6.1.3.1a]") {
  Local local = client();
  local.floor = {.queuing = true, .max_priority = Priority::high, .timestamps = true};
  CHECK(must(make_offer(local)).to_string() == crlf(R"(
v=0
o=- 11 1 IN IP4 192.0.2.1
s=-
c=IN IP4 192.0.2.1
t=0 0
m=audio 4000 RTP/AVP 96 97 98 99 100 0 8
i=speech
a=rtpmap:96 AMR/8000
a=fmtp:96 octet-align=1
a=rtpmap:97 AMR/8000
a=rtpmap:98 AMR-WB/16000
a=fmtp:98 octet-align=1
a=rtpmap:99 AMR-WB/16000
a=rtpmap:100 opus/48000/2
a=rtpmap:0 PCMU/8000
a=rtpmap:8 PCMA/8000
a=label:1
m=application 4002 udp TBCP
a=fmtp:TBCP queuing=1; tb_priority=2; timestamp=1; multimedia=1
a=floorid:0 mstrm:1
)"));
}

TEST_CASE("A PoC 1 offer over IPv6 has no label or brackets", "[5.10][6.1.3.1a][field-11]") {
  const Local local{.endpoints = {at("::1", 4000), at("::1", 4010), at("::1", 4010)},
                    .codecs = {Codec::pcma, Codec::opus, Codec::pcma},
                    .floor = {.timestamps = true}};
  CHECK(must(make_offer(local, {.form = Form::poc1, .accepts_grant = true})).to_string() == crlf(R"(
v=0
o=- 0 1 IN IP6 ::1
s=-
c=IN IP6 ::1
t=0 0
m=audio 4000 RTP/AVP 8 100
a=rtpmap:8 PCMA/8000
a=rtpmap:100 opus/48000/2
a=rtcp:4010
m=application 4010 udp TBCP
a=fmtp:TBCP queuing=0; tb_priority=1; timestamp=0; tb_granted=1
)"));
}

TEST_CASE("An invitee is offered the session's codec and modes", "[7.2.2.1a]") {
  Local local = server();
  local.codecs = {Codec::amr_wb};
  local.mode_set = 0b1'0000'0101;
  local.endpoints.rtcp = at("192.0.2.10", 9001);
  local.endpoints.floor = at("192.0.2.11", 9002);
  CHECK(media_text(must(make_offer(local))) == crlf(R"(
m=audio 9000 RTP/AVP 98 99
i=speech
a=rtpmap:98 AMR-WB/16000
a=fmtp:98 octet-align=1; mode-set=0,2,8
a=rtpmap:99 AMR-WB/16000
a=fmtp:99 mode-set=0,2,8
a=rtcp:9001 IN IP4 192.0.2.10
a=label:1
m=application 9002 udp TBCP
c=IN IP4 192.0.2.11
a=fmtp:TBCP queuing=1; tb_priority=3; timestamp=1; multimedia=1
a=floorid:0 mstrm:1
)"));
}

TEST_CASE("A Local that cannot work is the caller's error") {
  Local local = client();
  std::string cause;
  SECTION("no codec") {
    local.codecs.clear();
    cause = "no speech codec";
  }
  SECTION("no mode") {
    local.codecs = {Codec::amr};
    local.mode_set = 1U << 8;
    cause = "mode set";
  }
  SECTION("wildcard address") {
    local.endpoints.rtp.ip = {};
    cause = "RTP to 0.0.0.0:4000";
  }
  SECTION("no RTCP port") {
    local.endpoints.rtcp.port = 0;
    cause = "RTCP";
  }
  SECTION("no floor port") {
    local.endpoints.floor.port = 0;
    cause = "floor control";
  }
  const auto offer = poc1_peer(pcmu);
  for (const auto& result :
       {make_offer(local), make_answer(offer, local), relay_offer(offer, local)}) {
    REQUIRE_FALSE(result.has_value());
    CHECK(result.error().kind == Error::Kind::invalid_argument);
    CHECK_THAT(result.error().message, Catch::Contains(cause));
  }
}

TEST_CASE("An answer takes speech and its floor, and declines the rest in order",
          "[5.10][6.2.1.1a][7.2.1.1a]") {
  auto offer = peer(R"(
m=audio 5010 RTP/AVP 0
a=label:music
m=application 5012 udp TBCP
a=floorid:1 mstrm:music
m=video 5004 RTP/AVP 31 34
a=label:v
m=application 5002 UDP TBCP
a=fmtp:TBCP queuing=1;tb_priority=3;timestamp=1;multimedia=1;imp_mb_req=1;mbc_scheme=x
a=floorid:0 m-stream:v talk
m=audio 5000 RTP/AVP 18 110 0 101
i=speech
a=rtpmap:110 amr-wb/16000/1
a=fmtp:110 mode-set=1,2;octet-align=1;max-red=0
a=rtpmap:101 telephone-event/8000
a=ptime:200
a=upcc:0
a=label:talk
)");
  offer.timing = "3034423619 0";
  Local local = server();
  local.floor = {.queuing = true, .max_priority = Priority::high};
  CHECK(must(make_answer(offer, local)).to_string() == crlf(R"(
v=0
o=- 99 1 IN IP4 192.0.2.9
s=-
c=IN IP4 192.0.2.9
t=3034423619 0
m=audio 0 RTP/AVP 0
m=application 0 udp TBCP
m=video 0 RTP/AVP 31 34
m=application 9002 UDP TBCP
a=fmtp:TBCP queuing=1; tb_priority=2; timestamp=0; multimedia=1
a=floorid:0 mstrm:talk
m=audio 9000 RTP/AVP 110
i=speech
a=rtpmap:110 AMR-WB/16000
a=fmtp:110 mode-set=1,2; octet-align=1
a=label:talk
)"));
}

TEST_CASE("Of two speech streams the first is taken, and is alone on its floor", "[5.10][5.11]") {
  const auto offer = peer(R"(
m=audio 5000 RTP/AVP 0
i=speech
a=label:1
m=audio 5010 RTP/AVP 0
i=speech
a=label:2
m=application 5002 udp TBCP
a=floorid:0 mstrm:1 2
)");
  CHECK_THAT(media_text(must(make_answer(offer, server()))),
             Catch::StartsWith("m=audio 9000 ") && Catch::Contains("m=audio 0 RTP/AVP 0\r\nm=") &&
                 Catch::EndsWith("a=floorid:0 mstrm:1\r\n"));
  CHECK(must(inspect_offer(offer, server())).requests_floor(false));
}

TEST_CASE("A bare PoC 1 offer gets a bare answer in the session's codec", "[7.2.1.1a]") {
  Local local = server();
  local.codecs = {Codec::pcma};
  CHECK(media_text(must(make_answer(poc1_peer("m=audio 5000 RTP/AVP 0 8"), local))) == crlf(R"(
m=audio 9000 RTP/AVP 8
a=rtpmap:8 PCMA/8000
m=application 9002 udp TBCP
)"));
}

TEST_CASE("Floor parameters are selected from those offered", "[6.2.1.1a][7.2.1.1a][5.11]") {
  const auto answer = [](const std::string& offered, FloorFeatures allowed,
                         const AnswerOptions& options = {}) {
    Local local = server();
    local.floor = allowed;
    const auto description = must(make_answer(poc1_peer(pcmu, offered), local, options));
    return std::string(description.media[1].attribute("fmtp").value_or("none"));
  };
  const std::string all = "queuing=1; tb_priority=3; timestamp=1";
  CHECK(answer(all, every_feature) == "TBCP " + all);
  CHECK(answer(all, {}) == "TBCP queuing=0; tb_priority=1; timestamp=0");
  CHECK(answer("timestamp=1", every_feature) == "TBCP timestamp=0");
  CHECK(answer("tb_priority=0", every_feature) == "TBCP tb_priority=0");
  CHECK(answer("", {.max_priority = Priority::listen_only}) == "TBCP tb_priority=0");
  CHECK(answer("queuing=yes; tb_priority=4", every_feature) == "none");
  CHECK(answer("tb_granted=1", {}, {.granted = true}) == "TBCP tb_granted=1");
  CHECK(answer("TB-Granted = 1", {}, {.granted = true}) == "TBCP tb_granted=1");
  CHECK(answer("tb_granted=1", {}) == "none");
  CHECK(answer("tb_granted=0", {}, {.granted = true}) == "none");
  CHECK(answer("", {}, {.granted = true}) == "none");
  CHECK(answer("poc_lock=1", {}, {.selection = {true, false}}) == "TBCP poc_lock=0");
}

TEST_CASE("A payload type that we cannot carry is passed over", "[7.2.1.1a]") {
  const std::string description = GENERATE(
      as<std::string>(), "AMR/8000\na=fmtp:97 crc=1", "AMR/8000\na=fmtp:97 robust-sorting=1",
      "AMR/8000\na=fmtp:97 octet-align=1; interleaving=4", "AMR/8000/2", "AMR/16000", "AMR",
      "AMR/8000\na=fmtp:97 mode-set=8",
      "AMR/8000\na=fmtp:97 mode-set=", "AMR-WB/16000\na=fmtp:97 mode-set=1,9",
      "AMR/8000\na=fmtp:97 octet-align=2", "opus/16000/2", "PCMU/8000/2", "G729/8000");
  CAPTURE(description);
  const std::string map = "\na=rtpmap:97 " + description;
  CHECK(
      must(make_answer(poc1_peer("m=audio 5000 RTP/AVP 97 8" + map), server())).media[0].formats ==
      std::vector<std::string>{"8"});
  check_488(make_answer(poc1_peer("m=audio 5000 RTP/AVP 97" + map), server()), "no usable payload");
}

TEST_CASE("A session's modes are added to an answer, but never change an offered set") {
  Local local = server();
  local.mode_set = 0b110;
  const std::string fmtp = std::string(amr) + "a=fmtp:97 ";
  CHECK(must(make_answer(poc1_peer(amr), local)).media[0].attribute("fmtp") == "97 mode-set=1,2");
  CHECK(must(make_answer(poc1_peer(fmtp + "mode-set=2"), local)).media[0].attribute("fmtp") ==
        "97 mode-set=2");
  check_488(make_answer(poc1_peer(fmtp + "mode-set=2,7"), local), "no usable payload");
}

TEST_CASE("An offer is refused alike by each way of taking it", "[7.2.1.1a]") {
  const std::string audio = std::string(pcmu) + "\n";
  const std::vector<std::pair<Description, std::string>> cases{
      {peer(""), "no speech"},
      {poc1_peer("m=audio 0 RTP/AVP 0"), "no speech"},
      {poc1_peer("m=audio 5000 RTP/SAVPF 0"), "not RTP/SAVPF"},
      {poc1_peer("m=audio 5000 RTP/AVP 8 96 128 x"), "payload type of AMR or PCMU"},
      {poc1_peer("m=audio 65535 RTP/AVP 0"), "no port for RTCP"},
      {poc1_peer(audio + "c=IN IP4 phone.example.org"), "phone.example.org is not a numeric"},
      {poc1_peer(audio + "a=rtcp:9 IN IP4 phone.example.org"), "not a numeric"},
      {peer(audio + "m=application 5002 udp TBCP\nc=IN IP4 phone"), "not a numeric"},
      {poc1_peer(audio + "c=IN IP4 233.252.0.1/127"), "not unicast"},
      {poc1_peer(audio + "c=IN IP6 ff0e::db8:0:1"), "not unicast"},
      {peer(audio), "no TBCP"},
      {peer(audio + "m=application 0 udp TBCP"), "no TBCP"},
      {peer(audio + "m=application 5002 tcp TBCP"), "no TBCP"},
      {peer(audio + "a=label:1\nm=application 5002 udp TBCP\na=floorid:0 mstrm:2"), "no TBCP"},
  };
  Local local = server();
  local.codecs = {Codec::amr, Codec::pcmu};
  for (const auto& [offer, cause] : cases) {
    INFO(offer.to_string());
    check_488(inspect_offer(offer, local), cause);
    check_488(relay_offer(offer, local), cause);
    const auto answer = make_answer(offer, local);
    check_488(answer, cause);
    CHECK_FALSE(answer.error().warning);
  }
  check_488(make_answer(poc1_peer(audio + "c=IN IP6 2001:db8::1"), local), "over IPv4");
}

TEST_CASE("An offer without a readable address is a 400") {
  auto offer = poc1_peer(pcmu);
  offer.connection.reset();
  check_400(make_answer(offer, server()), "no c= line");
  for (const char* value : {"", ":x", ":70000", ":9 IN IP4", ":9 IN IPX h"}) {
    check_400(make_answer(poc1_peer(std::string(pcmu) + "\na=rtcp" + value), server()), "a=rtcp");
  }
}

TEST_CASE("Video alone gets warning 107, and a body that says what we have", "[7.2.1.1]") {
  const auto answer = make_answer(poc1_peer("m=video 5000 RTP/AVP 31"), server());
  check_488(answer, "video but no speech");
  REQUIRE(answer.error().warning);
  CHECK(answer.error().warning->to_string() == "107 Not authorized to add video");

  Local local = server();
  local.codecs = {Codec::pcmu};
  CHECK(media_text(describe_support(local)) == crlf(R"(
m=audio 0 RTP/AVP 0
i=speech
a=rtpmap:0 PCMU/8000
a=label:1
m=application 0 udp TBCP
a=fmtp:TBCP queuing=1; tb_priority=3; timestamp=1; multimedia=1
a=floorid:0 mstrm:1
)"));
  local.codecs.clear();
  CHECK(describe_support(local).media.empty());
}

TEST_CASE("An offer can be inspected before ports are bound", "[5.11]") {
  const Local unbound{.codecs = {Codec::amr, Codec::pcmu}};
  const auto offered = must(inspect_offer(
      poc1_peer("m=audio 5000 RTP/AVP 8 0 97 98\na=rtpmap:97 AMR/8000\na=rtpmap:98 AMR/8000",
                "queuing=1; tb_granted=1; poc_sess_priority=1"),
      unbound));
  CHECK(offered.form == Form::poc1);
  CHECK(offered.format == SpeechFormat{Codec::pcmu, 0});
  CHECK(offered.codecs == std::vector{Codec::pcmu, Codec::amr});
  CHECK(offered.remote == ports("192.0.2.5", 5000));
  CHECK(offered.floor == FloorFeatures{.queuing = true});
  CHECK(offered.accepts_grant);
  CHECK(offered.selection == SessionSelection{.primary = true});
  CHECK(offered.requests_floor(false));
  CHECK_FALSE(offered.requests_floor(true));

  const auto eager = must(make_offer(client(), {.implicit_request = true}));
  CHECK_THAT(eager.to_string(), Catch::Contains("; imp_mb_req=1"));
  CHECK(must(inspect_offer(eager, unbound)).requests_floor(true));
}

TEST_CASE("Speech without floor control is taken only when asked for") {
  Local local = server();
  local.accepts_plain = true;
  local.codecs = {Codec::pcmu};
  local.endpoints.floor = {};
  const std::string expected = crlf("m=audio 9000 RTP/AVP 0\na=rtpmap:0 PCMU/8000\n");
  const auto answer = must(make_answer(peer(pcmu), local));
  CHECK(media_text(answer) == expected);
  CHECK(media_text(must(make_offer(local, {.form = Form::plain}))) == expected);
  CHECK_FALSE(must(inspect_offer(peer(pcmu), local)).requests_floor(false));
  const auto agreed = must(agree(peer(pcmu), answer, Side::answerer));
  CHECK(agreed.form == Form::plain);
  CHECK(agreed.stream.remote.floor.port == 0);
}

TEST_CASE("Both sides of an exchange agree", "[5.11]") {
  Local local = client();
  local.floor = {.queuing = true, .max_priority = Priority::high};
  const auto offer = must(make_offer(local, {.accepts_grant = true}));
  const auto answer = must(make_answer(offer, server(), {.granted = true}));
  const SpeechFormat format{Codec::amr, 96, true};
  for (const Side side : {Side::offerer, Side::answerer}) {
    const auto agreed = must(agree(offer, answer, side));
    CHECK(agreed.granted);
    CHECK(agreed.form == Form::poc2);
    CHECK(agreed.stream == Stream{.remote = (side == Side::offerer ? server() : local).endpoints,
                                  .sent = format,
                                  .received = {format},
                                  .floor = local.floor});
  }
}

TEST_CASE("An answer may renumber and limit modes, but gains nothing unoffered", "[field-15]") {
  const auto answer = poc1_peer(R"(
m=audio 5000 RTP/AVP 18 120 121 0
a=rtpmap:120 AMR/8000
a=fmtp:120 mode-set=7
a=rtpmap:121 AMR/8000
a=fmtp:121 octet-align
a=rtcp:6001 IN IP4 192.0.2.6)",
                                "queuing=1; tb_priority=3; timestamp=1; tb_granted=1");
  const auto agreed = must(agree(must(make_offer(client())), answer, Side::offerer));
  CHECK(agreed.form == Form::poc1);
  CHECK_FALSE(agreed.granted);
  CHECK(agreed.stream.floor == FloorFeatures{});
  CHECK(agreed.stream.remote.rtcp == at("192.0.2.6", 6001));
  CHECK(agreed.stream.sent == SpeechFormat{Codec::amr, 120, false, 0x80});
  CHECK(agreed.stream.received ==
        std::vector<SpeechFormat>{{Codec::amr, 97, false, 0x80}, {Codec::amr, 96, true}});
}

TEST_CASE("An answer that does not match its offer is refused") {
  const std::string fmtp = std::string(amr) + "a=fmtp:97 ";
  const auto offer = poc1_peer(fmtp + "mode-set=1");
  const auto check = [&](const Description& answer, const std::string& cause) {
    check_488(agree(offer, answer, Side::offerer), cause);
  };
  check(peer(amr), "1 media lines for the offer's 2");
  check(peer(std::string("m=application 5002 udp TBCP\n") + amr), "media line 1");
  check(poc1_peer("m=audio 5000 RTP/SAVP 97"), "media line 1");
  check(poc1_peer("m=audio 0 RTP/AVP 97"), "declines speech");
  check(peer(std::string(amr) + "m=application 0 udp TBCP"), "declines floor control");
  check(poc1_peer(pcmu), "no speech format");
  check(poc1_peer(fmtp + "octet-align=1"), "no speech format");
  check(poc1_peer(fmtp + "mode-set=2"), "no speech format");
  check(poc1_peer(std::string(amr) + "c=IN IP4 phone.example.org"), "not a numeric");
  check(poc1_peer(std::string(amr) + "c=IN IP6 ::1"), "over IPv4");
}

TEST_CASE("An answer mirrors the offered direction", "[6.2.1.1a][7.2.1.1a]") {
  const auto [offered, on_hold, expected, sends, receives] =
      GENERATE(table<std::string, bool, std::string, bool, bool>({
          {"a=sendrecv", false, "rtpmap", true, true},
          {"a=sendonly", false, "recvonly", false, true},
          {"a=recvonly", false, "sendonly", true, false},
          {"a=inactive", false, "inactive", false, false},
          {"c=IN IP4 0.0.0.0", false, "recvonly", false, true},
          {"c=IN IP6 ::", false, "recvonly", false, true},
          {"a=sendrecv", true, "sendonly", true, false},
          {"a=sendonly", true, "inactive", false, false},
      }));
  const bool at_session_level = GENERATE(false, true);
  CAPTURE(offered, on_hold, at_session_level);
  const auto offer = poc1_peer(at_session_level ? offered + "\n" + pcmu : pcmu + ("\n" + offered));
  const auto answer = must(make_answer(offer, server(), {.on_hold = on_hold}));
  CHECK(answer.media[0].attributes.back().name == expected);
  const Stream stream = must(agree(offer, answer, Side::answerer)).stream;
  CHECK(stream.sends == sends);
  CHECK(stream.receives == receives);
  CHECK((stream.remote.rtp.port == 0) == offered.starts_with("c="));
  CHECK(must(inspect_offer(offer, server())).on_hold == (!sends));
}

}  // namespace
}  // namespace talkburst::sdp::test
