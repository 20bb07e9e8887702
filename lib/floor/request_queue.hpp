// The requests that wait for the floor, best first.
#pragma once

#include <talkburst/floor_messages.hpp>

#include <vector>

namespace talkburst::floor_control {

/// Chosen by the owner of the floor; unique among its participants.
using ParticipantId = std::uint64_t;

class RequestQueue {
 public:
  struct Entry {
    ParticipantId id = 0;
    Priority priority = Priority::normal;
    std::optional<std::uint64_t> timestamp{};
    bool pre_empting = false;  ///< The talker is being revoked for it, so nobody overtakes it.
    std::uint32_t ticket = 0;  ///< What a moderator knows it by.
  };

  /// Orders by priority, then by timestamp where both have one, then by arrival. A participant
  /// has one entry, which keeps its place unless its priority changes.
  void put(const Entry& entry);
  bool remove(ParticipantId id);

  const Entry* find(ParticipantId id) const;
  const Entry* head() const { return entries_.empty() ? nullptr : &entries_.front(); }
  QueueStatus status(ParticipantId id) const;
  const std::vector<Entry>& entries() const { return entries_; }
  std::size_t size() const { return entries_.size(); }

 private:
  std::vector<Entry> entries_;
};

}  // namespace talkburst::floor_control
