// The live view and its keys.
#pragma once

#include "commands.hpp"
#include "terminal.hpp"

#include <deque>

namespace handset {

class View {
 public:
  View(Handset& handset, Commands& commands, Clock& clock);

  /// Adds a line to the recent events.
  void add(const Report& report);
  /// Takes what was typed.
  void feed(std::string_view keys);
  /// Draws soon, and once for any number of calls.
  void refresh();

 private:
  Result<> act(char key);
  void edit(char key);
  std::vector<Terminal::Line> heading() const;
  void draw() const;

  Handset& handset_;
  Commands& commands_;
  Terminal terminal_;
  Timer redraw_;
  std::deque<std::string> recent_;
  std::optional<std::string> prompt_;  // The command so far, after ":".
};

}  // namespace handset
