#include "bench/fleet/reactor.hpp"

#include <sys/epoll.h>
#include <sys/prctl.h>

#include <stdexcept>

namespace talkburst::fleet {

using namespace std::chrono_literals;

Reactor::Reactor() : epoll_(epoll_create1(0)) { prctl(PR_SET_TIMERSLACK, 1000); }

void Reactor::watch(int descriptor, std::function<void()> on_ready) {
  epoll_event event{.events = EPOLLIN, .data = {.fd = descriptor}};
  if (epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, descriptor, &event) != 0) {
    throw std::runtime_error("cannot watch a socket");
  }
  handlers_[descriptor] = std::move(on_ready);
}

void Reactor::turn(Moment until) {
  const auto wait = std::clamp<std::chrono::nanoseconds>(until - present(), 0s, 999ms);
  const timespec timeout{.tv_nsec = wait.count()};
  std::array<epoll_event, 8> events;
  const int count = epoll_pwait2(epoll_.get(), events.data(), events.size(), &timeout, nullptr);
  for (int i = 0; i < count; ++i) handlers_.at(events[i].data.fd)();
}

void Reactor::run_until(const std::function<bool()>& done, const char* what) {
  for (const Moment deadline = present() + 1min; !done(); turn(deadline)) {
    if (present() > deadline) throw std::runtime_error(std::string("gave up waiting for ") + what);
  }
}

}  // namespace talkburst::fleet
