#include <talkburst/access_rules.hpp>

#include <algorithm>

namespace talkburst {
namespace {

constexpr std::string_view advertisement_media = "application/vnd.poc.group-advertisement+xml";

bool names_peer(const AccessRule& rule, const Address& peer) {
  return std::all_of(rule.identities.begin(), rule.identities.end(),
                     [&](const IdentitySet& set) { return set.contains(peer); });
}

template <class Value, class Test>
bool unset_or_any(const std::optional<std::vector<Value>>& condition, Test test) {
  return !condition || std::any_of(condition->begin(), condition->end(), test);
}

bool meets_circumstances(const AccessRule& rule, const AccessRequest& request) {
  const auto now = std::chrono::floor<std::chrono::seconds>(request.time);
  const auto is_now = [&](const auto& period) { return period.from <= now && now < period.until; };
  const auto is_media = [&](std::string_view type) {
    return type == request.media || (type == "*/*" && request.media != speech_media) ||
           (type.ends_with("/*") && request.media.starts_with(type.substr(0, type.size() - 1)));
  };
  return (!rule.anonymous_only || request.anonymous) &&
         (rule.profile == BarringProfile::none || rule.profile == request.profile) &&
         unset_or_any(rule.validity, is_now) && unset_or_any(rule.media, is_media) &&
         unset_or_any(rule.qoe, [&](QoeProfile profile) { return profile == request.qoe; });
}

// A rule about a sender's content leaves the advertisement that carries it (7.3.4.1.1.13).
bool spares_advertisement(const AccessRule& rule, const AccessRequest& request) {
  return request.media == advertisement_media &&
         (!rule.media || std::ranges::count(*rule.media, advertisement_media) == 0);
}

}  // namespace

const AccessRule* find_rule(const std::vector<AccessRule>& rules, bool AccessActions::* action,
                            const AccessRequest& request) {
  const bool named = std::any_of(rules.begin(), rules.end(), [&](const AccessRule& rule) {
    // Someone whom the user may not call has not thereby become a known caller.
    if (action != &AccessActions::bar_outgoing &&
        rule.grants == AccessActions{.bar_outgoing = true}) {
      return false;
    }
    return !rule.identities.empty() && names_peer(rule, request.peer);
  });
  for (const AccessRule& rule : rules) {
    if (action == &AccessActions::bar_content && spares_advertisement(rule, request)) continue;
    if (rule.grants.*action && !(rule.others_only && named) && names_peer(rule, request.peer) &&
        meets_circumstances(rule, request)) {
      return &rule;
    }
  }
  return nullptr;
}

}  // namespace talkburst
