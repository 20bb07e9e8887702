// How an invitation reaches the chosen clients (7.3.2.2a, 7.3.2.2b).
#include "server/participating/bypass.hpp"
#include "server/participating/onward.hpp"
#include "server/participating/participating_function.hpp"
#include "server/participating/pre_established/carried_invitation.hpp"
#include "server/qoe.hpp"
#include "sip/request_checks.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::server {

// 7.3.2.2a
Result<> ParticipatingFunction::answer_automatically(const Admitted& admitted) {
  const Invitation& invitation = admitted.invitation;
  const Address& user = admitted.user->address;
  if (auto step = check_offer(context_, invitation); !step) return step;

  // Another client's Pre-established Session may be one that a dead client has left behind.
  const Recipient& latest = admitted.automatic.front();
  const auto carrier = pre_established_.find_free(user, latest);
  // A client in a session refuses a Connect, and one could overtake the BYE that pre-empts.
  if (!carrier || admitted.pre_empts || sessions_.has_any(user, latest.instance)) {
    return invite_on_demand(admitted);
  }
  // Warning 117 would refuse for the user's other clients too.
  const bool is_alone = admitted.automatic.size() == 1 && admitted.manual.empty();
  if (is_for_dispatcher(invitation) && !carrier->can_dispatch() && !is_alone) {
    return invite_on_demand(admitted);
  }
  // A Connect has no place for content or for a list.
  const Admitted::Extras extras = admitted.extras_for(context_, admitted.automatic);
  if (!extras.content.empty() || !extras.invited_parties.empty() ||
      !CarriedInvitation::fits(context_, invitation, *carrier)) {
    return invite_on_demand(admitted);
  }
  sip::Headers unsent;
  if (auto step = sip::count_hop(invitation.headers(), unsent); !step) return step;
  return sessions_.add<CarriedInvitation>(
      admitted.user, {carrier->instance()}, admitted.qoe, [&](CarriedInvitation& session) {
        return session.answer_at_once(invitation, carrier, admitted.answering(context_, extras));
      });
}

// 7.3.2.2b
Result<> ParticipatingFunction::answer_manually(const Admitted& admitted) {
  const Invitation& invitation = admitted.invitation;
  const Recipients& manual = admitted.manual;
  const bool rings_one = !is_for_crisis_entity(invitation) && admitted.boxes.empty() &&
                         destinations(manual).size() == 1;
  std::shared_ptr<PreEstablished> carrier;
  if (rings_one && manual.size() == 1 && context_.options.pre_established.manual_answer) {
    carrier = pre_established_.find_free(admitted.user->address, manual.front());
    if (carrier && !CarriedInvitation::can_name(context_, invitation, *carrier)) carrier.reset();
  }
  // Selecting among sessions and marking their packets need the media path (5.8.1).
  const auto selects = [](const Recipient& one) { return one.settings->simultaneous_sessions; };
  if (rings_one && !carrier && !context_.options.media.stays_on_path &&
      !is_this_server(invitation.incoming->source()) &&
      !QoeRequest::in(context_, invitation).attribute &&
      std::none_of(manual.begin(), manual.end(), selects) &&
      may_bypass_for_invitee(context_, invitation, destinations(manual).front())) {
    return invite_as_proxy(admitted);
  }
  if (auto step = check_offer(context_, invitation); !step) return step;
  if (!carrier) return invite_on_demand(admitted);

  const auto wave = admitted.invites_for(context_, manual);
  if (!wave) return failure(wave.error());
  return sessions_.add<CarriedInvitation>(
      admitted.user, {carrier->instance()}, admitted.qoe, [&](CarriedInvitation& session) {
        return session.ring(invitation, carrier, wave->front().invite, wave->front().headers_back);
      });
}

// 7.3.2.2.1, 7.3.2.2.3 step 2, 7.3.4.1
Result<> ParticipatingFunction::invite_on_demand(const Admitted& admitted) {
  std::list<OnDemandInvitation::Wave> waves;
  std::vector<std::string> instances;
  for (const Recipients* clients : {&admitted.automatic, &admitted.manual, &admitted.boxes}) {
    if (clients->empty()) continue;
    auto wave = admitted.invites_for(context_, *clients);
    if (!wave) return failure(wave.error());
    waves.push_back(std::move(*wave));
    for (const Recipient& client : *clients) instances.push_back(client.instance);
  }
  std::optional<sip::Headers> progress;
  if (!admitted.automatic.empty())
    progress = admitted.unconfirmed(waves.front().front().headers_back);
  return sessions_.add<OnDemandInvitation>(
      admitted.user, std::move(instances), admitted.qoe, [&](OnDemandInvitation& session) {
        return session.start(admitted.invitation, std::move(waves), std::move(progress));
      });
}

// 7.3.2.2.3 step 3
Result<> ParticipatingFunction::invite_as_proxy(const Admitted& admitted) {
  const Invitation& invitation = admitted.invitation;
  const Recipient client = destinations(admitted.manual).front();
  auto [content, parts] = admitted.extras_for(context_, admitted.manual);
  if (const sip::Message* offer = sip::find_part(invitation.parts, sip::sdp_type)) {
    parts.insert(parts.begin(), *offer);
  }
  Proxy::Plan plan = plan_to_client(invitation, *admitted.user, client);
  plan.onward.headers.set("Answer-Mode", "Manual;Require").remove("Priv-Answer-Mode");
  reject_others(plan.onward.headers, admitted.all, admitted.manual);
  content.put_into(plan.onward, std::move(parts));
  guard_bypass(context_, client.flow.hop, plan);
  plan.token = sessions_.add_proxied(admitted.user, client.instance);
  return proxy_invitation(invitation, content, std::move(plan));
}

}  // namespace talkburst::server
