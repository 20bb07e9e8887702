// Floor messages in words.
#include <talkburst/floor_messages.hpp>

#include "model/text.hpp"

#include <fmt/core.h>

namespace talkburst::floor_control {
namespace {

// Each of these is empty, or begins with a space.
std::string word(const std::string& value) {
  return value.empty() ? "" : " " + text::printable(value);
}

std::string in_quotes(const std::string& value) {
  return value.empty() ? "" : " " + text::quote(text::printable(value));
}

std::string party(const char* label, const std::string& uri, const std::string& name) {
  return uri.empty() && name.empty() ? "" : label + word(uri) + in_quotes(name);
}

std::string type_name(Connect::Type type) {
  switch (type) {
    case Connect::Type::none: return "";
    case Connect::Type::one_to_one: return " 1-1";
    case Connect::Type::adhoc: return " ad-hoc";
    case Connect::Type::prearranged: return " pre-arranged";
    case Connect::Type::chat: return " chat";
  }
  return fmt::format(" type {}", static_cast<int>(type));
}

std::string reason_name(Ack::Reason reason) {
  switch (reason) {
    case Ack::Reason::accepted: return "accepted";
    case Ack::Reason::busy: return "busy";
    case Ack::Reason::not_accepted: return "not accepted";
  }
  return fmt::format("reason {}", static_cast<int>(reason));
}

std::string line(const Request& request) {
  return request.priority ? fmt::format("Request ({})", describe(*request.priority)) : "Request";
}

std::string line(const Granted& granted) {
  if (granted.talk_limit >= no_talk_limit) return "Granted (no limit)";
  if (granted.talk_limit.count() <= 0) return "Granted";
  return fmt::format("Granted {} s", granted.talk_limit.count());
}

std::string line(const Taken& taken) {
  return "Taken" + word(taken.uri) + in_quotes(taken.name) +
         (taken.ack_wanted ? " (Ack wanted)" : "");
}

std::string line(const Deny& deny) {
  return fmt::format("Deny ({}){}", describe(deny.reason), in_quotes(deny.phrase));
}

std::string line(const Release& release) {
  if (!release.last_sequence) return "Release";
  return fmt::format("Release (last packet {})", *release.last_sequence);
}

std::string line(const Revoke& revoke) {
  if (revoke.retry_after.count() <= 0) return fmt::format("Revoke ({})", describe(revoke.reason));
  return fmt::format("Revoke ({}, retry after {} s)", describe(revoke.reason),
                     revoke.retry_after.count());
}

std::string line(const Ack& ack) {
  switch (ack.subject) {
    case Ack::Subject::taken: return "Ack Taken";
    case Ack::Subject::connect: return fmt::format("Ack Connect ({})", reason_name(ack.reason));
    case Ack::Subject::disconnect: return "Ack Disconnect";
    case Ack::Subject::other: break;
  }
  return "Ack";
}

std::string line(const QueueStatus& status) {
  if (status.position == 0) return "Queue Status (not queued)";
  const bool known = status.position != unknown_position;
  return fmt::format("Queue Status {} ({})", known ? std::to_string(status.position) : "unknown",
                     describe(status.priority));
}

std::string line(const Connect& connect) {
  return "Connect" + type_name(connect.type) + word(connect.session_uri) +
         party(" group", connect.group_uri, connect.group_name) +
         party(" from", connect.inviter_uri, connect.inviter_name) +
         (connect.manual_answer_override ? " (manual answer override)" : "") +
         (connect.as_dispatcher ? " (as dispatcher)" : "");
}

std::string line(const PendingRequests& pending) {
  std::string words = fmt::format("Pending Requests {}", pending.version);
  for (const auto& entry : pending.entries)
    words += fmt::format(" {}={}", entry.ticket, text::printable(entry.uri));
  return words;
}

std::string line(const Decision& decision) {
  switch (decision.verdict) {
    case Decision::Verdict::seen: return fmt::format("Decision seen {}", decision.number);
    case Decision::Verdict::grant: return fmt::format("Decision grant {}", decision.ticket);
    case Decision::Verdict::deny: return fmt::format("Decision deny {}", decision.ticket);
    case Decision::Verdict::revoke: return "Decision revoke";
  }
  return fmt::format("Decision {}", static_cast<int>(decision.verdict));
}

std::string line(const Idle& /*idle*/) { return "Idle"; }
std::string line(const QueueStatusRequest& /*request*/) { return "Queue Status Request"; }
std::string line(const Disconnect& /*disconnect*/) { return "Disconnect"; }

}  // namespace

std::string describe(const Message& message) {
  return std::visit([](const auto& kind) { return line(kind); }, message);
}

std::string describe(DenyReason reason) {
  switch (reason) {
    case DenyReason::floor_taken: return "floor taken";
    case DenyReason::server_fault: return "server fault";
    case DenyReason::only_participant: return "only participant";
    case DenyReason::retry_after_running: return "retry-after running";
    case DenyReason::listen_only: return "listen only";
    case DenyReason::no_resources: return "no resources";
  }
  return fmt::format("reason {}", static_cast<int>(reason));
}

std::string describe(RevokeReason reason) {
  switch (reason) {
    case RevokeReason::only_participant: return "only participant";
    case RevokeReason::talked_too_long: return "talked too long";
    case RevokeReason::no_permission: return "no permission";
    case RevokeReason::pre_empted: return "pre-empted";
    case RevokeReason::no_resources: return "no resources";
  }
  return fmt::format("reason {}", static_cast<int>(reason));
}

std::string describe(Priority priority) {
  switch (priority) {
    case Priority::listen_only: return "listen only";
    case Priority::normal: return "normal";
    case Priority::high: return "high";
    case Priority::pre_emptive: return "pre-emptive";
  }
  return fmt::format("priority {}", static_cast<int>(priority));
}

}  // namespace talkburst::floor_control
