#include "journal.hpp"

#include <talkburst/floor_messages.hpp>

#include "model/text.hpp"

#include <fmt/core.h>

#include <cstdio>
#include <ctime>

namespace talkburstd {
namespace {

using namespace talkburst;
using namespace talkburst::server_event;

// A log that cannot be written must not end the calls, so errors are not checked.
void write_line(std::FILE* stream, std::string_view line) {
  std::timespec now{};
  std::timespec_get(&now, TIME_UTC);
  std::tm parts{};
  gmtime_r(&now.tv_sec, &parts);
  std::array<char, 32> stamp{};
  std::strftime(stamp.data(), stamp.size(), "%FT%T", &parts);
  const auto text =
      fmt::format("{}.{:03}Z {}\n", stamp.data(), now.tv_nsec / 1'000'000, text::printable(line));
  std::fputs(text.c_str(), stream);
  std::fflush(stream);
}

std::string who(const Identity& identity) {
  return identity.address.bare().to_string() +
         (identity.name.empty() ? "" : " " + text::quote(identity.name));
}

std::string_view words(SessionEnded::Reason reason) {
  using enum SessionEnded::Reason;
  switch (reason) {
    case cancelled: return "the caller gave up";
    case nobody_answered: return "nobody answered";
    case originator_left: return "the originator left";
    case required_participant_left: return "a required participant left";
    case dispatcher_left: return "the dispatcher left";
    case released_on_request: return "a participant released it";
    case group_deleted: return "its group was deleted";
    case too_few_participants: return "too few participants";
    case max_duration: return "it reached its longest duration";
    case inactivity: return "nobody talked";
    case pre_empted: return "a call of higher precedence needed its room";
    case server_stopped: return "the server stopped";
  }
  return {};
}

void print(const SessionEvent& event, std::string_view what) {
  print_line(fmt::format("session {} {}", event.session.user(), what));
}

}  // namespace

void print_line(std::string_view line) { write_line(stdout, line); }

void print_events(Server& server) {
  server.on<Registered>([](const auto& event) {
    print_line(fmt::format("registered {} at {}", event.user.to_string(), event.contact));
  });
  server.on<Unregistered>([](const auto& event) {
    print_line(fmt::format("unregistered {} at {}", event.user.to_string(), event.contact));
  });
  server.on<RemoteRosterChanged>([](const auto& event) {
    std::string roster;
    for (const RosterEntry& entry : event.roster) {
      roster += fmt::format("; {} {}", who(entry.identity), to_string(entry.status));
    }
    print_line(fmt::format("remote session {} of {}{}", event.session.bare().to_string(),
                           event.user.to_string(), roster));
  });
  server.on<PresenceChanged>([](const auto& event) {
    print_line(
        fmt::format("presence of {}: {}", event.user.to_string(), to_string(event.presence)));
  });
  server.on<PresenceWatchEnded>([](const auto& event) {
    print_line(
        fmt::format("presence of {} is refused: {}", event.user.to_string(), event.error.message));
  });
  server.on<SessionStarted>([](const auto& event) {
    const auto dispatch =
        event.dispatch ? fmt::format(", dispatch {}", to_string(*event.dispatch)) : "";
    print(event, fmt::format("started: {}{} by {}, {}{}", to_string(event.type),
                             event.group ? " " + who(*event.group) : "", who(event.originator),
                             to_string(event.codec), dispatch));
  });
  server.on<SessionEnded>(
      [](const auto& event) { print(event, fmt::format("ended: {}", words(event.reason))); });
  server.on<ParticipantJoined>(
      [](const auto& event) { print(event, "joined: " + who(event.participant)); });
  server.on<ParticipantLeft>(
      [](const auto& event) { print(event, "left: " + who(event.participant)); });
  server.on<DispatcherChanged>(
      [](const auto& event) { print(event, "dispatcher: " + who(event.participant)); });
  server.on<CrisisChanged>([](const auto& event) {
    print(event, event.active ? "crisis handling started" : "crisis handling ended");
  });
  server.on<TalkBurstStarted>([](const auto& event) {
    print(event, fmt::format("talk burst started: {}, priority {}", who(event.participant),
                             floor_control::describe(event.priority)));
  });
  server.on<TalkBurstEnded>(
      [](const auto& event) { print(event, "talk burst ended: " + who(event.participant)); });
}

void Diagnostics::write(Level level, std::string_view line) {
  constexpr std::array labels{"debug", "info", "warning", "error"};
  if (level < Level::warning && !verbose_) return;
  write_line(stderr, fmt::format("{}: {}", labels.at(static_cast<std::size_t>(level)), line));
}

}  // namespace talkburstd
