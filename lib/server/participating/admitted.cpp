#include "server/participating/admitted.hpp"

#include "documents/resource_lists.hpp"
#include "server/participating/onward.hpp"
#include "server/uri_lists.hpp"
#include "sip/poc_fields.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::server {
namespace {

/// Who else is invited, for clients that want to know (7.3.4.1.1.5).
sip::Parts invited_parties(const Context& context, const Invitation& invitation,
                           const Settings& wanted) {
  const bool whole = is_for_crisis_entity(invitation);
  const sip::Message* part = sip::find_part(invitation.parts, documents::resource_lists_type);
  if (part == nullptr || !(whole || wanted.invited_parties)) return {};
  auto invitees = documents::read_resource_lists(part->body).value_or(std::vector<Invitee>{});
  if (!context.options.nick_names) {
    for (Invitee& invitee : invitees) invitee.name.clear();
  }
  return whole && !invitees.empty() ? whole_list_part(std::move(invitees)) : history_part(invitees);
}

}  // namespace

Admitted::Extras Admitted::extras_for(const Context& context, const Recipients& wave) const {
  const Settings wanted = wanted_by_all(wave);
  Extras extras{content, invited_parties(context, invitation, wanted)};
  extras.content.keep_wanted(wanted);
  return extras;
}

Result<OnDemandInvitation::Wave> Admitted::invites_for(Context& context,
                                                       const Recipients& wave) const {
  const sip::Headers& received = invitation.headers();
  const sip::Hop& focus = invitation.incoming->source();
  const Extras extras = extras_for(context, wave);
  const bool overridden = &wave == &automatic && sip::overrides_manual_answer(received);
  OnDemandInvitation::Wave attempts;
  for (const Recipient& client : destinations(wave)) {
    auto invite = onward_invite(context, invitation, client.uri, shown_sender(context, invitation),
                                {user->address});
    if (!invite) return failure(invite.error());
    sip::Headers& headers = invite->headers;
    headers.add("Contact", contact_for_client(context, client.flow.hop, focus, received))
        .add("Supported", "norefersub, tdialog")
        .add(overridden ? "Priv-Answer-Mode" : "Answer-Mode",
             &wave == &manual ? "Manual;Require" : "Auto")
        .copy(received, "P-Asserted-Identity")
        .copy(received, "Referred-By");
    if (context.options.qoe.enabled) headers.copy(received, "Resource-Priority");
    reject_others(headers, all, wave);
    if (invitation.anonymous() && !is_for_crisis_entity(invitation)) {
      hide_sender(headers, client.through_core);
    }
    hide_nick_names(context, headers);
    attempts.push_back({{std::move(*invite), client.flow, extras.invited_parties, extras.content},
                        client.instance,
                        answering(context, extras)});
  }
  return attempts;
}

HeadersBack Admitted::answering(const Context& context, const Extras& extras) const {
  return [&context, served = Identity{user->address, user->name},
          focus = invitation.incoming->source(),
          discarded = extras.content.discarded](const sip::Response& response) {
    const sip::Headers& from_client = response.headers;
    const std::string given =
        context.shown(sip::identity_in(from_client, "To").value_or(Identity{})).name;
    sip::Headers headers;
    headers.add("Contact", contact_for_focus(context, focus, from_client))
        .add("P-Asserted-Identity", sip::to_header(answerer_of(context, served, from_client)))
        .add("Supported", "timer, tdialog");
    if (!given.empty()) headers.add("To", sip::to_header({served.address, given}));
    for (const auto* name : {"Privacy", "Accept-Language"}) headers.copy(from_client, name);
    if (discarded) context.warn(headers, Warning::of(WarningCode::media_content_discarded));
    return headers;
  };
}

// It names the user before anyone knows which client will answer, so each one's wish counts.
sip::Headers Admitted::unconfirmed(const HeadersBack& back) const {
  Recipients clients = all;
  std::erase_if(clients, [](const Recipient& client) { return !client.is_in_service(); });
  const auto say = [&](bool privacy) {
    return std::count_if(clients.begin(), clients.end(),
                         [&](const Recipient& client) { return client.privacy == privacy; });
  };
  sip::Response expected;
  if (say(true) > 0 || say(false) == std::ssize(clients)) {
    expected.headers.add("Privacy", say(true) > 0 ? "id" : "none");
  }
  return back(expected).add("P-Answer-State", "Unconfirmed");
}

}  // namespace talkburst::server
