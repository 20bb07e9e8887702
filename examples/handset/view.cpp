#include "view.hpp"

#include "narration.hpp"

#include <fmt/core.h>

#include <cctype>

namespace handset {
namespace {

constexpr std::size_t max_recent = 100;

std::string session_line(const SessionInfo& info) {
  switch (info.state) {
    case SessionState::calling: return "calling...";
    case SessionState::ringing: return "RINGING: " + describe(info);
    case SessionState::active: return describe(info) + (info.on_hold ? ", on hold" : "");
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

std::string keys_line(const SessionInfo& info) {
  switch (info.state) {
    case SessionState::calling: return "[x] hang up";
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

View::View(Handset& handset, Clock& clock) : handset_(handset), redraw_(clock) { refresh(); }

void View::add(const Report& report) {
  recent_.push_back(to_line(report));
  if (recent_.size() > max_recent) recent_.pop_front();
  refresh();
}

void View::feed(std::string_view keys) {
  // An arrow or function key is an escape sequence, whose letters are not ours.
  for (const char key : keys.substr(0, keys.find('\x1b'))) {
    if (const auto done = act(key); !done) add({"error", "Not now: " + done.error().message});
  }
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
    case 'q':
    case control_d: handset_.quit(); return {};
    default: return {};
  }
}

void View::draw() const {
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
      {},
      {" " + keys_line(info) + "  [q] quit"},
      {},
  };
  const std::size_t room = std::max(Terminal::rows(), lines.size()) - lines.size();
  for (std::size_t i = recent_.size() - std::min(room, recent_.size()); i < recent_.size(); ++i) {
    lines.push_back({" " + recent_[i]});
  }
  Terminal::show(lines);
}

}  // namespace handset
