#include "view.hpp"

#include "descriptions.hpp"
#include "model/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>

namespace handset {
namespace {

constexpr std::size_t max_recent = 100;
constexpr std::string_view margin = "           ";  // As wide as a label, or a time.

bool continues_character(char byte) { return (static_cast<unsigned char>(byte) & 0xc0) == 0x80; }

/// Breaks at spaces. The margin keeps a peer's text from passing for a line of ours.
std::vector<Terminal::Line> wrapped(const std::string& line, std::size_t columns) {
  const std::string whole = text::printable(line);
  std::vector<Terminal::Line> lines;
  const std::size_t room = std::max(columns, 2 * margin.size()) - 1;
  std::string_view rest = whole;
  for (std::string indent; !rest.empty(); indent = margin) {
    std::size_t end = rest.size();
    if (const std::size_t most = room - indent.size(); end > most) {
      end = rest.rfind(' ', most);
      if (end == npos || end <= most / 2) end = most;
      while (continues_character(rest[end])) --end;
    }
    lines.push_back({indent + std::string(rest.substr(0, end))});
    rest = text::trim(rest.substr(end));
  }
  return lines;
}

/// One participant a line, in `most` lines.
std::vector<Terminal::Line> roster_lines(const Roster& roster, std::size_t most) {
  if (roster.empty()) return {{" Here     -"}};
  std::vector<Terminal::Line> lines;
  for (const RosterEntry& entry : roster) {
    const std::string label = lines.empty() ? " Here     " : "          ";
    if (roster.size() > most && lines.size() + 1 == most) {
      lines.push_back({fmt::format("{}{} more; see :roster", label, roster.size() - lines.size())});
      break;
    }
    lines.push_back({label + describe(entry)});
  }
  return lines;
}

/// Its end, if it is too long.
std::string prompt_line(std::string_view typed, std::size_t columns) {
  const std::size_t room = std::max<std::size_t>(columns, 10) - 5;
  if (typed.size() > room) typed.remove_prefix(typed.size() - room);
  while (!typed.empty() && continues_character(typed.front())) typed.remove_prefix(1);
  return fmt::format(" :{}_", typed);
}

std::string session_line(const SessionInfo& info) {
  switch (info.state) {
    case SessionState::calling: return "calling...";
    case SessionState::ringing: return "RINGING: " + describe(info);
    case SessionState::active: return describe(info) + (info.on_hold ? ", on hold" : "");
    case SessionState::rejoining: return "interrupted, rejoining: " + describe(info);
    case SessionState::ended: break;
  }
  return "none";
}

std::string floor_line(const SessionInfo& info, std::optional<int> queue_position) {
  if (info.state != SessionState::active) return "-";
  const std::string talker = info.talker ? describe(info.talker) + " is talking" : "";
  switch (info.floor) {
    case FloorState::talking: return "YOU ARE TALKING";
    case FloorState::requesting: return "asking...";
    case FloorState::queued:
      return fmt::format("{}{}you are queued{}", talker, talker.empty() ? "" : "; ",
                         queue_position ? fmt::format(" in place {}", *queue_position) : "");
    case FloorState::listening: break;
  }
  return talker.empty() ? "free" : talker;
}

/// What only a dispatcher or a moderator has, each line with its keys.
std::vector<Terminal::Line> role_lines(const Handset& handset) {
  std::vector<Terminal::Line> lines;
  if (const auto others = handset.others(); !others.empty()) {
    const auto ringing = handset.ringing();
    const bool rings = ringing && std::ranges::find(others, *ringing) != others.end();
    const Session& shown = rings ? *ringing : others.front();
    lines.push_back(
        {fmt::format(" Also     {}  {}{}", rings ? "[a] answer  [d] decline" : "[s] switch",
                     others.size() > 1 ? fmt::format("1 of {}: ", others.size()) : "",
                     session_line(shown.info())),
         rings});
  }
  if (const auto requests = handset.floor_requests()) {
    std::vector<std::string> names;
    for (const FloorRequest& request : *requests) names.push_back(describe(request.from));
    lines.push_back(
        {" Asking   [g] grant  [n] deny  [r] revoke  " + (names.empty() ? "nobody" : joined(names)),
         !names.empty()});
  }
  return lines;
}

std::string keys_line(const SessionInfo& info) {
  switch (info.state) {
    case SessionState::calling:
    case SessionState::rejoining: return "[x] hang up";
    case SessionState::ringing: return "[a] answer  [d] decline";
    case SessionState::active:
      return fmt::format("[space] {}  [h] {}  [x] hang up",
                         info.floor == FloorState::listening ? "talk" : "release",
                         info.on_hold ? "resume" : "hold");
    case SessionState::ended: break;
  }
  return "[c] call again";
}

}  // namespace

View::View(Handset& handset, Commands& commands, Clock& clock)
    : handset_(handset), commands_(commands), redraw_(clock) {
  refresh();
}

void View::add(const Report& report) {
  recent_.push_back(to_line(report));
  if (recent_.size() > max_recent) recent_.pop_front();
  refresh();
}

void View::feed(std::string_view keys) {
  // An arrow or function key is an escape sequence, whose letters are not ours.
  for (const char key : keys.substr(0, keys.find('\x1b'))) {
    if (prompt_) {
      edit(key);
    } else if (const auto done = act(key); !done) {
      add({"error", "Not now: " + done.error().message});
    }
  }
  if (keys.ends_with('\x1b')) prompt_.reset();
  refresh();
}

void View::refresh() {
  if (!redraw_.running()) redraw_.start(Duration::zero(), [this] { draw(); });
}

Result<> View::act(char key) {
  constexpr char control_d = 4;
  const SessionInfo info = handset_.session();
  switch (std::tolower(static_cast<unsigned char>(key))) {
    case ' ': return info.floor == FloorState::listening ? handset_.press() : handset_.release();
    case 'a': return handset_.accept();
    case 'd': return handset_.decline();
    case 'h': return handset_.hold(!info.on_hold);
    case 'x': return handset_.leave();
    case 'c': return handset_.call_again();
    case 's': return handset_.switch_session();
    case 'g': return handset_.decide(true);
    case 'n': return handset_.decide(false);
    case 'r': return handset_.revoke();
    case ':': prompt_.emplace(); return {};
    case '?': commands_.feed("help\n"); return {};
    case 'q':
    case control_d: handset_.quit(); return {};
    default: return {};
  }
}

void View::edit(char key) {
  constexpr char control_u = 21;
  constexpr char rubout = 127;
  std::string& typed = *prompt_;
  if (key == '\n' || key == '\r') {
    commands_.feed(*std::exchange(prompt_, std::nullopt) + "\n");
  } else if (key == control_u) {
    typed.clear();
  } else if (key != '\b' && key != rubout) {
    if (static_cast<unsigned char>(key) >= ' ') typed += key;
  } else if (typed.empty()) {
    prompt_.reset();
  } else {
    while (typed.size() > 1 && continues_character(typed.back())) typed.pop_back();
    typed.pop_back();
  }
}

std::vector<Terminal::Line> View::heading() const {
  const SessionInfo info = handset_.session();
  const ClientOptions& client = handset_.options().client;
  const bool talking = info.state == SessionState::active && info.floor == FloorState::talking;
  std::vector<Terminal::Line> lines{
      {" Talkburst  " + client.user.bare().to_string(), true},
      {},
      {fmt::format(" Server   {}, {}", client.server.to_string(),
                   handset_.ready() ? "registered" : "waiting")},
      {" Session  " + session_line(info), info.state == SessionState::ringing},
      {" Floor    " + floor_line(info, handset_.queue_position()), talking},
  };
  const auto roles = role_lines(handset_);
  lines.insert(lines.end(), roles.begin(), roles.end());
  const auto here = roster_lines(handset_.roster(), std::max<std::size_t>(Terminal::rows() / 4, 1));
  lines.insert(lines.end(), here.begin(), here.end());
  const std::string input = prompt_ ? prompt_line(*prompt_, Terminal::columns())
                                    : " " + keys_line(info) + "  [:] command  [?] help  [q] quit";
  lines.insert(lines.end(), {{}, {input}, {}});
  return lines;
}

void View::draw() const {
  std::vector<Terminal::Line> lines = heading();
  const std::size_t room = std::max(Terminal::rows(), lines.size()) - lines.size();
  std::vector<Terminal::Line> events;
  for (auto line = recent_.rbegin(); line != recent_.rend() && events.size() < room; ++line) {
    auto pieces = wrapped(" " + *line, Terminal::columns());
    pieces.resize(std::min(pieces.size(), room - events.size()));
    events.insert(events.begin(), pieces.begin(), pieces.end());
  }
  lines.insert(lines.end(), events.begin(), events.end());
  Terminal::show(lines);
}

}  // namespace handset
