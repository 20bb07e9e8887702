// Sofia has one log for the whole process; this hands its lines to the Stack that caused them.
#pragma once

#include <talkburst/ports.hpp>
#include <talkburst/result.hpp>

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

/// Fails if the environment makes Sofia copy messages to a file, which no filter of ours can reach.
Result<> check_no_dump();

}  // namespace talkburst::sofia
