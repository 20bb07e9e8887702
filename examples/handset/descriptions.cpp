#include "descriptions.hpp"

#include <talkburst/floor_messages.hpp>

#include "attachments.hpp"
#include "model/text.hpp"

#include <fmt/core.h>

#include <array>

namespace handset {
namespace {

std::string name_of(CopyControl control) {
  return std::array{"to", "cc", "bcc"}.at(static_cast<std::size_t>(control));
}

std::string name_of(Attachment::Use use) {
  return std::array{"render", "attachment", "icon", "alert"}.at(static_cast<std::size_t>(use));
}

Report::Row note_attachment(const Attachment& attachment, const std::string& folder,
                            std::string& words) {
  const auto size = static_cast<std::int64_t>(attachment.data.size());
  Report::Row row{{"type", attachment.type}, {"use", name_of(attachment.use)}, {"bytes", size}};
  words += fmt::format("; attachment {} of {} bytes", attachment.type, size);
  if (folder.empty()) return row;
  if (const auto path = save_attachment(attachment, folder)) {
    words += ", saved as " + *path;
    row.emplace_back("file", *path);
  } else {
    words += ", " + path.error().message;
    row.emplace_back("error", path.error().message);
  }
  return row;
}

}  // namespace

std::string uri(const std::optional<Identity>& identity) {
  return identity && !identity->address.empty() ? identity->address.bare().to_string() : "";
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
  if (session.dispatch) details += fmt::format(", {}", to_string(*session.dispatch));
  if (session.dispatcher) details += ", as dispatcher";
  if (session.floor_features.moderator) details += ", as moderator";
  if (session.crisis) details += ", CRISIS";
  const auto& party = session.group ? session.group : session.inviter;
  return party ? fmt::format("{} ({})", describe(party), details) : details;
}

std::string describe(const RosterEntry& entry) {
  std::vector<std::string> notes;
  if (entry.is_own) notes.emplace_back("you");
  if (entry.dispatcher) notes.emplace_back("dispatcher");
  if (entry.status != ParticipantStatus::connected) notes.emplace_back(to_string(entry.status));
  return in_full(entry.identity) + (notes.empty() ? "" : " (" + joined(notes) + ")");
}

std::string in_full(const Identity& identity) {
  if (identity.name.empty()) return uri(identity);
  return fmt::format("{} <{}>", text::quote(identity.name), uri(identity));
}

std::string joined(const std::vector<std::string>& words, std::string_view separator) {
  std::string result;
  std::string_view before;
  for (const std::string& word : words) result.append(std::exchange(before, separator)) += word;
  return result;
}

Report with_error(Report report, const std::optional<Error>& error) {
  if (!error) return report;
  report.text += ": " + describe(*error);
  report.fields.emplace_back("error", error->message);
  if (error->status != 0) report.fields.emplace_back("status", std::int64_t{error->status});
  if (error->warning) report.fields.emplace_back("warning", error->warning->to_string());
  return report;
}

Report with_roster(Report report, const Roster& roster) {
  std::vector<std::string> names;
  Report::Table rows;
  for (const RosterEntry& entry : roster) {
    names.push_back(describe(entry));
    rows.push_back({{"address", uri(entry.identity)},
                    {"name", entry.identity.name},
                    {"status", std::string(to_string(entry.status))},
                    {"own", entry.is_own},
                    {"dispatcher", entry.dispatcher}});
  }
  report.text += ": " + (names.empty() ? "nobody" : joined(names));
  report.fields.emplace_back("participants", std::move(rows));
  return report;
}

Report with_floor_requests(Report report, const std::vector<FloorRequest>& requests) {
  std::vector<std::string> names;
  Report::Table rows;
  for (const auto& [ticket, from, priority] : requests) {
    const std::string level = floor_control::describe(priority);
    names.push_back(fmt::format("#{} {}{}", ticket, in_full(from),
                                priority == Priority::normal ? "" : " (" + level + ")"));
    rows.push_back({{"ticket", std::int64_t{ticket}},
                    {"address", uri(from)},
                    {"name", from.name},
                    {"priority", level}});
  }
  report.text += ": " + (names.empty() ? "nobody" : joined(names));
  report.fields.emplace_back("requests", std::move(rows));
  return report;
}

Report with_invitees(Report report, std::string_view field, std::string_view label,
                     const std::vector<Invitee>& invitees) {
  if (invitees.empty()) return report;
  std::vector<std::string> names;
  Report::Table rows;
  for (const Invitee& invitee : invitees) {
    const Identity who{invitee.address, invitee.name};
    names.push_back(in_full(who) + (invitee.count > 1 ? fmt::format(" x{}", invitee.count) : "") +
                    (invitee.copy_control == CopyControl::cc ? " (cc)" : ""));
    rows.push_back({{"address", uri(who)},
                    {"name", invitee.name},
                    {"copy", name_of(invitee.copy_control)},
                    {"count", static_cast<std::int64_t>(invitee.count)}});
  }
  report.text += fmt::format("; {}: {}", label, joined(names));
  report.fields.emplace_back(field, std::move(rows));
  return report;
}

Report with_content(Report report, const Content& content, const std::string& folder) {
  if (!content.subject.empty()) {
    report.text += "; subject " + text::quote(content.subject);
    report.fields.emplace_back("subject", content.subject);
  }
  Report::Table rows;
  for (const Attachment& attachment : content.attachments) {
    rows.push_back(note_attachment(attachment, folder, report.text));
  }
  if (!rows.empty()) report.fields.emplace_back("attachments", std::move(rows));
  if (!content.info_uris.empty()) {
    report.text += "; see " + joined(content.info_uris, " ");
    report.fields.emplace_back("links", content.info_uris);
  }
  if (!content.alert_uris.empty()) {
    report.text += "; ring with " + joined(content.alert_uris, " ");
    report.fields.emplace_back("ring_links", content.alert_uris);
  }
  return report;
}

}  // namespace handset
