#include "commands.hpp"

#include "model/text.hpp"

#include <fmt/core.h>

#include <map>

namespace handset {
namespace {

constexpr std::size_t max_line_size = 65536;

auto mistake(std::string message) {
  return failure(Error::Kind::invalid_argument, std::move(message));
}

}  // namespace

Commands::Commands(Handset& handset, Client& client, Reporter report)
    : handset_(handset), report_(std::move(report)) {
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
    } else if (!started_ && line == "quit") {
      handset_.quit();
    } else if (!line.empty() && !line.starts_with('#')) {
      waiting_.emplace_back(line);
    }
  }
  run_waiting();
}

void Commands::run_waiting() {
  for (; started_ && !waiting_.empty(); waiting_.pop_front()) {
    const std::string& line = waiting_.front();
    if (const auto done = run(line); !done) {
      report_({"error",
               fmt::format("{}: {}", text::excerpt(line), done.error().message),
               {{"command", line}}});
    }
  }
}

Result<> Commands::run(std::string_view line) {
  const auto [name, arguments] = text::cut(line, ' ');
  if (name == "call") return call(Target::Kind::users, arguments);
  if (name == "call-group") return call(Target::Kind::group, arguments);
  if (name == "join") return call(Target::Kind::chat, arguments);
  if (name == "press") return handset_.press(std::string(arguments));

  const std::map<std::string_view, std::function<Result<>(Handset&)>> plain{
      {"release", &Handset::release},
      {"queue-position", &Handset::request_queue_position},
      {"accept", &Handset::accept},
      {"decline", &Handset::decline},
      {"hold", [](Handset& handset) { return handset.hold(true); }},
      {"resume", [](Handset& handset) { return handset.hold(false); }},
      {"leave", &Handset::leave},
      {"call-again", &Handset::call_again},
      {"quit",
       [](Handset& handset) {
         handset.quit();
         return Result<>();
       }},
  };
  const auto command = plain.find(name);
  if (command == plain.end()) {
    std::string known = "call, call-group, join, press";
    for (const auto& entry : plain) known += fmt::format(", {}", entry.first);
    return mistake("unknown command; expected one of " + known);
  }
  if (!arguments.empty()) return mistake("this command takes no argument");
  return command->second(handset_);
}

Result<> Commands::call(Target::Kind kind, std::string_view arguments) {
  Target target{.kind = kind};
  for (const std::string_view word : text::split(arguments, ' ')) {
    const auto address = parse_address(word, handset_.options().client.user);
    if (!address) return failure(address.error());
    target.addresses.push_back(*address);
  }
  if (target.addresses.empty()) return mistake("expected an address");
  if (kind != Target::Kind::users && target.addresses.size() > 1) {
    return mistake("expected one group");
  }
  return handset_.call(target);
}

}  // namespace handset
