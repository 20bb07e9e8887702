// The server's log.
#pragma once

#include <talkburst/server.hpp>

namespace talkburstd {

/// Writes the time of day in UTC and the line to standard output, at once.
void print_line(std::string_view line);

/// Prints a line for each registration, session, participant, dispatcher, crisis and talk burst.
void print_events(talkburst::Server& server);

/// The library's own lines, on standard error: warnings and errors, or all when `verbose`.
class Diagnostics : public talkburst::Log {
 public:
  explicit Diagnostics(bool verbose) : verbose_(verbose) {}
  void write(Level level, std::string_view line) override;

 private:
  bool verbose_;
};

}  // namespace talkburstd
