// The event loop: Sofia's own, with timers, posted actions and more descriptors beside it.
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
#include <unordered_map>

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
  /// Whether the reader of `fd` is also called when there is room to write.
  void await_room(int fd, bool wanted);
  void unwatch(int fd);

  /// Destroys the waiting timers and posted actions, and so whatever they own.
  void drop_pending();

  su_root_t* root() const { return root_; }
  Log* log() const { return log_; }

 private:
  explicit Loop(Log* log);

  /// Waits and dispatches once. True when a descriptor was ready, so that more may be.
  bool turn(Duration max_wait);
  void read_descriptors();
  void run_posted();
  void fire_timers();
  void wake();

  Log* log_;
  Descriptor epoll_;  ///< Holds `wakeup_` and the watched descriptors; Sofia waits on it.
  Descriptor wakeup_;
  su_root_t* root_ = nullptr;
  int registration_ = -1;
  bool epoll_ready_ = false;
  bool dispatching_ = false;
  bool inside_sofia_ = false;
  std::atomic<bool> stopping_ = false;
  std::unique_ptr<TimerQueue> timers_ = std::make_unique<TimerQueue>();
  std::unordered_map<int, std::shared_ptr<Reader>> readers_;
  std::mutex posted_mutex_;
  std::deque<std::function<void()>> posted_;
};

}  // namespace talkburst::sofia
