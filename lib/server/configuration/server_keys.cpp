// The keys of the server's own options.
#include "server/configuration/keys.hpp"

#include "model/text.hpp"
#include "model/typed_text.hpp"
#include "server/configuration/names.hpp"
#include "server/configuration/security_keys.hpp"
#include "server/validate.hpp"

namespace talkburst::configuration {
namespace {

constexpr std::size_t max_content_size = std::size_t{16} << 20;

DigestAlgorithm read_digest(const Node& node) {
  return static_cast<DigestAlgorithm>(node.choice(digest_names));
}

Codec read_codec(const Node& node) { return read_named(node, all_codecs()); }

std::string read_domain(const Node& node) {
  constexpr std::string_view what = R"(a domain such as "example.org", with no scheme or port)";
  const std::string_view name = node.word(what);
  if (const auto ip = IpAddress::parse(name)) return ip->to_string();
  const auto domain = parse_domain(name);
  if (!domain) node.expected(what);
  return *domain;
}

sip::Hop read_listener(const Node& node) {
  sip::Hop hop = node.hop();
  if (!IpAddress::parse(hop.host)) node.expected("a numeric host, such as 127.0.0.1 or 0.0.0.0");
  return hop;
}

void read_http_listener(const Node& node, HttpOptions& http) {
  constexpr std::string_view what =
      R"(http:// or https://, a numeric host and a port, as in "http://127.0.0.1:8080")";
  std::string_view rest = node.word(what);
  http.tls = text::lower(rest).starts_with("https://");
  const std::string_view scheme = http.tls ? "https://" : "http://";
  if (text::iequals(rest.substr(0, scheme.size()), scheme)) rest.remove_prefix(scheme.size());
  if (rest.ends_with('/')) rest.remove_suffix(1);
  const auto colon = rest.rfind(':');
  const auto ip = IpAddress::parse(rest.substr(0, colon));
  const auto port = text::to_number<std::uint16_t>(rest.substr(colon + 1));
  if (!ip || !port || ip->is_v6 != rest.starts_with('[')) node.expected(what);
  http.listen = Endpoint{*ip, *port};
}

// The listener alone, or an object.
void read_http(const Node& node, HttpOptions& http) {
  if (!node.is(Value::Type::object)) return read_http_listener(node, http);
  node.read({
      {"listen", [&](const Node& listener) { read_http_listener(listener, http); }},
      {"max_connections", into<&Node::whole>(http.max_connections, 1U, max_count)},
      {"max_body_size", into<&Node::whole>(http.max_body_size, 1U, max_content_size)},
      {"idle_timeout", into<&Node::whole_seconds>(http.idle_timeout, 1U)},
  });
}

sip::Hop read_next_hop(const Node& node) {
  sip::Hop hop = node.hop();
  if (hop.port == 0) node.expected("a port from 1 to 65535");
  return hop;
}

IpAddress read_peer(const Node& node) {
  const IpAddress ip = node.ip();
  if (ip.is_unspecified()) node.expected("the address of one peer");
  return ip;
}

PortRange read_ports(const Node& node) {
  const auto ends = node.items("two ports, the first and the last,");
  if (ends.size() != 2) node.refuse("expected the first and the last port, as in [20000, 29999]");
  const PortRange range{static_cast<std::uint16_t>(ends[0].whole(0, 65535)),
                        static_cast<std::uint16_t>(ends[1].whole(0, 65535))};
  if (range.first == 0 && range.last == 0) return range;
  if (range.first == 0) node.refuse("expected ports from 1 to 65535, or [0, 0] for any free ones");
  if (range.first > range.last) node.refuse("expected the lower port first");
  // RTP takes an even port and RTCP the next (RFC 3550 11); floor control takes a third.
  if (range.last - range.first < 2 + range.first % 2) {
    node.refuse("expected room for a session: an even port and the two after it");
  }
  return range;
}

void read_media(const Node& node, MediaOptions& media) {
  node.read({
      {"address", into<&Node::ip>(media.address)},
      {"advertised", into<&Node::ip>(media.advertised)},
      {"ports", into<read_ports>(media.ports)},
      {"codecs",
       [&](const Node& list) { media.codecs = distinct_items(list, "codecs", false, read_codec); }},
      {"latching", flag(media.latching)},
      {"shares_ports_from", into<&Node::whole>(media.shares_ports_from, 0U, max_count)},
      {"stays_on_path", flag(media.stays_on_path)},
      {"srtp", into<read_srtp_policy>(media.srtp)},
      {"peer_networks", into<read_networks>(media.peer_networks)},
  });
}

void read_registrar(const Node& node, RegistrarOptions& registrar) {
  node.read({
      {"digest",
       [&](const Node& list) {
         registrar.digest = distinct_items(list, "algorithms", false, read_digest);
       }},
      {"min_expiry", into<&Node::whole_seconds>(registrar.min_expiry, 1U)},
      {"max_expiry", into<&Node::whole_seconds>(registrar.max_expiry, 1U)},
      {"needs_core_report", flag(registrar.needs_core_report)},
      {"nonce_life", into<&Node::whole_seconds>(registrar.nonce_life, 1U)},
      {"digest_covers_body", flag(registrar.digest_covers_body)},
      {"failed_logins", into<read_login_limits>(registrar.failed_logins)},
  });
  if (registrar.min_expiry > registrar.max_expiry) {
    node.refuse(fmt::format("expected min_expiry ({}) to be at most max_expiry ({})",
                            registrar.min_expiry.count(), registrar.max_expiry.count()));
  }
}

void read_floor_timers(const Node& node, ServerFloorTimers& timers) {
  node.read({
      {"end_of_media", delay(timers.end_of_media)},
      {"max_talk", delay_or_zero(timers.max_talk)},
      {"grace", delay_or_zero(timers.grace)},
      {"inactivity", delay_or_zero(timers.inactivity)},
      {"idle_resend", delay(timers.idle_resend)},
      {"revoke_resend", delay(timers.revoke_resend)},
      {"retry_after", delay_or_zero(timers.retry_after)},
      {"granted_resend", delay(timers.granted_resend)},
  });
}

void read_release(const Node& node, ReleaseRules& rules) {
  node.read({
      {"auto_release", flag(rules.auto_release)},
      {"session_release", flag(rules.session_release)},
      {"remaining_participants", into<&Node::whole>(rules.remaining_participants, 0U, 1U)},
      {"max_duration", into<&Node::whole_seconds>(rules.max_duration, 0U)},
  });
}

void read_roster(const Node& node, RosterOptions& roster) {
  node.read({
      {"interval", delay_or_zero(roster.interval)},
      {"burst_delay", delay_or_zero(roster.burst_delay)},
      {"watches_remote", flag(roster.watches_remote)},
  });
}

void read_pre_established(const Node& node, PreEstablishedOptions& options) {
  node.read({
      {"max_per_user", into<&Node::whole>(options.max_per_user, 0U, max_count)},
      {"manual_answer", flag(options.manual_answer)},
      {"fast_setup", flag(options.fast_setup)},
  });
}

void read_simultaneous(const Node& node, SimultaneousOptions& options) {
  node.read({
      {"max_sessions", into<&Node::whole>(options.max_sessions, 1U, max_count)},
      {"allows_locking", flag(options.allows_locking)},
      {"conversation_time", delay_or_zero(options.conversation_time)},
  });
}

// An object with a number for any of the QoE Profiles.
template <class Number>
Reader by_profile(std::array<Number, 4>& numbers, std::size_t max) {
  return [&numbers, max](const Node& node) {
    std::vector<Node::Key> keys;
    keys.reserve(numbers.size());
    for (std::size_t i = 0; i < numbers.size(); ++i) {
      keys.push_back({profile_name(i), [&, i](const Node& value) {
                        numbers.at(i) = static_cast<Number>(value.whole(0, max));
                      }});
    }
    node.read(keys);
  };
}

std::map<WarningCode, std::string> read_wordings(const Node& node) {
  std::map<WarningCode, std::string> wordings;
  for (const auto& [number, wording] : node.entries()) {
    const auto code =
        static_cast<WarningCode>(number.size() == 3 ? text::to_number<int>(number).value_or(0) : 0);
    const std::string_view words = wording.word("a text in quotes");
    if (const auto rule = broken_wording_rule(code, words)) wording.refuse(*rule);
    wordings.emplace(code, words);
  }
  return wordings;
}

template <auto Read>
auto by_language(const Node& node) {
  std::map<std::string, decltype(Read(node))> texts;
  for (const auto& [name, wordings] : node.entries()) {
    const std::string tag = text::lower(name);
    if (!is_language_tag(tag)) {
      wordings.refuse(R"(expected the key to be a language tag, such as "fi" or "pt-BR")");
    }
    if (!texts.emplace(tag, Read(wordings)).second) {
      wordings.refuse("the language is repeated; expected it once");
    }
  }
  return texts;
}

std::string read_reason_text(const Node& node) {
  const std::string_view words = node.word("a text in quotes");
  if (words.empty() || !text::is_printable(words))
    node.expected("a text without control characters");
  return std::string(words);
}

void read_qoe_options(const Node& node, QoeOptions& qoe) {
  node.read({
      {"enabled", flag(qoe.enabled)},
      {"pre_emption", flag(qoe.pre_emption)},
      {"pre_emption_texts", into<by_language<read_reason_text>>(qoe.pre_emption_texts)},
      {"max_sessions", into<&Node::whole>(qoe.max_sessions, 0U, max_count)},
      {"max_client_sessions", into<&Node::whole>(qoe.max_client_sessions, 0U, max_count)},
      {"load_percent", by_profile(qoe.load_percent, 100)},
      {"retry_after", into<&Node::whole_seconds>(qoe.retry_after, 0U)},
      {"dscp", by_profile(qoe.dscp, 63)},
  });
  const auto& shares = qoe.load_percent;
  for (std::size_t i = 1; i < shares.size(); ++i) {
    if (shares.at(i - 1) <= shares.at(i)) continue;
    node.refuse(fmt::format("expected load_percent.{} ({}) to be at most load_percent.{} ({})",
                            profile_name(i - 1), shares.at(i - 1), profile_name(i), shares.at(i)));
  }
}

void read_presence(const Node& node, PresenceOptions& presence) {
  node.read({
      {"server", into<read_next_hop>(presence.server)},
      {"publishes",
       [&](const Node& elements) {
         elements.read({
             {"availability", flag(presence.publishes.availability)},
             {"participation", flag(presence.publishes.participation)},
             {"answer_mode", flag(presence.publishes.answer_mode)},
         });
       }},
      {"watched",
       [&](const Node& list) {
         presence.watched = distinct_items(list, "addresses", true,
                                           [](const Node& item) { return item.address(); });
       }},
      {"watcher", into<&Node::address>(presence.watcher)},
      {"expiry", into<&Node::whole_seconds>(presence.expiry, 1U)},
  });
}

std::set<Setting> read_setting_names(const Node& list) {
  const auto settings = distinct_items(list, "settings", true, [](const Node& item) {
    return static_cast<Setting>(item.choice(setting_names));
  });
  return {settings.begin(), settings.end()};
}

std::string read_media_range(const Node& node) {
  constexpr std::string_view what = R"(a media type such as "text/plain" or "image/*")";
  std::string type = text::lower(node.word(what));
  if (!is_media_range(type)) node.expected(what);
  return type;
}

void read_content(const Node& node, ContentOptions& content) {
  node.read({
      {"limits",
       [&](const Node& limits) {
         limits.read({
             {"subject", into<&Node::whole>(content.limits.subject, 0U, max_content_size)},
             {"attachments", into<&Node::whole>(content.limits.attachments, 0U, max_content_size)},
         });
       }},
      {"types",
       [&](const Node& list) {
         content.types = distinct_items(list, "media types", true, read_media_range);
       }},
      {"references", flag(content.references)},
      {"refuses", flag(content.refuses)},
  });
}

void set_domain(const Node& node, ServerOptions& server) {
  server.domain = read_domain(node);
  server.conference_factory = Address::sip("factory", server.domain);
  server.exploder = Address::sip("exploder", server.domain);
}

Address read_service_address(const Node& node) {
  Address address = node.address();
  if (address.scheme() == Address::Scheme::tel) node.expected("a sip address");
  return address;
}

void read_dispatch(const Node& node, DispatchOptions& dispatch) {
  node.read({
      {"invites_dispatchers", flag(dispatch.invites_dispatchers)},
      {"ring_time", delay(dispatch.ring_time)},
      {"probe_interval", delay_or_zero(dispatch.probe_interval)},
      {"retry_interval", delay_or_zero(dispatch.retry_interval)},
  });
}

void read_dynamic_groups(const Node& node, DynamicGroupOptions& options) {
  node.read({
      {"server", into<read_service_address>(options.server)},
      {"timeout", delay(options.timeout)},
  });
}

void add_routes(const Node& node, ServerOptions& server) {
  for (const auto& [name, route] : node.entries()) {
    const auto other = parse_domain(name);
    if (!other) route.refuse(R"(expected the key to be a domain, such as "example.net")");
    if (*other == server.domain) route.refuse("expected another domain than our own");
    if (!server.routes.emplace(*other, read_next_hop(route)).second) {
      route.refuse("the domain is repeated; expected it once");
    }
  }
}

}  // namespace

std::optional<std::string> parse_domain(std::string_view name) {
  name = text::trim_blanks(name);
  const auto uri = Address::parse(fmt::format("sip:{}", name));
  if (!uri || uri->port() != 0 || name.find_first_of("@;?") != name.npos) return std::nullopt;
  return uri->host();
}

QoeProfile read_qoe_profile(const Node& node) {
  using enum QoeProfile;
  return read_named(node, std::array{basic, premium, professional, government});
}

std::vector<Node::Key> server_keys(Configuration& configuration) {
  ServerOptions& server = configuration.server;
  return {
      {"domain", [&](const Node& node) { set_domain(node, server); }, required},
      {"listen",
       [&](const Node& list) {
         configuration.listen = distinct_items(list, "listeners", false, read_listener);
       }},
      {"http", [&](const Node& node) { read_http(node, configuration.http); }},
      {"conference_factory", into<read_service_address>(server.conference_factory)},
      {"exploder", into<read_service_address>(server.exploder)},
      {"trusted_peers",
       [&](const Node& list) {
         server.trusted_peers = distinct_items(list, "IP addresses", true, read_peer);
       }},
      {"routes", [&](const Node& node) { add_routes(node, server); }},
      {"core", into<read_next_hop>(server.core)},
      {"media", [&](const Node& node) { read_media(node, server.media); }},
      {"registrar", [&](const Node& node) { read_registrar(node, server.registrar); }},
      {"floor_timers", [&](const Node& node) { read_floor_timers(node, server.floor_timers); }},
      {"queuing", flag(server.queuing)},
      {"release", [&](const Node& node) { read_release(node, server.release); }},
      {"max_adhoc_participants", into<&Node::whole>(server.max_adhoc_participants, 2U, max_count)},
      {"allows_adhoc_anonymity", flag(server.allows_adhoc_anonymity)},
      {"adhoc_anyone_adds", flag(server.adhoc_anyone_adds)},
      {"adhoc_anyone_expels", flag(server.adhoc_anyone_expels)},
      {"past_participants_time", delay_or_zero(server.past_participants_time)},
      {"max_group_depth", into<&Node::whole>(server.max_group_depth, 0U, deepest_group_nesting)},
      {"roster", [&](const Node& node) { read_roster(node, server.roster); }},
      {"pre_established",
       [&](const Node& node) { read_pre_established(node, server.pre_established); }},
      {"simultaneous", [&](const Node& node) { read_simultaneous(node, server.simultaneous); }},
      {"qoe", [&](const Node& node) { read_qoe_options(node, server.qoe); }},
      {"presence", [&](const Node& node) { read_presence(node, server.presence); }},
      {"dispatch", [&](const Node& node) { read_dispatch(node, server.dispatch); }},
      {"dynamic_groups",
       [&](const Node& node) { read_dynamic_groups(node, server.dynamic_groups); }},
      {"max_search_results", into<&Node::whole>(server.max_search_results, 1U, max_count)},
      {"user_based_settings", into<read_setting_names>(server.user_based_settings)},
      {"content", [&](const Node& node) { read_content(node, server.content); }},
      {"advertisements", flag(server.advertisements)},
      {"nick_names", flag(server.nick_names)},
      {"warning_texts", into<by_language<read_wordings>>(server.warning_texts)},
      {"unconfirmed_answers", flag(server.unconfirmed_answers)},
      {"speech_buffer", delay_or_zero(server.speech_buffer)},
      {"reliable_progress", flag(server.reliable_progress)},
      {"offers_by_update", flag(server.offers_by_update)},
      {"session_interval", into<&Node::whole_seconds>(server.session_interval, 90U)},
      {"invitation_timeout", delay(server.invitation_timeout)},
      {"directory_timeout", delay(server.directory_timeout)},
      {"database",
       [](const Node& node) {
         unsupported_if(!node.is(Value::Type::boolean) || node.boolean(), node, "a database",
                        "remove the key, and list users and groups in this file");
       }},
  };
}

}  // namespace talkburst::configuration
