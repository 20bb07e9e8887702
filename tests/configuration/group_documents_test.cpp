#include <talkburst/configuration.hpp>

#include "support/common.hpp"

namespace talkburst {
namespace {

std::string document_of(std::string_view uri, std::string_view content = {}) {
  return fmt::format(
      R"(<group xmlns="urn:oma:xml:poc:list-service" xmlns:o="urn:oma:xml:xdm:common-policy">
      <list-service uri="{}">{}</list-service></group>)",
      uri, content);
}

// A path stands for every file whose name starts with it.
Result<std::vector<NamedFile>> read_mock_files(const std::string& path) {
  std::vector<NamedFile> files{
      {"groups/a.xml", document_of("sip:a@h", R"(<list><entry uri="sip:stranger@h"/>
          <external anchor="http://x/index/~~/resource-lists/list"/></list>)")},
      {"groups/b.xml",
       document_of("sip:b@h", R"(<ruleset xmlns="urn:ietf:params:xml:ns:common-policy"
            xmlns:g="urn:oma:xml:poc:list-service">
          <rule><conditions><g:is-list-member/><identity><one id="sip:u@h"/><many domain="far">
              <except id="sip:v@far"/></many></identity></conditions>
            <actions><g:join-handling>1</g:join-handling><allow-expelling>1</allow-expelling></actions></rule>
          <rule><conditions><o:other-identity/><o:anonymous-request/><validity>
            <from>2030-01-02T04:04:05+01:00</from><until>2031-01-01T00:00:00Z</until></validity></conditions></rule>
          <rule><conditions><sphere/></conditions></rule></ruleset>)")},
      {"lists.xml", R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
          <list><entry uri="sip:listed@h"/></list></resource-lists>)"},
      {"far.xml", document_of("sip:a@far")},
      {"exploder.xml", document_of("sip:exploder@h")}};
  std::erase_if(files, [&](const NamedFile& file) { return !file.name.starts_with(path); });
  if (files.empty()) return failure(Error::Kind::unavailable, "cannot read " + path);
  return files;
}

Result<Configuration> parse_keys(std::string_view keys, const ReadFiles& files = read_mock_files) {
  return parse_configuration(fmt::format(R"({{"domain": "h", {}}})", keys), "site.json", files);
}

TEST_CASE("Groups from documents join the directory and the summary") {
  Configuration configuration = parse_keys(R"("group_documents": ["groups/"],
      "external_lists": {"http://x/index": "lists.xml"},
      "groups": [{"address": "sip:plain@h", "members": ["sip:b@h"]}])")
                                    .value();
  Directory::Entry found;
  configuration.directory.find(Address("sip:b@h"),
                               [&](const auto& entry) { found = entry.value(); });
  REQUIRE(found.group);
  CHECK(*found.group == configuration.groups.at(2));
  CHECK_THAT(describe(configuration), Catch::EndsWith(R"(
  sip:a@h, chat
    sip:stranger@h
    sip:listed@h
  sip:b@h, chat, originator_may_expel false
    rule for members, if also among sip:u@h, anyone in far (except sip:v@far): join, expel
    rule for those whom no rule names, when anonymous, from 2030-01-02T03:04:05Z until 2031-01-01T00:00:00Z: nothing
    rule for anyone, which never applies: nothing
    rule for anyone: speech
)"));
}

TEST_CASE("A mistake about a document names its file") {
  const auto [keys, words] = GENERATE(table<std::string, std::string>({
      {R"("group_documents": "groups/")", "group_documents: expected a list of files"},
      {R"("group_documents": [""])", "group_documents[0]: expected a path"},
      {R"("group_documents": ["gone"])", "group_documents[0]: cannot read gone"},
      {R"("group_documents": ["groups/"])",
       "[0] (groups/a.xml): group sip:a@h: <external> http://x/"},
      {R"("group_documents": ["lists.xml"])", "(lists.xml): group: the root element"},
      {R"("group_documents": ["far.xml"])", "(far.xml): group sip:a@far: expected the uri"},
      {R"("group_documents": ["exploder.xml"])", "(exploder.xml): sip:exploder@h is the exploder"},
      {R"("group_documents": ["groups/b", "groups/b"])",
       "[1] (groups/b.xml): sip:b@h repeats group_documents[0] (groups/b.xml)"},
      {R"("group_documents": ["groups/b"], "users": [{"address": "sip:b@h"}])",
       "(groups/b.xml): sip:b@h repeats users[0].address"},
      {R"("external_lists": {"http://x/i": "far.xml"})", "(far.xml): resource-lists: the root"},
      {R"("external_lists": {"http://x/i": "groups/"})", "expected one file"},
      {R"("external_lists": {"http://x/i/~~/resource-lists": "lists.xml"})", "before /~~/"},
      {R"("external_lists": {"lists.xml": "http://x/i"})", "a document's URI"},
  }));
  const auto configuration = parse_keys(keys);
  REQUIRE_FALSE(configuration);
  CHECK_THAT(configuration.error().message,
             Catch::StartsWith("site.json: ") && Catch::Contains(words));
}

TEST_CASE("Documents are refused where no files can be read") {
  const auto configuration = parse_keys(R"("group_documents": ["groups/"])", {});
  REQUIRE_FALSE(configuration);
  CHECK_THAT(configuration.error().message, Catch::Contains("no way to read files"));
}

}  // namespace
}  // namespace talkburst
