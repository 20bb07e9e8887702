#include "server/controlling/round.hpp"

#include <talkburst/feature_tags.hpp>

#include "documents/resource_lists.hpp"
#include "model/anonymous.hpp"
#include "server/uri_lists.hpp"
#include "sip/poc_fields.hpp"
#include "sip/priority.hpp"

namespace talkburst::server {

Round::Round(Form form) : form_(std::move(form)), listed_{form_.inviter.address.key()} {
  const sip::Headers asked = std::exchange(form_.asked, {});
  sip::Headers preferences;
  // Only the focus gives roles.
  for (const auto value : asked.values("Accept-Contact")) {
    const auto tags = sip::Parameters::parse(value);
    if (tags.has(feature_tag::dispatcher) || tags.has(feature_tag::crisis_handling)) continue;
    preferences.add("Accept-Contact", value);
  }
  sip::pass_preferences(preferences.copy(asked, "Reject-Contact"), form_.asked,
                        feature_tag::talkburst);
  form_.asked.copy(asked, "Answer-Mode").copy(asked, "Priv-Answer-Mode");
}

sip::Request Round::make_invite(Context& context, const Focus& focus, const Address& invitee,
                                const sip::Hop& next_hop, std::string offer, bool plain) const {
  const Identity asserted = focus.group ? focus.owner() : form_.inviter;
  const Identity from =
      form_.anonymous && !focus.group ? Identity{anonymous_address(), asserted.name} : asserted;
  sip::Request invite =
      context.agent.make_request("INVITE", request_uri_for(invitee), from, {invitee.bare()});
  invite.headers.add("Contact", focus.contact(next_hop))
      .add("P-Asserted-Identity", sip::to_header(asserted));
  for (const auto& [name, value] : form_.asked) invite.headers.add(name, value);
  invite.headers.add("Supported", "100rel, norefersub")
      .add("Referred-By", sip::to_header(form_.inviter));
  sip::set_resource_priority(invite.headers, focus.qoe);
  if (form_.anonymous) invite.headers.add("Privacy", "id");

  sip::Parts parts{sip::make_part(sip::sdp_type, std::move(offer))};
  parts.insert(parts.end(), form_.parts.begin(), form_.parts.end());
  form_.content.put_into(invite, parts);
  if (plain) sip::set_parts(invite, {parts.front()});
  return invite;
}

bool Round::asks_for_poc_box() const {
  return sip::asks_for_feature(form_.asked, feature_tag::automata);
}

bool Round::admit_group(std::size_t depth, const ServerOptions& options) {
  if (++groups_ <= options.limits.embedded_groups && depth <= options.max_group_depth) return true;
  limit_ = WarningCode::too_many_embedded_groups;
  return false;
}

std::vector<Invitee> members_in(const Error& error, const sip::Message& response) {
  std::vector<Invitee> members;
  if (error.status != 403 || !error.warning ||
      error.warning->code != WarningCode::isfocus_already_assigned ||
      !response.headers.has("P-Refused-URI-List")) {
    return members;
  }
  for (const sip::Message& part : sip::parts_of(response).value_or(sip::Parts{})) {
    if (sip::type_of(part) != documents::resource_lists_type) continue;
    const auto listed = documents::read_resource_lists(part.body);
    if (listed) members.insert(members.end(), listed->begin(), listed->end());
  }
  return members;
}

}  // namespace talkburst::server
