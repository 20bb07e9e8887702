#include "terminal.hpp"

#include "model/text.hpp"

#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>

namespace handset {
namespace {

// The alternate screen, no cursor and no line wrap; and the reverse.
constexpr std::string_view enter_view = "\x1b[?1049h\x1b[?25l\x1b[?7l";
constexpr std::string_view leave_view = "\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l";
constexpr std::array fatal_signals{SIGQUIT, SIGABRT, SIGSEGV, SIGBUS, SIGFPE, SIGILL};

termios saved_mode;

// Safe in a signal handler, as is restore().
void put(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = write(STDOUT_FILENO, bytes.data(), bytes.size());
    if (count <= 0) return;
    bytes.remove_prefix(count);
  }
}

void restore() {
  put(leave_view);
  tcsetattr(STDIN_FILENO, TCSANOW, &saved_mode);
}

void restore_and_die(int number) {
  restore();
  std::signal(number, SIG_DFL);
  std::raise(number);
}

}  // namespace

bool Terminal::available() {
  const char* kind = std::getenv("TERM");
  return isatty(STDIN_FILENO) != 0 && isatty(STDOUT_FILENO) != 0 &&
         (kind == nullptr || std::string_view(kind) != "dumb");
}

Terminal::Terminal() {
  tcgetattr(STDIN_FILENO, &saved_mode);
  for (const int number : fatal_signals) std::signal(number, restore_and_die);
  termios mode = saved_mode;
  mode.c_lflag &= ~static_cast<tcflag_t>(ICANON | ECHO);
  mode.c_cc[VMIN] = 1;
  mode.c_cc[VTIME] = 0;
  mode.c_cc[VSUSP] = _POSIX_VDISABLE;  // A suspended handset would miss its calls.
  tcsetattr(STDIN_FILENO, TCSANOW, &mode);
  put(enter_view);
}

Terminal::~Terminal() {
  restore();
  for (const int number : fatal_signals) std::signal(number, SIG_DFL);
}

std::size_t Terminal::rows() {
  winsize size{};
  return ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_row != 0 ? size.ws_row : 24;
}

std::size_t Terminal::columns() {
  winsize size{};
  return ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col != 0 ? size.ws_col : 80;
}

void Terminal::show(const std::vector<Line>& lines) {
  std::string frame = "\x1b[H";
  const std::size_t count = std::min(lines.size(), rows());
  for (std::size_t i = 0; i < count; ++i) {
    if (i != 0) frame += "\r\n";
    const std::string text = talkburst::text::printable(lines[i].text);
    frame += (lines[i].highlighted ? "\x1b[7m" + text + " \x1b[0m" : text) + "\x1b[K";
  }
  put(frame + "\x1b[J");
}

}  // namespace handset
