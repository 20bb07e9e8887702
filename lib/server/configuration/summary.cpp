// A configuration in words, under the names of its keys.
#include <talkburst/configuration.hpp>

#include "model/text.hpp"
#include "server/configuration/limit_keys.hpp"
#include "server/configuration/names.hpp"
#include "server/configuration/rule_summary.hpp"
#include "server/configuration/security_keys.hpp"
#include "server/configuration/summary_lines.hpp"

#include <fmt/core.h>

namespace talkburst {
namespace {

using configuration::shown;

std::string shown(Codec codec) { return shown(to_string(codec)); }
std::string shown(const sip::Hop& hop) { return hop.to_string(); }
std::string shown(QoeProfile profile) { return shown(to_string(profile)); }

std::string shown(const Address& address) {
  return address.empty() ? "nobody" : address.bare().to_string();
}

std::string shown(const IpAddress& ip) {
  return ip.is_unspecified() ? "automatic" : ip.to_string();
}

std::string shown(PortRange ports) {
  return ports.last == 0 ? "any" : fmt::format("{} to {}", ports.first, ports.last);
}

std::string shown(Priority priority) {
  return shown(configuration::priority_names.at(static_cast<std::size_t>(priority)));
}

std::string shown(DigestAlgorithm algorithm) {
  return shown(configuration::digest_names.at(static_cast<std::size_t>(algorithm)));
}

std::string shown(Setting setting) {
  return shown(configuration::setting_names.at(static_cast<std::size_t>(setting)));
}

std::string shown(const Qoe& qoe) {
  if (qoe.profile != QoeProfile::government) return shown(qoe.profile);
  return fmt::format("{} at wps_level {}", shown(qoe.profile), qoe.wps_level);
}

template <class Item>
std::string shown(const std::vector<Item>& items) {
  std::string result;
  for (const Item& item : items) result += (result.empty() ? "" : ", ") + shown(item);
  return result.empty() ? "none" : result;
}

template <class Value>
std::string line(std::string_view key, const Value& value) {
  return configuration::setting_line(key, shown(value));
}

// Users, groups and members show only what differs from a default one.
template <class Value>
std::string unless(const Value& usual, std::string_view key, const Value& value) {
  return value == usual ? "" : fmt::format(", {} {}", key, shown(value));
}

template <class Value>
std::string if_set(std::string_view key, const std::optional<Value>& value) {
  return value ? fmt::format(", {} {}", key, shown(*value)) : "";
}

std::string quoted_after(std::string_view lead, const std::string& words) {
  return words.empty() ? "" : fmt::format("{} {}", lead, text::quote(words));
}

std::string named(const Address& address, const std::string& name) {
  return shown(address) + quoted_after("", text::printable(name));
}

std::string lines(const WarningTexts& texts) {
  std::string result;
  for (const auto& [language, wordings] : texts) {
    for (const auto& [code, wording] : wordings) {
      result += line(fmt::format("warning_texts.{}.{}", language, static_cast<int>(code)),
                     text::printable(wording));
    }
  }
  return result.empty() ? line("warning_texts", std::string_view("none")) : result;
}

template <class Number>
std::string lines_by_profile(std::string_view key, const std::array<Number, 4>& numbers) {
  std::string result;
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    result += line(fmt::format("{}.{}", key, configuration::profile_name(i)),
                   static_cast<std::size_t>(numbers.at(i)));
  }
  return result;
}

std::string lines(const QoeOptions& qoe) {
  std::string texts;
  for (const auto& [language, wording] : qoe.pre_emption_texts) {
    texts += line("qoe.pre_emption_texts." + language, text::printable(wording));
  }
  if (texts.empty()) texts = line("qoe.pre_emption_texts", std::string_view("none"));
  return line("qoe.enabled", qoe.enabled) + line("qoe.pre_emption", qoe.pre_emption) + texts +
         line("qoe.max_sessions", qoe.max_sessions) +
         line("qoe.max_client_sessions", qoe.max_client_sessions) +
         lines_by_profile("qoe.load_percent", qoe.load_percent) +
         line("qoe.retry_after", qoe.retry_after) + lines_by_profile("qoe.dscp", qoe.dscp);
}

std::string lines(const PreEstablishedOptions& options) {
  return line("pre_established.max_per_user", options.max_per_user) +
         line("pre_established.manual_answer", options.manual_answer) +
         line("pre_established.fast_setup", options.fast_setup);
}

std::string lines(const SimultaneousOptions& options) {
  return line("simultaneous.max_sessions", options.max_sessions) +
         line("simultaneous.allows_locking", options.allows_locking) +
         line("simultaneous.conversation_time", options.conversation_time);
}

std::string lines(const PresenceOptions& options) {
  return line("presence.server", options.server ? shown(*options.server) : "none") +
         line("presence.publishes.availability", options.publishes.availability) +
         line("presence.publishes.participation", options.publishes.participation) +
         line("presence.publishes.answer_mode", options.publishes.answer_mode) +
         line("presence.watched", options.watched) +
         line("presence.watcher", options.watcher.empty() ? "automatic" : shown(options.watcher)) +
         line("presence.expiry", options.expiry);
}

std::string lines(const HttpOptions& http) {
  const std::string scheme = http.tls ? "https://" : "http://";
  return line("http.listen", http.listen ? scheme + http.listen->to_string() : "none") +
         line("http.max_connections", http.max_connections) +
         line("http.max_body_size", http.max_body_size) +
         line("http.idle_timeout", http.idle_timeout);
}

std::string lines(const DispatchOptions& options) {
  return line("dispatch.invites_dispatchers", options.invites_dispatchers) +
         line("dispatch.ring_time", options.ring_time) +
         line("dispatch.probe_interval", options.probe_interval) +
         line("dispatch.retry_interval", options.retry_interval);
}

std::string lines(const DynamicGroupOptions& options) {
  return line("dynamic_groups.server",
              options.server.empty() ? "none" : options.server.to_string()) +
         line("dynamic_groups.timeout", options.timeout);
}

std::string lines(const ServerOptions& server) {
  const std::vector<Setting> user_based(server.user_based_settings.begin(),
                                        server.user_based_settings.end());
  std::string routes;
  for (const auto& [domain, hop] : server.routes) routes += line("routes." + domain, hop);
  const MediaOptions& media = server.media;
  const ServerFloorTimers& timers = server.floor_timers;
  return line("conference_factory", server.conference_factory) + line("exploder", server.exploder) +
         line("trusted_peers", server.trusted_peers) + routes +
         line("core", server.core ? shown(*server.core) : "none") +
         line("media.address", media.address) + line("media.advertised", media.advertised) +
         line("media.ports", media.ports) + line("media.codecs", media.codecs) +
         line("media.latching", media.latching) +
         line("media.shares_ports_from", media.shares_ports_from) +
         line("media.stays_on_path", server.media.stays_on_path) +
         line("registrar.digest", server.registrar.digest) +
         line("registrar.min_expiry", server.registrar.min_expiry) +
         line("registrar.max_expiry", server.registrar.max_expiry) +
         line("registrar.needs_core_report", server.registrar.needs_core_report) +
         line("floor_timers.end_of_media", timers.end_of_media) +
         line("floor_timers.max_talk", timers.max_talk) + line("floor_timers.grace", timers.grace) +
         line("floor_timers.inactivity", timers.inactivity) +
         line("floor_timers.idle_resend", timers.idle_resend) +
         line("floor_timers.revoke_resend", timers.revoke_resend) +
         line("floor_timers.retry_after", timers.retry_after) +
         line("floor_timers.granted_resend", timers.granted_resend) +
         line("queuing", server.queuing) +
         line("release.auto_release", server.release.auto_release) +
         line("release.session_release", server.release.session_release) +
         line("release.remaining_participants", server.release.remaining_participants) +
         line("release.max_duration", server.release.max_duration) +
         line("max_adhoc_participants", server.max_adhoc_participants) +
         line("allows_adhoc_anonymity", server.allows_adhoc_anonymity) +
         line("adhoc_anyone_adds", server.adhoc_anyone_adds) +
         line("adhoc_anyone_expels", server.adhoc_anyone_expels) +
         line("past_participants_time", server.past_participants_time) +
         line("max_group_depth", server.max_group_depth) +
         line("roster.interval", server.roster.interval) +
         line("roster.burst_delay", server.roster.burst_delay) +
         line("roster.watches_remote", server.roster.watches_remote) +
         lines(server.pre_established) + lines(server.simultaneous) + lines(server.qoe) +
         lines(server.presence) + lines(server.dispatch) +
         line("crisis_entity", server.crisis_entity) + lines(server.dynamic_groups) +
         line("max_search_results", server.max_search_results) +
         line("user_based_settings", user_based) +
         line("content.limits.subject", server.content.limits.subject) +
         line("content.limits.attachments", server.content.limits.attachments) +
         line("content.types", server.content.types) +
         line("content.references", server.content.references) +
         line("content.refuses", server.content.refuses) +
         line("advertisements", server.advertisements) + line("nick_names", server.nick_names) +
         lines(server.warning_texts) + line("unconfirmed_answers", server.unconfirmed_answers) +
         line("speech_buffer", server.speech_buffer) +
         line("reliable_progress", server.reliable_progress) +
         line("offers_by_update", server.offers_by_update) +
         line("session_interval", server.session_interval) +
         line("invitation_timeout", server.invitation_timeout) +
         line("directory_timeout", server.directory_timeout);
}

std::string lines(const User& user) {
  const User usual;
  std::string rules;
  for (const AccessRule& rule : user.rules) {
    rules += "    rule " + configuration::summary_of(rule) + "\n";
  }
  return "  " + named(user.address, user.name) + configuration::secret_in_words(user) +
         unless(usual.priority, "priority", user.priority) +
         unless(usual.may_override_manual_answer, "may_override_manual_answer",
                user.may_override_manual_answer) +
         unless(usual.allows_manual_answer_override, "allows_manual_answer_override",
                user.allows_manual_answer_override) +
         unless(usual.allows_anonymous_callers, "allows_anonymous_callers",
                user.allows_anonymous_callers) +
         unless(usual.blocked_callers, "blocked_callers", user.blocked_callers) +
         if_set("auto_answer_callers", user.auto_answer_callers) +
         unless(usual.qoe, "qoe", user.qoe) + unless(usual.bit_map, "bit_map", user.bit_map) +
         "\n" + rules;
}

std::string lines(const Member& member) {
  const Member usual;
  return "    " + named(member.address, member.name) + if_set("priority", member.priority) +
         unless(usual.may_initiate, "may_initiate", member.may_initiate) +
         unless(usual.may_add, "may_add", member.may_add) +
         unless(usual.may_subscribe, "may_subscribe", member.may_subscribe) +
         unless(usual.may_expel, "may_expel", member.may_expel) +
         unless(usual.may_advertise, "may_advertise", member.may_advertise) +
         unless(usual.required, "required", member.required) +
         unless(usual.may_dispatch, "may_dispatch", member.may_dispatch) +
         unless(usual.may_transfer_role, "may_transfer_role", member.may_transfer_role) +
         unless(usual.may_moderate, "may_moderate", member.may_moderate) + "\n";
}

std::string if_dynamic(const std::optional<DynamicRules>& rules) {
  if (!rules) return "";
  const DynamicRules usual;
  return ", dynamic" + quoted_after(", dynamic.conditions", rules->conditions) +
         unless(usual.reevaluates, "dynamic.reevaluates", rules->reevaluates) +
         unless(usual.invites_again, "dynamic.invites_again", rules->invites_again);
}

std::string lines(const Group& group) {
  const Group usual;
  std::string result =
      fmt::format("  {}, {}", named(group.address, group.name), to_string(group.type)) +
      unless(usual.max_participants, "max_participants", group.max_participants) +
      unless(usual.open, "open", group.open) +
      unless(usual.allows_anonymity, "allows_anonymity", group.allows_anonymity) +
      unless(usual.originator_may_expel, "originator_may_expel", group.originator_may_expel) +
      if_set("release.auto_release", group.release.auto_release) +
      if_set("release.min_participants", group.release.min_participants) +
      if_set("release.max_duration", group.release.max_duration) +
      if_set("release.max_inactivity", group.release.max_inactivity) + if_set("qoe", group.qoe) +
      quoted_after(", subject", group.subject) +
      unless(usual.fleet.hear_each_other, "fleet.hear_each_other", group.fleet.hear_each_other) +
      unless(usual.fleet.see_each_other, "fleet.see_each_other", group.fleet.see_each_other) +
      unless(usual.crisis_entity, "crisis_entity", group.crisis_entity) +
      if_dynamic(group.dynamic) + "\n";
  for (const Member& member : group.members) result += lines(member);
  if (group.rules) {
    if (group.rules->empty()) result += "    no rules: nobody may start or join a session\n";
    for (const GroupRule& rule : *group.rules)
      result += "    rule " + configuration::summary_of(rule) + "\n";
  }
  return result;
}

}  // namespace

std::string describe(const Configuration& configuration) {
  std::string result = line("domain", configuration.server.domain) +
                       line("listen", configuration.listen) + lines(configuration.http) +
                       lines(configuration.server) + configuration::security_lines(configuration) +
                       configuration::limit_lines(configuration);
  result += line("users", configuration.users.size());
  for (const User& user : configuration.users) result += lines(user);
  result += line("groups", configuration.groups.size());
  for (const Group& group : configuration.groups) result += lines(group);
  return result;
}

}  // namespace talkburst
