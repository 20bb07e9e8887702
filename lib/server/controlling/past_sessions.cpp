#include "server/controlling/past_sessions.hpp"

namespace talkburst::server {

void PastSessions::add(const std::string& id, GuestList guests) {
  guests_ += guests.size();
  by_id_[id] = {clock_.now() + kept_for_, std::move(guests)};
  oldest_first_.push_back(id);
  while (!oldest_first_.empty() &&
         (guests_ > max_guests_ || find(oldest_first_.front()) == nullptr)) {
    guests_ -= by_id_.extract(oldest_first_.front()).mapped().guests.size();
    oldest_first_.pop_front();
  }
}

const GuestList* PastSessions::find(const std::string& id) const {
  const auto found = by_id_.find(id);
  if (found == by_id_.end() || found->second.until <= clock_.now()) return nullptr;
  return &found->second.guests;
}

}  // namespace talkburst::server
