// A site's files as people save them: each gives the clean files' result, or names the cause.
#include <talkburst/configuration.hpp>

#include "support/common.hpp"

namespace talkburst {
namespace {

using SiteFiles = std::map<std::string, std::string>;

SiteFiles clean_site() {
  return {{"site.json", R"({"domain": "example.org", "routes": {"example.net": "udp://192.0.2.1"},
  "users": [{"address": "sip:ann@example.org", "access_document": "access.xml"},
            {"address": "sip:bob@example.org", "name": "Bob", "priority": "high"}],
  "groups": [{"address": "sip:ops@example.org", "members": ["sip:ann@example.org"]}],
  "group_documents": ["group.xml"], "external_lists": {"http://x/i": "lists.xml"}})"},
          {"group.xml", R"(<?xml version="1.0" encoding="UTF-8"?>
<group xmlns="urn:oma:xml:poc:list-service" xmlns:cr="urn:ietf:params:xml:ns:common-policy">
  <list-service uri="sip:night@example.org">
    <display-name>Yö</display-name>
    <list><entry uri="sip:ann@example.org"/><external anchor="http://x/i/~~/resource-lists/list"/></list>
    <invite-members>true</invite-members>
    <supported-services><service enabler="poc"/></supported-services>
    <cr:ruleset><cr:rule id="r">
      <cr:conditions><cr:identity>
        <cr:many domain="example.org"><cr:except id="sip:bob@example.org"/></cr:many>
      </cr:identity></cr:conditions>
      <cr:actions><join-handling>true</join-handling></cr:actions>
    </cr:rule></cr:ruleset>
  </list-service>
</group>)"},
          {"access.xml", R"(<?xml version="1.0" encoding="UTF-8"?>
<ruleset xmlns="urn:ietf:params:xml:ns:common-policy" xmlns:o="urn:oma:xml:xdm:common-policy">
  <rule id="yö">
    <conditions><identity><one id="sip:bob@example.org"/></identity><o:anonymous-request/></conditions>
    <actions><allow-reject-invite>true</allow-reject-invite></actions>
  </rule>
</ruleset>)"},
          {"lists.xml", R"(<?xml version="1.0" encoding="UTF-8"?>
<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
  <list><entry uri="sip:bob@example.org"><display-name>Röpe</display-name></entry></list>
</resource-lists>)"}};
}

std::string site_outcome(const SiteFiles& files) {
  const auto read = parse_configuration(
      files.at("site.json"), "site.json",
      [&](const std::string& path) { return std::vector<NamedFile>{{path, files.at(path)}}; });
  return read ? describe(*read) : read.error().message;
}

std::string replaced(std::string content, std::string_view from, std::string_view to) {
  for (auto at = content.find(from); at != std::string::npos;
       at = content.find(from, at + to.size())) {
    content.replace(at, from.size(), to);
  }
  return content;
}

std::string site_outcome(const std::string& file, std::string_view from, std::string_view to) {
  SiteFiles files = clean_site();
  REQUIRE_THAT(files.at(file), Catch::Contains(std::string(from)));
  files[file] = replaced(files[file], from, to);
  return site_outcome(files);
}

std::string as_latin1(const std::string& content) { return replaced(content, "ö", "\xf6"); }

std::string as_utf16(const std::string& content, bool big_endian) {
  std::string bytes;
  for (const char c : as_latin1(content)) {
    bytes += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  }
  return bytes;
}

TEST_CASE("The clean site means what it says") {
  CHECK_THAT(site_outcome(clean_site()),
             Catch::Contains(R"(rule "yö" for sip:bob@example.org, when anonymous: reject)") &&
                 Catch::EndsWith(R"(
  sip:night@example.org "Yö", prearranged, originator_may_expel false
    sip:ann@example.org
    sip:bob@example.org "Röpe"
    rule for anyone in example.org (except sip:bob@example.org): join
    rule for anyone: speech
)"));
}

TEST_CASE("A document's encoding and line ends do not count, whatever it declares") {
  const std::string name = GENERATE("group.xml", "access.xml", "lists.xml");
  const std::string declared = GENERATE("UTF-8", "utf-16", "ISO-8859-1", "windows-1252");
  SiteFiles files = clean_site();
  const std::string clean = site_outcome(files);
  const std::string content = replaced(files[name], "UTF-8", declared);
  const std::string undeclared = "\r\n<!-- Ours -->" + content.substr(content.find('\n'));
  std::vector<std::string> saved{
      content, "\ufeff\ufeff" + content, replaced(content, "\n", "\r\n") + "\r\n\x1a",
      "\xff\xfe" + as_utf16(content, false), "\xfe\xff" + as_utf16(content, true)};
  for (const bool big_endian : {false, true}) {
    saved.push_back(as_utf16(content, big_endian));
    saved.push_back(as_utf16(undeclared, big_endian));
  }
  if (declared.size() > 6) saved.push_back("\r\n" + as_latin1(content));
  for (const std::string& bytes : saved) {
    files[name] = bytes;
    CHECK(site_outcome(files) == clean);
  }
  files[name] = as_utf16(content, false) + "x";
  CHECK_THAT(site_outcome(files), Catch::Contains(name) && Catch::Contains("damaged UTF-16"));
}

TEST_CASE("Blanks round a value, and the case of a scheme or host, do not count") {
  const std::string clean = site_outcome(clean_site());
  for (const auto& [name, content] : clean_site()) {
    CAPTURE(name);
    CHECK(site_outcome(name, "sip:", "SIP:") == clean);
    CHECK(site_outcome(name, "example.org", "Example.ORG") == clean);
    for (const std::string blank : {" ", "\u00a0", "\u200b", "\ufeff", "\u202a \u3000"}) {
      CAPTURE(blank);
      CHECK(site_outcome(name, "\"sip:", '"' + blank + "sip:") == clean);
      CHECK(site_outcome(name, ".org\"", ".org" + blank + '"') == clean);
    }
  }
  CHECK(site_outcome("group.xml", ">true<", ">TRUE\u00a0<") == clean);
  CHECK(site_outcome("group.xml", "\"poc\"", "\"PoC\u200b\"") == clean);
  CHECK(site_outcome("group.xml", "\n  ", "\n\u00a0\u00a0") == clean);
  CHECK(site_outcome("site.json", "example.net", "example.net\u00a0") == clean);
  CHECK(site_outcome("site.json", "high", "High\u00a0") == clean);
}

TEST_CASE("What would change a file's meaning is named") {
  using Row = std::array<std::string, 4>;
  const auto [name, from, to, words] = GENERATE(values<Row>({
      {"site.json", "sip:bob", "sip:b\u200bob", "remove the zero-width space (U+200B)"},
      {"site.json", "sip:bob", "sip: bob", "remove the space"},
      {"site.json", "192.0.2.1", "192.0.\u00ad2.1", "which holds a soft hyphen (U+00AD)"},
      {"site.json", "[\"sip:ann", "[\"sip:Ann", "letter case before the @ counts"},
      {"site.json", "org\"]", "org.\"]", "a dot after the domain counts"},
      {"group.xml", "sip:ann", "sip:ANN", "sip:ANN@example.org is not sip:ann@example.org"},
      {"group.xml", "sip:ann", "sip:ann%20", "an escaped space counts"},
      {"group.xml", "sip:bob", "sip:Bob", "letter case"},
      {"group.xml", "sip:bob", "sips:bob", "the scheme counts"},
      {"group.xml", "sip:bob", "sip\u00a0:bob", "remove the no-break space (U+00A0)"},
      {"group.xml", "sip:bob", "Bob &lt;sip:bob", "leave out angle brackets"},
      {"group.xml", "\"example.org", "\"example\u200b.org", "holds a zero-width space"},
      {"group.xml", "domain=", "Domain=", R"(<many> has the unknown attribute "Domain")"},
      {"group.xml", " domain=", " \u00a0domain=", "<many> has the unknown attribute"},
      {"group.xml", "enabler", "Enabler", R"(did you mean "enabler"?)"},
      {"group.xml", "cr:ruleset", "cr:RuleSet", "<RuleSet> is unknown; did you mean <ruleset>?"},
      {"group.xml", "invite-members", "invite_members", "did you mean <invite-members>?"},
      {"group.xml", "invite-members", "invite-member", "did you mean <invite-members>?"},
      {"group.xml", "cr:except", "except", "expected it in urn:ietf:params:xml:ns:common-policy"},
      {"access.xml", "sip:bob", "sip:Bob", "letter case"},
      {"access.xml", "sip:bob", "spi:bob", "must start with sip:"},
      {"access.xml", "bob@example.org", "bob@example.org:5060", "the port counts"},
      {"access.xml", "<one", "<One", "did you mean <one>?"},
      {"access.xml", "allow-reject", "Allow-Reject", "did you mean <allow-reject-invite>?"},
      {"access.xml", "xdm:common-policy", "xdm:common-policy ", "unknown namespace"},
      {"access.xml", "<o:anonymous", "<anonymous", "expected it in urn:oma:xml:xdm:common-policy"},
      {"lists.xml", "sip:bob", "sip:BOB", "letter case"},
  }));
  CAPTURE(name, to);
  CHECK_THAT(site_outcome(name, from, to),
             Catch::StartsWith("site.json: ") && Catch::Contains(words));
}

TEST_CASE("Two of our users may differ in letter case alone") {
  CHECK_THAT(site_outcome("site.json", R"("users": [)",
                          R"("users": [{"address": "sip:Ann@example.org"}, )"),
             Catch::Contains("\n  sip:Ann@example.org"));
}

}  // namespace
}  // namespace talkburst
