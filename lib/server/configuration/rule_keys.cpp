#include "server/configuration/rule_keys.hpp"

#include "documents/group_advertisement.hpp"
#include "documents/xml.hpp"
#include "model/text.hpp"
#include "server/configuration/names.hpp"
#include "server/validate.hpp"

namespace talkburst::configuration {
namespace {

// Addresses, "*@" and a domain, or "*".
IdentitySet read_peers(const Node& list, const ReadAddresses& read_addresses) {
  constexpr std::string_view what = R"(an address, "*@example.net" for a domain, or "*")";
  IdentitySet peers;
  std::vector<Node> addresses;
  for (const Node& item : list.items("addresses and domains")) {
    const std::string_view word = item.word(what);
    if (word == "*") {
      peers.many.emplace_back();
    } else if (word.starts_with("*@")) {
      const auto domain = parse_domain(word.substr(2));
      if (!domain) item.expected(what);
      peers.many.push_back({*domain});
    } else if (word.find(':') == npos || word.find(":*@") != npos) {
      item.expected(what);
    } else {
      addresses.push_back(item);
    }
  }
  peers.users = read_addresses(addresses);
  return peers;
}

void add_exceptions(const Node& list, AccessRule& rule, const ReadAddresses& read_addresses) {
  const IdentitySet excepted = read_peers(list, read_addresses);
  if (excepted == IdentitySet{}) return;
  if (rule.identities.empty()) rule.identities.push_back({.many = {IdentitySet::Many{}}});
  IdentitySet& peers = rule.identities.front();
  if (peers.many.empty()) list.refuse(R"(expected "peers" to have a domain or "*" to except from)");
  for (const Address& user : peers.users) {
    if (std::ranges::count(excepted.users, user.key(), &Address::key) != 0) {
      list.refuse(fmt::format(R"({} is also in "peers"; expected it once)", user.key()));
    }
  }
  for (IdentitySet::Many& many : peers.many) {
    many.except_users = excepted.users;
    for (const IdentitySet::Many& other : excepted.many) {
      if (other.domain.empty()) list.refuse(R"("*" would leave nobody)");
      many.except_domains.push_back(other.domain);
    }
  }
}

std::chrono::sys_seconds read_time(const Node& node) {
  constexpr std::string_view what = R"(a time such as "2030-01-31T18:00:00Z")";
  const auto time = documents::xml::to_date_time(node.word(what));
  if (!time) node.expected(what);
  return *time;
}

GroupRule::Period read_period(const Node& node) {
  GroupRule::Period period;
  node.read({
      {"from", into<read_time>(period.from), required},
      {"until", into<read_time>(period.until), required},
  });
  if (period.until <= period.from) node.refuse(R"(expected "from" to be before "until")");
  return period;
}

std::string read_rule_media(const Node& node) {
  constexpr std::string_view what = R"("speech", or a media type such as "image/*")";
  std::string type = text::lower(node.word(what));
  if (type != speech_media && type != "*/*" && !is_media_range(type)) node.expected(what);
  return type;
}

BarringProfile read_barring_profile(const Node& node) {
  using enum BarringProfile;
  const std::array names{to_string(none), to_string(personal), to_string(business)};
  return static_cast<BarringProfile>(node.choice(names));
}

AccessActions read_actions(const Node& list) {
  std::vector<std::string_view> names;
  names.reserve(access_action_names.size());
  for (const auto& [name, action] : access_action_names) names.push_back(name);
  AccessActions grants;
  for (const std::size_t index :
       distinct_items(list, "actions", true, [&](const Node& one) { return one.choice(names); })) {
    grants.*access_action_names.at(index).second = true;
  }
  return grants;
}

/// What `media` lacks for the action to be asked about any of it; or nothing.
std::string media_lacking(bool AccessActions::* action, const std::vector<std::string>& media) {
  const auto has = [&](std::string_view type) { return std::ranges::count(media, type) != 0; };
  if (action == &AccessActions::bar_content) {
    return std::ranges::count(media, speech_media) == std::ssize(media) ? "a media type" : "";
  }
  if (has(speech_media)) return {};
  if (action != &AccessActions::reject) return R"("speech")";
  if (has(documents::advertisement_type) || has("application/*") || has("*/*")) return {};
  return fmt::format(R"("speech" or "{}")", documents::advertisement_type);
}

// An action that its conditions rule out would bar nothing, without a word.
void check_can_apply(const Node& node, const AccessRule& rule) {
  if (rule.others_only && !rule.identities.empty()) {
    node.refuse(R"(expected "others_only" without "peers" and "except")");
  }
  for (const auto& [name, action] : access_action_names) {
    if (!(rule.grants.*action)) continue;
    if (rule.profile != BarringProfile::none && action != &AccessActions::bar_incoming &&
        action != &AccessActions::bar_outgoing) {
      node.refuse(
          fmt::format(R"("profile" goes with bar_incoming and bar_outgoing, not {})", name));
    }
    if (!rule.media) continue;
    if (const std::string lacking = media_lacking(action, *rule.media); !lacking.empty()) {
      node.refuse(
          fmt::format(R"({} would never apply; expected "media" to have {})", name, lacking));
    }
  }
}

}  // namespace

AccessRule read_access_rule(const Node& node, const ReadAddresses& read_addresses) {
  AccessRule rule;
  node.read({
      {"name", into<&Node::name>(rule.name)},
      {"peers", [&](const Node& list) { rule.identities = {read_peers(list, read_addresses)}; }},
      {"except", [&](const Node& list) { add_exceptions(list, rule, read_addresses); }},
      {"others_only", flag(rule.others_only)},
      {"anonymous_only", flag(rule.anonymous_only)},
      {"validity",
       [&](const Node& list) {
         rule.validity = distinct_items(list, "periods", false, read_period);
       }},
      {"media",
       [&](const Node& list) {
         rule.media = distinct_items(list, "media types", false, read_rule_media);
       }},
      {"qoe",
       [&](const Node& list) {
         rule.qoe = distinct_items(list, "QoE Profiles", false, read_qoe_profile);
       }},
      {"profile", into<read_barring_profile>(rule.profile)},
      {"actions", into<read_actions>(rule.grants), required},
  });
  check_can_apply(node, rule);
  return rule;
}

}  // namespace talkburst::configuration
