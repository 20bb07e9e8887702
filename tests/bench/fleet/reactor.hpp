// Waits for sockets, to the microsecond.
#pragma once

#include "bench/fleet/sockets.hpp"

#include <map>

namespace talkburst::fleet {

class Reactor {
 public:
  Reactor();

  /// For as long as the descriptor is open. A handler may close its own.
  void watch(int descriptor, std::function<void()> on_ready);
  /// Handles what is ready by then, and returns as soon as it has handled something.
  void turn(Moment until);
  /// Throws, naming `what`, if that takes a minute.
  void run_until(const std::function<bool()>& done, const char* what);

 private:
  sofia::Descriptor epoll_;
  std::map<int, std::function<void()>> handlers_;
};

}  // namespace talkburst::fleet
