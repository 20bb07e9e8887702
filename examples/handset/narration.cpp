#include "narration.hpp"

#include <talkburst/floor_messages.hpp>

#include "descriptions.hpp"
#include "model/text.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace handset {
namespace {

using namespace talkburst::event;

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

Report story(const SettingsPublished& published) { return describe_settings(published.settings); }

Report story(const PreEstablishedChanged& now) {
  return with_error({"pre-established",
                     now.available ? "Ready for instant calls" : "No Pre-established Session",
                     {{"available", now.available}}},
                    now.error);
}

Report story(const PresencePublished& published) {
  const std::string said = to_string(published.presence);
  return with_error({"presence", "Our presence: " + said, {{"presence", said}}}, published.error);
}

Report story(const SignedOff& /*signed_off*/) { return {"signed-off", "Signed off"}; }

Report story(const Alerted& alert) {
  return {"alerted",
          fmt::format("Alert from {}{}", in_full(alert.from),
                      alert.text.empty() ? "" : ": " + text::quote(alert.text)),
          {{"from", uri(alert.from)}, {"name", alert.from.name}, {"message", alert.text}}};
}

Report story(const GroupAdvertised& told, const std::string& folder) {
  const auto& [group, type, note] = told.advertisement;
  return with_content(
      {"advertised",
       fmt::format("{} tells of the {} group {}{}", in_full(told.from), to_string(type),
                   in_full(group), note.empty() ? "" : ": " + text::quote(note)),
       {{"from", uri(told.from)},
        {"group", uri(group)},
        {"name", group.name},
        {"type", std::string(to_string(type))},
        {"note", note}}},
      told.content, folder);
}

Report with_standing(Report report, const SessionInfo& info) {
  report.fields.emplace_back("dispatch",
                             std::string(info.dispatch ? to_string(*info.dispatch) : ""));
  report.fields.emplace_back("dispatcher", info.dispatcher);
  report.fields.emplace_back("crisis", info.crisis);
  return report;
}

Report story(const Invited& invited, const std::string& folder) {
  const SessionInfo info = invited.session.info();
  const Report report{
      "invited",
      fmt::format("{} from {}{}{}", info.crisis ? "Crisis call" : "Call", describe(info.inviter),
                  info.group ? " in " + describe(info.group) : "",
                  info.dispatcher ? ", for us as dispatcher" : ""),
      {{"from", uri(info.inviter)}, {"group", uri(info.group)}, {"automatic", invited.automatic}}};
  return with_invitees(with_content(with_standing(report, info), invited.content, folder),
                       "invitees", "invited", invited.invited_parties);
}

Report story(const Ringing& /*ringing*/) { return {"ringing", "Ringing"}; }

Report story(const SessionStarted& started) {
  const SessionInfo info = started.session.info();
  Report report{"session-started",
                "Session started: " + describe(info),
                {{"type", std::string(info.type ? to_string(*info.type) : "")},
                 {"group", uri(info.group)},
                 {"identity", info.identity.to_string()},
                 {"codec", std::string(info.format ? to_string(info.format->codec) : "")},
                 {"unconfirmed", started.unconfirmed},
                 {"pre_established", info.pre_established},
                 {"poc_box", info.poc_box},
                 {"encrypted", info.encrypted},
                 {"qoe", std::string(info.qoe ? to_string(*info.qoe) : "")}}};
  if (info.encrypted) report.text += "; encrypted";
  if (info.poc_box) report.text += "; a recorder has answered";
  if (started.warning) {
    report.text += "; " + started.warning->to_string();
    report.fields.emplace_back("warning", started.warning->to_string());
  }
  return with_standing(std::move(report), info);
}

Report story(const SessionInterrupted& lost) {
  return with_error({"session-interrupted", "Lost the session, and rejoining"}, lost.error);
}

Report story(const SessionResumed& resumed) {
  const SessionInfo info = resumed.session.info();
  return {"session-resumed",
          "Back in the session: " + describe(info) + (info.encrypted ? "; encrypted" : ""),
          {{"identity", info.identity.to_string()}, {"encrypted", info.encrypted}}};
}

Report story(const Warned& warned) {
  const std::string warning = warned.warning.to_string();
  return {"warned", "The server warns: " + warning, {{"warning", warning}}};
}

/// Whether we have left a session's fleet only to be its dispatcher (7.2.1.24 step 12).
bool is_replaced(const SessionInfo& ended, const Client& client) {
  return !ended.dispatcher && std::ranges::any_of(client.sessions(), [&](const Session& other) {
    const SessionInfo info = other.info();
    return info.dispatcher && info.state == SessionState::active &&
           info.identity.key() == ended.identity.key();
  });
}

Report story(const SessionEnded& ended, const Client& client) {
  const auto report = [&](std::string reason, std::string text) {
    return with_error({"session-ended", std::move(text), {{"reason", std::move(reason)}}},
                      ended.error);
  };
  switch (ended.reason) {
    case SessionEnded::Reason::left: return report("left", "Left the session");
    case SessionEnded::Reason::released:
      return is_replaced(ended.session.info(), client)
                 ? report("replaced", "No longer a fleet member here, but the dispatcher")
                 : report("released", "The server ended the session");
    case SessionEnded::Reason::pre_empted:
      return report("pre-empted", "A call of higher precedence has ended the session");
    case SessionEnded::Reason::cancelled: return report("cancelled", "The caller gave up");
    case SessionEnded::Reason::failed: break;
  }
  return with_invitees(report("failed", "The call failed"), "past_participants",
                       "\"rejoin --restart\" calls", ended.past_participants);
}

Report story(const FormatChanged& changed) {
  std::vector<std::string> modes;
  for (unsigned mode = 0; changed.format.mode_set >> mode != 0; ++mode) {
    if ((changed.format.mode_set >> mode & 1) != 0) modes.push_back(std::to_string(mode));
  }
  const std::string codec(to_string(changed.format.codec));
  const std::string allowed = modes.empty() ? "all" : joined(modes, ",");
  return with_error({"format",
                     fmt::format("Speech is {}, modes {}", codec, allowed),
                     {{"codec", codec}, {"modes", allowed}}},
                    changed.error);
}

Report story(const RosterChanged& changed) { return describe_roster(changed.roster); }

Report story(const RosterLost& lost) {
  return with_error({"roster-lost", "No roster"}, lost.error);
}

Report story(const HoldChanged& hold) {
  return with_error({"hold", hold.on_hold ? "On hold" : "Off hold", {{"on_hold", hold.on_hold}}},
                    hold.error);
}

Report story(const RoleChanged& now) {
  Report::Words roles;
  if (now.dispatcher) roles.emplace_back("dispatcher");
  if (!now.dispatcher && now.session.info().dispatch) roles.emplace_back("fleet member");
  if (now.moderator) roles.emplace_back("moderator");
  return with_error({"role",
                     "Our role is " + (roles.empty() ? "participant" : joined(roles, " and ")),
                     {{"dispatcher", now.dispatcher}, {"moderator", now.moderator}}},
                    now.error);
}

Report story(const CrisisChanged& now) {
  const char* over = now.error ? "No crisis handling" : "The crisis is over";
  return with_error(
      {"crisis", now.active ? "Crisis handling applies" : over, {{"active", now.active}}},
      now.error);
}

Report story(const FloorRequestsChanged& now) { return describe_floor_requests(now.requests); }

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

/// Says which session it is about: in the text, only while we have another.
Report numbered(Report report, const Session& session, const Client& client) {
  report.fields.emplace_back("session", static_cast<std::int64_t>(session.id()));
  if (std::ranges::any_of(client.sessions(),
                          [&](const Session& each) { return each != session; })) {
    report.text = fmt::format("[{}] {}", session.id(), report.text);
  }
  return report;
}

template <class... Events>
void tell(Client& client, const Reporter& report) {
  (client.on<Events>([report](const Events& raised) { report(story(raised)); }), ...);
}

template <class... Events>
void tell_of_session(Client& client, const Reporter& report) {
  (client.on<Events>([&client, report](const Events& raised) {
    report(numbered(story(raised), raised.session, client));
  }),
   ...);
}

}  // namespace

