#include "narration.hpp"

#include <talkburst/floor_messages.hpp>

#include <fmt/core.h>

namespace handset {
namespace {

using namespace talkburst::event;

std::string uri(const std::optional<Identity>& identity) {
  return identity && !identity->address.empty() ? identity->address.bare().to_string() : "";
}

Report with_error(Report report, const std::optional<Error>& error) {
  if (!error) return report;
  report.text += ": " + describe(*error);
  report.fields.emplace_back("error", error->message);
  if (error->status != 0) report.fields.emplace_back("status", std::int64_t{error->status});
  if (error->warning) report.fields.emplace_back("warning", error->warning->to_string());
  return report;
}

Report story(const ServiceLost& lost) {
  Report report = with_error({"service-lost", "Not registered"}, lost.error);
  if (lost.retry_in) {
    const double seconds = std::chrono::duration<double>(*lost.retry_in).count();
    report.text += fmt::format("; trying again in {:.0f} s", seconds);
    report.fields.emplace_back("retry_in", seconds);
  }
  return report;
}

Report story(const Stopped& stopped) {
  return {"stopped",
          stopped.clean ? "Stopped" : "Stopped; the server did not answer",
          {{"clean", stopped.clean}}};
}

Report story(const Invited& invited) {
  const SessionInfo info = invited.session.info();
  return {
      "invited",
      fmt::format("Call from {}{}", describe(info.inviter),
                  info.group ? " in " + describe(info.group) : ""),
      {{"from", uri(info.inviter)}, {"group", uri(info.group)}, {"automatic", invited.automatic}}};
}

Report story(const Ringing& /*ringing*/) { return {"ringing", "Ringing"}; }

Report story(const SessionStarted& started) {
  const SessionInfo info = started.session.info();
  Report report{"session-started",
                "Session started: " + describe(info),
                {{"type", std::string(info.type ? to_string(*info.type) : "")},
                 {"group", uri(info.group)},
                 {"codec", std::string(info.format ? to_string(info.format->codec) : "")},
                 {"unconfirmed", started.unconfirmed}}};
  if (started.warning) {
    report.text += "; " + started.warning->to_string();
    report.fields.emplace_back("warning", started.warning->to_string());
  }
  return report;
}

Report story(const SessionEnded& ended) {
  const auto report = [&](std::string reason, std::string text) {
    return with_error({"session-ended", std::move(text), {{"reason", std::move(reason)}}},
                      ended.error);
  };
  switch (ended.reason) {
    case SessionEnded::Reason::left: return report("left", "Left the session");
    case SessionEnded::Reason::released: return report("released", "The server ended the session");
    case SessionEnded::Reason::cancelled: return report("cancelled", "The caller gave up");
    case SessionEnded::Reason::failed: break;
  }
  return report("failed", "The call failed");
}

Report story(const HoldChanged& hold) {
  return with_error({"hold", hold.on_hold ? "On hold" : "Off hold", {{"on_hold", hold.on_hold}}},
                    hold.error);
}

Report story(const FloorGranted& granted) {
  if (!granted.limit) return {"floor-granted", "Floor granted"};
  const std::int64_t limit = granted.limit->count();
  return {"floor-granted", fmt::format("Floor granted for {} s", limit), {{"limit", limit}}};
}

Report story(const FloorQueued& queued) {
  if (!queued.position) return {"floor-queued", "Queued"};
  const std::int64_t place = *queued.position;
  return {"floor-queued", fmt::format("Queued in place {}", place), {{"position", place}}};
}

Report story(const FloorDenied& denied) {
  const std::string reason = floor_control::describe(denied.reason);
  return {"floor-denied",
          "Floor denied: " + reason + (denied.text.empty() ? "" : " (" + denied.text + ")"),
          {{"reason", reason}}};
}

Report story(const FloorRequestTimedOut& /*timed_out*/) {
  return {"floor-timed-out", "No answer to the request for the floor"};
}

Report story(const FloorRevoked& revoked) {
  const std::string reason = floor_control::describe(revoked.reason);
  return {"floor-revoked",
          "Floor revoked: " + reason,
          {{"reason", reason}, {"retry_after", std::int64_t{revoked.retry_after.count()}}}};
}

Report story(const FloorTaken& taken) {
  return {"floor-taken",
          describe(taken.talker) + " talks",
          {{"talker", uri(taken.talker)}, {"name", taken.talker ? taken.talker->name : ""}}};
}

Report story(const FloorIdle& /*idle*/) { return {"floor-idle", "The floor is free"}; }

template <class... Events>
void tell(Client& client, const Reporter& report) {
  (client.on<Events>([report](const Events& raised) { report(story(raised)); }), ...);
}

}  // namespace

void narrate(Client& client, const Address& user, const Reporter& report) {
  client.on<Ready>([report, address = user.bare().to_string()](const auto& /*ready*/) {
    report({"ready", "Registered as " + address, {{"user", address}}});
  });
  tell<ServiceLost, Stopped, Invited, Ringing, SessionStarted, SessionEnded, HoldChanged,
       FloorGranted, FloorQueued, FloorDenied, FloorRequestTimedOut, FloorRevoked, FloorTaken,
       FloorIdle>(client, report);
}

std::string describe(const Error& error) {
  std::string result = error.message;
  const auto add = [&](const std::string& mark, const std::string& words) {
    if (result.find(mark) == std::string::npos) result += " (" + words + ")";
  };
  if (error.status != 0) {
    add(std::to_string(error.status),
        fmt::format("{} {}", error.status, sip::reason_phrase(error.status)));
  }
  if (error.warning) add(error.warning->text, error.warning->to_string());
  return result;
}

std::string describe(const std::optional<Identity>& identity) {
  if (identity && !identity->name.empty()) return identity->name;
  return uri(identity).empty() ? "Someone" : uri(identity);
}

std::string describe(const SessionInfo& session) {
  std::string details(session.type ? to_string(*session.type) : "PoC");
  if (session.format) details += fmt::format(", {}", to_string(session.format->codec));
  const auto& party = session.group ? session.group : session.inviter;
  return party ? fmt::format("{} ({})", describe(party), details) : details;
}

}  // namespace handset
