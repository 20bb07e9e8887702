#include "documents/reginfo.hpp"

#include "documents/xml.hpp"

namespace talkburst::documents {
namespace {

constexpr std::string_view reginfo_space = "urn:ietf:params:xml:ns:reginfo";

RegisteredContact read_registered_contact(xml::Element element) {
  RegisteredContact contact{.id = element.attribute("id").value_or(""),
                            .active = element.attribute("state") == "active",
                            .uri = element.child(reginfo_space, "uri").text()};
  for (const xml::Element parameter : element.children(reginfo_space, "unknown-param")) {
    contact.parameters.emplace_back(parameter.attribute("name").value_or(""), parameter.text());
  }
  return contact;
}

}  // namespace

Result<Reginfo> read_reginfo(std::string_view body) {
  const auto document = xml::Document::read(body, reginfo_space, "reginfo");
  if (!document) return failure(document.error());
  const xml::Element root = document->root();
  const auto version = xml::to_unsigned(root.attribute("version").value_or(""));
  const std::string state = root.attribute("state").value_or("");
  if (!version || (state != "full" && state != "partial")) {
    return failure(Error::Kind::malformed,
                   R"(reginfo: the root needs a version, and state="full" or "partial")");
  }
  Reginfo info{*version, state == "full"};
  for (const xml::Element element : root.children(reginfo_space, "registration")) {
    auto user = Address::parse(element.attribute("aor").value_or(""));
    if (!user) continue;
    auto& registration = info.registrations.emplace_back(
        Reginfo::Registration{std::move(*user), element.attribute("state") == "terminated"});
    for (const xml::Element contact : element.children(reginfo_space, "contact")) {
      registration.contacts.push_back(read_registered_contact(contact));
    }
  }
  return info;
}

}  // namespace talkburst::documents
