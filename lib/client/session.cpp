// The Session handle: checks that a call fits the session's state, and passes it on.
#include "client/participation.hpp"
#include "client/referrals.hpp"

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
  return failure(Error::Kind::wrong_state, link->info.state == SessionState::rejoining
                                               ? "the session is interrupted"
                                               : "the session has not started");
}

Result<Participation*> ringing(const Link& link) {
  auto found = live(link);
  if (!found || link->info.state == SessionState::ringing) return found;
  return failure(Error::Kind::wrong_state, "the session is not a ringing invitation");
}

using Verdict = floor_control::Decision::Verdict;

Result<> decide(const Link& link, Verdict verdict, std::uint32_t ticket) {
  return active(link).and_then(
      [&](Participation* ours) { return ours->terminal().moderator().decide(verdict, ticket); });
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
  return ringing(link_).map([](Participation* ours) { ours->decline(); });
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
  return active(link_).map([&](Participation* ours) { ours->modify({.on_hold = on_hold}); });
}

Result<> Session::limit_modes(std::uint16_t mode_set) const {
  return active(link_).and_then([&](Participation* ours) -> Result<> {
    const Codec codec = ours->info().format->codec;
    const int count = codec == Codec::amr ? 8 : codec == Codec::amr_wb ? 9 : 0;
    if (count == 0) return failure(Error::Kind::wrong_state, "only AMR and AMR-WB have modes");
    if (mode_set >> count != 0) {
      return failure(
          Error::Kind::invalid_argument,
          std::string(to_string(codec)) + " has the modes 0 to " + std::to_string(count - 1));
    }
    ours->modify({.mode_set = mode_set});
    return {};
  });
}

Result<> Session::set_primary(bool primary) const {
  return active(link_).map([&](Participation* ours) { ours->modify({.primary = primary}); });
}

Result<> Session::set_locked(bool locked) const {
  return active(link_).map([&](Participation* ours) { ours->modify({.locked = locked}); });
}

Result<> Session::report_qoe(QoeProfile achieved) const {
  return active(link_).and_then([&](Participation* ours) -> Result<> {
    if (achieved < QoeProfile::basic || achieved > QoeProfile::professional) {
      return failure(Error::Kind::invalid_argument, "report basic, premium or professional");
    }
    if (!ours->info().qoe)
      return failure(Error::Kind::wrong_state, "the session has no QoE Profile");
    ours->modify({.qoe = achieved});
    return {};
  });
}

Result<> Session::moderate(bool moderator) const {
  return active(link_).map([&](Participation* ours) { ours->modify({.moderator = moderator}); });
}

Result<> Session::grant(std::uint32_t ticket) const {
  return decide(link_, Verdict::grant, ticket);
}

Result<> Session::deny(std::uint32_t ticket) const { return decide(link_, Verdict::deny, ticket); }

Result<> Session::revoke() const { return decide(link_, Verdict::revoke, 0); }

Roster Session::roster() const {
  return live(link_).map([](Participation* ours) { return ours->roster(); }).value_or(Roster{});
}

Result<RequestId> Session::add(const std::vector<Invitee>& invitees,
                               const AddOptions& options) const {
  return active(link_).and_then(
      [&](Participation* ours) { return client::add(*ours, invitees, options); });
}

Result<RequestId> Session::expel(const std::vector<Address>& participants) const {
  return active(link_).and_then(
      [&](Participation* ours) { return client::expel(*ours, participants); });
}

Result<RequestId> Session::end_for_all() const {
  return active(link_).and_then(
      [](Participation* ours) { return client::expel(*ours, {ours->info().identity}); });
}

Result<RequestId> Session::transfer_role(const TransferOptions& options) const {
  return active(link_).and_then(
      [&](Participation* ours) { return client::transfer_role(*ours, options); });
}

Result<RequestId> Session::declare_crisis() const {
  return active(link_).map([](Participation* ours) { return ours->declare_crisis(); });
}

Result<RequestId> Session::take_crisis(const std::vector<Invitee>& invitees,
                                       const AddOptions& options) const {
  return ringing(link_).and_then(
      [&](Participation* ours) { return ours->take_crisis(invitees, options); });
}

}  // namespace talkburst
