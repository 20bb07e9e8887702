#include "documents/resource_lists.hpp"

#include "documents/bit_map.hpp"
#include "support/common.hpp"

namespace talkburst::documents {
namespace {

using enum CopyControl;
using Invitees = std::vector<Invitee>;

std::string document(const std::string& entries) {
  return R"(<?xml version="1.0" encoding="UTF-8"?>)"
         R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists")"
         R"( xmlns:cp="urn:ietf:params:xml:ns:copycontrol"><list>)" +
         entries + "</list></resource-lists>";
}

TEST_CASE("Invitees are written with their names and copy control", "[field-12]") {
  const Invitees invitees{{Address("sip:a@h?x=1&y=2"), R"(Unit "7" <N&E>)", to, false},
                          {Address("tel:+42"), "Zoë  \\", cc, true},
                          {Address("sip:c@h")}};
  const std::string body =
      document(R"(<entry uri="sip:a@h?x=1&amp;y=2" cp:copyControl="to">)"
               R"(<display-name>Unit "7" &lt;N&amp;E&gt;</display-name></entry>)"
               R"(<entry uri="tel:+42" cp:copyControl="cc" cp:anonymize="true">)"
               R"(<display-name>Zoë  \</display-name></entry><entry uri="sip:c@h"/>)");
  CHECK(write_resource_lists(invitees) == body);
  CHECK(read_resource_lists(body).value() == invitees);
}

TEST_CASE("The copy control namespace is declared only when it is used") {
  CHECK_THAT(write_resource_lists({{Address("sip:a@h")}}), !Catch::Contains("copycontrol"));
  const Invitees hidden{{.address = Address("sip:a@h"), .anonymize = true}};
  CHECK(read_resource_lists(write_resource_lists(hidden)).value() == hidden);
  CHECK(read_resource_lists(write_resource_lists({})).value().empty());
}

TEST_CASE("Nested lists are flattened in document order") {
  const auto invitees = read_resource_lists(R"(
    <rl:resource-lists xmlns:rl="urn:ietf:params:xml:ns:resource-lists" xmlns:cp="urn:vendor"
                       xmlns:c="urn:ietf:params:xml:ns:copycontrol">
      <rl:list><rl:display-name>Night shift</rl:display-name>
        <rl:entry uri=" sip:a@h " cp:copyControl="to"/>
        <rl:list><rl:entry uri="sip:b@h" c:copyControl="cc" c:anonymize="1"/></rl:list>
        <cp:entry uri="skipped"/><rl:later><rl:entry uri="skipped"/></rl:later>
      </rl:list>
      <rl:list><rl:entry uri="sip:a@h"><rl:display-name xml:lang="en">
        Engine
        One</rl:display-name></rl:entry></rl:list>
    </rl:resource-lists>)");
  CHECK(invitees.value() == Invitees{{Address("sip:a@h"), "", bcc, false},
                                     {Address("sip:b@h"), "", cc, true},
                                     {Address("sip:a@h"), "Engine One", bcc, false}});
}

TEST_CASE("An entry that cannot be invited is named") {
  const auto [entries, cause] = GENERATE(table<std::string, std::string>({
      {"<entry>", "resource-lists: bad XML"},
      {"<entry/>", "has no uri"},
      {"<list><entry uri='unit7'/></list>", R"("unit7" is not a valid address)"},
      {"<entry uri='sip:a@h' cp:copyControl='all'/>", R"(copyControl of "sip:a@h")"},
      {"<entry uri='sip:a@h' cp:anonymize='yes'/>", R"(anonymize of "sip:a@h")"},
      {"<external anchor='http://x.example/l'/>", R"(<external> "http://x.example/l")"},
      {"<entry-ref ref='users/a'/>", R"(<entry-ref> "users/a")"},
  }));
  const auto invitees = read_resource_lists(document(entries));
  REQUIRE_FALSE(invitees);
  CHECK(invitees.error().kind == Error::Kind::malformed);
  CHECK_THAT(invitees.error().message, Catch::Contains(cause));
}

TEST_CASE("A repeated address is invited once, with its most visible copy control") {
  CHECK(without_duplicates({{Address("sip:a@h"), "", bcc, false},
                            {Address("tel:+4-2"), "Desk", cc, false},
                            {Address("sip:a@H;uriusage=user"), "A", to, true},
                            {Address("sip:a@h"), "Other", cc, false},
                            {Address("tel:+42"), "", bcc, false}}) ==
        Invitees{{Address("sip:a@h"), "A", to, true}, {Address("tel:+42"), "Desk", cc, false}});
}

TEST_CASE("A damaged list is refused or survives being written again") {
  const std::string intact = document(
      R"(<entry uri="sip:a@h" cp:copyControl="to"><display-name>Zo&#235; &amp; Al</display-name>)"
      R"(</entry><!-- c --><list><entry uri="tel:+42"/></list>)");
  std::mt19937 random(4826);
  int accepted = 0;
  for (int round = 0; round < 2000; ++round) {
    std::string body = intact;
    body.replace(random() % body.size(), random() % 3, 1, static_cast<char>(random()));
    const auto invitees = read_resource_lists(body);
    if (!invitees) continue;
    ++accepted;
    CAPTURE(body);
    REQUIRE(read_resource_lists(write_resource_lists(*invitees)).value() == *invitees);
  }
  CHECK(accepted > 50);
}

TEST_CASE("A count is written when it is not 1, and must be a number") {
  const Invitees counted{{.address = Address("sip:a@h"), .count = 3}};
  CHECK(write_resource_lists(counted) == document(R"(<entry uri="sip:a@h" cp:count="3"/>)"));
  CHECK(read_resource_lists(document("<entry uri='sip:a@h' cp:count=' +3'/>")).value() == counted);
  for (const std::string count : {"", "-1", "1.5", "4294967296"}) {
    const auto read =
        read_resource_lists(document("<entry uri='sip:a@h' cp:count='" + count + "'/>"));
    REQUIRE_FALSE(read);
    CHECK_THAT(read.error().message, Catch::Contains("count of"));
  }
}

TEST_CASE("The history hides blind copies, and only counts the anonymized") {
  const Address nobody("sip:anonymous@anonymous.invalid");
  CHECK(history_of({{Address("sip:c@h"), "C", cc, true},
                    {Address("sip:blind@h"), "", bcc, true},
                    {Address("sip:a:secret@h;x=1?y=2"), "A", to},
                    {Address("sip:b@h"), "B", to, true},
                    {Address("sip:anonymous-2@anonymous.invalid"), "N", to, false, 4},
                    {Address("sip:d@h"), "", cc},
                    {Address("sip:blind2@h")}}) == Invitees{{Address("sip:a@h"), "A", to},
                                                            {nobody, "", to, false, 5},
                                                            {Address("sip:d@h"), "", cc},
                                                            {nobody, "", cc}});
  CHECK(history_of({{Address("sip:blind@h")}}).empty());

  const Invitee crowd{nobody, "", to, false, UINT32_MAX};
  CHECK(read_resource_lists(write_resource_lists(history_of({crowd, crowd}))).value() ==
        Invitees{crowd});
}

TEST_CASE("A Bit Map starts at the highest bit of its first octet", "[5.16]") {
  using Positions = std::vector<std::size_t>;
  const std::string body("\x81\x00\x40", 3);
  CHECK(write_bit_map({17, 0, 7, 0}) == body);
  CHECK(read_bit_map(body + '\0') == Positions{0, 7, 17});
  CHECK(write_bit_map({}).empty());
  CHECK(read_bit_map("").empty());
  const std::string longest = write_bit_map({max_bit_map_positions - 1});
  CHECK(longest.size() == max_bit_map_positions / 8);
  CHECK(read_bit_map(longest) == Positions{max_bit_map_positions - 1});

  CHECK(bit_map_type == "application/resource-lists-bitmap");
  CHECK(is_bit_map_type(bit_map_type));
  CHECK(is_bit_map_type("application/resource-list-bitmap"));
  CHECK_FALSE(is_bit_map_type(resource_lists_type));
}

}  // namespace
}  // namespace talkburst::documents