void narrate(Client& client, const Options& options, const Reporter& report) {
  client.on<Ready>(
      [report, address = options.client.user.bare().to_string()](const auto& /*ready*/) {
        report({"ready", "Registered as " + address, {{"user", address}}});
      });
  client.on<Invited>([&client, report, folder = options.attachment_folder](const auto& invited) {
    report(numbered(story(invited, folder), invited.session, client));
  });
  client.on<GroupAdvertised>([report, folder = options.attachment_folder](const auto& told) {
    report(story(told, folder));
  });
  client.on<SessionEnded>([&client, report](const auto& ended) {
    report(numbered(story(ended, client), ended.session, client));
  });
  tell<ServiceLost, PresencePublished, PreEstablishedChanged, SignedOff, SettingsPublished, Stopped,
       Alerted>(client, report);
  tell_of_session<Warned, Ringing, SessionStarted, SessionInterrupted, SessionResumed, HoldChanged,
                  FormatChanged, RoleChanged, CrisisChanged, RosterChanged, RosterLost,
                  FloorRequestsChanged, FloorGranted, FloorQueued, FloorDenied,
                  FloorRequestTimedOut, FloorRevoked, FloorTaken, FloorIdle>(client, report);
}

Report describe_roster(const Roster& roster) { return with_roster({"roster", "Here"}, roster); }

Report describe_floor_requests(const std::vector<FloorRequest>& requests) {
  return with_floor_requests({"floor-requests", "Asking to talk"}, requests);
}

Report describe_settings(const Settings& settings) {
  const Report::Words on = list_settings(settings);
  return {"settings", "Settings that are on: " + (on.empty() ? "none" : joined(on)), {{"on", on}}};
}

}  // namespace handset
