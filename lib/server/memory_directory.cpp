#include <talkburst/directory.hpp>

#include "model/text.hpp"
#include "server/registrar/secrets.hpp"

#include <unordered_set>

namespace talkburst {
namespace {

Result<> invalid(const Address& address, std::string_view problem) {
  return failure(Error::Kind::invalid_argument, address.to_string().append(": ").append(problem));
}

Result<> check_identity(const Address& address, const std::string& name) {
  if (address.empty()) return failure(Error::Kind::invalid_argument, "an address is empty");
  if (text::is_printable(name)) return {};
  return invalid(address, "the name must be UTF-8 without control characters");
}

}  // namespace

Result<> MemoryDirectory::add(User user) {
  if (auto checked = check_identity(user.address, user.name); !checked) return checked;
  if (auto checked = server::check_secrets(user); !checked) return checked;
  if (user.qoe.wps_level < 0 || user.qoe.wps_level > 4) {
    return invalid(user.address, "qoe.wps_level must be from 0 to 4");
  }
  const auto stored = std::make_shared<const User>(std::move(user));
  return insert(stored->address, {.user = stored});
}

Result<> MemoryDirectory::add(Group group) {
  if (auto checked = check_identity(group.address, group.name); !checked) return checked;
  if (group.type != SessionType::prearranged && group.type != SessionType::chat) {
    return invalid(group.address, "a group's type must be prearranged or chat");
  }
  if (!text::is_printable(group.subject)) {
    return invalid(group.address, "the subject must be UTF-8 without control characters");
  }
  if (group.crisis_entity.key() == group.address.key()) {
    return invalid(group.address, "a group cannot be its own crisis_entity");
  }
  std::unordered_set<std::string> seen;
  for (const Member& member : group.members) {
    if (auto checked = check_identity(member.address, member.name); !checked) return checked;
    if (!seen.insert(member.address.key()).second) {
      return invalid(group.address, member.address.to_string() + " is a member twice");
    }
    if (group.type == SessionType::chat && (member.may_dispatch || member.may_moderate)) {
      return invalid(group.address, member.address.to_string() + " cannot " +
                                        (member.may_dispatch ? "dispatch" : "moderate") +
                                        " in a chat group; make its type prearranged");
    }
  }
  const auto stored = std::make_shared<const Group>(std::move(group));
  return insert(stored->address, {.group = stored});
}

bool MemoryDirectory::remove(const Address& address) { return entries_.erase(address.key()) != 0; }

Result<> MemoryDirectory::insert(const Address& address, const Entry& entry) {
  if (entries_.try_emplace(address.key(), entry).second) return {};
  return invalid(address, "a user or a group already has this address");
}

void MemoryDirectory::find(const Address& address, Reply reply) {
  const auto found = entries_.find(address.key());
  reply(found == entries_.end() ? Entry{} : found->second);
}

}  // namespace talkburst
