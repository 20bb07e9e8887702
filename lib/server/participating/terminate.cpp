// A served user is invited (7.3.2.2): the checks, and which of their clients it is for (7.3.4). An
// OPTIONS takes the same checks (7.3.2.11).
#include "model/text.hpp"
#include "server/participating/access_policy.hpp"
#include "server/participating/onward.hpp"
#include "server/participating/participating_function.hpp"
#include "server/qoe.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

#include <talkburst/feature_tags.hpp>

#include <algorithm>
#include <limits>
#include <utility>

namespace talkburst::server {
namespace {

/// The unregistered PoC Service Point Trigger of 7.1.1, as a SIP core marks it (RFC 5502).
Result<> check_registration_state(const sip::Headers& headers) {
  const auto served = sip::address_field(headers, "P-Served-User");
  if (!served || !text::iequals(served->parameters.get("regstate"), "unreg")) return {};
  return sip::refusal(480, "the user is not registered");
}

Result<> check_focus(const sip::Headers& headers) {
  if (sip::contact_has_feature(headers, feature_tag::focus)) return {};
  return sip::refusal(403, Warning::of(WarningCode::isfocus_not_assigned));
}

/// Leaves out the clients that fail `check`, and fails as the last of them if none is left.
template <class Check>
Result<> keep_passing(Recipients& chosen, Check check) {
  Result<> outcome;
  std::erase_if(chosen, [&](const Recipient& client) {
    outcome = check(client);
    return !outcome;
  });
  return chosen.empty() ? outcome : Result<>{};
}

// Step 4. A PoC Box need publish nothing.
Result<> check_settings(const Clients& clients, const User& user, Recipients& chosen) {
  std::erase_if(chosen, [](const auto& one) { return !one.is_in_service() && !one.is_poc_box(); });
  clients.assume_settings(user.address, chosen);
  if (!chosen.empty()) return {};
  return sip::refusal(480, "the user has no registered client with PoC settings");
}

// Steps 5 to 8. In a crisis only the subscriber's rules hold, and not the user's settings.
Result<> check_barring(const Invitation& invitation, const AccessPolicy& policy,
                       Recipients& chosen) {
  if (policy.rejects()) return sip::not_allowed("the invited user's access policy");
  if (invitation.anonymous() && policy.rejects_anonymous()) {
    return sip::refusal(433, "the user takes no anonymous calls");
  }
  if (is_in_crisis(invitation)) return policy.check_incoming(BarringProfile::none);
  const auto takes_sessions = [](const Recipient& client) -> Result<> {
    if (!client.settings->incoming_session_barring) return {};
    return sip::refusal(480, "the user bars incoming sessions");
  };
  return keep_passing(chosen, takes_sessions).and_then([&] {
    return keep_passing(chosen, [&](const Recipient& client) {
      return policy.check_incoming(client.settings->incoming_barring_profile);
    });
  });
}

// Steps 9 to 12. In a crisis only the limit on the text holds.
Result<IncludedContent> screen_content(ContentOptions policy, const Invitation& invitation) {
  if (is_in_crisis(invitation)) {
    policy.types = {"*/*"};
    policy.limits.attachments = std::numeric_limits<std::size_t>::max();
    policy.references = true;
  }
  return IncludedContent::screened(policy, invitation);
}

// Steps 13 and 14.
Result<> check_media_barring(const AccessPolicy& policy, Recipients& chosen,
                             IncludedContent& content) {
  if (std::any_of(chosen.begin(), chosen.end(),
                  [](const Recipient& one) { return one.settings->incoming_content_barring; })) {
    content.remove_types([&](std::string_view type) { return policy.bars_content(type); });
  }
  return keep_passing(chosen, [&](const Recipient& client) -> Result<> {
    if (!client.settings->incoming_stream_barring || !policy.bars_speech()) return {};
    return sip::refusal(488, "the user bars speech from this caller");
  });
}

// Step 15, and its note.
Result<> check_mandatory_qoe(const QoeRequest& qoe, const User& user) {
  if (!qoe.attribute || !qoe.attribute->mandatory) return {};
  const QoeProfile profile = qoe.attribute->profile;
  if (profile == QoeProfile::government || profile <= user.qoe.profile) return {};
  return not_authorized(profile);
}

}  // namespace

// Caller preferences would let a client without any feature tag pass (RFC 3841 7.2).
Result<> ParticipatingFunction::check_role(const Invitation& invitation, const User& user,
                                           Recipients& chosen) const {
  // A client may have said that it can dispatch in its Pre-established Session alone.
  for (Recipient& client : chosen) {
    if (!is_for_dispatcher(invitation) || !client.features.has(feature_tag::talkburst)) continue;
    const auto carrier = pre_established_.find_free(user.address, client);
    if (carrier && carrier->can_dispatch()) client.features.set(feature_tag::dispatcher);
  }
  return keep_passing(chosen, [&](const Recipient& client) -> Result<> {
    if (is_for_crisis_entity(invitation) && !client.may_have(feature_tag::crisis_handling)) {
      return sip::refusal(480, "no client of the user handles a crisis");
    }
    if (is_for_dispatcher(invitation) && !client.may_have(feature_tag::dispatcher)) {
      return cannot_dispatch();
    }
    return {};
  });
}

// Steps 16 to 18. Nothing is pre-empted while one of the user's clients is idle.
Result<std::vector<BackToBack*>> ParticipatingFunction::find_room(const Invitation& invitation,
                                                                  const User& user,
                                                                  Recipients& chosen) const {
  if (is_for_crisis_entity(invitation)) return {};
  const QoeRequest qoe = QoeRequest::in(context_, invitation);
  const auto is_busy = [&](const Recipient& client) {
    return client.is_poc_box() || sessions_.has_any(user.address, client.instance) ||
           !sessions_.has_room(user.address, client.instance);
  };
  if (qoe.level && context_.options.qoe.pre_emption &&
      std::all_of(chosen.begin(), chosen.end(), is_busy)) {
    for (const Recipient& client : chosen) {
      if (client.is_poc_box()) continue;  // Such a call is for a person.
      auto displaced = sessions_.displaced_by(qoe.asked(), user.address, client);
      if (displaced.empty()) continue;
      chosen = {Recipient(client)};
      return displaced;
    }
  }
  const auto has_room = [&](const Recipient& client) -> Result<> {
    if (sessions_.has_room(user.address, client.instance)) return {};
    return too_many_sessions();
  };
  return keep_passing(chosen, has_room).map([] { return std::vector<BackToBack*>{}; });
}

Result<> ParticipatingFunction::terminate(const Invitation& invitation,
                                          const std::shared_ptr<const User>& user) {
  const sip::Headers& received = invitation.headers();
  const QoeRequest qoe = QoeRequest::in(context_, invitation);
  const auto policy = AccessPolicy::incoming(context_, *user, invitation, qoe.asked().profile);
  Admitted admitted{invitation, user, qoe.asked(), {}, clients_.of(user->address)};
  Recipients chosen = admitted.all;
  const bool in_crisis = is_in_crisis(invitation);

  if (auto step = check_registration_state(received); !step) return step;
  if (auto step = check_load(invitation); !step) return step;
  // Any entity can send an OPTIONS, and most are no focus.
  if (auto step = invitation.is_query() ? Result<>{} : check_focus(received); !step) return step;
  if (auto step = check_uri_usage(invitation, "user"); !step) return step;
  if (auto step = check_settings(clients_, *user, chosen); !step) return step;
  if (auto step = check_barring(invitation, policy, chosen); !step) return step;
  auto content = screen_content(context_.options.content, invitation);
  if (!content) return failure(content.error());
  if (auto step = in_crisis ? Result<>{} : check_media_barring(policy, chosen, *content); !step) {
    return step;
  }
  if (auto step = check_mandatory_qoe(qoe, *user); !step) return step;
  if (auto step = check_role(invitation, *user, chosen); !step) return step;
  apply_preferences(received, chosen);
  if (chosen.empty())
    return sip::refusal(480, "no client of the user suits the caller's preferences");
  const auto displaced = find_room(invitation, *user, chosen);
  if (!displaced) return failure(displaced.error());
  const bool overridden = sip::overrides_manual_answer(received);
  if (overridden && !in_crisis && !policy.allows_override()) {
    return sip::not_allowed("the invited user's manual answer override policy");
  }

  if (invitation.is_query()) {
    content->keep_wanted(*chosen.front().settings);
    Proxy::Plan plan = plan_to_client(invitation, *user, destinations(chosen).front());
    reject_others(plan.onward.headers, admitted.all, chosen);
    return proxy_invitation(invitation, *content, std::move(plan));
  }
  // No session is ended for an invitation that cannot be taken.
  if (auto step = displaced->empty() ? Result<>{} : check_offer(context_, invitation); !step) {
    return step;
  }
  for (BackToBack* session : *displaced) session->pre_empt();
  admitted.pre_empts = !displaced->empty();

  // Steps 20 and 21.
  const bool may_be_automatic =
      (in_crisis || policy.allows_automatic_answer()) && !sip::requires_manual_answer(received);
  for (Recipient& client : chosen) {
    const bool automatic =
        overridden || (may_be_automatic && client.settings->answer_mode == AnswerMode::automatic &&
                       !sessions_.has_any(user->address, client.instance));
    (client.is_poc_box() ? admitted.boxes
     : automatic         ? admitted.automatic
                         : admitted.manual)
        .push_back(std::move(client));
  }
  admitted.content = std::move(*content);
  return admitted.automatic.empty() ? answer_manually(admitted) : answer_automatically(admitted);
}

}  // namespace talkburst::server
