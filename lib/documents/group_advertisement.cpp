#include "documents/group_advertisement.hpp"

#include "documents/xml.hpp"

namespace talkburst::documents {

std::string write_advertisement(const Advertisement& advertisement) {
  xml::Writer document(xml::own_space, "group-advertisement");
  if (!advertisement.note.empty()) document.root().add("note", advertisement.note);
  xml::Builder group = document.root().add("group").set(
      "type", advertisement.type == SessionType::chat ? "dialed-in" : "dialed-out");
  if (!advertisement.group.name.empty()) group.add("display-name", advertisement.group.name);
  group.add("uri", advertisement.group.address.to_string());
  return document.to_string();
}

Result<Advertisement> read_advertisement(std::string_view body) {
  const auto document = xml::Document::read(body, xml::any_space, "group-advertisement");
  if (!document) return failure(document.error());
  const xml::Element group = document->root().child(xml::any_space, "group");
  auto address = Address::parse(group.child(xml::any_space, "uri").text());
  if (!address) {
    return failure(Error::Kind::malformed,
                   "group-advertisement: <group> needs a <uri>: " + address.error().message);
  }
  const bool invites = group.attribute("type") == "dialed-out";
  return Advertisement{
      .group = {std::move(*address), group.child(xml::any_space, "display-name").text()},
      .type = invites ? SessionType::prearranged : SessionType::chat,
      .note = document->root().child(xml::any_space, "note").text()};
}

}  // namespace talkburst::documents
