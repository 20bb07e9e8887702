#include "server/registrar/association.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::server {

Association::Entry Association::add(const Address& user, const std::string& instance,
                                    std::string host) {
  if (instance.empty()) return nullptr;
  auto& uses = by_instance_[instance];
  const auto place = uses.insert(uses.end(), {user.key(), std::move(host)});
  return {nullptr, [this, instance, place, &uses](void*) {
            uses.erase(place);
            if (uses.empty()) by_instance_.erase(instance);
          }};
}

std::vector<std::string> Association::addresses_of(const Address& user,
                                                   const std::string& instance) const {
  std::vector<std::string> keys{user.key()};
  const auto found = by_instance_.find(instance);
  if (found == by_instance_.end()) return keys;
  const auto& uses = found->second;
  const auto own =
      std::find_if(uses.begin(), uses.end(), [&](const Use& use) { return use.user == keys[0]; });
  if (own == uses.end()) return keys;
  for (const Use& use : uses) {
    if (use.host == own->host && std::count(keys.begin(), keys.end(), use.user) == 0) {
      keys.push_back(use.user);
    }
  }
  return keys;
}

}  // namespace talkburst::server
