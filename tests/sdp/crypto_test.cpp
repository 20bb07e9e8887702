#include "fixtures.hpp"
#include "sdp/negotiation.hpp"

namespace talkburst::sdp::test {
namespace {

// 30 times "a", "b" and "c".
const std::string key_a = "inline:YWFhYWFhYWFhYWFhYWFhYWFhYWFhYWFhYWFhYWFh";
const std::string key_b = "inline:YmJiYmJiYmJiYmJiYmJiYmJiYmJiYmJiYmJiYmJi";
const std::string key_c = "inline:Y2NjY2NjY2NjY2NjY2NjY2NjY2NjY2NjY2NjY2Nj";
const std::string suite = " AES_CM_128_HMAC_SHA1_80 ";
const std::string floor_line = "1" + suite + key_b;

MasterKey master(char fill) {
  MasterKey key;
  key.fill(fill);
  return key;
}

Local keyed(SrtpPolicy policy = SrtpPolicy::required) {
  Local local = server();
  local.srtp = {.policy = policy, .keys = {{master('c'), master('d')}}};
  return local;
}

Description secure_peer(const std::string& speech, const std::string& floor = floor_line) {
  return peer("m=audio 5000 RTP/SAVP 0\na=crypto:" + speech +
              "\nm=application 5002 udp TBCP\na=crypto:" + floor);
}

}  // namespace

TEST_CASE("The first usable a=crypto is answered under its tag and suite") {
  const auto offer =
      secure_peer("1 F8_128_HMAC_SHA1_80 " + key_a + "\na=crypto:7 aes_cm_128_hmac_sha1_32 " +
                  key_a + "|2^20|1066:4 WSH=128 -X\na=crypto:8" + suite + key_a);
  const auto answer = must(make_answer(offer, keyed()));
  CHECK(answer.media[0].protocol == "RTP/SAVP");
  CHECK(answer.media[0].attribute("crypto") == "7 AES_CM_128_HMAC_SHA1_32 " + key_c);
  const SrtpKeys theirs{{master('a'), true, 4, 1066, 1 << 20}, SrtpKey{master('b')}};
  const SrtpKeys ours{{master('c'), true}, SrtpKey{master('d')}};
  CHECK(must(agree(offer, answer, Side::answerer)).stream.srtp == SrtpAgreement{ours, theirs});
  CHECK(must(agree(offer, answer, Side::offerer)).stream.srtp == SrtpAgreement{theirs, ours});
}

TEST_CASE("An a=crypto that is invalid or weaker is refused, without its key") {
  const std::string line = "1" + suite + key_a;
  const std::vector<std::string> bad_lines{line + "AAAA",
                                           line.substr(0, line.size() - 1) + "=",
                                           line.substr(0, line.size() - 1) + "!",
                                           line + "|2^49",
                                           line + "|0",
                                           line + "|1:129",
                                           line + "|256:1",
                                           line + "|1:4|2^20",
                                           line + "|1:4;" + key_b + "|2:4",
                                           line + " UNENCRYPTED_SRTP",
                                           line + " UNENCRYPTED_SRTCP",
                                           line + " UNAUTHENTICATED_SRTP",
                                           line + " KDR=1",
                                           "x" + line,
                                           "1" + suite,
                                           "1" + suite + "uri:x"};
  for (const std::string& bad : bad_lines) {
    INFO(bad);
    const auto refused = make_answer(secure_peer(bad), keyed());
    check_488(refused, "a=crypto on the speech line");
    CHECK_THAT(refused.error().message, !Catch::Contains("YWFh"));
  }
  check_488(make_answer(secure_peer(line, "none"), keyed()), "a=crypto on the TBCP line");
  check_488(make_answer(secure_peer(line, line), keyed()), "key of its own");
  check_488(make_answer(secure_peer(line), server()), "not RTP/SAVP");

  const std::string folded =
      "v=0\na=crypto:1" + suite + key_a.substr(0, 9) + "\n" + key_a.substr(9);
  CHECK(Description::parse(folded).error().message == "SDP line 3 is not <type>=<value>");
  const auto joined = secure_peer(line + "\na=rtcp:5001a=crypto:" + key_a);
  CHECK_THAT(make_answer(joined, keyed()).error().message, !Catch::Contains("YWFh"));
}

TEST_CASE("An answer must echo one offered a=crypto, with another key") {
  const auto offer = must(make_offer(keyed()));
  const auto take = [&](const std::string& line) {
    return agree(offer, secure_peer(line), Side::offerer);
  };
  CHECK(take("1" + suite + key_a));
  check_488(take("2" + suite + key_a), "one offered a=crypto");
  check_488(take("1 AES_CM_128_HMAC_SHA1_32 " + key_a), "one offered a=crypto");
  check_488(take("1" + suite + key_c), "key of its own");
  check_488(agree(offer, poc1_peer(pcmu), Side::offerer), "not SRTP");
}

TEST_CASE("Of speech that is offered both ways, the policy chooses") {
  const std::string secure = "m=audio 5004 RTP/SAVP 0\na=crypto:1" + suite + key_a + "\n";
  const std::string plain = std::string(pcmu) + "\n";
  const auto offer = peer((GENERATE(false, true) ? secure + plain : plain + secure) +
                          "m=application 5002 udp TBCP\na=crypto:1" + suite + key_b);
  const bool required = GENERATE(false, true);
  const auto answer =
      must(make_answer(offer, keyed(required ? SrtpPolicy::required : SrtpPolicy::never)));
  const Stream stream = must(agree(offer, answer, Side::answerer)).stream;
  CHECK(stream.srtp.has_value() == required);
  CHECK(stream.remote.rtp.port == (required ? 5004 : 5000));
}

TEST_CASE("Our later offers keep the protection that the peer chose") {
  const bool secure = GENERATE(false, true);
  Local local = keyed(SrtpPolicy::over_tls);
  local.srtp.over_tls = !secure;
  const auto offer = secure ? secure_peer("5" + suite + key_a) : poc1_peer(pcmu);
  Negotiation dialog;
  const std::string answer = must(dialog.answer(offer, must(make_answer(offer, local)))).text;
  CHECK(dialog.reoffer(false) == answer);
  const auto next = must(Description::parse(dialog.offer(must(make_offer(local)))));
  REQUIRE(next.media.size() == 2);
  CHECK(next.media[0].protocol == offer.media[0].protocol);
  CHECK(next.media[0].attribute("crypto").value_or("") == (secure ? "5" + suite + key_c : ""));
  CHECK(next.media[1].attribute("crypto").has_value() == secure);
}

}  // namespace talkburst::sdp::test
