// Sofia has one log for the whole process; this hands its lines to the Stack that caused them.
#pragma once

#include <talkburst/ports.hpp>

namespace talkburst::sofia {

/// While this lives, what Sofia logs on this thread goes to `log`, which may be null. Lines
/// written outside any scope are dropped.
class LogScope {
 public:
  explicit LogScope(Log* log);
  LogScope(const LogScope&) = delete;
  LogScope& operator=(const LogScope&) = delete;
  ~LogScope();

 private:
  Log* outer_;
};

}  // namespace talkburst::sofia
