// PoC Session Search (7.4.3.1 step 4).
#include <algorithm>
#include <talkburst/access_rules.hpp>

#include "server/controlling/controlling_function.hpp"

namespace talkburst::server {
namespace {

bool matches(const Session& session, const SessionQuery& query) {
  const Focus& focus = session.focus();
  return (!query.subject || (focus.group && focus.group->subject == *query.subject)) &&
         (!query.type || focus.type == *query.type) &&
         (!query.media || query.media == speech_media || query.media == "audio") &&
         (!query.participants || session.connected() == *query.participants) &&
         (!query.group || (focus.group && focus.group->address.key() == query.group->key()));
}

// A group's rules may admit someone only when they hide their identity.
bool may_join_now(const Session& session, const Address& user) {
  const auto hidden = [&] {
    const GroupPermissions allowed = session.permissions(user, true);
    return allowed.join && allowed.anonymity;
  };
  return (session.permissions(user, false).join || hidden()) && session.has_room_for(user);
}

}  // namespace

std::vector<Address> ControllingFunction::search(const Address& asker,
                                                 const SessionQuery& query) const {
  std::vector<const Session*> found;
  for (const auto& [id, session] : sessions_) {
    if (session->focus().type != SessionType::one_to_one && matches(*session, query) &&
        may_join_now(*session, asker)) {
      found.push_back(session.get());
    }
  }
  std::ranges::sort(found, {}, [](const Session* one) {
    return std::pair<TimePoint, std::string_view>(one->started_at(), one->focus().id);
  });
  const std::size_t limit = context_.options.max_search_results;
  found.resize(std::min({found.size(), limit, query.max_results.value_or(limit)}));
  std::vector<Address> identities;
  identities.reserve(found.size());
  for (const Session* session : found) identities.push_back(session->focus().identity());
  return identities;
}

}  // namespace talkburst::server
