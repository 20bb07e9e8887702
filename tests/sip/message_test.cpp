// Message values, hops, and the grammars of header values.
#include <talkburst/sip/hop.hpp>
#include <talkburst/testing/notation.hpp>

#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

#include <catch2/catch.hpp>

namespace talkburst::sip {
namespace {

using namespace std::chrono_literals;
using testing::read_headers;
using Views = std::vector<std::string_view>;

TEST_CASE("Header names ignore case, and compact ones are stored long") {
  Headers headers;
  headers.add("v", "a").add("VIA", " b ").add("X", "90").add("l", "7").add("Content-Length", "7");
  CHECK(headers.lines("Via") == Views{"a", "b"});
  CHECK(headers.get("session-expires") == "90");
  CHECK_FALSE(headers.has("Content-Length"));
  CHECK_FALSE(headers.find("To"));
  CHECK(headers.get("To").empty());
}

TEST_CASE("Setting, removing and copying keep the order of the other lines") {
  Headers headers = read_headers("A1: 1\nB1: 2\nA1: 3\nC1: 4");
  headers.set("a1", headers.lines("A1").back()).remove(headers.begin()[1].name);
  headers.copy(read_headers("D1: 5\nE1: 6\nd1: 7"), "D1").set("F1", "8");
  std::string listed;
  for (const auto& [name, value] : headers) listed.append(name).append("=").append(value) += ' ';
  CHECK(listed == "A1=3 C1=4 D1=5 d1=7 F1=8 ");
}

TEST_CASE("Values split at commas outside quotes and brackets") {
  const auto headers = read_headers("Route: \"a, \\\" b\" <sip:a,b@c>, <sip:d>\nRoute: ,<sip:e>");
  CHECK(headers.values("Route") == Views{R"("a, \" b" <sip:a,b@c>)", "<sip:d>", "<sip:e>"});
}

TEST_CASE("No text can start a line of its own", "[field-12]") {
  Request request{{}, "MESSAGE", "sip:a@b\r\nX: 1"};
  request.headers.add("Subject", "one\r\nY: 2").set("To", "a").set("To", std::string("b\n\0c", 4));
  request.body = "Zoë";
  CHECK(to_string(request) ==
        "MESSAGE sip:a@b  X: 1 SIP/2.0\r\nSubject: one  Y: 2\r\nTo: b  c\r\n"
        "Content-Length: 4\r\n\r\nZoë");
}

TEST_CASE("A response repeats the five headers of RFC 3261 8.2.6.2") {
  const auto request = testing::read_request(R"(
      BYE sip:a@b SIP/2.0
      Via: 1
      Subject: no
      Via: 2
      From: f
      To: t
      Call-ID: c
      CSeq: 3 BYE)");
  CHECK(to_string(make_response(request, 486)) ==
        "SIP/2.0 486 Busy Here\r\nVia: 1\r\nVia: 2\r\nFrom: f\r\nTo: t\r\nCall-ID: c\r\n"
        "CSeq: 3 BYE\r\nContent-Length: 0\r\n\r\n");
  CHECK_FALSE(reason_phrase(499).empty());
}

TEST_CASE("A hop is read and written") {
  CHECK(Hop::parse("udp://192.0.2.1").value() == Hop{Protocol::udp, "192.0.2.1", 5060});
  CHECK(Hop::parse("TCP://Example.org:0").value() == Hop{Protocol::tcp, "example.org", 0});
  CHECK(Hop::parse("udp://[::1]").value() == Hop{Protocol::udp, "::1", 5060});
  const Hop six = Hop::parse("tcp://[::1]:5070").value();
  CHECK(six.to_string() == "tcp://[::1]:5070");
  CHECK(six.uri("a b").to_string() == "sip:a%20b@[::1]:5070;transport=tcp");
  CHECK(Hop::of(six.uri()) == six);
  CHECK(Hop::of(Address("sip:a@example.org")) == Hop{Protocol::udp, "example.org", 5060});
}

TEST_CASE("What is no hop is refused") {
  for (const auto* text :
       {"", "192.0.2.1", "sctp://a", "udp:a", "udp://", "udp://a:", "udp://a:65536", "udp://::1",
        "udp://u@a", "udp://a;lr", "udp://a b", "udp://a:1:2"}) {
    CAPTURE(text);
    REQUIRE_FALSE(Hop::parse(text));
    CHECK_THAT(Hop::parse(text).error().message, Catch::Contains("udp://127.0.0.1:5060"));
  }
  for (const auto* uri : {"sips:a@b;transport=udp", "sip:a@b;transport=ws", "tel:+15550100"}) {
    CHECK_FALSE(Hop::of(Address(uri)));
  }
  CHECK_FALSE(Hop::of({}));
}

TEST_CASE("Parameters have flags, values and quoted values") {
  auto parameters = Parameters::parse(R"( lr ; Tag = 1;text="a;b=\"c\"";;)");
  CHECK(parameters.find("LR") == "");
  CHECK(parameters.get("tag") == "1");
  CHECK(parameters.get("text") == R"(a;b="c")");
  CHECK_FALSE(parameters.has("b"));
  parameters.set("tag", "2").remove("lr").copy(Parameters::parse("x=\"y\";z"), "x");
  CHECK(parameters.to_string() == R"(;text="a;b=\"c\"";tag=2;x="y")");

  const auto field = TokenField::parse("Multipart/Mixed ; boundary=AbC");
  CHECK(field.token == "multipart/mixed");
  CHECK(field.parameters.get("boundary") == "AbC");
}

TEST_CASE("An address field is read in each of its forms", "[field-12]") {
  const auto [text, name, uri, parameters] =
      GENERATE(table<std::string, std::string, std::string, std::string>({
          {"sip:a@b", "", "sip:a@b", ""},
          {"sip:a@b ;tag=1", "", "sip:a@b", ";tag=1"},
          {"<sip:a@b;lr>;tag=1", "", "sip:a@b;lr", ";tag=1"},
          {"Unit One<sip:a@b>", "Unit One", "sip:a@b", ""},
          {R"("Unit \"7\" <N&E>;" <tel:+1>)", R"(Unit "7" <N&E>;)", "tel:+1", ""},
          {R"("back\\" <sip:a@b>)", R"(back\)", "sip:a@b", ""},
          {R"(sip:a@b;+sip.instance="<urn:x:y>")", "", "sip:a@b", R"(;+sip.instance="<urn:x:y>")"},
      }));
  CAPTURE(text);
  const auto field = AddressField::parse(text).value();
  CHECK(field.name == name);
  CHECK(field.uri == uri);
  CHECK(field.parameters.to_string() == parameters);
}

TEST_CASE("A broken address field is refused") {
  for (const auto* text : {"", "*", "<sip:a@b", "\"open <sip:a@b>", "\"a\" sip:a@b", "<>",
                           "Unit sip:a@b", "\"a\\\" <sip:a@b>"}) {
    CAPTURE(text);
    CHECK_FALSE(AddressField::parse(text));
  }
  CHECK_FALSE(AddressField::parse("<mailto:a@b>").value().identity());
}

TEST_CASE("Identities and tags are found in headers") {
  const auto headers =
      read_headers("From: \"A\x01\" <sip:a@b;tag=no>;TAG=yes\nTo: <sip:c@d>, <sip:e@f>");
  CHECK(tag_of(headers, "From") == "yes");
  CHECK(tag_of(headers, "Contact").empty());
  CHECK(identity_in(headers, "From").value().name == "A?");
  CHECK(identity_in(headers, "To").value().address == Address("sip:c@d"));
  CHECK(to_header({Address("sip:a@b"), "x\"y"}) == R"("x\"y" <sip:a@b>)");
}

TEST_CASE("Numbers in headers are bounded") {
  CHECK(CSeq::parse("4294967295 \t ACK").value().number == 4294967295);
  CHECK(CSeq::parse("1  ACK").value().method == "ACK");
  for (const auto* text : {"", "1", "ACK", "-1 ACK", "4294967296 ACK"}) {
    CHECK_FALSE(CSeq::parse(text));
  }
  CHECK(parse_seconds("0") == 0s);
  CHECK(parse_seconds("99999999999999999999999") == 4294967295s);
  for (const auto* text : {"", "-1", "+1", "1.5", "1s"}) CHECK_FALSE(parse_seconds(text));
  const auto headers = read_headers("Retry-After: 18(lunch);duration=1\nx: 90 ;refresher=uac");
  CHECK(seconds_in(headers, "Retry-After") == 18s);
  CHECK(seconds_in(headers, "Session-Expires") == 90s);
  CHECK_FALSE(seconds_in(headers, "Expires"));
}

TEST_CASE("Feature tags and the instance are found", "[5.7A]") {
  const auto asks = [](const char* text) {
    return asks_for_feature(read_headers(text), "+g.poc.talkburst");
  };
  CHECK(asks("a: *;audio, *;+G.PoC.Talkburst;require"));
  CHECK(asks("Accept-Contact: +g.poc.talkburst;explicit"));
  CHECK_FALSE(asks("Accept-Contact: *;+g.poc.talkburst2"));
  CHECK_FALSE(asks("Reject-Contact: *;+g.poc.talkburst"));

  CHECK(contact_has_feature(read_headers("m: <sip:a@b>;isfocus"), "isfocus"));
  CHECK(contact_has_feature(read_headers("m: <sip:a@b;isfocus>"), "isfocus"));
  CHECK_FALSE(contact_has_feature(read_headers("m: \";isfocus\" <sip:a@b>"), "isfocus"));
  CHECK_FALSE(contact_has_feature({}, "isfocus"));

  CHECK(instance_of(*AddressField::parse(R"(<sip:a@b>;+sip.instance="<urn:x:y>")")) == "urn:x:y");
  CHECK(instance_of(*AddressField::parse("<sip:a@b>")).empty());
  CHECK(has_token(read_headers("Supported: a\nk: b, Timer"), "Supported", "timer"));
  CHECK_FALSE(has_token(read_headers("Supported: timers"), "Supported", "timer"));
}

TEST_CASE("Identity, privacy and answer headers are understood", "[5.2]") {
  const auto asserted = [](const std::string& value) {
    const auto identity = asserted_identity(read_headers("P-Asserted-Identity: " + value));
    return identity ? identity->address.to_string() : "";
  };
  CHECK(asserted("<tel:+1555>, <sip:a@b>") == "sip:a@b");
  CHECK(asserted("junk, <tel:+1555>") == "tel:+1555");
  CHECK(asserted("<http://a>").empty());

  CHECK(wants_privacy(read_headers("Privacy: header; ID")));
  CHECK_FALSE(wants_privacy(read_headers("Privacy: none")));
  CHECK(is_unconfirmed(read_headers("P-Answer-State: unconfirmed;x")));
  CHECK_FALSE(is_unconfirmed(read_headers("P-Answer-State: Confirmed")));
  CHECK(overrides_manual_answer(read_headers("Priv-Answer-Mode: AUTO")));
  CHECK_FALSE(overrides_manual_answer(read_headers("Answer-Mode: Auto")));
  CHECK(requires_manual_answer(read_headers("Answer-Mode: manual ; Require")));
  CHECK_FALSE(requires_manual_answer(read_headers("Answer-Mode: Manual")));
  CHECK_FALSE(AnswerRequest::in(read_headers("Answer-Mode: Maybe"), "Answer-Mode").mode);
}

TEST_CASE("A refusal becomes an error with its PoC warning") {
  Response response{
      {read_headers(R"(Warning: 399 a "busy, sorry", 399 b "102 Too many")")}, 486, "Busy"};
  CHECK(error_of(response).kind == Error::Kind::refused);
  CHECK(error_of(response).message == "486 Busy (102 Too many)");
  response.headers.set("Warning", R"(399 a "busy, sorry")");
  CHECK(warning_in(response) == Warning{.text = "busy, sorry"});
  CHECK(error_of({{}, 408}).kind == Error::Kind::timed_out);
  CHECK(error_of({{}, 503}).kind == Error::Kind::unavailable);
}

}  // namespace
}  // namespace talkburst::sip
