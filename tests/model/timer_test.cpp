#include "model/timer_queue.hpp"

#include "support/common.hpp"

namespace talkburst {
namespace {

using namespace std::chrono_literals;

struct QueueClock final : Clock {
  TimePoint now() const override { return time; }
  std::chrono::system_clock::time_point calendar_time() const override { return {}; }
  TimerId start_timer(Duration delay, std::function<void()> action) override {
    return queue.add(time + delay, std::move(action));
  }
  void cancel_timer(TimerId id) override { queue.cancel(id); }

  void advance(Duration step) {
    time += step;
    while (queue.fire_next(time)) {
    }
  }

  TimePoint time{};
  TimerQueue queue;
};

TEST_CASE("Timers fire by due time, then in the order started") {
  QueueClock clock;
  std::string fired;
  CHECK_FALSE(clock.queue.next_due());
  clock.start_timer(2s, [&] { fired += 'c'; });
  clock.start_timer(1s, [&] { fired += 'a'; });
  clock.start_timer(1s, [&] { fired += 'b'; });
  CHECK(clock.queue.next_due() == TimePoint(1s));
  clock.advance(1s - 1us);
  CHECK(fired.empty());
  clock.advance(1us);
  CHECK(fired == "ab");
  CHECK(clock.queue.size() == 1);
}

TEST_CASE("An action may cancel itself and a timer that is due with it") {
  QueueClock clock;
  std::string fired;
  std::array<Clock::TimerId, 2> ids{};
  ids[0] = clock.start_timer(1s, [&] {
    for (const Clock::TimerId id : ids) clock.cancel_timer(id);
    fired += 'a';
  });
  ids[1] = clock.start_timer(1s, [&] { fired += 'b'; });
  clock.advance(1s);
  CHECK(fired == "a");
  CHECK(clock.queue.size() == 0);
}

TEST_CASE("An old id cancels nothing, and a long timer is found after many short ones") {
  QueueClock clock;
  std::vector<Clock::TimerId> lasting;
  std::vector<Clock::TimerId> spent;
  int fired = 0;
  for (int round = 0; round < 100; ++round) {
    lasting.push_back(clock.start_timer(1h, [] {}));
    for (int i = 0; i < round % 7; ++i) spent.push_back(clock.start_timer(1s, [&] { ++fired; }));
    clock.advance(1s);
    for (const Clock::TimerId id : spent) clock.cancel_timer(id);
    REQUIRE(clock.queue.size() == lasting.size());
  }
  CHECK(fired == std::ssize(spent));
  for (const Clock::TimerId id : lasting) clock.cancel_timer(id);
  CHECK(clock.queue.size() == 0);
}

TEST_CASE("A Timer is replaced by a new start, and dies with its owner") {
  QueueClock clock;
  std::string fired;
  {
    Timer timer(clock);
    timer.start(1s, [&] { fired += 'a'; });
    timer.start(2s, [&] { fired += 'b'; });
    CHECK(timer.running());
    clock.advance(2s);
    CHECK_FALSE(timer.running());
    timer.start(1s, [&] { fired += 'c'; });
  }
  clock.advance(1s);
  CHECK(fired == "b");
}

TEST_CASE("A Timer may be restarted or destroyed by its own action") {
  QueueClock clock;
  std::string fired;
  auto timer = std::make_unique<Timer>(clock);
  timer->start(1s, [&] {
    timer->start(1s, [&, last = std::string(40, 'b')] {
      timer.reset();
      fired += last.front();
    });
    fired += 'a';
  });
  clock.advance(1s);
  clock.advance(1s);
  CHECK(fired == "ab");
}

TEST_CASE("A Timer may be stopped or restarted when its action holds the last reference to it") {
  QueueClock clock;
  auto owner = std::make_shared<Timer>(clock);
  const std::weak_ptr<Timer> watch = owner;
  Timer& timer = *owner;
  timer.start(1s, [owner = std::move(owner)] {});
  SECTION("stopped") { timer.stop(); }
  SECTION("restarted") {
    timer.start(1s, [] {});
  }
  CHECK(watch.expired());
  CHECK(clock.queue.size() == 0);
}

TEST_CASE("Pending actions may own Timers when they are cancelled or the queue is destroyed") {
  auto clock = std::make_unique<QueueClock>();
  const auto start_pair = [&] {
    const auto timer = std::make_shared<Timer>(*clock);
    timer->start(1s, [] {});
    return clock->start_timer(2s, [timer] {});
  };
  clock->cancel_timer(start_pair());
  CHECK(clock->queue.size() == 0);
  for (int i = 0; i < 8; ++i) start_pair();
  CHECK(clock->queue.size() == 16);
  clock.reset();
}

}  // namespace
}  // namespace talkburst
