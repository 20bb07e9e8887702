// Brings standard input and signals to the event loop.
#pragma once

#include <talkburst/sofia.hpp>

#include <array>
#include <thread>

namespace handset {

/// Waits on a thread of its own. The handlers run on the stack's. There is one at most.
class Input {
 public:
  struct Handlers {
    std::function<void(std::string_view)> text;  ///< The end of the input comes as a line end.
    std::function<void()> interrupted;           ///< SIGINT, SIGTERM or SIGHUP.
    std::function<void()> resized;
  };

  /// Throws std::system_error when the system has no pipe or thread to give.
  Input(talkburst::sofia::Stack& stack, Handlers handlers);
  Input(const Input&) = delete;
  Input& operator=(const Input&) = delete;
  ~Input();

 private:
  void watch();

  talkburst::sofia::Stack& stack_;
  Handlers handlers_;
  std::array<int, 2> pipe_{-1, -1};  // Carries signal numbers, and 0 to end the thread.
  std::thread thread_;
};

}  // namespace handset
