// Takes over the terminal, and gives it back.
#pragma once

#include <string>
#include <vector>

namespace handset {

/// While it lives, keys come one at a time without echo, and the alternate screen is shown.
/// The terminal is restored on destruction and on a fatal signal. There is one at most.
class Terminal {
 public:
  /// Whether standard input and output are both a terminal that can show a view.
  static bool available();

  Terminal();
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;
  ~Terminal();

  struct Line {
    std::string text{};  ///< Control characters in it are shown as "?".
    bool highlighted = false;
  };

  static std::size_t rows();
  static std::size_t columns();
  /// Replaces what is on the screen.
  static void show(const std::vector<Line>& lines);
};

}  // namespace handset
