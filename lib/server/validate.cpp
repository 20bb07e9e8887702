#include "server/validate.hpp"

#include <talkburst/server.hpp>

#include "documents/xml_shape.hpp"
#include "model/text.hpp"
#include "presence/package.hpp"
#include "sip/user_agent.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

namespace talkburst {
namespace {

using namespace std::chrono_literals;

bool is_host(const std::string& name) {
  const auto parsed = Address::parse(Address::sip("", name).to_string());
  return !name.empty() && parsed && text::iequals(parsed->host(), name);
}

bool is_lower_case_host(const std::string& name) {
  const auto uri = Address::parse("sip:" + name);
  return uri && uri->host() == name && name == text::lower(name) && !IpAddress::parse(name);
}

bool is_usable(const sip::Hop& hop) { return is_host(hop.host) && hop.port != 0; }

bool has_usable_routes(const ServerOptions& options) {
  return std::all_of(options.routes.begin(), options.routes.end(), [](const auto& route) {
    return is_host(route.first) && route.first == text::lower(route.first) &&
           is_usable(route.second);
  });
}

bool has_room(PortRange ports) {
  return (ports.first == 0 && ports.last == 0) ||
         (ports.first != 0 && ports.last >= ports.first + 2);
}

bool is_sip_or_empty(const Address& address) { return address.scheme() != Address::Scheme::tel; }

std::string service_key(const Address& address, std::string_view usual, const std::string& domain) {
  return (address.empty() ? Address::sip(usual, domain) : address).key();
}

bool is_word_of(std::string_view word, std::string_view marks) {
  return !word.empty() && std::all_of(word.begin(), word.end(), [&](char c) {
    return (c >= 'a' && c <= 'z') || marks.find(c) != npos;
  });
}

std::size_t placeholders_in(std::string_view wording) {
  std::size_t count = 0;
  for (auto at = wording.find("{}"); at != npos; at = wording.find("{}", at + 2)) ++count;
  return count;
}

Result<> validate_limits(const Limits& limits) {
  constexpr std::size_t billion = 1'000'000'000;
  constexpr std::size_t gibibyte = std::size_t{1} << 30;
  const std::tuple<const char*, std::size_t, std::size_t, std::size_t> amounts[] = {
      {"header_size", limits.header_size, 2048, gibibyte},
      {"body_size", limits.body_size, 2048, gibibyte},
      {"body_parts", limits.body_parts, 2, billion},
      {"xml_depth", limits.xml_depth, 8, documents::xml::deepest_nesting},
      {"list_length", limits.list_length, 1, billion},
      {"clients_per_user", limits.clients_per_user, 1, billion},
      {"sessions_per_user", limits.sessions_per_user, 0, billion},
      {"ports_per_user", limits.ports_per_user, 0, billion},
      {"subscriptions_per_user", limits.subscriptions_per_user, 0, billion},
      {"subscriptions_per_roster", limits.subscriptions_per_roster, 1, billion},
      {"embedded_groups", limits.embedded_groups, 0, billion},
      {"past_participants", limits.past_participants, 0, billion},
      {"reserved_ports_percent", limits.reserved_ports_percent, 0, 90},
  };
  for (const auto& [name, amount, least, most] : amounts) {
    if (amount >= least && amount <= most) continue;
    return failure(Error::Kind::invalid_argument,
                   fmt::format("limits.{} must be from {} to {}", name, least, most));
  }
  if (limits.ports_per_user == 1 || limits.ports_per_user == 2) {
    return failure(Error::Kind::invalid_argument,
                   "limits.ports_per_user must be 0, or at least the 3 of one session");
  }

  const std::pair<const char*, Rate> rates[] = {
      {"calls", limits.calls},
      {"requests_per_source", limits.requests_per_source},
      {"requests_per_user", limits.requests_per_user},
      {"requests_per_dialog", limits.requests_per_dialog},
      {"crises_per_user", limits.crises_per_user},
      {"member_queries_per_user", limits.member_queries_per_user},
      {"floor_messages", limits.floor_messages},
      {"media_packets", limits.media_packets},
  };
  for (const auto& [name, rate] : rates) {
    if (rate.count == 0 || (rate.count <= billion && rate.period > 0s && rate.period <= 24h))
      continue;
    return failure(Error::Kind::invalid_argument,
                   fmt::format("limits.{} must have a count of at most {}, and a period above 0 "
                               "and of at most a day",
                               name, billion));
  }
  return {};
}

Result<> validate_warning_texts(const WarningTexts& texts) {
  for (const auto& [tag, wordings] : texts) {
    if (!is_language_tag(tag)) {
      return failure(
          Error::Kind::invalid_argument,
          "warning_texts must have language tags in lower case, not " + text::excerpt(tag));
    }
    for (const auto& [code, wording] : wordings) {
      if (const auto rule = broken_wording_rule(code, wording)) {
        return failure(Error::Kind::invalid_argument,
                       fmt::format("warning_texts.{}.{} {}", tag, static_cast<int>(code), *rule));
      }
    }
  }
  return {};
}

}  // namespace

bool is_language_tag(std::string_view tag) {
  for (std::string_view digits;; digits = "0123456789") {
    const std::string_view subtag = tag.substr(0, tag.find('-'));
    if (subtag.size() > 8 || !is_word_of(subtag, digits)) return false;
    if (subtag.size() == tag.size()) return true;
    tag.remove_prefix(subtag.size() + 1);
  }
}

bool is_media_range(std::string_view range) {
  constexpr std::string_view marks = "0123456789!#$&-^_.+";  // RFC 6838 4.2
  const auto slash = range.find('/');
  if (slash == npos) return false;
  const std::string_view subtype = range.substr(slash + 1);
  return is_word_of(range.substr(0, slash), marks) &&
         (subtype == "*" || is_word_of(subtype, marks));
}

std::optional<std::string> broken_wording_rule(WarningCode code, std::string_view wording) {
  if (Warning::of(code).text.empty()) return "must be the code of a PoC warning, such as 102";
  if (text::trim(wording).empty() || !text::is_printable(wording)) {
    return "must be a text in UTF-8, without control characters";
  }
  const std::string english = Warning::of(code, "{}", "{}").text;
  if (placeholders_in(wording) <= placeholders_in(english)) return std::nullopt;
  return "must not have more {} than the English text: " + english;
}

Result<> validate(const ServerOptions& options) {
  const ServerFloorTimers& timers = options.floor_timers;
  const RegistrarOptions& registrar = options.registrar;
  const std::vector<std::string>& types = options.content.types;
  const auto& shares = options.qoe.load_percent;
  const DscpMarks& marks = options.qoe.dscp;
  const auto& [presence_server, publishes, watched, watcher, presence_expiry] = options.presence;
  const std::string factory = service_key(options.conference_factory, "factory", options.domain);
  const std::string exploder = service_key(options.exploder, "exploder", options.domain);
  const std::string crisis_entity = options.crisis_entity.key();
  const Address& member_server = options.dynamic_groups.server;
  const std::pair<bool, const char*> rules[] = {
      {is_host(options.domain), "domain must be a host name, such as example.org"},
      {is_sip_or_empty(options.conference_factory), "conference_factory must be a sip address"},
      {is_sip_or_empty(options.exploder), "exploder must be a sip address"},
      {exploder != factory, "exploder must not be the conference_factory"},
      {has_usable_routes(options), "routes must lead from lower-case domains to a host and port"},
      {!options.core || is_usable(*options.core), "core must have a host and a port"},
      {has_room(options.media.ports), "media.ports must span at least 3 ports, or be 0 to 0"},
      {!options.media.codecs.empty(), "media.codecs must name at least one codec"},
      {!registrar.digest.empty(), "registrar.digest must name at least one algorithm"},
      {registrar.min_expiry > 0s, "registrar.min_expiry must be above 0"},
      {registrar.max_expiry >= registrar.min_expiry,
       "registrar.max_expiry must not be below min_expiry"},
      {timers.end_of_media > 0s, "floor_timers.end_of_media must be above 0"},
      {timers.max_talk >= 0s, "floor_timers.max_talk must not be negative"},
      {timers.grace >= 0s, "floor_timers.grace must not be negative"},
      {timers.inactivity >= 0s, "floor_timers.inactivity must not be negative"},
      {timers.idle_resend > 0s, "floor_timers.idle_resend must be above 0"},
      {timers.revoke_resend > 0s, "floor_timers.revoke_resend must be above 0"},
      {timers.retry_after >= 0s, "floor_timers.retry_after must not be negative"},
      {timers.granted_resend > 0s, "floor_timers.granted_resend must be above 0"},
      {options.release.remaining_participants <= 1,
       "release.remaining_participants must be 0 or 1"},
      {options.release.max_duration >= 0s, "release.max_duration must not be negative"},
      {options.max_adhoc_participants >= 2, "max_adhoc_participants must be at least 2"},
      {options.past_participants_time >= 0s, "past_participants_time must not be negative"},
      {options.max_group_depth <= deepest_group_nesting, "max_group_depth must be at most 32"},
      {options.roster.interval >= 0s, "roster.interval must not be negative"},
      {options.roster.burst_delay >= 0s, "roster.burst_delay must not be negative"},
      {std::all_of(types.begin(), types.end(), is_media_range),
       "content.types must be media types in lower case, such as text/plain or image/*"},
      {options.session_interval >= sip::min_session_interval,
       "session_interval must be at least 90 seconds"},
      {options.invitation_timeout > 0s, "invitation_timeout must be above 0"},
      {options.speech_buffer >= 0s && options.speech_buffer <= 60s,
       "speech_buffer must be from 0 to 60 seconds"},
      {options.simultaneous.max_sessions >= 1, "simultaneous.max_sessions must be at least 1"},
      {options.simultaneous.conversation_time >= 0s,
       "simultaneous.conversation_time must not be negative"},
      {std::is_sorted(shares.begin(), shares.end()) && shares.front() >= 0 && shares.back() <= 100,
       "qoe.load_percent must be from 0 to 100, and not fall from one profile to the next"},
      {options.qoe.retry_after >= 0s, "qoe.retry_after must not be negative"},
      {*std::max_element(marks.begin(), marks.end()) < 64, "qoe.dscp must be from 0 to 63"},
      {!presence_server || is_usable(*presence_server),
       "presence.server must have a host and a port"},
      {presence_server || watched.empty(), "presence.watched needs presence.server"},
      {std::all_of(watched.begin(), watched.end(), presence::names_user),
       "presence.watched must be addresses of users"},
      {watcher.empty() || presence::names_user(watcher),
       "presence.watcher must be an address with a user part"},
      {presence_expiry > 0s && presence_expiry.count() <= 0xffffffff,
       "presence.expiry must be from 1 to 4294967295 seconds"},
      {options.dispatch.ring_time > 0s, "dispatch.ring_time must be above 0"},
      {options.dispatch.probe_interval >= 0s, "dispatch.probe_interval must not be negative"},
      {options.dispatch.retry_interval >= 0s, "dispatch.retry_interval must not be negative"},
      {crisis_entity != factory && crisis_entity != exploder,
       "crisis_entity must not be the conference_factory or the exploder"},
      {member_server.empty() || sip::Hop::of(member_server).has_value(),
       "dynamic_groups.server must be a sip address that is reached by UDP or TCP"},
      {options.dynamic_groups.timeout > 0s, "dynamic_groups.timeout must be above 0"},
      {options.max_search_results >= 1, "max_search_results must be at least 1"},
      {registrar.nonce_life > 0s && registrar.nonce_life <= 24h * 365,
       "registrar.nonce_life must be above 0, and at most a year"},
      {registrar.failed_logins.period > 0s && registrar.failed_logins.period <= 24h * 365,
       "registrar.failed_logins.period must be above 0, and at most a year"},
      {std::ranges::all_of(options.trusted_names, is_lower_case_host),
       "trusted_names must be host names in lower case, and no IP addresses"},
      {options.directory_timeout > 0s, "directory_timeout must be above 0"},
  };
  for (const auto& [holds, rule] : rules) {
    if (!holds) return failure(Error::Kind::invalid_argument, rule);
  }
  for (const auto& [tag, wording] : options.qoe.pre_emption_texts) {
    if (is_language_tag(tag) && !text::trim(wording).empty() && text::is_printable(wording))
      continue;
    return failure(Error::Kind::invalid_argument,
                   "qoe.pre_emption_texts must have language tags in lower case, each with a line "
                   "of text; see " +
                       text::excerpt(tag));
  }
  if (auto step = validate_limits(options.limits); !step) return step;
  return validate_warning_texts(options.warning_texts);
}

}  // namespace talkburst
