#include "server/uri_lists.hpp"

#include "documents/resource_lists.hpp"
#include "sip/fields.hpp"

namespace talkburst::server {

Address request_uri_for(const Address& listed) {
  Address uri = listed.bare();
  for (const auto& [name, value] : listed.parameters()) uri = uri.with_parameter(name, value);
  return uri.without_parameter("method");
}

sip::Parts history_part(const std::vector<Invitee>& invitees) {
  const std::vector<Invitee> history = documents::history_of(invitees);
  if (history.empty()) return {};
  return {sip::make_part(documents::resource_lists_type, documents::write_resource_lists(history),
                         "recipient-list-history;handling=optional")};
}

sip::Parts whole_list_part(std::vector<Invitee> invitees) {
  for (Invitee& one : invitees) {
    if (one.copy_control != CopyControl::bcc) continue;
    one.copy_control = CopyControl::to;
    one.anonymize = true;
  }
  return {sip::make_part(documents::resource_lists_type, documents::write_resource_lists(invitees),
                         "recipient-list-history;handling=optional")};
}

sip::Message refused_list(const Address& called, const std::vector<Invitee>& members) {
  const std::string id = "members@group.invalid";
  sip::Message part = sip::make_part(documents::resource_lists_type,
                                     documents::write_resource_lists(members), "recipient-list");
  part.headers.add("Content-ID", "<" + id + ">");
  sip::Message content;
  content.headers.add("P-Refused-URI-List",
                      sip::to_header({called}) + ";members=\"cid:" + id + "\"");
  sip::set_parts(content, {part});
  return content;
}

}  // namespace talkburst::server
