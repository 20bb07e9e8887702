#include <talkburst/address.hpp>

#include "support/common.hpp"
#include "support/reference.hpp"

namespace talkburst {
namespace {

using namespace std::string_literals;
using Catch::Contains;
using Pair = std::pair<std::string, std::string>;

std::string random_octets(std::mt19937& random) {
  std::string octets(1 + random() % 8, '\0');
  for (char& c : octets) c = static_cast<char>(random() % 2 == 0 ? random() : 32 + random() % 33);
  return octets;
}

bool fits_in_a_header(const std::string& uri) {
  return std::all_of(uri.begin(), uri.end(), [](char c) {
    return c > ' ' && c < 0x7f && c != '<' && c != '>' && c != '"';
  });
}

TEST_CASE("A SIP URI is read into unescaped parts") {
  const Address address("SIPS:Unit%207:pw@Ops.Example.ORG:5071;Session=1%2D1;lr?Subject=a%20b&x=");
  CHECK(address.scheme() == Address::Scheme::sips);
  CHECK(address.user() == "Unit 7");
  CHECK(address.host() == "ops.example.org");
  CHECK(address.port() == 5071);
  CHECK(address.parameters() == Address::Fields{{"session", "1-1"}, {"lr", ""}});
  CHECK(address.headers() == Address::Fields{{"subject", "a b"}, {"x", ""}});
  CHECK(address.parameter("SESSION") == "1-1");
  CHECK(address.parameter("lr") == "");
  CHECK_FALSE(address.parameter("gr"));
  CHECK(address.to_string() ==
        "sips:Unit%207:pw@ops.example.org:5071;session=1-1;lr?subject=a%20b&x=");
  CHECK(address.bare().to_string() == "sips:Unit%207@ops.example.org:5071");
  CHECK(address.key() == "sips:Unit%207@ops.example.org:5071");
}

TEST_CASE("An address is printed in its standard form") {
  const auto [written, printed] = GENERATE(values<Pair>({
      {"sip:example.org.", "sip:example.org."},
      {"sip:a@192.0.2.7:5060", "sip:a@192.0.2.7:5060"},
      {"sip:a@poc_1", "sip:a@poc_1"},
      {"sip:%75nit;x=1?y/z@h", "sip:unit;x=1?y/z@h"},
      {"sip:Zo%c3%ab@h", "sip:Zo%C3%AB@h"},
      {"sip:a%0d%0a%3c%3e%40%3a%25@h", "sip:a%0D%0A%3C%3E%40%3A%25@h"},
      {"sip:*31#@h", "sip:*31%23@h"},
      {"sip:a@h;gr=urn:uuid:1;id=YQ==", "sip:a@h;gr=urn:uuid:1;id=YQ%3D%3D"},
      {"sip:a@h?Replaces=7@pc;to-tag=1", "sip:a@h?replaces=7%40pc%3Bto-tag%3D1"},
      {"TEL:+1-202-555-0142", "tel:+1-202-555-0142"},
      {"tel:*7#;z;phone-context=a.org;b=1;ext=2", "tel:*7%23;ext=2;phone-context=a.org;b=1;z"},
  }));
  CHECK(Address(written).to_string() == printed);
}

TEST_CASE("An IPv6 host is canonical, and in brackets only when printed", "[field-11]") {
  const Address address("sip:a@[2001:DB8:0:0::0007]:5062;maddr=[::1]");
  CHECK(address.host() == "2001:db8::7");
  CHECK(address.port() == 5062);
  CHECK(address.to_string() == "sip:a@[2001:db8::7]:5062;maddr=[::1]");
  CHECK(Address::sip("a", "0::1", 5060).to_string() == "sip:a@[::1]:5060");
  CHECK(Address::sip("", "[::1]").to_string() == "sip:[::1]");
}

TEST_CASE("Equivalent addresses are equal and share a key") {
  const auto [left, right] = GENERATE(values<Pair>({
      {"sip:%6Dedic@base.example;transport=TLS", "sip:medic@BASE.Example;TRANSPORT=tls"},
      {"sip:medic@base.example", "sip:medic@base.example;session=chat"},
      {"sip:medic@base.example;b2bua", "sip:medic@base.example;session=chat"},
      {"sip:base.example;ttl=2;method=BYE?to=sip:a%40b",
       "sip:base.example;method=BYE;ttl=2?To=sip:a%40b"},
      {"sip:medic@base.example?a=x%20y&b=2", "sip:medic@base.example?b=2&a=x%20y"},
      {"sip:medic@[::ffff:192.0.2.1]", "sip:medic@[0::FFFF:c000:201]"},
      {"tel:+1-(202)-555.0142", "tel:+12025550142"},
      {"tel:7A;phone-context=Base.Example;x=Y", "tel:7a;X=y;phone-context=base.example"},
      {"tel:42;phone-context=+1-202;ext=1-0", "tel:42;ext=10;phone-context=+1202"},
  }));
  CAPTURE(left, right);
  CHECK(Address(left) == Address(right));
  CHECK(Address(right) == Address(left));
  CHECK(Address(left).key() == Address(right).key());
}

TEST_CASE("Addresses of different users have different keys") {
  const auto [left, right] = GENERATE(values<Pair>({
      {"sip:MEDIC@base.example", "sip:medic@base.example"},
      {"sip:medic@base.example", "sips:medic@base.example"},
      {"sip:medic@base.example", "sip:base.example"},
      {"sip:medic@base.example", "sip:medic@base.example:5060"},
      {"sip:medic@localhost", "sip:medic@127.0.0.1"},
      {"sip:a%00b@base.example", "sip:a%00c@base.example"},
      {"tel:+42", "tel:42;phone-context=+1"},
      {"tel:+42", "tel:+42;ext=1"},
      {"tel:+42;isub=1", "tel:+42;isub=2"},
      {"tel:42;phone-context=a-b.example", "tel:42;phone-context=ab.example"},
  }));
  CAPTURE(left, right);
  CHECK(Address(left) != Address(right));
  CHECK(Address(left).key() != Address(right).key());
}

TEST_CASE("Two ways to reach one user differ but share a key") {
  const auto [left, right] = GENERATE(values<Pair>({
      {"sip:a@h", "sip:a@h;transport=udp"},
      {"sip:a@h", "sip:a@h;user=ip"},
      {"sip:a@h", "sip:a@h;ttl=1"},
      {"sip:a@h", "sip:a@h;method=INVITE"},
      {"sip:a@h", "sip:a@h;maddr=192.0.2.1"},
      {"sip:a@h", "sip:a:pw@h"},
      {"sip:a:PW@h", "sip:a:pw@h"},
      {"sip:a@h", "sip:a@h?subject=drill"},
      {"sip:a@h?x=1&x=1&x=2", "sip:a@h?x=1&x=2&x=2"},
      {"sip:a@h;session=chat", "sip:a@h;session=adhoc"},
      {"tel:+42", "tel:+42;uriusage=user"},
  }));
  CAPTURE(left, right);
  CHECK(Address(left) != Address(right));
  CHECK(Address(right) != Address(left));
  CHECK(Address(left).key() == Address(right).key());
}

TEST_CASE("A bad address is refused with its cause") {
  const auto [uri, cause] = GENERATE(values<Pair>({
      {"", "it is empty"},
      {"unit1@example.org", "must start with sip:"},
      {"mailto:a@h", "must start with sip:"},
      {"Unit <sip:a@h>", "angle brackets"},
      {"sip:", "host is missing"},
      {"sip:a@", "host is missing"},
      {"sip:@h", "user part is empty"},
      {"sip:a b@h", "must be written %20"},
      {"sip:Zoë@h", "must be written %C3"},
      {"sip:a\0@h"s, "must be written %00"},
      {"sip:a:b:c@h", "the password holds"},
      {"sip:a@h;x=1\r\nTo: b", "must be written %0D"},
      {"sip:a%4@h", "two hexadecimal digits"},
      {"sip:a%-1@h", "two hexadecimal digits"},
      {"sip:a@b@h", "the host is neither"},
      {"sip:a@b..c", "the host is neither"},
      {"sip:a@-b", "the host is neither"},
      {"sip:a@h ", "the host is neither"},
      {"sip:a@192.0.2.256", "the host is neither"},
      {"sip:a@[::1", "the host is neither"},
      {"sip:a@[::1]x", "the host is neither"},
      {"sip:a@[192.0.2.1]", "the host is neither"},
      {"sip:a@2001:db8::1", "square brackets"},
      {"sip:a@h:", "from 1 to 65535"},
      {"sip:a@h:0", "from 1 to 65535"},
      {"sip:a@h:65536", "from 1 to 65535"},
      {"sip:a@h;", "a parameter has no name"},
      {"sip:a@h?=1", "a header has no name"},
      {"sip:a@h;lr;LR", R"("lr" appears twice)"},
      {"sip:a@h" + std::string(65, ';'), "more than 64"},
      {"tel:+", "must be digits"},
      {"tel:+12a", "must be digits"},
      {"tel:112", "needs a phone-context"},
      {"tel:112;phone-context=44", "phone-context must be"},
      {"tel:+1;ext=x", "ext must be digits"},
  }));
  CAPTURE(uri);
  const auto parsed = Address::parse(uri);
  REQUIRE_FALSE(parsed);
  CHECK(parsed.error().kind == Error::Kind::malformed);
  CHECK_THAT(parsed.error().message, Contains(cause) && !Contains("\n"));
  CHECK_THROWS_AS(Address(uri), std::invalid_argument);
}

TEST_CASE("Parameters are added, replaced and removed on a copy") {
  const Address group("sip:ops@h;session=chat;lr");
  CHECK(group.with_parameter("Session", "adhoc").to_string() == "sip:ops@h;session=adhoc;lr");
  CHECK(group.with_parameter("B2BUA").to_string() == "sip:ops@h;session=chat;lr;b2bua");
  CHECK(group.with_parameter("", "x").to_string() == "sip:ops@h;session=chat;lr");
  CHECK(group.without_parameter("SESSION").to_string() == "sip:ops@h;lr");
  CHECK(Address("tel:+4-2;x=1;ext=7").bare().to_string() == "tel:+4-2;ext=7");
}

TEST_CASE("The empty address equals only itself") {
  CHECK(Address().empty());
  CHECK(Address() == Address::sip("", ""));
  CHECK(Address() != Address("sip:h"));
  CHECK(Address().to_string().empty());
  CHECK(Address().key().empty());
}

TEST_CASE("Any octets survive printing, and none breaks out of a header") {
  std::mt19937 random(3261);
  for (int round = 0; round < 1000; ++round) {
    const std::string user = random_octets(random);
    const std::string name = random_octets(random);
    const std::string value = random_octets(random);
    const std::string uri = Address::sip(user, "h").with_parameter(name, value).to_string();
    CAPTURE(uri);
    REQUIRE(fits_in_a_header(uri));
    REQUIRE(Address(uri).user() == user);
    REQUIRE(Address(uri).parameter(name) == value);
    REQUIRE(fits_in_a_header(Address::sip(user, value).to_string()));
  }
}

TEST_CASE("A damaged address is refused or prints as an equal one") {
  const std::string intact = GENERATE("sips:u%20;x:pw@[2001:db8::1]:5061;lr;a=b?h=v&i=",
                                      "tel:7-0a;phone-context=+1-202;ext=9;isub=x");
  std::mt19937 random(3966);
  int accepted = 0;
  for (int round = 0; round < 2000; ++round) {
    std::string uri = intact;
    uri.replace(random() % uri.size(), random() % 4, random_octets(random).substr(0, 2));
    const auto parsed = Address::parse(uri);
    if (!parsed) continue;
    ++accepted;
    CAPTURE(uri);
    REQUIRE(fits_in_a_header(parsed->to_string()));
    REQUIRE(Address(parsed->to_string()) == *parsed);
  }
  CHECK(accepted > 50);
}

TEST_CASE("Every URI in the valid messages of RFC 4475 is read", "[.reference]") {
  const std::string name =
      GENERATE("dblreq", "esc01", "esc02", "escnull", "intmeth", "longreq", "lwsdisp", "mpart01",
               "noreason", "semiuri", "transports", "unreason", "wsinv");
  const std::string message = test::read_reference("reference/rfc4475-valid/" + name + ".dat");
  int count = 0;
  for (auto at = message.find("sip:"); at != std::string::npos; at = message.find("sip:", at + 1)) {
    const std::string uri = message.substr(at, message.find_first_of(" >\r\n", at) - at);
    CAPTURE(uri);
    const Address address(uri);
    CHECK(Address(address.to_string()) == address);
    ++count;
  }
  CHECK(count >= 2);
}

}  // namespace
}  // namespace talkburst
