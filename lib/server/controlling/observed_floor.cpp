#include "server/controlling/observed_floor.hpp"

namespace talkburst::server {

ObservedFloor::ObservedFloor(Context& context, Address session, const ServerFloorTimers& timers,
                             std::function<void()> inactive,
                             const std::function<void(bool)>& talking)
    : context_(context), session_(std::move(session)) {
  conference_.emplace(
      context.ports.clock, context.ports.random, timers,
      media::Conference::Events{
          .on_burst_started =
              [this, talking](media::ParticipantId talker, Priority priority) {
                talking(true);
                context_.events.emit(server_event::TalkBurstStarted{about(talker), priority});
              },
          .on_burst_ended =
              [this, talking](media::ParticipantId talker, media::BurstEnd) {
                talking(false);
                context_.events.emit(server_event::TalkBurstEnded{about(talker)});
              },
          .on_inactivity = std::move(inactive)});
  const Limits& limits = context.options.limits;
  conference_->set_rates(limits.floor_messages, limits.media_packets);
}

media::ParticipantId ObservedFloor::add(const Identity& real,
                                        media::Conference::Participant participant) {
  identities_[conference_->next_id()] = real;
  context_.events.emit(server_event::ParticipantJoined{about(conference_->next_id())});
  return conference_->add(std::move(participant)).id;
}

void ObservedFloor::remove(media::ParticipantId id) {
  if (conference_) conference_->remove(id);
  context_.events.emit(server_event::ParticipantLeft{about(id)});
  identities_.erase(id);
}

void ObservedFloor::close() {
  if (const auto talker = conference_->talker()) {
    context_.events.emit(server_event::TalkBurstEnded{about(*talker)});
  }
  conference_.reset();
}

server_event::ParticipantEvent ObservedFloor::about(media::ParticipantId id) const {
  return {{{}, session_}, identities_.at(id)};
}

}  // namespace talkburst::server
