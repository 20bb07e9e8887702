// A session's user plane, with what happens in it reported to the embedder.
#pragma once

#include "media/conference.hpp"
#include "server/context.hpp"

namespace talkburst::server {

class ObservedFloor {
 public:
  /// Neither handler may destroy this object.
  ObservedFloor(Context& context, Address session, const ServerFloorTimers& timers,
                std::function<void()> inactive, const std::function<void(bool)>& talking);

  /// `real` is for the embedder; the others see `participant.identity`.
  media::ParticipantId add(const Identity& real, media::Conference::Participant participant);
  void remove(media::ParticipantId id);
  void update(media::ParticipantId id, const Stream& stream) { conference_->update(id, stream); }

  bool would_grant(const Stream& stream) const { return conference_->would_grant(stream); }
  void set_expecting_others(bool expecting) { conference_->set_expecting_others(expecting); }
  void set_separation(media::Conference::Separation separation) {
    conference_->set_separation(separation);
  }
  void set_ordinary(media::ParticipantId id, bool ordinary) {
    conference_->set_ordinary(id, ordinary);
  }
  void set_inactivity(Duration limit) { conference_->set_inactivity(limit); }
  void keep_start(Duration limit) { conference_->keep_start(limit); }

  /// Goes silent, so that those who are removed next are not told of each other. Only remove() may
  /// be called afterwards.
  void close();

 private:
  server_event::ParticipantEvent about(media::ParticipantId id) const;

  Context& context_;
  Address session_;
  std::unordered_map<media::ParticipantId, Identity> identities_;
  std::optional<media::Conference> conference_;
};

}  // namespace talkburst::server
