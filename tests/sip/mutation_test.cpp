// Damaged input never crashes a parser, and what is still accepted survives being written again.
#include <talkburst/sip/hop.hpp>

#include "sip/body.hpp"
#include "sip/digest.hpp"
#include "sip/poc_fields.hpp"

#include <catch2/catch.hpp>

#include <random>

namespace talkburst::sip {
namespace {

/// Calls `check` with damaged copies of `seed`. It returns whether the copy was accepted.
void mutate(const std::string& seed, const std::function<bool(const std::string&)>& check) {
  static constexpr char marks[] =
      "\"\\<>;,:=@[]%- \t\r\n\0\xff"
      "0b";
  constexpr int rounds = 2000;
  std::mt19937 random(20);
  int accepted = 0;
  for (int round = 0; round < rounds; ++round) {
    std::string text = seed;
    for (auto edits = 1 + random() % 3; edits > 0 && !text.empty(); --edits) {
      const std::size_t at = random() % text.size();
      const char mark = marks[random() % (sizeof marks - 1)];
      switch (random() % 4) {
        case 0: text[at] = mark; break;
        case 1: text.insert(at, 1, mark); break;
        case 2: text.erase(at, 1 + random() % 8); break;
        default: text.insert(random() % text.size(), text.substr(at, 12));
      }
    }
    CAPTURE(text);
    accepted += check(text) ? 1 : 0;
  }
  CHECK(accepted > 0);
  CHECK(accepted < rounds);
}

TEST_CASE("Damaged address fields") {
  mutate(R"("Unit \"7\"" <sip:a@[::1]:5;lr>;tag=1;+sip.instance="<urn:x:y>")",
         [](const auto& text) {
           Headers headers;
           headers.add("P-Asserted-Identity", text);
           const auto identity = asserted_identity(headers);
           if (!identity) return false;
           headers.set("P-Asserted-Identity", to_header(*identity));
           REQUIRE(asserted_identity(headers) == identity);
           return true;
         });
}

TEST_CASE("Damaged multipart bodies") {
  const std::string seed =
      "--b\r\nContent-Type: multipart/mixed;boundary=c\r\n\r\n--c\r\n\r\none\r\n--c--\r\n"
      "--b\r\nContent-Type:\r\n application/sdp\r\n\r\nv=0\r\n\r\n--b--\r\n";
  mutate(seed, [](const auto& text) {
    const auto parts = parts_of(make_part("multipart/mixed;boundary=b", text));
    if (!parts) REQUIRE(parts.error().status == 400);
    if (!parts || parts->size() < 2) return false;
    Message again;
    set_parts(again, *parts);
    const Parts reread = parts_of(again).value();
    REQUIRE(reread.size() == parts->size());
    for (std::size_t i = 0; i < reread.size(); ++i) REQUIRE(reread[i].body == (*parts)[i].body);
    return true;
  });
}

TEST_CASE("Damaged challenges") {
  struct Zeros : Random {
    void fill(std::span<std::uint8_t> bytes) override { std::fill(bytes.begin(), bytes.end(), 0); }
  } zeros;
  mutate(R"(Digest realm="a,b", nonce="n\"1", qop="auth,auth-int", algorithm=SHA-256, opaque="o")",
         [&](const auto& text) {
           DigestClient client({"user", "secret"}, zeros);
           Request request{{}, "INVITE", "sip:a@b"};
           Response response;
           response.headers.add("WWW-Authenticate", text);
           if (client.learn(request, response) == DigestClient::Verdict::unusable) return false;
           client.authorize(request);
           const auto sent = parse_digest(request.headers.get("Authorization")).value();
           REQUIRE(sent.get("username") == "user");
           REQUIRE_FALSE(sent.get("response").empty());
           REQUIRE(sent.get("response") == digest_response(sent, "secret", request));
           return true;
         });
}

TEST_CASE("Damaged hops") {
  mutate(GENERATE("tcp://[2001:db8::1]:5060", "udp://example.org:5"), [](const auto& text) {
    const auto hop = Hop::parse(text);
    if (hop) REQUIRE(Hop::parse(hop->to_string()).value() == *hop);
    return hop.has_value();
  });
}

}  // namespace
}  // namespace talkburst::sip
