#include "server/participating/participating_function.hpp"

namespace talkburst::server {

Result<> ParticipatingFunction::start(const User& user, const Invitation& invitation,
                                      BackToBack::Plan plan) {
  const std::string key = user.address.key();
  auto& sessions = sessions_[key];
  const auto place = sessions.emplace(sessions.end());
  const auto forget = [this, key, place, &sessions] {
    sessions.erase(place);
    if (sessions.empty()) sessions_.erase(key);
  };
  *place = std::make_unique<BackToBack>(context_, forget);
  auto started = (*place)->start(invitation, std::move(plan));
  if (!started) forget();
  return started;
}

std::size_t ParticipatingFunction::sessions() const {
  std::size_t count = 0;
  for (const auto& [user, sessions] : sessions_) count += sessions.size();
  return count;
}

}  // namespace talkburst::server
