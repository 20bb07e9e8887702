#include "narration.hpp"

#include <talkburst/floor_messages.hpp>

#include "descriptions.hpp"
#include "model/text.hpp"

#include <fmt/core.h>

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

Report story(const Invited& invited, const std::string& folder) {
  const SessionInfo info = invited.session.info();
  const Report report{
      "invited",
      fmt::format("Call from {}{}", describe(info.inviter),
                  info.group ? " in " + describe(info.group) : ""),
      {{"from", uri(info.inviter)}, {"group", uri(info.group)}, {"automatic", invited.automatic}}};
  return with_invitees(with_content(report, invited.content, folder), "invitees", "invited",
                       invited.invited_parties);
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
                 {"qoe", std::string(info.qoe ? to_string(*info.qoe) : "")}}};
  if (info.poc_box) report.text += "; a recorder has answered";
  if (started.warning) {
    report.text += "; " + started.warning->to_string();
    report.fields.emplace_back("warning", started.warning->to_string());
  }
  return report;
}

Report story(const Warned& warned) {
  const std::string warning = warned.warning.to_string();
  return {"warned", "The server warns: " + warning, {{"warning", warning}}};
}

Report story(const SessionEnded& ended) {
  const auto report = [&](std::string reason, std::string text) {
    return with_error({"session-ended", std::move(text), {{"reason", std::move(reason)}}},
                      ended.error);
  };
  switch (ended.reason) {
    case SessionEnded::Reason::left: return report("left", "Left the session");
    case SessionEnded::Reason::released: return report("released", "The server ended the session");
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

void narrate(Client& client, const Options& options, const Reporter& report) {
  client.on<Ready>(
      [report, address = options.client.user.bare().to_string()](const auto& /*ready*/) {
        report({"ready", "Registered as " + address, {{"user", address}}});
      });
  const auto with_files = [report, folder = options.attachment_folder](const auto& raised) {
    report(story(raised, folder));
  };
  client.on<Invited>(with_files);
  client.on<GroupAdvertised>(with_files);
  tell<ServiceLost, PresencePublished, PreEstablishedChanged, SignedOff, Warned, SettingsPublished,
       Stopped, Alerted, Ringing, SessionStarted, SessionEnded, HoldChanged, FormatChanged,
       RosterChanged, RosterLost, FloorGranted, FloorQueued, FloorDenied, FloorRequestTimedOut,
       FloorRevoked, FloorTaken, FloorIdle>(client, report);
}

Report describe_roster(const Roster& roster) { return with_roster({"roster", "Here"}, roster); }

Report describe_settings(const Settings& settings) {
  const Report::Words on = list_settings(settings);
  return {"settings", "Settings that are on: " + (on.empty() ? "none" : joined(on)), {{"on", on}}};
}

}  // namespace handset
