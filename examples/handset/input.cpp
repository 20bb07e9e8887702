#include "input.hpp"

#include <poll.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <system_error>

namespace handset {
namespace {

std::atomic<int> signal_pipe = -1;

void notify(int number) {
  const int saved = errno;
  const auto byte = static_cast<char>(number);
  [[maybe_unused]] const ssize_t written = write(signal_pipe, &byte, 1);
  errno = saved;
}

}  // namespace

Input::Input(talkburst::sofia::Stack& stack, Handlers handlers)
    : stack_(stack), handlers_(std::move(handlers)) {
  if (pipe(pipe_.data()) != 0) throw std::system_error(errno, std::generic_category(), "pipe");
  signal_pipe = pipe_[1];
  for (const int number : {SIGINT, SIGTERM, SIGWINCH}) std::signal(number, notify);
  if (std::signal(SIGHUP, notify) == SIG_IGN) std::signal(SIGHUP, SIG_IGN);  // Under nohup.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGTTIN, SIG_IGN);  // In the background, the terminal's input just ends.
  thread_ = std::thread([this] { watch(); });
}

Input::~Input() {
  notify(0);
  thread_.join();
  signal_pipe = -1;
  for (const int end : pipe_) close(end);
}

void Input::watch() {
  std::array<pollfd, 2> sources{{{pipe_[0], POLLIN, 0}, {STDIN_FILENO, POLLIN, 0}}};
  auto& [signals, input] = sources;
  while (true) {
    if (poll(sources.data(), sources.size(), -1) < 0) continue;
    if (char number = 0; signals.revents != 0 && read(signals.fd, &number, 1) == 1) {
      if (number == 0) return;
      stack_.post(number == SIGWINCH ? handlers_.resized : handlers_.interrupted);
    }
    if (input.revents == 0) continue;
    std::string text(4096, '\0');
    const ssize_t count = read(input.fd, text.data(), text.size());
    if (count < 0 && (errno == EINTR || errno == EAGAIN)) continue;
    if (count > 0) {
      text.resize(count);
    } else {
      text = "\n";
      input.fd = -1;
    }
    stack_.post([this, text = std::move(text)] { handlers_.text(text); });
  }
}

}  // namespace handset
