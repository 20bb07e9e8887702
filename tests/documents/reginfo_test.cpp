#include "documents/reginfo.hpp"

#include "support/common.hpp"

namespace talkburst::documents {
namespace {

Result<Reginfo> reginfo_of(std::string_view attributes, std::string_view content = {}) {
  return read_reginfo(fmt::format(
      R"(<r:reginfo xmlns:r="urn:ietf:params:xml:ns:reginfo" xmlns="urn:vendor" {}>{}</r:reginfo>)",
      attributes, content));
}

TEST_CASE("A registration report gives each address's contacts", "[5.7A]") {
  const Reginfo info = reginfo_of(R"(version="4294967295" state="partial")", R"(
      <registration aor="sip:foreign@h" id="0" state="active"/>
      <r:registration aor="mailto:a@h" id="1" state="active"/>
      <r:registration aor="sip:a@h" id="2" state="active">
        <r:contact id="c" state="active" event="refreshed"><r:uri> sip:a@192.0.2.1 </r:uri>
          <r:unknown-param name="+sip.instance">"&lt;urn:uuid:1&gt;"</r:unknown-param>
          <r:unknown-param name="+g.poc.talkburst"/><unknown-param name="foreign"/></r:contact>
        <r:contact id="d" state="terminated" event="expired"><r:uri>sip:a@old</r:uri></r:contact>
      </r:registration>
      <r:registration aor="tel:+1-2" id="3" state="terminated"/>)")
                           .value();
  CHECK(info.version == UINT32_MAX);
  CHECK_FALSE(info.full);
  REQUIRE(info.registrations.size() == 2);
  const auto& [user, terminated, contacts] = info.registrations[0];
  CHECK(user == Address("sip:a@h"));
  CHECK_FALSE(terminated);
  REQUIRE(contacts.size() == 2);
  CHECK(contacts[0].id == "c");
  CHECK(contacts[0].active);
  CHECK(contacts[0].uri == "sip:a@192.0.2.1");
  CHECK(contacts[0].parameters ==
        decltype(contacts[0].parameters){{"+sip.instance", R"("<urn:uuid:1>")"},
                                         {"+g.poc.talkburst", ""}});
  CHECK_FALSE(contacts[1].active);
  CHECK(info.registrations[1].user.key() == "tel:+12");
  CHECK(info.registrations[1].terminated);
  CHECK(reginfo_of(R"(version="0" state="full")").value().full);
}

TEST_CASE("A registration report that cannot be put in order is refused") {
  const auto info =
      GENERATE(reginfo_of(R"(state="full")"), reginfo_of(R"(version="-1" state="full")"),
               reginfo_of(R"(version="4294967296" state="full")"), reginfo_of(R"(version="1")"),
               reginfo_of(R"(version="1" state="deleted")"),
               read_reginfo(R"(<reginfo version="1" state="full"/>)"), read_reginfo(""));
  REQUIRE_FALSE(info);
  CHECK(info.error().kind == Error::Kind::malformed);
  CHECK_THAT(info.error().message, Catch::StartsWith("reginfo: "));
}

}  // namespace
}  // namespace talkburst::documents
