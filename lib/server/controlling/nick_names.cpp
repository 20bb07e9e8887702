#include "server/controlling/nick_names.hpp"

#include "model/anonymous.hpp"

#include <utility>

namespace talkburst::server {

Address NickNames::new_alias() { return anonymous_address(++aliases_); }

void NickNames::keep_only(const std::vector<Identity>& present) {
  auto before = std::exchange(given_, {});
  last_suffixes_.clear();
  for (const Identity& one : present) {
    auto kept = before.extract(one.address.key() + " " + one.name);
    if (!kept) continue;
    last_suffixes_.emplace(kept.mapped(), 1);
    given_.insert(std::move(kept));
  }
}

Identity NickNames::distinct(Identity identity) {
  if (identity.name.empty()) return identity;
  std::string& given = given_[identity.address.key() + " " + identity.name];
  if (given.empty()) {
    given = identity.name;
    unsigned& suffix = last_suffixes_.try_emplace(identity.name, 0).first->second;
    // Another participant may have chosen the name that a suffix makes.
    if (++suffix > 1) {
      while (!last_suffixes_.try_emplace(identity.name + "-" + std::to_string(suffix), 1).second) {
        ++suffix;
      }
      given += "-" + std::to_string(suffix);
    }
  }
  identity.name = given;
  return identity;
}

}  // namespace talkburst::server
