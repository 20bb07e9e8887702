#include "server/registrar/association.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::server {
namespace {

/// No header value has a line break.
std::string key_of_both(const std::string& first, const std::string& second) {
  return first + "\n" + second;
}

}  // namespace

Association::Entry Association::add(const Address& user, const std::string& instance,
                                    const std::string& place) {
  const auto by_client = users_.emplace(key_of_both(instance, place), user.key());
  const auto by_user = clients_.emplace(key_of_both(user.key(), instance), by_client);
  return {nullptr, [this, by_user, by_client](void*) {
            clients_.erase(by_user);
            users_.erase(by_client);
          }};
}

std::vector<std::string> Association::addresses_of(const Address& user,
                                                   const std::string& instance) const {
  std::vector<std::string> keys{user.key()};
  for (auto [client, last] = clients_.equal_range(key_of_both(keys[0], instance)); client != last;
       ++client) {
    for (auto [other, end] = users_.equal_range(client->second->first); other != end; ++other) {
      if (std::ranges::count(keys, other->second) == 0) keys.push_back(other->second);
    }
  }
  return keys;
}

}  // namespace talkburst::server
