// Endpoints, codec names and random values.
#include <talkburst/endpoint.hpp>
#include <talkburst/speech.hpp>

#include "model/random.hpp"
#include "support/common.hpp"

namespace talkburst {
namespace {

using namespace std::string_literals;

struct CountingRandom final : Random {
  void fill(std::span<std::uint8_t> bytes) override {
    for (std::uint8_t& byte : bytes) byte = next++;
  }

  std::uint8_t next = 0xfe;
};

TEST_CASE("IP addresses are read and printed", "[field-11]") {
  const IpAddress v4 = IpAddress::parse("192.0.2.7").value();
  const IpAddress v6 = IpAddress::parse("[2001:DB8:0::7]").value();
  CHECK(v4 == IpAddress{.octets = {192, 0, 2, 7}});
  CHECK(v6.to_string() == "2001:db8::7");
  CHECK(Endpoint{v4, 5004}.to_string() == "192.0.2.7:5004");
  CHECK(Endpoint{v6, 5004}.to_string() == "[2001:db8::7]:5004");
  CHECK_FALSE(v4.is_unspecified());
  CHECK(IpAddress::parse("::").value().is_unspecified());
  CHECK(IpAddress::parse("::").value() != IpAddress{});
}

TEST_CASE("Anything but a numeric address is refused") {
  const std::string text = GENERATE(""s, "example.org"s, "192.0.2"s, "192.0.2.256"s, "[192.0.2.1]"s,
                                    "[::1"s, "192.0.2.1:5060"s, "192.0.2.1\0x"s);
  const auto parsed = IpAddress::parse(text);
  REQUIRE_FALSE(parsed);
  CHECK_THAT(parsed.error().message, Catch::Contains("is not an IPv4 or IPv6 address"));
}

TEST_CASE("Codecs have their SDP names and clock rates") {
  std::string rtpmaps;
  for (const Codec codec : all_codecs()) {
    rtpmaps += fmt::format("{}/{} ", to_string(codec), clock_rate(codec));
    CHECK(parse_codec(to_string(codec)) == codec);
  }
  CHECK(rtpmaps == "AMR/8000 AMR-WB/16000 opus/48000 PCMU/8000 PCMA/8000 ");
  CHECK(parse_codec("amr-wb") == Codec::amr_wb);
  CHECK_FALSE(parse_codec("G729"));
}

TEST_CASE("Random values use every octet that they draw") {
  CountingRandom random;
  CHECK(random_token(random, 3) == "feff00");
  CHECK(random_token(random) == "0102030405060708");
  const std::uint32_t word = random_word(random);
  CHECK((word == 0x090a0b0c || word == 0x0c0b0a09));
}

}  // namespace
}  // namespace talkburst
