#include "adapters/sofia/loop.hpp"

#include "adapters/sofia/logging.hpp"

#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <array>
#include <cerrno>

namespace talkburst::sofia {
namespace {

using namespace std::chrono_literals;

// Bounds on one kind of work at a time, so that none starves the others.
constexpr int max_timers_per_turn = 1024;
constexpr int max_descriptors_per_turn = 256;
constexpr int max_turns_per_step = 64;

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
  loop->root_ = su_root_create(nullptr);
  su_wait_t wait{};
  if (loop->root_ == nullptr || su_wait_create(&wait, loop->epoll_.get(), SU_WAIT_IN) != 0) {
    return failed();
  }
  const auto note_ready = [](su_root_magic_t*, su_wait_t*, su_wakeup_arg_t* self) {
    static_cast<Loop*>(self)->epoll_ready_ = true;
    return 0;
  };
  loop->registration_ = su_root_register(loop->root_, &wait, note_ready, loop.get(), 0);
  if (loop->registration_ < 0) return failed();
  return loop;
}

Loop::~Loop() {
  if (registration_ >= 0) su_root_deregister(root_, registration_);
  if (root_ != nullptr) su_root_destroy(root_);
}

TimePoint Loop::now() const {
  return std::chrono::time_point_cast<Duration>(std::chrono::steady_clock::now());
}

std::chrono::system_clock::time_point Loop::calendar_time() const {
  return std::chrono::system_clock::now();
}

Clock::TimerId Loop::start_timer(Duration delay, std::function<void()> action) {
  // Sofia runs its timers and then sleeps for as long as it was told before they ran.
  if (inside_sofia_) wake();
  return timers_->add(now() + std::clamp(delay, Duration::zero(), longest_delay),
                      std::move(action));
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
  // Extracted, not erased: the reader may own other watched descriptors.
  readers_.extract(fd);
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
  if (const auto due = timers_->next_due()) max_wait = std::min(max_wait, *due - now());
  const auto wait = std::chrono::ceil<std::chrono::milliseconds>(
      std::clamp(max_wait, Duration::zero(), longest_wait));
  bool busy = false;
  {
    const Raised inside(inside_sofia_);
    busy = su_root_step(root_, static_cast<su_duration_t>(wait.count())) == 0;
  }
  fire_timers();
  if (std::exchange(epoll_ready_, false)) read_descriptors();
  return busy;
}

void Loop::read_descriptors() {
  std::array<epoll_event, max_descriptors_per_turn> events;
  const int count = epoll_wait(epoll_.get(), events.data(), max_descriptors_per_turn, 0);
  for (int i = 0; i < count; ++i) {
    const int fd = events[i].data.fd;
    if (fd == wakeup_.get()) {
      run_posted();
    } else if (const auto found = readers_.find(fd); found != readers_.end()) {
      // The copy keeps the reader alive if it unwatches itself.
      const auto reader = found->second;
      reader->on_ready();
    }
    fire_timers();
  }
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
  for (int fired = 0; fired < max_timers_per_turn && timers_->fire_next(now());) ++fired;
}

void Loop::wake() {
  const int saved = errno;  // We may be in a signal handler.
  eventfd_write(wakeup_.get(), 1);
  errno = saved;
}

}  // namespace talkburst::sofia
