#include "adapters/sofia/logging.hpp"

#include "model/text.hpp"

#include <sofia-sip/su_log.h>
#include <sofia-sip/url.h>

#include <array>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <mutex>

namespace talkburst::sofia {
namespace {

thread_local Log* current_log = nullptr;

/// A dump of a message has its keys and credentials, in pieces that cannot be told from the rest.
/// A URI may have a password.
bool quotes_message(std::string_view format) {
  return format.find("%.*s") != npos || format.find(URL_PRINT_FORMAT) != npos;
}

[[gnu::format(printf, 2, 0)]] void write_line(void* /*stream*/, const char* format,
                                              va_list arguments) {
  if (current_log == nullptr || quotes_message(format)) return;
  std::array<char, 512> buffer{};
  if (std::vsnprintf(buffer.data(), buffer.size(), format, arguments) <= 0) return;
  const auto line = text::trim(buffer.data());
  // Sofia does not tell its logger the level, and any peer can provoke its lines.
  if (!line.empty()) current_log->write(Log::Level::debug, "sofia: " + text::printable(line));
}

}  // namespace

LogScope::LogScope(Log* log) : outer_(std::exchange(current_log, log)) {
  static std::once_flag redirected;
  std::call_once(redirected, [] { su_log_redirect(su_log_default, write_line, nullptr); });
}

LogScope::~LogScope() { current_log = outer_; }

Result<> check_no_dump() {
  for (const std::string name : {"TPORT_DUMP", "MSG_DUMP"}) {
    if (std::getenv(name.c_str()) == nullptr) continue;
    return failure(Error::Kind::invalid_argument,
                   name + " is set, which makes Sofia-SIP write keys and credentials to a file");
  }
  return {};
}

}  // namespace talkburst::sofia
