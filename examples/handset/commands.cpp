#include "commands.hpp"

#include "model/text.hpp"

#include <fmt/core.h>

namespace handset {
namespace {

constexpr std::size_t max_line_size = 65536;

}  // namespace

Commands::Commands(Handset& handset, Client& client, Reporter report)
    : handset_(handset), client_(client), report_(std::move(report)), requests_(client, report_) {
  client.on<event::Ready>([this](const auto& /*ready*/) {
    started_ = true;
    run_waiting();
  });
}

void Commands::feed(std::string_view input) {
  for (const char c : input) {
    if (c != '\n') {
      if (partial_.size() <= max_line_size) partial_ += c == '\t' ? ' ' : c;
      continue;
    }
    const std::string whole = std::exchange(partial_, {});
    std::string_view line = text::trim(whole);
    if (line.starts_with("\ufeff")) line.remove_prefix(3);
    if (whole.size() > max_line_size) {
      report_({"error", "the command is too long"});
    } else if (!started_ && (line == "quit" || text::cut(line, ' ').first == "help")) {
      run(line);
    } else if (!line.empty() && !line.starts_with('#')) {
      waiting_.emplace_back(line);
    }
  }
  run_waiting();
}

void Commands::run_waiting() {
  for (; started_ && !waiting_.empty(); waiting_.pop_front()) run(waiting_.front());
}

void Commands::run(std::string_view line) {
  if (const auto done = run_command({handset_, client_, requests_, report_}, line); !done) {
    report_({"error",
             fmt::format("{}: {}", text::excerpt(line), done.error().message),
             {{"command", std::string(line)}}});
  }
}

}  // namespace handset
