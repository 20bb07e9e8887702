#include <talkburst/tbcp.hpp>

#include "model/random.hpp"
#include "model/text.hpp"
#include "support/reference.hpp"

#include <fmt/format.h>
#include <catch2/catch.hpp>
#include <nlohmann/json.hpp>

namespace talkburst::tbcp {
namespace {

using namespace floor_control;
using namespace std::chrono_literals;
using Octets = std::vector<std::uint8_t>;

constexpr std::uint32_t sender = 0x01020304;

Octets from_hex(std::string hex) {
  std::erase(hex, ' ');
  Octets octets;
  for (std::size_t i = 0; i < hex.size(); i += 2) {
    octets.push_back(text::to_number<std::uint8_t>(hex.substr(i, 2), 16).value());
  }
  return octets;
}

std::string packet(int subtype, const std::string& body) {
  return fmt::format("{:02x}cc{:04x} 01020304 506f4331 {}", 0x80 + subtype,
                     2 + from_hex(body).size() / 4, body);
}

Message only_message(const std::string& hex) {
  const auto packets = decode(from_hex(hex));
  REQUIRE(packets);
  REQUIRE(packets->size() == 1);
  CHECK(packets->front().ssrc == sender);
  return packets->front().message;
}

struct Sample {
  int subtype;
  std::string body;
  Message message;
  std::string description;
};

std::vector<Sample> samples() {
  return {
      {0, "", Request{}, "Request"},
      {0, "66020003 6708 0102030405060708 0000", Request{Priority::pre_emptive, 0x0102030405060708},
       "Request (pre-emptive)"},
      {1, "6502003c 64020102", Granted{60s, 258}, "Granted 60 s"},
      {1, "6502ffff", Granted{no_talk_limit}, "Granted (no limit)"},
      {2, "0000000a 0103613a62 020122", Taken{10, "a:b", "\""}, R"(Taken a:b "\"")"},
      {2, "ffffffff 0103613a62 0200 00 64020002", Taken{.uri = "a:b", .participants = 2},
       "Taken a:b"},
      {18, "0000000a 0103613a62 000000", Taken{.ssrc = 10, .uri = "a:b", .ack_wanted = true},
       "Taken a:b (Ack wanted)"},
      {3, "04024e6f", Deny{DenyReason::retry_after_running, "No"},
       "Deny (retry-after running) \"No\""},
      {3, "63000000", Deny{DenyReason{99}}, "Deny (reason 99)"},
      {4, "fffe0000", Release{65534}, "Release (last packet 65534)"},
      {4, "00008000", Release{}, "Release"},
      {5, "", Idle{}, "Idle"},
      {6, "00020005", Revoke{RevokeReason::talked_too_long, 5s},
       "Revoke (talked too long, retry after 5 s)"},
      {7, "90000000", Ack{}, "Ack Taken"},
      {7, "78020000", Ack{Ack::Subject::connect, Ack::Reason::not_accepted},
       "Ack Connect (not accepted)"},
      {7, "58000000", Ack{Ack::Subject::disconnect}, "Ack Disconnect"},
      {8, "", QueueStatusRequest{}, "Queue Status Request"},
      {9, "01000100", QueueStatus{Priority::normal, 1}, "Queue Status 1 (normal)"},
      {11, "", Disconnect{}, "Disconnect"},
      {15, "f8000480 010161 020162 010163 020164 010165 00",
       Connect{Connect::Type::chat, true, "a", "b", "c", "d", "e"},
       R"(Connect chat c group e "d" from a "b" (manual answer override))"},
      {15, "20000200 010163 00", Connect{.type = Connect::Type::adhoc, .session_uri = "c"},
       "Connect ad-hoc c"},
      {15, "00000340", Connect{.type = Connect::Type::prearranged, .as_dispatcher = true},
       "Connect pre-arranged (as dispatcher)"},
      {30, "01020304 05060708 00 000000", PendingRequests{0x01020304, 0x05060708},
       "Pending Requests 16909060"},
      {30, "00000009 00000004 02 0a0b0c0d 02 0103613a62 02014e 00000007 01 010163 0200",
       PendingRequests{
           9, 4, {{0x0a0b0c0d, Priority::high, "a:b", "N"}, {7, Priority::normal, "c"}}},
       "Pending Requests 9 168496141=a:b 7=c"},
      {31, "00000009 00000000 00 000000", Decision{.number = 9}, "Decision seen 9"},
      {31, "01020304 00000007 01 000000", Decision{Decision::Verdict::grant, 0x01020304, 7},
       "Decision grant 7"},
      {31, "00000005 00000007 02 000000", Decision{Decision::Verdict::deny, 5, 7},
       "Decision deny 7"},
      {31, "00000005 00000009 03 000000", Decision{Decision::Verdict::revoke, 5, 9},
       "Decision revoke"},
      {31, "00000005 00000000 63 000000", Decision{Decision::Verdict{99}, 5}, "Decision 99"},
  };
}

TEST_CASE("Each message has its bytes and its description") {
  for (const Sample& sample : samples()) {
    CAPTURE(sample.description);
    const std::string hex = packet(sample.subtype, sample.body);
    CHECK(to_hex(encode(sender, sample.message)) == to_hex(from_hex(hex)));
    CHECK(only_message(hex) == sample.message);
    CHECK(is_tbcp(from_hex(hex)));
    CHECK(describe(sample.message) == sample.description);
  }
}

TEST_CASE("Other senders' layouts are understood") {
  CHECK(only_message(packet(2, "0000000a 0103613a62 000000 64020002")) ==
        Message(Taken{.ssrc = 10, .uri = "a:b", .participants = 2}));
  CHECK(only_message(packet(1, "64020002 7006010203040506 6502001e")) == Message(Granted{30s, 2}));
  CHECK(only_message(packet(5, "70020000")) == Message(Idle{}));
  CHECK(only_message(packet(4, "12348000")) == Message(Release{}));
  CHECK(only_message(packet(0, "01020002 0208 0000000000000009 0000")) ==
        Message(Request{Priority::high, 9}));
  CHECK(only_message(packet(0, "01010200")) == Message(Request{}));
  CHECK(only_message("a0cc0003 01020304 506f4331 00000004") == Message(Request{}));  // Padded.
}

TEST_CASE("Compound RTCP is walked") {
  const std::string others = "80c90001 01020304  80cc0002 01020304 4d435054";
  CHECK_FALSE(is_tbcp(from_hex(others)));
  CHECK(decode(from_hex(others)).value().empty());

  const Octets compound = from_hex(others + packet(5, "") + packet(29, "") + packet(11, ""));
  CHECK(is_tbcp(compound));
  CHECK(decode(compound).value() == std::vector<Packet>{{sender, Idle{}}, {sender, Disconnect{}}});
}

TEST_CASE("A malformed datagram is refused with its cause") {
  const auto [hex, cause] = GENERATE(table<std::string, std::string>({
      {"", "shorter than its header"},
      {"45cc0002 01020304 506f4331", "wrong version or packet type"},
      {"80600002 01020304 506f4331", "wrong version or packet type"},
      {"85cc0003 01020304 506f4331", "longer than its datagram"},
      {"a5cc0003 01020304 506f4331 000000ff", "impossible padding"},
      {packet(4, ""), "subtype 4 is cut short"},
      {packet(3, "01054e6f"), "subtype 3 is cut short"},
      {packet(2, "0000000a 02016100"), "names no talker"},
      {packet(30, "00000001 00000000 ff 000000"), "subtype 30 is cut short"},
      {packet(30, "00000001 00000000 01 00000001 01 0200"), "names no requester"},
      {packet(30, "00000001 00000000 01 00000001 01 0100 00000000"), "lacks a name item"},
      {packet(31, "00000001 00000001"), "subtype 31 is cut short"},
      {packet(1, "65011e00"), "field of the wrong length"},
  }));
  const auto result = decode(from_hex(hex));
  REQUIRE_FALSE(result);
  CHECK(result.error().kind == Error::Kind::malformed);
  CHECK_THAT(result.error().message, Catch::Contains(cause));
}

TEST_CASE("Text is cut between characters and stays text") {
  const auto name_after = [](const std::string& name) {
    return std::get<Taken>(only_message(to_hex(encode(sender, Taken{.name = name})))).name;
  };
  const std::string euro = "\xe2\x82\xac";
  CHECK(name_after(std::string(300, 'a')) == std::string(255, 'a'));
  CHECK(name_after(std::string(252, 'a') + euro + "b") == std::string(252, 'a') + euro);
  CHECK(name_after(std::string(253, 'a') + euro) == std::string(253, 'a'));
  CHECK(std::get<Deny>(only_message(packet(3, "01020aff"))).phrase == "??");
  CHECK(describe(Taken{.uri = "a\nb", .name = "c\r"}) == "Taken a?b \"c?\"");
  CHECK(only_message(to_hex(encode(sender, Granted{100h}))) == Message(Granted{no_talk_limit}));
}

// What decodes at all must be a value that survives the encoder.
bool is_stable(const Octets& datagram) {
  const auto packets = decode(datagram);
  return !packets || std::all_of(packets->begin(), packets->end(), [&](const Packet& decoded) {
    return is_tbcp(datagram) && text::is_printable(describe(decoded.message)) &&
           decode(encode(decoded.ssrc, decoded.message)).value() == std::vector{decoded};
  });
}

TEST_CASE("Truncated and mutated messages are refused or understood") {
  for (const Sample& sample : samples()) {
    const Octets whole = from_hex(packet(sample.subtype, sample.body));
    for (std::size_t at = 0; at < whole.size(); ++at) {
      CAPTURE(sample.description, at);
      Octets cut(whole.data(), whole.data() + at);
      REQUIRE_FALSE(decode(cut));
      if (at >= 4) cut[3] = static_cast<std::uint8_t>(at / 4 - 1);
      REQUIRE(is_stable(cut));
      for (const int flip : {1, 2, 4, 8, 16, 32, 64, 128, 255}) {
        Octets mutated = whole;
        mutated[at] = static_cast<std::uint8_t>(mutated[at] ^ flip);
        REQUIRE(is_stable(mutated));
      }
    }
  }
}

Message from_fields(const nlohmann::json& fields) {
  const auto number = [&](const char* key) { return fields.value(key, std::uint64_t{0}); };
  const auto octet = [&](const char* key) { return static_cast<std::uint8_t>(number(key)); };
  const auto word = [&](const char* key) { return static_cast<std::uint16_t>(number(key)); };
  const auto string = [&](const char* key) { return fields.value(key, std::string()); };
  const auto when = [](bool present, auto value) {
    return present ? std::optional(value) : std::nullopt;
  };
  const auto participants = when(fields.contains("participants"), word("participants"));
  const std::map<std::uint64_t, Ack::Subject> subjects{
      {18, Ack::Subject::taken}, {15, Ack::Subject::connect}, {11, Ack::Subject::disconnect}};

  switch (number("subtype")) {
    case 0:
      return Request{when(fields.contains("priority"), Priority{octet("priority")}),
                     when(fields.contains("ntp_seconds"),
                          number("ntp_seconds") << 32 | number("ntp_fraction"))};
    case 1: return Granted{word("stop_talking_s") * 1s, participants};
    case 2:
    case 18:
      return Taken{when(number("granted_ssrc") != 0xffffffff,
                        static_cast<std::uint32_t>(number("granted_ssrc"))),
                   string("uri"), string("display_name"), participants, fields.at("ack_expected")};
    case 3: return Deny{DenyReason{octet("reason")}, string("phrase")};
    case 4: return Release{when(!fields.at("ignore_seq").get<bool>(), word("last_seq"))};
    case 5: return Idle{};
    case 6: return Revoke{RevokeReason{word("reason")}, word("retry_after_s") * 1s};
    case 7: return Ack{subjects.at(number("acked_subtype")), Ack::Reason{word("reason")}};
    case 8: return QueueStatusRequest{};
    case 9: return QueueStatus{Priority{octet("priority")}, word("position")};
    case 11: return Disconnect{};
    default:
      return Connect{Connect::Type{octet("session_type")},
                     fields.at("manual_answer_override"),
                     string("inviter_uri"),
                     string("inviter_name"),
                     string("session_uri"),
                     string("group_name"),
                     string("group_uri")};
  }
}

TEST_CASE("The packets that tshark has checked decode and encode", "[.reference]") {
  const auto vectors =
      nlohmann::json::parse(talkburst::test::read_reference("wire/tbcp-vectors.json"));
  REQUIRE(vectors.size() == 26);
  for (const auto& vector : vectors) {
    INFO(vector.at("name").get<std::string>());
    const auto hex = vector.at("hex").get<std::string>();
    const Packet expected{vector.at("fields").at("ssrc"), from_fields(vector.at("fields"))};
    CHECK(decode(from_hex(hex)).value() == std::vector{expected});
    CHECK(to_hex(encode(expected.ssrc, expected.message)) == hex);
  }
}

}  // namespace
}  // namespace talkburst::tbcp
