#include "server/configuration/look_alikes.hpp"

#include "model/text.hpp"
#include "model/typed_text.hpp"

#include <fmt/core.h>

namespace talkburst::configuration {
namespace {

// Without what people do not expect to count, though it does (RFC 3261 19.1.4).
std::string look_of(const Address& address) {
  std::string_view host = address.host();
  if (host.ends_with('.')) host.remove_suffix(1);
  return fmt::format("{}@{}", text::lower(text::trim_blanks(address.user())), host);
}

std::string_view difference(const Address& written, const Address& own) {
  if (written.scheme() != own.scheme()) return "the scheme";
  if (written.host() != own.host()) return "a dot after the domain";
  if (written.user() == own.user()) return "the port";
  return text::iequals(written.user(), own.user()) ? "letter case before the @"
                                                   : "an escaped space";
}

}  // namespace

void LookAlikes::add_own(const Address& address) {
  own_keys_.insert(address.key());
  own_by_look_.emplace(look_of(address), address);
}

void LookAlikes::note(const Address& address, const Node& place) {
  if (!address.empty()) noted_.try_emplace(address.key(), address, place);
}

void LookAlikes::note(const std::vector<IdentitySet>& sets, const Node& place) {
  for (const IdentitySet& set : sets) {
    for (const Address& user : set.users) note(user, place);
    for (const IdentitySet::Many& many : set.many) {
      for (const Address& user : many.except_users) note(user, place);
    }
  }
}

void LookAlikes::note(const Group& group, const Node& place) {
  note(group.crisis_entity, place);
  for (const Member& member : group.members) note(member.address, place);
  if (!group.rules) return;
  for (const GroupRule& rule : *group.rules) note(rule.identities, place);
}

void LookAlikes::check() const {
  for (const auto& [key, written] : noted_) {
    const auto& [address, place] = written;
    const auto own = own_by_look_.find(look_of(address));
    if (own == own_by_look_.end() || own_keys_.contains(key)) continue;
    place.refuse(fmt::format("{} is not {}, because {} counts; spell them alike", key,
                             own->second.key(), difference(address, own->second)));
  }
}

}  // namespace talkburst::configuration
