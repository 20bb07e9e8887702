#include "fixtures.hpp"

#include "support/reference.hpp"

#include <random>

namespace talkburst::sdp::test {
namespace {

constexpr std::string_view full_text = R"(
v=0
o=ann 123 456 IN IP4 host.example.org
s=Ops net
c=IN IP4 192.0.2.5
b=CT:64
t=0 0
a=tool:x
m=audio 5000 RTP/AVP 97 98 100 0
i=speech
b=AS:30
a=rtpmap:97 AMR/8000
a=fmtp:97 mode-set=0,2; octet-align=1
a=rtpmap:98 AMR-WB/16000/1
a=rtpmap:100 opus/48000/2
a=rtcp:5009 IN IP4 192.0.2.6
a=label:a
a=sendonly
m=video 5004 RTP/AVP 31
c=IN IP6 2001:db8::1
m=application 5002 udp TBCP
a=fmtp:TBCP queuing=1; tb_priority=2; tb_granted=1; poc_lock=1; multimedia=1; x=y
a=floorid:0 mstrm:a
)";

TEST_CASE("A description is read into its fields and written back the same") {
  const auto description = must(Description::parse(crlf(full_text)));
  CHECK(description.origin == Origin{"ann", "123", 456, {false, "host.example.org"}});
  CHECK(description.name == "Ops net");
  CHECK(description.attribute("TOOL") == "x");
  CHECK_FALSE(description.attribute("sendonly"));
  REQUIRE(description.media.size() == 3);
  const Media& audio = description.media[0];
  CHECK(audio.port == 5000);
  CHECK(audio.formats == std::vector<std::string>{"97", "98", "100", "0"});
  CHECK(audio.title == "speech");
  CHECK(audio.bandwidths == std::vector<std::string>{"AS:30"});
  CHECK(audio.attribute("sendonly") == "");
  CHECK(description.media[1].connection == Connection{true, "2001:db8::1"});
  CHECK(description.media[2].attribute("floorid") == "0 mstrm:a");
  CHECK(description.to_string() == crlf(full_text));
}

TEST_CASE("Untidy SDP is read, and written tidily", "[field-11]") {
  const auto description = must(Description::parse(
      "\r\nv=0\no=Ann Lee 1 2 in ip6 [::1]\nu=http://example.org\n\nc=IN  IP6\t[::1] \n"
      "m=audio  5000/2 RTP/AVP  0 \na=label: 1\ni=speech\na=\nk=prompt"));
  CHECK(description.connection->address == "::1");
  CHECK(description.to_string() == crlf(R"(
v=0
o=Ann 1 2 IN IP6 ::1
s=-
c=IN IP6 ::1
t=0 0
m=audio 5000 RTP/AVP 0
i=speech
a=label:1
)"));
}

TEST_CASE("Unreadable SDP is a 400 that names the line") {
  const std::string head = "v=0\r\no=- 1 1 IN IP4 192.0.2.5\r\n";
  check_400(Description::parse(" \r\n"), "empty");
  check_400(Description::parse("v=1\n"), "line 1 should be v=0");
  check_400(Description::parse("s=0\n"), "line 1 should be v=0");
  check_400(Description::parse("v=0\ns=-\n"), "no o= line");
  check_400(Description::parse("v=0\no=- 1 x IN IP4 h\n"), "line 2 is not o=");
  check_400(Description::parse("v=0\no=- 1\n"), "line 2 is not o=");
  check_400(Description::parse(head + "hello"), "line 3 is not <type>=<value>: hello");
  check_400(Description::parse(head + head), "line 3 starts a second");
  check_400(Description::parse(head + "c=IN IP4"), "line 3 is not c=");
  check_400(Description::parse(head + "c=ATM NSAP 47"), "line 3 is not c=");
  check_400(Description::parse(head + "m=audio 65536 RTP/AVP 0"), "line 3 is not m=");
  check_400(Description::parse(head + "m=audio -1 RTP/AVP 0"), "line 3 is not m=");
  check_400(Description::parse(head + "m=audio 5000 RTP/AVP"), "line 3 is not m=");
  check_400(Description::parse(head + "a=x" + '\0'), "line 3 holds a NUL: a=x?");
  CHECK(Description::parse(head + std::string(9000, 'x')).error().message.size() < 200);
}

TEST_CASE("No value can add a line or brackets") {
  const Description description{.name = "a\r\nm=video 1 RTP/AVP 31",
                                .connection = Connection{true, "[::1]"},
                                .attributes = {{"x", "1\na=y"}}};
  CHECK(description.to_string() == crlf(R"(
v=0
o=- 0 0 IN IP4 0.0.0.0
s=a  m=video 1 RTP/AVP 31
c=IN IP6 ::1
t=0 0
a=x:1 a=y
)"));
}

class Generator {
 public:
  std::size_t below(std::size_t limit) { return engine_() % limit; }

  std::string token() {
    constexpr std::string_view letters = "abcXYZ019-+./=;\"<";
    std::string result(1 + below(8), ' ');
    for (char& c : result) c = letters[below(letters.size())];
    return result;
  }

  template <class Section>
  void fill(Section& section) {
    if (below(2) == 0) section.connection = Connection{below(2) == 0, token()};
    for (auto n = below(3); n > 0; --n) section.bandwidths.push_back(token());
    for (auto n = below(5); n > 0; --n) {
      section.attributes.push_back({token(), below(3) == 0 ? "" : token() + ": " + token()});
    }
  }

  Description description() {
    Description result{.origin = {token(), token(), engine_(), {below(2) == 0, token()}},
                       .name = token() + " " + token(),
                       .timing = std::to_string(below(100)) + " 0"};
    fill(result);
    for (auto n = below(4); n > 0; --n) {
      Media media{.type = token(),
                  .port = static_cast<std::uint16_t>(engine_()),
                  .protocol = token(),
                  .formats = {token()},
                  .title = below(2) == 0 ? "" : token()};
      for (auto more = below(3); more > 0; --more) media.formats.push_back(token());
      fill(media);
      result.media.push_back(media);
    }
    return result;
  }

  void mutate(std::string& text) {
    constexpr std::string_view awkward = "0189 \t\r\n:;=/,[]\"<";
    const std::size_t place = below(text.size());
    switch (below(4)) {
      case 0: text[place] = static_cast<char>(engine_()); break;
      case 1: text[place] = awkward[below(awkward.size())]; break;
      case 2: text.erase(place, 1 + below(30)); break;
      default: text.insert(place, text.substr(below(text.size()), 1 + below(40)));
    }
  }

 private:
  std::mt19937_64 engine_{4566};
};

TEST_CASE("Whatever is written is read back equal") {
  Generator generator;
  for (int i = 0; i < 500; ++i) {
    const Description description = generator.description();
    INFO(description.to_string());
    REQUIRE(must(Description::parse(description.to_string())) == description);
  }
}

TEST_CASE("Damaged SDP is refused or gets an answer that matches it") {
  Generator generator;
  const auto reread = [](const Description& sent) {
    return must(Description::parse(sent.to_string()));
  };
  const auto our_offer = must(relay_offer(must(Description::parse(full_text)), server()));
  int unreadable = 0;
  int refused = 0;
  int answered = 0;
  for (int i = 0; i < 3000; ++i) {
    std::string text = crlf(full_text);
    for (auto n = 1 + generator.below(4); n > 0; --n) generator.mutate(text);
    INFO(text);
    const auto offer = Description::parse(text);
    if (!offer) {
      REQUIRE(offer.error().status == 400);
      ++unreadable;
      continue;
    }
    REQUIRE(reread(*offer) == *offer);
    if (const auto as_answer = agree(our_offer, *offer, Side::offerer); !as_answer) {
      REQUIRE((as_answer.error().status == 400 || as_answer.error().status == 488));
    }
    const auto answer = make_answer(*offer, server(), {.granted = true});
    if (!answer) {
      REQUIRE((answer.error().status == 400 || answer.error().status == 488));
      ++refused;
      continue;
    }
    ++answered;
    const Stream stream = must(agree(*offer, reread(*answer), Side::answerer)).stream;
    REQUIRE(stream.sent == must(inspect_offer(*offer, server())).format);
    REQUIRE(reoffer(*answer, stream, true).media.size() == offer->media.size());
    const auto onward = must(make_answer(reread(must(relay_offer(*offer, client()))), server()));
    const auto back = must(relay_answer(*offer, onward, client()));
    REQUIRE(must(agree(*offer, reread(back), Side::answerer)).stream.sent == stream.sent);
  }
  CHECK(unreadable > 100);
  CHECK(refused > 100);
  CHECK(answered > 100);
}

Description outside(const std::string& name) {
  const std::string message = talkburst::test::read_reference("reference/examples/outside/" + name);
  const std::string body = message.substr(message.find("\nv=0"));
  return must(Description::parse(body.substr(0, body.find("\n--"))));
}

TEST_CASE("Another vendor's PoC 1 offer is answered", "[.reference][7.2.1.1a]") {
  CHECK(media_text(must(make_answer(outside("mts-invite-adhoc.sip"), server()))) == crlf(R"(
m=audio 9000 RTP/AVP 97
a=rtpmap:97 AMR/8000
a=fmtp:97 mode-set=1; octet-align=1; crc=0
m=application 9002 udp TBCP
a=fmtp:TBCP queuing=0; tb_priority=1; timestamp=0
)"));
}

TEST_CASE("Another vendor's PoC 1 answer is accepted", "[.reference]") {
  const auto answer = outside("mts-200-ok.sip");
  for (const auto& offer : {outside("mts-invite-adhoc.sip"), must(make_offer(client()))}) {
    const auto agreed = must(agree(offer, answer, Side::offerer));
    CHECK(agreed.form == Form::poc1);
    CHECK(agreed.stream.sent == SpeechFormat{Codec::amr, 97, true, 0b10});
    CHECK(agreed.stream.remote.floor == at("192.0.2.194", 25463));
  }
  CHECK(make_answer(answer, server()).has_value());
}

TEST_CASE("An MCPTT offer is read, but has no PoC floor control", "[.reference]") {
  const auto offer = outside("mcptt-sipp-invite.sip");
  REQUIRE(offer.media.size() == 2);
  CHECK(offer.media[0].title == "speech");
  check_488(make_answer(offer, server()), "no TBCP");
}

}  // namespace
}  // namespace talkburst::sdp::test
