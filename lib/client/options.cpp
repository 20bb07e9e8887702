#include "client/options.hpp"

#include "model/random.hpp"
#include "model/text.hpp"
#include "sip/user_agent.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace talkburst::client {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t max_name_size = 255;             // What a floor message can carry.
constexpr std::chrono::seconds max_delta{0xffffffff};  // RFC 3261 20.19

tl::unexpected<Error> bad(std::string_view option, std::string_view need) {
  return failure(Error::Kind::invalid_argument, fmt::format("ClientOptions::{} {}", option, need));
}

bool is_made_of(std::string_view value, std::string_view punctuation) {
  return std::all_of(value.begin(), value.end(), [&](char c) {
    return (c >= '0' && c <= '9') || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') ||
           punctuation.find(c) != std::string_view::npos;
  });
}

// RFC 8141 2
bool is_urn(std::string_view value) {
  const auto [scheme, rest] = text::cut(value, ':');
  const auto [space, name] = text::cut(rest, ':');
  return text::iequals(scheme, "urn") && !space.empty() && !name.empty() &&
         is_made_of(value, "-._~!$&'()*+,;=:@/%");
}

// RFC 4122 4.4
std::string random_uuid_urn(Random& random) {
  std::array<std::uint8_t, 16> octets{};
  random.fill(octets);
  octets[6] = (octets[6] & 0x0f) | 0x40;
  octets[8] = (octets[8] & 0x3f) | 0x80;
  std::string digits = to_hex(octets);
  for (const std::size_t at : {20, 16, 12, 8}) digits.insert(at, "-");
  return "urn:uuid:" + digits;
}

Result<> check_identity(const ClientOptions& options) {
  const Address& user = options.user;
  const bool is_number = user.scheme() == Address::Scheme::tel && !options.registers;
  if (user.user().empty() || (user.scheme() != Address::Scheme::sip && !is_number) ||
      !Address::parse(user.to_string())) {
    return bad("user", "needs a sip URI with a user part, such as sip:unit1@example.org");
  }
  for (const auto& [option, name] :
       {std::pair("name", &options.name), std::pair("anonymous_name", &options.anonymous_name)}) {
    if (!text::is_printable(*name) || name->size() > max_name_size) {
      return bad(option, "needs at most 255 bytes of UTF-8 without control characters");
    }
  }
  if (!text::is_printable(options.auth_name)) {
    return bad("auth_name", "needs UTF-8 without control characters");
  }
  if (!options.instance.empty() && !is_urn(options.instance)) {
    return bad("instance", "needs a URN, such as urn:uuid:..., without angle brackets");
  }
  if (!is_made_of(options.language, "-*,;=. ")) {
    return bad("language", "needs language tags, such as \"fi, en;q=0.5\"");
  }
  return {};
}

Result<> check_signalling(const ClientOptions& options) {
  const auto server = sip::Hop::parse(options.server.to_string());
  if (!server || server->port == 0) {
    return bad("server", "needs a host name or an IP address without brackets, and a port");
  }
  if (options.expiry < 1s || options.expiry > max_delta) {
    return bad("expiry", "needs 1 to 4294967295 seconds");
  }
  if (options.session_interval < sip::min_session_interval ||
      options.session_interval > max_delta) {
    return bad("session_interval", "needs 90 to 4294967295 seconds");
  }
  if (options.pre_established && options.conference_factory.empty()) {
    return bad("pre_established", "needs a conference_factory");
  }
  if (options.fast_setup && !options.pre_established) {
    return bad("fast_setup", "needs pre_established");
  }
  const Qoe qoe = options.qoe.value_or(Qoe{});
  if (qoe.profile < QoeProfile::basic || qoe.profile > QoeProfile::government ||
      qoe.wps_level < 0 || qoe.wps_level > 4) {
    return bad("qoe", "needs one of the four profiles, and a wps_level of 0 to 4");
  }
  if (options.ring_timeout <= 0s || options.ring_timeout > max_delta) {
    return bad("ring_timeout", "needs a time above 0, of 4294967295 seconds at most");
  }
  return {};
}

Result<> check_media(const ClientOptions& options) {
  if (options.codecs.empty()) return bad("codecs", "needs at least one codec");
  if (options.floor.max_priority > Priority::pre_emptive) {
    return bad("floor", "has a max_priority above pre_emptive");
  }
  const ClientFloorTimers& timers = options.floor_timers;
  if (std::min({timers.release_resend, timers.request_resend, timers.end_of_media}) <= 0s ||
      timers.resends < 0) {
    return bad("floor_timers", "needs times above 0, and 0 or more resends");
  }
  const auto [first, last] = options.media_ports;
  if (first == 0 ? last != 0 : last < first + first % 2 + 2) {
    return bad("media_ports", "needs {0, 0}, or a range with an even port and the two after it");
  }
  if (*std::max_element(options.dscp.begin(), options.dscp.end()) > 63) {
    return bad("dscp", "needs values of 0 to 63");
  }
  if (options.keep_alive < 0s) return bad("keep_alive", "cannot be negative");
  return {};
}

Result<> check_recovery(const ClientOptions& options) {
  const RecoveryOptions& times = options.recovery;
  const auto fits = [](Duration time) { return time >= 100ms && time <= max_delta; };
  for (const auto& [option, time] : {std::pair("recovery.check_interval", times.check_interval),
                                     std::pair("recovery.nat_keep_alive", times.nat_keep_alive)}) {
    if (time != 0s && !fits(time)) return bad(option, "needs 0, or 0.1 to 4294967295 seconds");
  }
  for (const auto& [option, time] : {std::pair("recovery.patience", times.patience),
                                     std::pair("recovery.max_back_off", times.max_back_off)}) {
    if (!fits(time)) return bad(option, "needs 0.1 to 4294967295 seconds");
  }
  return {};
}

}  // namespace

Result<ClientOptions> completed(ClientOptions options, const Ports& ports) {
  for (const auto check : {check_identity, check_signalling, check_media, check_recovery}) {
    if (const auto checked = check(options); !checked) return failure(checked.error());
  }
  if (options.auth_name.empty()) options.auth_name = options.user.user();
  if (options.instance.empty()) options.instance = random_uuid_urn(ports.random);
  if (options.media_address.is_unspecified()) {
    const auto local = IpAddress::parse(ports.sip.local_hop(options.server).host);
    if (!local || local->is_unspecified()) {
      return bad("media_address", "is needed, since SIP has no address towards the server");
    }
    options.media_address = *local;
  }
  return options;
}

}  // namespace talkburst::client
