#include "adapters/sofia/loop.hpp"

#include "adapters/sofia/logging.hpp"

#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <thread>

namespace talkburst::sofia {
namespace {

using namespace std::chrono_literals;

// Bounds on one kind of work at a time, so that none starves the others.
constexpr Duration time_for_timers_per_turn = 2ms;
constexpr int max_descriptors_per_turn = 256;
constexpr int max_turns_per_step = 64;
constexpr int long_turn = 8;

// To wake costs more than most timers do, so those that can wait are done together.
constexpr Duration sofias_rest = 4ms;
constexpr Duration long_delay = 10s;
constexpr Duration grain_of_long_delays = 50ms;

// It also costs more than to relay a packet. So while two events or more come in this time, the
// loop sleeps through it and takes them together, as a network card does with its interrupts.
constexpr std::chrono::milliseconds gathering_time = 1ms;
constexpr Duration counting_time = 100ms;

constexpr Duration longest_wait = 1h;
constexpr Duration longest_delay = std::chrono::years(100);

/// Holds a flag up for one scope.
class Raised {
 public:
  explicit Raised(bool& flag) : flag_(flag) { flag_ = true; }
  Raised(const Raised&) = delete;
  Raised& operator=(const Raised&) = delete;
  ~Raised() { flag_ = false; }

 private:
  bool& flag_;
};

bool add_to_epoll(const Descriptor& epoll, int fd) {
  epoll_event event{.events = EPOLLIN, .data = {.fd = fd}};
  return epoll_ctl(epoll.get(), EPOLL_CTL_ADD, fd, &event) == 0;
}

}  // namespace

Loop::Loop(Log* log)
    : log_(log),
      epoll_(epoll_create1(EPOLL_CLOEXEC)),
      wakeup_(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)) {}

Result<std::unique_ptr<Loop>> Loop::create(Log* log) {
  const auto failed = [] {
    return failure(Error::Kind::unavailable,
                   "cannot create the event loop: " + describe_error(errno));
  };
  // su_init() also ignores SIGPIPE, which Sofia's writes to a closed connection would raise.
  static std::once_flag initialised;
  std::call_once(initialised, su_init);

  std::unique_ptr<Loop> loop(new Loop(log));
  if (!loop->epoll_ || !loop->wakeup_ || !add_to_epoll(loop->epoll_, loop->wakeup_.get())) {
    return failed();
  }
  loop->sofia_.root = su_root_create(nullptr);
  if (loop->root() == nullptr) return failed();
  su_root_threading(loop->root(), 0);  // Or nta starts a thread just to free its transactions.
  return loop;
}

Loop::~Loop() {
  if (root() != nullptr) su_root_destroy(root());
}

void Loop::Stepper::on_ready() { has_read = su_root_step(root, 0) == 0; }

TimePoint Loop::now() const {
  return std::chrono::time_point_cast<Duration>(std::chrono::steady_clock::now());
}

std::chrono::system_clock::time_point Loop::calendar_time() const {
  return std::chrono::system_clock::now();
}

Clock::TimerId Loop::start_timer(Duration delay, std::function<void()> action) {
  TimePoint due = now() + std::clamp(delay, Duration::zero(), longest_delay);
  if (delay >= long_delay)
    due += grain_of_long_delays - due.time_since_epoch() % grain_of_long_delays;
  return timers_->add(due, std::move(action));
}

void Loop::cancel_timer(TimerId id) { timers_->cancel(id); }

void Loop::run() {
  if (dispatching_) return;
  while (!stopping_.exchange(false)) turn(longest_wait);
}

void Loop::step(Duration max_wait) {
  if (dispatching_) return;
  // Sofia reads one message from a socket in a turn.
  bool busy = turn(max_wait);
  for (int turns = 1; busy && turns < max_turns_per_step; ++turns) busy = turn(Duration::zero());
}

void Loop::stop() {
  stopping_ = true;
  wake();
}

void Loop::post(std::function<void()> action) {
  if (!action) return;
  // Woken under the lock: the action may lead to this object's end as soon as it can be taken.
  const std::lock_guard lock(posted_mutex_);
  posted_.push_back(std::move(action));
  if (posted_.size() == 1) wake();
}

