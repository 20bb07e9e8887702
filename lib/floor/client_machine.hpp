// A PoC Client's view of the floor. Knows no socket and no packet format.
#pragma once

#include <talkburst/clock.hpp>
#include <talkburst/floor_messages.hpp>
#include <talkburst/result.hpp>

#include "floor/outbox.hpp"

namespace talkburst::floor_control {

class ClientMachine {
 public:
  /// Any of these may call the machine; none may destroy it. Repeated messages are reported once.
  class Listener {
   public:
    virtual ~Listener() = default;

    virtual void send(const Message& message) = 0;

    virtual void on_granted(const Granted& granted) = 0;
    virtual void on_denied(const Deny& deny) = 0;
    virtual void on_queued(const QueueStatus& status) = 0;
    /// The Release goes out after this call, and names what was sent() during it.
    virtual void on_revoked(const Revoke& revoke) = 0;
    /// Speech that comes before its Taken is reported with only the SSRC, and again with the name.
    /// Like on_idle(), it also ends our own burst when the server has ended that without a Revoke.
    virtual void on_taken(const Taken& taken) = 0;
    virtual void on_idle() = 0;
    virtual void on_request_timed_out() = 0;
  };

  struct Options {
    FloorFeatures features{};
    ClientFloorTimers timers{};
    std::optional<std::uint32_t> ssrc{};  ///< Ours, to recognise a Taken that names us.
  };

  enum class State { no_permission, requesting, queued, talking, releasing };

  ClientMachine(Clock& clock, Listener& listener, const Options& options);

  /// Our INVITE or REFER was an implicit request (5.11) and has been accepted. The key counts as
  /// held until release(). If no answer comes within T11, a Request follows.
  void start_implicit_request();

  /// The SDP answer had tb_granted=1 (5.11). Reports a grant whose talk limit is unknown.
  void start_granted();

  void set_features(const FloorFeatures& features) { options_.features = features; }

  /// False while no speech is sent to us (on hold), so that silence does not mean a free floor.
  void set_expecting_media(bool expecting);

  /// Asks for the floor, at no more than the agreed priority. While a release is under way, the
  /// request follows it. Does nothing when the floor is held or asked for already.
  /// Fails with wrong_state during T12, and with invalid_argument for Priority::listen_only.
  Result<> press(Priority priority = Priority::normal);

  /// Gives up the floor or the request, if there is one.
  void release();

  /// The answer comes through on_queued(). Fails with wrong_state unless queued.
  Result<> request_queue_status();

  /// Connect and Disconnect are not the floor's business, and are ignored.
  void receive(const Message& message);

  /// For every RTP packet of our burst.
  void sent(std::uint16_t sequence) { last_sent_ = sequence; }

  /// For every RTP packet with speech. It neither allocates, touches a timer nor calls the
  /// listener, unless the packet is the first news of a talker or ends a release.
  void media_received(std::uint32_t ssrc);

  State state() const { return state_; }
  bool may_talk() const { return state_ == State::talking; }

  /// Of the latest grant, also one that was not reported because SDP had granted first.
  std::chrono::seconds talk_limit() const { return talk_limit_; }

 private:
  void handle(const Granted& granted);
  void handle(const Taken& taken);
  void handle(const Deny& deny);
  void handle(const Idle& idle);
  void handle(const Revoke& revoke);
  void handle(const QueueStatus& status);

  void enter(State state);
  void prepare_request(Priority priority);
  void begin_request();
  void await_answer(int resends_left);
  void end_request();
  void refuse(const Deny& deny);
  void begin_release();
  void repeat_release(int resends_left);
  void end_release();
  void drop_key();

  void show_talker(const Taken& taken);
  void show_idle();
  void watch_silence();

  void send(Message message);
  void start(Timer& timer, Duration delay, std::function<void()> action);

  Clock& clock_;
  Listener& listener_;
  Options options_;
  State state_ = State::no_permission;

  bool key_held_ = false;
  bool implicit_ = false;
  Request request_{};
  std::optional<QueueStatus> reported_status_;
  std::chrono::seconds talk_limit_{};
  std::optional<std::uint16_t> last_sent_;
  TimePoint may_ask_at_ = TimePoint::min();  // T12

  std::optional<Taken> talker_;
  bool idle_shown_ = false;
  bool expecting_media_ = true;
  TimePoint last_heard_{};
  std::optional<std::uint32_t> heard_ssrc_;
  TimePoint stragglers_until_ = TimePoint::min();

  Outbox outbox_;
  Timer resend_{clock_};        // T10 or T11
  Timer end_of_media_{clock_};  // T13
};

}  // namespace talkburst::floor_control
