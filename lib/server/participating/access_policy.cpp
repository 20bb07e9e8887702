#include "server/participating/access_policy.hpp"

#include "documents/resource_lists.hpp"
#include "model/text.hpp"
#include "sip/fields.hpp"
#include "sip/refusal.hpp"

#include <algorithm>

namespace talkburst::server {
namespace {

bool lists(const std::vector<Address>& addresses, const Address& wanted) {
  return std::any_of(addresses.begin(), addresses.end(),
                     [key = wanted.key()](const Address& listed) { return listed.key() == key; });
}

}  // namespace

AccessPolicy::AccessPolicy(const Context& context, const User& user, const Received& request,
                           QoeProfile qoe)
    : user_(user),
      request_{.anonymous = request.anonymous(),
               .qoe = qoe,
               .time = context.ports.clock.calendar_time()} {}

AccessPolicy AccessPolicy::incoming(const Context& context, const User& user,
                                    const Received& request, QoeProfile qoe) {
  AccessPolicy policy(context, user, request, qoe);
  policy.peers_.push_back(request.sender.identity.address);
  if (const auto referrer = sip::identity_in(request.headers(), "Referred-By")) {
    policy.peers_.push_back(referrer->address);
  }
  return policy;
}

AccessPolicy AccessPolicy::outgoing(const Context& context, const Invitation& call,
                                    QoeProfile qoe) {
  AccessPolicy policy(context, *call.sender.user, call, qoe);
  if (policy.user_.rules.empty()) return policy;
  if (!context.is_factory(call.target)) policy.peers_.push_back(call.target);
  for (const sip::Message& part : call.parts) {
    if (sip::type_of(part) != documents::resource_lists_type) continue;
    for (const Invitee& invitee :
         documents::read_resource_lists(part.body).value_or(std::vector<Invitee>{})) {
      policy.peers_.push_back(invitee.address);
    }
  }
  return policy;
}

const AccessRule* AccessPolicy::find(bool AccessActions::* action, BarringProfile profile,
                                     std::string_view media) const {
  AccessRequest request = request_;
  request.profile = profile;
  request.media = media;
  for (const Address& peer : peers_) {
    request.peer = peer;
    if (const AccessRule* rule = find_rule(user_.rules, action, request)) return rule;
  }
  return nullptr;
}

bool AccessPolicy::sender_has(bool AccessActions::* action) const {
  AccessRequest request = request_;
  request.peer = peers_.front();
  return find_rule(user_.rules, action, request) != nullptr;
}

bool AccessPolicy::rejects(std::string_view media) const {
  return find(&AccessActions::reject, BarringProfile::none, media) != nullptr ||
         std::any_of(peers_.begin(), peers_.end(),
                     [&](const Address& peer) { return lists(user_.blocked_callers, peer); });
}

bool AccessPolicy::rejects_anonymous() const {
  return !user_.allows_anonymous_callers || find(&AccessActions::reject_anonymous) != nullptr;
}

bool AccessPolicy::allows_automatic_answer() const {
  const auto& callers = user_.auto_answer_callers;
  return !callers || lists(*callers, peers_.front()) || sender_has(&AccessActions::auto_answer);
}

bool AccessPolicy::allows_override() const {
  return user_.allows_manual_answer_override || sender_has(&AccessActions::manual_answer_override);
}

bool AccessPolicy::bars_content(std::string_view type) const {
  return find(&AccessActions::bar_content, BarringProfile::none, type) != nullptr;
}

Result<> AccessPolicy::check_incoming(BarringProfile profile) const {
  return check_conditions(&AccessActions::bar_incoming, profile,
                          WarningCode::incoming_conditionally_barred);
}

Result<> AccessPolicy::check_outgoing(BarringProfile profile) const {
  return check_conditions(&AccessActions::bar_outgoing, profile,
                          WarningCode::outgoing_conditionally_barred);
}

Result<> AccessPolicy::check_conditions(bool AccessActions::* action, BarringProfile profile,
                                        WarningCode code) const {
  const AccessRule* rule = find(action);
  if (rule == nullptr) rule = find(action, profile);
  if (rule == nullptr) return {};
  const auto* setter = rule->profile == BarringProfile::none ? "Subscriber" : "User";
  const std::string condition = rule->name.empty() ? "unnamed" : text::printable(rule->name);
  return sip::refusal(480, Warning::of(code, setter, condition));
}

}  // namespace talkburst::server