bool Loop::watch(int fd, std::shared_ptr<Reader> reader) {
  if (!add_to_epoll(epoll_, fd)) return false;
  if (std::ssize(readers_) <= fd) readers_.resize(fd + 1);
  readers_[fd] = std::move(reader);
  return true;
}

bool Loop::watch(int fd, Reader& reader) {
  return watch(fd, std::shared_ptr<Reader>(std::shared_ptr<void>(), &reader));
}

void Loop::await_room(int fd, bool wanted) {
  epoll_event event{.events = wanted ? EPOLLIN | EPOLLOUT : EPOLLIN, .data = {.fd = fd}};
  epoll_ctl(epoll_.get(), EPOLL_CTL_MOD, fd, &event);
}

void Loop::unwatch(int fd) {
  epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, fd, nullptr);
  // Taken out before it ends: the reader may own other watched descriptors.
  if (fd >= 0 && fd < std::ssize(readers_)) std::exchange(readers_[fd], nullptr).reset();
}

void Loop::drop_pending() {
  const auto timers = std::exchange(timers_, std::make_unique<TimerQueue>());
  decltype(posted_) posted;
  const std::lock_guard lock(posted_mutex_);
  posted.swap(posted_);
}

bool Loop::turn(Duration max_wait) {
  const Raised dispatching(dispatching_);
  const LogScope logging(log_);
  max_wait = std::min(max_wait, fire_sofias_timers());
  if (const auto due = timers_->next_due()) max_wait = std::min(max_wait, *due - now());
  const auto wait = std::chrono::ceil<std::chrono::milliseconds>(
      std::clamp(max_wait, Duration::zero(), longest_wait));

  std::array<epoll_event, max_descriptors_per_turn> events;
  const int count = epoll_wait(epoll_.get(), events.data(), max_descriptors_per_turn,
                               crowded_ ? 0 : static_cast<int>(wait.count()));
  if (crowded_ && count == 0) std::this_thread::sleep_for(std::min(wait, gathering_time));
  count_events(count);
  time_for_timers_ = time_for_timers_per_turn;
  fire_timers();
  for (int i = 0; i < count; ++i) {
    dispatch(events[i].data.fd);
    // Sofia reads one message in a step, which would leave SIP no share of a long turn.
    if (count > long_turn && sofia_.has_read && !is_behind()) sofia_.on_ready();
    fire_timers();
  }
  return count > 0 || is_behind();
}

void Loop::count_events(int count) {
  events_counted_ += std::max(count, 0);
  const TimePoint time = now();
  if (time - counting_since_ < counting_time) return;
  crowded_ = std::exchange(events_counted_, 0) * gathering_time >= 2 * (time - counting_since_);
  counting_since_ = time;
}

Duration Loop::fire_sofias_timers() {
  if (const Duration rest = sofia_rests_until_ - now(); rest > Duration::zero()) return rest;
  su_duration_t next = SU_WAIT_FOREVER;
  if (su_timer_expire(su_task_timers(su_root_task(root())), &next, su_now()) == 0) {
    return next == SU_WAIT_FOREVER ? longest_wait : std::chrono::milliseconds(next + 1);
  }
  sofia_.on_ready();  // They may have left messages for Sofia itself.
  sofia_rests_until_ = now() + sofias_rest;
  return sofias_rest;
}

void Loop::dispatch(int fd) {
  if (fd == wakeup_.get()) return run_posted();
  // The copy keeps the reader alive if it unwatches itself.
  if (const auto reader = readers_[fd]) reader->on_ready();
}

void Loop::run_posted() {
  eventfd_t ignored = 0;
  eventfd_read(wakeup_.get(), &ignored);
  std::unique_lock lock(posted_mutex_);
  // post() wakes for the first action only. This covers those that are left when we return.
  if (!posted_.empty()) wake();
  for (auto left = posted_.size(); left > 0; --left) {
    {
      const auto action = std::move(posted_.front());
      posted_.pop_front();
      lock.unlock();
      action();
    }
    fire_timers();
    lock.lock();
  }
}

void Loop::fire_timers() {
  for (TimePoint time = now(); !is_behind() && timers_->fire_next(time);) {
    const TimePoint start = std::exchange(time, now());
    time_for_timers_ -= time - start;
  }
}

void Loop::wake() {
  const int saved = errno;  // We may be in a signal handler.
  eventfd_write(wakeup_.get(), 1);
  errno = saved;
}

}  // namespace talkburst::sofia
