// Bodies that others wrote, and ours against the published schemas.
#include "documents/poc_settings.hpp"
#include "documents/resource_lists.hpp"

#include "support/common.hpp"
#include "support/reference.hpp"

#include <cstdio>

namespace talkburst::documents {
namespace {

std::string example(const std::string& name) {
  return test::read_reference("reference/examples/" + name);
}

// The last XML body of a SIP message, up to any multipart boundary.
std::string last_body(const std::string& name) {
  const std::string message = example(name);
  const auto start = message.rfind("<?xml");
  return message.substr(start, message.find("\n--", start) - start);
}

bool is_valid(const std::string& body) {
  FILE* xmllint =
      popen(R"(xmllint --nonet --noout --schema )"
            R"("${TALKBURST_REFERENCE:-../shared}/reference/xsd/all.xsd" - 2>/dev/null)",
            "w");
  REQUIRE(xmllint != nullptr);
  std::fwrite(body.data(), 1, body.size(), xmllint);
  return pclose(xmllint) == 0;
}

// One letter for each entry's copy control, a capital when it is anonymized.
std::string outline(const std::string& body) {
  const auto invitees = read_resource_lists(body);
  if (!invitees) return invitees.error().message;
  std::string letters;
  for (const Invitee& invitee : *invitees) {
    letters += (invitee.anonymize ? "TCB" : "tcb")[static_cast<int>(invitee.copy_control)];
  }
  return letters;
}

TEST_CASE("The settings of RFC 4354 and of another client are read", "[.reference]") {
  using Entities = std::vector<SettingsEntity>;
  CHECK(read_poc_settings(example("rfc/rfc4354-poc-settings-1.xml")).value() ==
        Entities{{"do39s8zksn2d98x", {AnswerMode::automatic, true, false, true}}});
  CHECK(read_poc_settings(last_body("outside/genaker-publish-poc-settings.sip")).value() ==
        Entities{{"alice@example.com", {AnswerMode::manual, false, false, true}}});
}

TEST_CASE("The lists of the RFCs are read", "[.reference]") {
  const auto [rfc, number, expected] = GENERATE(table<int, int, std::string>({
      {5318, 1, "bbb"},
      {5318, 2, "bbb"},
      {5318, 3, "bb"},
      {5364, 1, "tTTcCbb"},
      {5364, 2, "ttcc"},
      {5365, 1, "tTTcCbb"},
      {5365, 2, "ttcc"},
      {5366, 1, "tcb"},
      {5366, 2, "tTTcCbb"},
      {5366, 3, "ttcc"},
      {5368, 1, "tcb"},
      {5368, 2, "bbb"},
  }));
  CHECK(outline(example(fmt::format("rfc/rfc{}-resource-lists-{}.xml", rfc, number))) == expected);
}

TEST_CASE("Other lists are read, or refused for the right entry", "[.reference]") {
  CHECK(outline(last_body("outside/mcptt-sipp-invite.sip")) == "t");
  CHECK_THAT(outline(last_body("outside/mts-invite-adhoc.sip")),
             Catch::Contains(R"("bob" is not a valid address)"));
  CHECK_THAT(outline(example("rfc/rfc4826-resource-lists-1.xml")),
             Catch::Contains(R"(<entry-ref> "resource-lists/users/)"));
}

TEST_CASE("What we write is valid by the schemas", "[.reference]") {
  CHECK(is_valid(write_poc_settings({})));
  CHECK(is_valid(write_poc_settings({{"urn:uuid:1", {AnswerMode::manual, true, true, true}},
                                     {"<\"&>", {}, {.answer_mode = false}}})));
  CHECK(is_valid(write_resource_lists({})));
  CHECK(is_valid(write_resource_lists(
      {{Address("sip:a%20b@h;session=chat?x=1&y=2"), R"(Unit "7" <N&E>)", CopyControl::to, true},
       {Address("tel:*7#;phone-context=+1"), "Zoë\r\n\xff\xef\xbf\xbe", CopyControl::cc},
       {Address("sips:c@192.0.2.1:5061")}})));
  CHECK_FALSE(
      is_valid("<poc-settings xmlns='urn:oma:params:xml:ns:poc:poc-settings'><entity/>"
               "</poc-settings>"));
}

}  // namespace
}  // namespace talkburst::documents
