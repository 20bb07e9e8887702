#include "documents/group_advertisement.hpp"

#include "support/common.hpp"

namespace talkburst::documents {
namespace {

TEST_CASE("An advertisement is written and read back") {
  const Advertisement full{{Address("sip:g@h"), "<Yö>"}, SessionType::prearranged, "R&D"};
  CHECK(
      write_advertisement(full) ==
      R"(<?xml version="1.0" encoding="UTF-8"?><group-advertisement xmlns="urn:talkburst:xml:poc">)"
      R"(<note>R&amp;D</note><group type="dialed-out"><display-name>&lt;Yö&gt;</display-name>)"
      "<uri>sip:g@h</uri></group></group-advertisement>");
  for (const Advertisement& each : {full, Advertisement{{Address("sip:g@h")}}}) {
    CHECK(read_advertisement(write_advertisement(each)).value() == each);
  }
}

TEST_CASE("An advertisement is read in any namespace") {
  CHECK(read_advertisement(R"(<a:group-advertisement xmlns:a="urn:vendor"><a:later/>
      <a:group type="dialed-in"><a:uri> sip:g@h </a:uri></a:group><note>Two
      lines</note></a:group-advertisement>)")
            .value() == Advertisement{{Address("sip:g@h")}, SessionType::chat, "Two lines"});
}

TEST_CASE("An advertisement without a group's address is refused") {
  for (const char* body :
       {"", "<group/>", "<group-advertisement/>",
        "<group-advertisement><group><uri>g</uri></group></group-advertisement>"}) {
    const auto read = read_advertisement(body);
    REQUIRE_FALSE(read);
    CHECK(read.error().kind == Error::Kind::malformed);
    CHECK_THAT(read.error().message, Catch::StartsWith("group-advertisement: "));
  }
}

}  // namespace
}  // namespace talkburst::documents
