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

Association::Entry Association::enter(Index& index, const std::string& key,
                                      const std::string& value) {
  auto& values = index[key];
  const auto place = values.insert(values.end(), value);
  return {nullptr, [&index, key, place, &values](void*) {
            values.erase(place);
            if (values.empty()) index.erase(key);
          }};
}

Association::Entry Association::add(const Address& user, const std::string& instance,
                                    const std::string& place) {
  const std::string client = key_of_both(instance, place);
  return std::make_shared<std::pair<Entry, Entry>>(
      enter(clients_, key_of_both(user.key(), instance), client),
      enter(users_, client, user.key()));
}

std::vector<std::string> Association::addresses_of(const Address& user,
                                                   const std::string& instance) const {
  std::vector<std::string> keys{user.key()};
  const auto found = clients_.find(key_of_both(user.key(), instance));
  if (found == clients_.end()) return keys;
  for (const std::string& client : found->second) {
    for (const std::string& other : users_.at(client)) {
      if (std::count(keys.begin(), keys.end(), other) == 0) keys.push_back(other);
    }
  }
  return keys;
}

}  // namespace talkburst::server
