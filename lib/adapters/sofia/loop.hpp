// The event loop, which gives Sofia a step whenever one of its sockets or timers needs that. Left
// to wait by itself, Sofia spins for the last half millisecond before each timer.
//
// Nothing of the user's runs under Sofia's stack frames. Its callbacks only take notes and start
// zero-delay timers, so a handler may do anything, throwing included.
#pragma once

#include "adapters/sofia/sockets.hpp"
#include "model/timer_queue.hpp"

#include <talkburst/ports.hpp>

#include <sofia-sip/su_wait.h>

#include <atomic>
#include <deque>
#include <memory>
#include <mutex>
#include <vector>

namespace talkburst::sofia {

class Loop final : public Clock {
 public:
  class Reader {
   public:
    virtual ~Reader() = default;
    virtual void on_ready() = 0;
  };

  static Result<std::unique_ptr<Loop>> create(Log* log);
  ~Loop() override;

  TimePoint now() const override;
  std::chrono::system_clock::time_point calendar_time() const override;
  TimerId start_timer(Duration delay, std::function<void()> action) override;
  void cancel_timer(TimerId id) override;

  // As in Stack.
  void run();
  void step(Duration max_wait);
  void stop();
  void post(std::function<void()> action);

  /// Calls `reader` whenever `fd` has data, until unwatch(). False, with errno set, on failure.
  bool watch(int fd, std::shared_ptr<Reader> reader);
  /// For a reader that no callback destroys.
  bool watch(int fd, Reader& reader);
  /// For a socket that Sofia reads.
  bool watch_for_sofia(int fd) { return watch(fd, sofia_); }
  /// Whether the reader of `fd` is also called when there is room to write.
  void await_room(int fd, bool wanted);
  void unwatch(int fd);

  /// Destroys the waiting timers and posted actions, and so whatever they own.
  void drop_pending();

  su_root_t* root() const { return sofia_.root; }
  Log* log() const { return log_; }

 private:
  struct Stepper final : Reader {
    void on_ready() override;

    su_root_t* root = nullptr;
    bool has_read = false;  ///< In its last step, so that more may wait.
  };

  explicit Loop(Log* log);

  /// Waits and dispatches once. True when more may be ready.
  bool turn(Duration max_wait);
  /// Gives the time until the next.
  Duration fire_sofias_timers();
  void count_events(int count);
  void dispatch(int fd);
  void run_posted();
  void fire_timers();
  /// Timers run all signalling. What is left of them waits until speech has had its next turn.
  bool is_behind() const { return time_for_timers_ <= Duration::zero(); }
  void wake();

  Log* log_;
  Descriptor epoll_;  ///< Holds `wakeup_` and the watched descriptors.
  Descriptor wakeup_;
  Stepper sofia_;
  bool dispatching_ = false;
  TimePoint counting_since_{};
  int events_counted_ = 0;
  bool crowded_ = false;        ///< Events come so often that it pays to let them gather.
  Duration time_for_timers_{};  ///< What is left of it in this turn.
  TimePoint sofia_rests_until_{};
  std::atomic<bool> stopping_ = false;
  std::unique_ptr<TimerQueue> timers_ = std::make_unique<TimerQueue>();
  std::vector<std::shared_ptr<Reader>> readers_;  ///< By descriptor.
  std::mutex posted_mutex_;
  std::deque<std::function<void()>> posted_;
};

}  // namespace talkburst::sofia
