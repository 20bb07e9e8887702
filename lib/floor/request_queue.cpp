#include "floor/request_queue.hpp"

#include <algorithm>

namespace talkburst::floor_control {
namespace {

bool overtakes(const RequestQueue::Entry& entry, const RequestQueue::Entry& other) {
  if (entry.pre_empting != other.pre_empting) return entry.pre_empting;
  if (entry.priority != other.priority) return entry.priority > other.priority;
  // A signed difference stays right when NTP time wraps in 2036.
  return entry.timestamp && other.timestamp &&
         static_cast<std::int64_t>(*entry.timestamp - *other.timestamp) < 0;
}

}  // namespace

void RequestQueue::put(const Entry& entry) {
  const Entry* old = find(entry.id);
  if (old != nullptr && old->priority == entry.priority) return;
  remove(entry.id);
  const auto place = std::find_if(entries_.begin(), entries_.end(),
                                  [&](const Entry& other) { return overtakes(entry, other); });
  entries_.insert(place, entry);
}

bool RequestQueue::remove(ParticipantId id) {
  return std::erase_if(entries_, [id](const Entry& entry) { return entry.id == id; }) != 0;
}

const RequestQueue::Entry* RequestQueue::find(ParticipantId id) const {
  for (const Entry& entry : entries_) {
    if (entry.id == id) return &entry;
  }
  return nullptr;
}

QueueStatus RequestQueue::status(ParticipantId id) const {
  const Entry* entry = find(id);
  if (entry == nullptr) return {};
  const auto position = std::min<std::ptrdiff_t>(entry - entries_.data() + 1, unknown_position);
  return {.priority = entry->priority, .position = static_cast<std::uint16_t>(position)};
}

}  // namespace talkburst::floor_control
