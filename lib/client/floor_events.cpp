#include "client/floor_events.hpp"

#include "model/text.hpp"

namespace talkburst::client {
namespace {

using namespace floor_control;

std::optional<std::chrono::seconds> limit_of(const Granted& granted) {
  if (granted.talk_limit.count() == 0 || granted.talk_limit == no_talk_limit) return std::nullopt;
  return granted.talk_limit;
}

std::optional<int> position_of(const QueueStatus& status) {
  if (status.position == unknown_position) return std::nullopt;
  return status.position;
}

std::optional<Identity> printable(std::optional<Identity> talker) {
  if (talker) talker->name = text::printable(talker->name);
  return talker;
}

}  // namespace

media::Terminal::Events floor_events(Participation& session) {
  media::Terminal::Events events;
  events.on_granted = [&session](const Granted& granted) {
    session.info().talker.reset();
    session.emit<event::FloorGranted>(limit_of(granted));
  };
  events.on_denied = [&session](const Deny& deny) {
    session.emit<event::FloorDenied>(deny.reason, text::printable(deny.phrase));
  };
  events.on_queued = [&session](const QueueStatus& status) {
    session.emit<event::FloorQueued>(position_of(status), status.priority);
  };
  events.on_revoked = [&session](const Revoke& revoke) {
    session.emit<event::FloorRevoked>(revoke.reason, revoke.retry_after);
  };
  events.on_taken = [&session](const Taken&, const std::optional<Identity>& talker) {
    session.info().talker = printable(talker);
    session.emit<event::FloorTaken>(session.info().talker);
  };
  events.on_idle = [&session] {
    session.info().talker.reset();
    session.emit<event::FloorIdle>();
  };
  events.on_request_timed_out = [&session] { session.emit<event::FloorRequestTimedOut>(); };
  events.on_speech = [&session](const SpeechFrame& frame, const std::optional<Identity>& talker) {
    session.emit<event::SpeechReceived>(frame, printable(talker));
  };
  events.on_pending_requests = [&session](const Moderator::Entries& entries) {
    std::vector<FloorRequest> requests;
    for (const auto& entry : entries) {
      requests.push_back({entry.ticket,
                          {Address::parse(entry.uri).value_or(Address()), entry.name},
                          entry.priority});
    }
    session.emit<event::FloorRequestsChanged>(std::move(requests));
  };
  return events;
}

}  // namespace talkburst::client
