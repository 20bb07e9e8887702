// The moderator's side of moderated floor control: sees the requests, and gets decisions through.
#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <talkburst/clock.hpp>
#include <talkburst/floor_messages.hpp>
#include <talkburst/result.hpp>
#include <vector>

namespace talkburst::floor_control {

class Moderator {
 public:
  using Entries = std::vector<PendingRequests::Entry>;

  /// Either handler may call this object, and neither may destroy it.
  Moderator(Clock& clock, Duration resend, std::function<void(const Decision&)> send,
            std::function<void(const Entries&)> changed)
      : resend_(resend), send_(std::move(send)), changed_(std::move(changed)), timer_(clock) {}

  /// Whether the role is ours.
  void set_active(bool active);
  void receive(const PendingRequests& pending);
  /// Fails with wrong_state without the role, and with `ended` for a ticket that does not wait.
  /// `revoke` takes no ticket: it is for the talk burst that the latest list was sent in.
  Result<> decide(Decision::Verdict verdict, std::uint32_t ticket = 0);

 private:
  bool is_undecided(std::uint32_t ticket) const;
  void send_first();

  Duration resend_;
  std::function<void(const Decision&)> send_;
  std::function<void(const Entries&)> changed_;
  bool active_ = false;
  std::optional<PendingRequests> latest_;
  std::deque<Decision> decisions_;  // The first is under way, once it has a number.
  Timer timer_;
};

}  // namespace talkburst::floor_control
