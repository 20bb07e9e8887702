#include "documents/xdm/identity_sets.hpp"

#include <algorithm>

namespace talkburst::documents::xdm {
namespace {

using Many = IdentitySet::Many;

// Leaving single users aside. An empty `domain` is one that neither set mentions.
bool covers(const Many& many, const std::string& domain) {
  return (many.domain.empty() || many.domain == domain) &&
         std::ranges::count(many.except_domains, domain) == 0;
}

bool covers(const IdentitySet& set, const std::string& domain) {
  return std::ranges::any_of(set.many, [&](const Many& many) { return covers(many, domain); });
}

// The users and domains that can differ from the rest of the world.
struct Mentioned {
  void add(const IdentitySet& set) {
    users.insert(users.end(), set.users.begin(), set.users.end());
    for (const Many& many : set.many) {
      users.insert(users.end(), many.except_users.begin(), many.except_users.end());
      add(many.domain);
      for (const std::string& domain : many.except_domains) add(domain);
    }
  }

  void add(const std::string& domain) {
    if (!domain.empty() && std::ranges::count(domains, domain) == 0) domains.push_back(domain);
  }

  std::vector<Address> users{};
  std::vector<std::string> domains{};
};

}  // namespace

IdentitySet without(const IdentitySet& set, const IdentitySet& removed) {
  IdentitySet rest;
  if (set.many.empty()) {
    rest = set;
    std::erase_if(rest.users, [&](const Address& user) { return removed.contains(user); });
    return rest;
  }
  Mentioned mentioned;
  mentioned.add(set);
  mentioned.add(removed);
  const auto stays = [&](const std::string& domain) {
    return covers(set, domain) && !covers(removed, domain);
  };
  const bool has_the_world = stays("");
  if (has_the_world) rest.many.emplace_back();
  for (const std::string& domain : mentioned.domains) {
    if (has_the_world && !stays(domain)) rest.many.front().except_domains.push_back(domain);
    if (!has_the_world && stays(domain)) rest.many.push_back({domain});
  }
  for (const Address& user : mentioned.users) {
    const bool belongs = set.contains(user) && !removed.contains(user);
    if (belongs == rest.contains(user)) continue;
    if (belongs) rest.users.push_back(user);
    for (Many& many : rest.many) {
      if (!belongs && covers(many, user.host())) many.except_users.push_back(user);
    }
  }
  return rest;
}

}  // namespace talkburst::documents::xdm
