// How an invitation reaches the chosen clients (7.3.2.2a, 7.3.2.2b), and its messages (7.3.2.1).
#include "documents/resource_lists.hpp"
#include "server/participating/on_demand_invitation.hpp"
#include "server/participating/onward.hpp"
#include "server/participating/participating_function.hpp"
#include "server/participating/pre_established/carried_invitation.hpp"
#include "server/qoe.hpp"
#include "server/uri_lists.hpp"
#include "sip/poc_fields.hpp"
#include "sip/priority.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::server {
namespace {

using Attempt = OnDemandInvitation::Attempt;

/// Who else is invited, for clients that want to know (7.3.4.1.1.5).
sip::Parts invited_parties(const Context& context, const Invitation& invitation,
                           const Settings& wanted) {
  const sip::Message* part = sip::find_part(invitation.parts, documents::resource_lists_type);
  if (part != nullptr && is_for_crisis_entity(invitation.headers())) return {*part};
  if (part == nullptr || !wanted.invited_parties) return {};
  auto invitees = documents::read_resource_lists(part->body).value_or(std::vector<Invitee>{});
  if (!context.options.nick_names) {
    for (Invitee& invitee : invitees) invitee.name.clear();
  }
  return history_part(invitees);
}

/// What every response to the Controlling Function has, given the client's own.
HeadersBack answering_as(const Context& context, const User& user, const sip::Hop& focus,
                         bool discarded) {
  return [&context, served = Identity{user.address, user.name}, focus,
          discarded](const sip::Response& response) {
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

/// The 183 of an automatic answer, with the Privacy setting (7.3.4.1.1.10). It names the user
/// before anyone knows which client will answer, so each one's wish counts.
sip::Headers unconfirmed(const Attempt& attempt, Recipients clients) {
  std::erase_if(clients, [](const Recipient& client) { return !client.is_in_service(); });
  const auto say = [&](bool privacy) {
    return std::count_if(clients.begin(), clients.end(),
                         [&](const Recipient& client) { return client.privacy == privacy; });
  };
  sip::Response expected;
  if (say(true) > 0 || say(false) == std::ssize(clients)) {
    expected.headers.add("Privacy", say(true) > 0 ? "id" : "none");
  }
  return attempt.headers_back(expected).add("P-Answer-State", "Unconfirmed");
}

std::vector<std::string> instances_of(std::initializer_list<const Recipients*> groups) {
  std::vector<std::string> instances;
  for (const Recipients* group : groups) {
    for (const Recipient& client : *group) instances.push_back(client.instance);
  }
  return instances;
}

}  // namespace

Result<> ParticipatingFunction::invite_as_proxy(const Admitted& admitted) {
  const Invitation& invitation = admitted.invitation;
  const Recipient client = destinations(admitted.manual).front();
  const Settings wanted = wanted_by_all(admitted.manual);
  IncludedContent content = admitted.content;
  content.keep_wanted(wanted);
  sip::Parts parts = invited_parties(context_, invitation, wanted);
  if (const sip::Message* offer = sip::find_part(invitation.parts, sip::sdp_type)) {
    parts.insert(parts.begin(), *offer);
  }
  Proxy::Plan plan = plan_to_client(invitation, *admitted.user, client);
  plan.onward.headers.set("Answer-Mode", "Manual;Require").remove("Priv-Answer-Mode");
  reject_others(plan.onward.headers, admitted.all, admitted.manual);
  content.put_into(plan.onward, std::move(parts));
  plan.token = sessions_.add_proxied(admitted.user, client.instance);
  return proxy_invitation(invitation, content, std::move(plan));
}

Result<> ParticipatingFunction::invite_clients(const Admitted& admitted) {
  const auto& [invitation, user, qoe, all_content, all, automatic, manual, boxes, pre_empts] =
      admitted;
  const sip::Headers& received = invitation.headers();
  const sip::Hop focus = invitation.incoming->source();
  const bool rings_one = !is_for_crisis_entity(received) && automatic.empty() && boxes.empty() &&
                         destinations(manual).size() == 1;
  // Another client's Pre-established Session may be one that a dead client has left behind.
  std::shared_ptr<PreEstablished> carrier;
  if (!automatic.empty()) {
    // A client in a session refuses a Connect, and one could overtake the BYE that pre-empts.
    if (!pre_empts && !sessions_.has_any(user->address, automatic.front().instance)) {
      carrier = pre_established_.find_free(user->address, automatic.front());
    }
  } else if (rings_one && manual.size() == 1 && context_.options.pre_established.manual_answer) {
    carrier = pre_established_.find_free(user->address, manual.front());
    if (carrier && !CarriedInvitation::can_name(context_, invitation, *carrier)) carrier.reset();
  }

  // Selecting among sessions and marking their packets need the media path (5.8.1).
  const auto selects = [](const Recipient& one) { return one.settings->simultaneous_sessions; };
  if (rings_one && !carrier && !context_.options.media.stays_on_path && !is_this_server(focus) &&
      !QoeRequest::in(context_, invitation).attribute &&
      std::none_of(manual.begin(), manual.end(), selects)) {
    return invite_as_proxy(admitted);
  }
  if (auto step = check_offer(context_, invitation); !step) return step;

  std::deque<OnDemandInvitation::Wave> waves;
  for (const Recipients* clients : {&automatic, &manual, &boxes}) {
    if (clients->empty()) continue;
    const Settings wanted = wanted_by_all(*clients);
    IncludedContent content = all_content;
    content.keep_wanted(wanted);
    const bool overridden = clients == &automatic && sip::overrides_manual_answer(received);
    auto& wave = waves.emplace_back();
    for (const Recipient& client : destinations(*clients)) {
      auto invite = onward_invite(context_, invitation, client.uri,
                                  shown_sender(context_, invitation), {user->address});
      if (!invite) return failure(invite.error());
      sip::Headers& headers = invite->headers;
      headers.add("Contact", contact_for_client(context_, client.flow.hop, focus, received))
          .add("Supported", "norefersub, tdialog")
          .add(overridden ? "Priv-Answer-Mode" : "Answer-Mode",
               clients == &manual ? "Manual;Require" : "Auto")
          .copy(received, "P-Asserted-Identity")
          .copy(received, "Referred-By");
      if (context_.options.qoe.enabled) headers.copy(received, "Resource-Priority");
      reject_others(headers, all, *clients);
      if (invitation.anonymous() && !is_for_crisis_entity(received))
        hide_sender(headers, client.through_core);
      hide_nick_names(context_, headers);
      wave.push_back({{std::move(*invite), client.flow,
                       invited_parties(context_, invitation, wanted), content},
                      client.instance,
                      answering_as(context_, *user, focus, content.discarded)});
    }
  }

  const Attempt& first = waves.front().front();
  if (carrier && automatic.empty()) {
    return sessions_.add<CarriedInvitation>(user, {carrier->instance()}, qoe, [&](auto& session) {
      return session.ring(admitted.invitation, carrier, first.invite, first.headers_back);
    });
  }
  // A Connect has no place for content or for a list.
  if (carrier && first.invite.content.empty() && first.invite.other_parts.empty() &&
      CarriedInvitation::fits(context_, invitation, *carrier)) {
    return sessions_.add<CarriedInvitation>(user, {carrier->instance()}, qoe, [&](auto& session) {
      return session.answer_at_once(admitted.invitation, carrier, first.headers_back);
    });
  }
  std::optional<sip::Headers> progress;
  if (!automatic.empty()) progress = unconfirmed(first, all);
  return sessions_.add<OnDemandInvitation>(
      user, instances_of({&automatic, &manual, &boxes}), qoe, [&](auto& session) {
        return session.start(admitted.invitation, std::move(waves), std::move(progress));
      });
}

}  // namespace talkburst::server
