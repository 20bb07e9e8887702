#include "fixture.hpp"
#include "media/amr.hpp"
#include "media/payload.hpp"
#include "media/rtcp.hpp"

namespace talkburst::media::test {
namespace {

Octets from_bits(std::string bits) {
  std::erase(bits, ' ');
  Octets octets((bits.size() + 7) / 8);
  for (std::size_t at = 0; at < bits.size(); ++at) {
    if (bits[at] == '1') octets[at / 8] |= static_cast<std::uint8_t>(0x80 >> at % 8);
  }
  return octets;
}

std::string random_bits(std::size_t count, std::mt19937& random) {
  std::string bits;
  while (bits.size() < count) bits += random() % 2 == 0 ? '0' : '1';
  return bits;
}

std::string filled(std::string bits) { return bits.append((8 - bits.size() % 8) % 8, '0'); }

Octets repacked(const SpeechFormat& format, const Octets& payload) {
  Octets out(max_datagram, 0xee);
  out.resize(amr::repack(format, payload, out).value());
  return out;
}

Result<Octets> packed(const SpeechFormat& format, const Octets& frame) {
  Octets out(max_datagram, 0xee);
  return pack(format, frame, out).map([&](std::size_t size) {
    out.resize(size);
    return out;
  });
}

}  // namespace

TEST_CASE("RTP with CSRCs, an extension and padding yields its payload") {
  const Octets data =
      from_hex("b2 e1 1234 00010000 deadbeef 00000001 00000002 bede0001 10ff0000 aabb 000003");
  const auto packet = parse_rtp(data);
  REQUIRE(packet);
  CHECK(packet->marker);
  CHECK(packet->payload_type == 97);
  CHECK(packet->sequence == 0x1234);
  CHECK(packet->timestamp == 0x10000);
  CHECK(packet->ssrc == 0xdeadbeef);
  CHECK(packet->header.size() == 28);
  CHECK(hex(packet->payload) == "aa bb");
}

TEST_CASE("Malformed RTP is refused") {
  const auto* digits = GENERATE("80 61 0001 00000000 000000",             // Short.
                                "40 61 0001 00000000 00000001 aa",        // Version 1.
                                "81 61 0001 00000000 00000001 aa",        // No CSRC.
                                "90 61 0001 00000000 00000001 aa",        // No extension.
                                "90 61 0001 00000000 00000001 bede0001",  // Nor its words.
                                "a0 61 0001 00000000 00000001 aa 00",     // Padding of 0.
                                "a0 61 0001 00000000 00000001 aa 03",     // Too much padding.
                                "80 c9 0002 00000000 00000001");          // RTCP.
  CAPTURE(digits);
  CHECK_FALSE(parse_rtp(from_hex(digits)));
}

TEST_CASE("Compound RTCP is read and written as RFC 3550 6.4 to 6.6 lay it out") {
  const Octets data = from_hex(R"(
      81 c8 000c 0000000a 11223344 55667788 00000500 00000007 00000062
                 0000000b 40 fffffe 00010002 00000009 33445566 00008000
      81 ca 0004 0000000a 01 03 614062 02 01 41 00000000
      81 cb 0001 0000000a)");
  REQUIRE(rtcp::is_valid(data));
  const rtcp::News own = rtcp::news_of(0x0a, data);
  REQUIRE(own.sender);
  CHECK(own.sender->ntp_time == 0x1122334455667788);
  CHECK(own.sender->packets == 7);
  CHECK(own.goodbye);
  CHECK_FALSE(own.block);

  const rtcp::News other = rtcp::news_of(0x0b, data);
  REQUIRE(other.block);
  CHECK(other.reporter == 0x0a);
  CHECK(other.block->fraction_lost == 0x40);
  CHECK(other.block->lost == -2);
  CHECK_FALSE(other.sender);
  CHECK_FALSE(other.goodbye);

  const rtcp::Compound written({0x0a, own.sender, other.block, "a@b", "A", true});
  CHECK(hex(written.bytes()) == hex(data));
}

TEST_CASE("Long SDES texts are cut between characters") {
  const std::string text = std::string(254, 'x') + "\u00eb";
  const std::string full(300, 'y');
  CHECK(rtcp::Compound({.cname = text}).bytes()[17] == 254);
  const rtcp::Compound largest({1, rtcp::SenderInfo{}, rtcp::ReportBlock{}, full, full, true});
  CHECK(rtcp::is_valid(largest.bytes()));
}

TEST_CASE("Malformed RTCP is refused") {
  const auto* digits = GENERATE("", "80 c9 0002 00000001",                  // Too long.
                                "80 c9 0001 00000001 80",                   // Trailing octet.
                                "81 c9 0001 00000001",                      // No block.
                                "80 c8 0001 00000001",                      // No sender info.
                                "82 cb 0001 00000001",                      // One source of two.
                                "81 ca 0002 00000001 01 05 6162",           // Item overruns.
                                "81 ca 0002 00000001 01 02 6162",           // No end of items.
                                "a0 c9 0002 00000001 00000004 80 cb 0000",  // Padded, not last.
                                "a0 c9 0001 000000ff", "80 61 0001 00000001");
  CAPTURE(digits);
  CHECK_FALSE(rtcp::is_valid(from_hex(digits)));
}

TEST_CASE("NTP time counts from 1900") {
  CHECK(rtcp::ntp_time(std::chrono::system_clock::time_point(1500ms)) == 0x83aa7e81'80000000);
}

TEST_CASE("The AMR-WB payload of RFC 4867 4.3.5.2 is unpacked and repacked", "[field-15]") {
  std::mt19937 random(1);
  const std::string d = random_bits(132, random);
  const std::string g = random_bits(40, random);
  const std::string h = random_bits(177, random);
  const Octets tight = from_bits("0001 1 0000 1 1 1001 1 1 1111 1 0 0001 1" + d + g + h);
  const Octets loose =
      from_bits("00010000 10000100 11001100 11111100 00001100" + filled(d) + g + h);
  const SpeechFormat tight_format{.codec = Codec::amr_wb};
  const SpeechFormat loose_format{.codec = Codec::amr_wb, .octet_aligned = true};
  CHECK(tight.size() == 48);
  CHECK(repacked(tight_format, tight) == loose);
  CHECK(repacked(loose_format, loose) == tight);

  for (const auto& frames :
       {unpack(tight_format, tight, 1000), unpack(loose_format, loose, 1000)}) {
    REQUIRE(frames.size() == 3);
    CHECK(frames[0].data == from_bits("00000100" + d));
    CHECK(frames[1].data == from_bits("01001100" + g));
    CHECK(frames[2].data == from_bits("00001100" + h));
    CHECK(frames[1].timestamp == 1320);
    CHECK(frames[2].timestamp == 1960);
  }
}

TEST_CASE("Every AMR and AMR-WB mode passes alone and ten to a packet", "[field-15]") {
  const auto [codec, sizes] = GENERATE(table<Codec, std::vector<std::size_t>>(
      {{Codec::amr, {95, 103, 118, 134, 148, 159, 204, 244, 39}},
       {Codec::amr_wb, {132, 177, 253, 285, 317, 365, 397, 461, 477, 40}}}));
  const SpeechFormat tight{.codec = codec};
  const SpeechFormat loose{.codec = codec, .octet_aligned = true};
  std::mt19937 random(2);
  for (std::size_t mode = 0; mode < sizes.size(); ++mode) {
    CAPTURE(mode);
    const std::string bits = random_bits(sizes[mode], random);
    const Octets stored = from_bits(fmt::format("0 {:04b} 1 00 {}", mode, bits));
    CHECK(packed(tight, stored).value() ==
          from_bits(fmt::format("1111 0 {:04b} 1 {}", mode, bits)));
    CHECK(packed(loose, stored).value() ==
          from_bits(fmt::format("11110000 0 {:04b} 1 00 {}", mode, bits)));

    std::string tight_bits = "1111";
    std::string loose_bits = "11110000";
    for (int frame = 0; frame < 10; ++frame) {
      tight_bits += fmt::format("{:d}{:04b}1", frame < 9, mode);
      loose_bits += fmt::format("{:d}{:04b}100", frame < 9, mode);
    }
    for (int frame = 0; frame < 10; ++frame) {
      tight_bits += bits;
      loose_bits += filled(bits);
    }
    CHECK(repacked(tight, from_bits(tight_bits)) == from_bits(loose_bits));
    CHECK(repacked(loose, from_bits(loose_bits)) == from_bits(tight_bits));
    CHECK(unpack(tight, from_bits(tight_bits), 0).at(9).data == stored);
  }
}

TEST_CASE("AMR payloads that contradict their table of contents are refused") {
  const auto* digits =
      GENERATE("", "f0", "f0 84", "f0 4c 0000000000", "f0 74", "f0 04 a5a5a5a5a5a5a5a5a5a5a5",
               "f0 04 a5a5a5a5a5a5a5a5a5a5a5a4 00");
  CAPTURE(digits);
  CHECK_FALSE(is_valid_payload(aligned, from_hex(digits)));
}

TEST_CASE("An AMR payload is not repacked into too little room") {
  Octets out(13);
  CHECK_FALSE(amr::repack(efficient, from_hex(efficient_payload), out));
}

TEST_CASE("A frame that the format does not allow is refused with its cause") {
  const SpeechFormat opus{.codec = Codec::opus};
  const auto [format, digits, cause] = GENERATE_COPY(table<SpeechFormat, std::string, std::string>(
      {{aligned, "", "no header"},
       {aligned, "54 00", "reserved type 10"},
       {aligned, "04 00", "type 0 takes 13"},
       {{.mode_set = 0x80}, std::string(stored_frame), "mode set"},
       {{.codec = Codec::pcma}, "d5 d5", "2 samples"},
       {opus, "", "not a valid"},
       {opus, "10 aa", "40 ms"}}));
  const auto result = packed(format, from_hex(digits));
  REQUIRE_FALSE(result);
  CHECK(result.error().kind == Error::Kind::invalid_argument);
  CHECK_THAT(result.error().message, Catch::Contains(cause));
}

TEST_CASE("A mode set does not bar comfort noise") {
  CHECK(packed({.mode_set = 0x80}, from_hex("44 0102030406")));
}

TEST_CASE("Opus packets are checked by RFC 6716 3.4") {
  const SpeechFormat opus{.codec = Codec::opus};
  for (const auto* good :
       {"08", "78 aa", "01 aa bb", "02 01 aa bb cc", "f3 c2 01 01 aa bb cc 00"}) {
    CAPTURE(good);
    CHECK(packed(opus, from_hex(good)).value() == from_hex(good));
  }
  for (const auto* bad :
       {"01 aa", "02", "02 05 aa", "02 fc", "03", "03 00", "1b 03", "03 41 ff", "03 41 09 aa"}) {
    CAPTURE(bad);
    CHECK_FALSE(is_valid_payload(opus, from_hex(bad)));
  }
  CHECK(unpack(opus, Octets(200, 0x18), 5).size() == 1);
}

TEST_CASE("G.711 is cut into frames of up to 160 samples") {
  const auto frames = unpack({.codec = Codec::pcmu}, Octets(400, 0xff), 0xffffff60);
  REQUIRE(frames.size() == 3);
  CHECK(frames[1].timestamp == 0);
  CHECK(frames[1].data.size() == 160);
  CHECK(frames[2].data.size() == 80);
}

}  // namespace talkburst::media::test
