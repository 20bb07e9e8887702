// Virtual time, and machines that write down what they do.
#pragma once

#include "floor/client_machine.hpp"
#include "floor/server_machine.hpp"
#include "model/timer_queue.hpp"

#include <fmt/format.h>
#include <catch2/catch.hpp>

namespace talkburst::floor_control::test {

using namespace std::chrono_literals;
using Lines = std::vector<std::string>;

/// How often this program has called operator new.
std::size_t allocations();

class FakeClock : public Clock {
 public:
  TimePoint now() const override { return now_; }
  std::chrono::system_clock::time_point calendar_time() const override {
    return std::chrono::system_clock::time_point(now_.time_since_epoch());
  }
  TimerId start_timer(Duration delay, std::function<void()> action) override {
    return timers_.add(now_ + delay, std::move(action));
  }
  void cancel_timer(TimerId id) override { timers_.cancel(id); }

  void advance(Duration time) {
    const TimePoint end = now_ + time;
    for (auto due = timers_.next_due(); due && *due <= end; due = timers_.next_due()) {
      now_ = *due;
      timers_.fire_next(now_);
    }
    now_ = end;
  }
  std::size_t timers() const { return timers_.size(); }

 private:
  TimePoint now_{};
  TimerQueue timers_;
};

struct Recorder {
  /// What has happened since the last call.
  Lines take() { return std::exchange(lines, {}); }

  void note(const std::string& line) {
    lines.push_back(line);
    if (hook) hook(line);
  }

  FakeClock clock;
  Lines lines;
  std::vector<Message> messages;
  std::function<void(const std::string&)> hook;
};

struct ServerRig : Recorder, ServerMachine::Listener {
  explicit ServerRig(const ServerFloorTimers& timers = {}) : machine(clock, *this, timers) {}

  static Participant unit(ParticipantId id, const FloorFeatures& features = {}) {
    return {.uri = fmt::format("sip:{}@x", id), .features = features};
  }

  /// Joins participants 1 to `count`.
  void gather(ParticipantId count, const FloorFeatures& features = {}) {
    for (ParticipantId id = 1; id <= count; ++id) machine.join(id, unit(id, features));
    take();
  }

  void give_floor(ParticipantId id, Priority priority = Priority::normal) {
    REQUIRE(machine.request(id, priority) == ServerMachine::Outcome::granted);
    take();
  }

  /// A packet now, and then one every 100 ms until just before `time` has passed.
  void talk(ParticipantId id, Duration time) {
    for (; time > 0s; time -= 100ms) {
      REQUIRE(machine.media(id, ++sequence, 7) == ServerMachine::Verdict::relay);
      clock.advance(100ms);
    }
  }

  void send(ParticipantId to, const Message& message) override {
    messages.push_back(message);
    note(fmt::format("{}: {}", to, describe(message)));
  }
  void broadcast(const Message& message, std::span<const ParticipantId> skip) override {
    messages.push_back(message);
    std::string to = "all";
    for (const ParticipantId id : skip) to += fmt::format(" but {}", id);
    note(to + ": " + describe(message));
  }
  void on_burst_started(ParticipantId talker, Priority /*priority*/) override {
    note(fmt::format("started {}", talker));
  }
  void on_burst_ended(ParticipantId talker, BurstEnd why) override {
    constexpr std::array names{"released",   "silence", "left",         "too long",
                               "pre-empted", "alone",   "no permission"};
    note(fmt::format("ended {} {}", talker, names.at(static_cast<std::size_t>(why))));
  }
  void on_inactivity() override { note("inactive"); }

  std::uint16_t sequence = 0;
  ServerMachine machine;
};

struct ClientRig : Recorder, ClientMachine::Listener {
  explicit ClientRig(const FloorFeatures& features = {})
      : machine(clock, *this, {.features = features, .ssrc = 1}) {}

  void take_floor() {
    REQUIRE(machine.press());
    machine.receive(Granted{.talk_limit = 30s});
    take();
  }

  void send(const Message& message) override {
    messages.push_back(message);
    note("> " + describe(message));
  }
  void on_granted(const Granted& granted) override { note(describe(granted)); }
  void on_denied(const Deny& deny) override { note(describe(deny)); }
  void on_queued(const QueueStatus& status) override { note(describe(status)); }
  void on_revoked(const Revoke& revoke) override { note(describe(revoke)); }
  void on_taken(const Taken& taken) override { note(describe(taken)); }
  void on_idle() override { note("Idle"); }
  void on_request_timed_out() override { note("timed out"); }

  ClientMachine machine;
};

}  // namespace talkburst::floor_control::test
