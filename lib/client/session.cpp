// The Session handle: checks that a call fits the session's state, and passes it on.
#include "client/participation.hpp"

namespace talkburst {
namespace {

using client::Participation;
using Link = std::shared_ptr<detail::SessionLink>;

Result<Participation*> live(const Link& link) {
  if (link && link->participation != nullptr) return link->participation;
  return failure(Error::Kind::ended, "the session has ended");
}

Result<Participation*> active(const Link& link) {
  auto found = live(link);
  if (!found || link->info.state == SessionState::active) return found;
  return failure(Error::Kind::wrong_state, "the session has not started");
}

Result<Participation*> ringing(const Link& link) {
  auto found = live(link);
  if (!found || link->info.state == SessionState::ringing) return found;
  return failure(Error::Kind::wrong_state, "the session is not a ringing invitation");
}

}  // namespace

std::uint64_t Session::id() const { return link_ ? link_->id : 0; }

SessionInfo Session::info() const {
  if (!link_) return {};
  SessionInfo info = link_->info;
  if (link_->participation != nullptr) info.floor = link_->participation->floor_state();
  return info;
}

Result<> Session::accept() const {
  return ringing(link_).map([](Participation* ours) { ours->accept(); });
}

Result<> Session::decline() const {
  return ringing(link_).map([](Participation* ours) { ours->leave(); });
}

Result<> Session::leave() const {
  return live(link_).map([](Participation* ours) { ours->leave(); });
}

Result<> Session::press(Priority priority) const {
  return live(link_).and_then([&](Participation* ours) { return ours->press(priority); });
}

Result<> Session::release() const {
  return live(link_).map([](Participation* ours) { ours->release(); });
}

Result<> Session::request_queue_position() const {
  return active(link_).and_then(
      [](Participation* ours) { return ours->terminal().request_queue_status(); });
}

Result<> Session::speak(Bytes frame) const {
  return active(link_).and_then([&](Participation* ours) { return ours->terminal().speak(frame); });
}

Result<> Session::hold(bool on_hold) const {
  return active(link_).map([&](Participation* ours) { ours->hold(on_hold); });
}

}  // namespace talkburst
