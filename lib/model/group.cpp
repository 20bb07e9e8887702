#include <talkburst/group.hpp>

namespace talkburst {

const Member* Group::member(const Address& user) const {
  const std::string key = user.key();
  for (const Member& candidate : members) {
    if (candidate.address.key() == key) return &candidate;
  }
  return nullptr;
}

}  // namespace talkburst
