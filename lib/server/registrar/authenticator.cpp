#include "server/registrar/authenticator.hpp"

#include "model/random.hpp"
#include "model/text.hpp"
#include "sip/refusal.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburst::server {
namespace {

// A nonce is a stamp and its seal, so a challenge costs no memory. The stamp is in hexadecimal:
// seconds since the server started, then a serial number.
constexpr std::size_t time_digits = 8;
constexpr std::size_t serial_digits = 12;
constexpr std::size_t seal_digits = 24;
constexpr std::chrono::hours nonce_life{1};
constexpr std::size_t nonces_per_user = 32;
constexpr std::uint32_t count_window = 64;

std::string_view name_of(DigestAlgorithm algorithm) {
  return algorithm == DigestAlgorithm::md5 ? "MD5" : "SHA-256";
}

bool is_register(const sip::Request& request) { return request.method == "REGISTER"; }

}  // namespace

Authenticator::Authenticator(Context& context)
    : context_(context),
      secret_(random_token(context.ports.random, 32)),
      started_(context.ports.clock.now()) {}

std::optional<sip::Parameters> Authenticator::credentials_in(const sip::Request& request) const {
  for (const auto* header : {"Proxy-Authorization", "Authorization"}) {
    for (const auto line : request.headers.lines(header)) {
      auto credentials = sip::parse_digest(line);
      if (credentials && credentials->get("realm") == context_.options.domain) return credentials;
    }
  }
  return std::nullopt;
}

std::string Authenticator::claimed_name(const sip::Request& request) const {
  return credentials_in(request).value_or(sip::Parameters{}).get("username");
}

bool Authenticator::admits(sip::Incoming& request, const Address& claimed, const User* user) {
  const auto credentials = credentials_in(request.request());
  if (credentials && credentials->get("username") != claimed.user()) {
    request.refuse(sip::not_allowed("credentials of another user").value());
    return false;
  }
  const bool proved =
      credentials && user != nullptr && proves(*credentials, *user, request.request());
  if (proved && is_fresh(*credentials, histories_[user->address.key()])) return true;
  challenge(request, proved);
  return false;
}

// The digest's URI is not compared with the Request-URI: a proxy may have changed that (RFC 3261
// 22.4), and the count already stops a replay.
bool Authenticator::proves(const sip::Parameters& credentials, const User& user,
                           const sip::Request& request) const {
  const auto& offered = context_.options.registrar.digest;
  const std::string algorithm = credentials.find("algorithm").value_or("MD5");
  const auto was_used = [&](DigestAlgorithm one) { return text::iequals(name_of(one), algorithm); };
  if (user.password.empty() || std::none_of(offered.begin(), offered.end(), was_used)) return false;
  const std::string expected = sip::digest_response(credentials, user.password, request);
  return !expected.empty() && sip::same_secret(expected, text::lower(credentials.get("response")));
}

bool Authenticator::is_fresh(const sip::Parameters& credentials, History& history) const {
  const std::string nonce = credentials.get("nonce");
  const auto stamp = std::string_view(nonce).substr(0, time_digits + serial_digits);
  if (!sip::same_secret(nonce, sealed(stamp))) return false;
  const std::chrono::seconds issued(
      *text::to_number<std::uint32_t>(stamp.substr(0, time_digits), 16));
  const auto serial = *text::to_number<std::uint64_t>(stamp.substr(time_digits), 16);
  if (context_.ports.clock.now() - started_ - issued > nonce_life) return false;

  auto& nonces = history.nonces;
  auto counts = std::find_if(nonces.begin(), nonces.end(),
                             [&](const Counts& known) { return known.serial == serial; });
  if (counts == nonces.end()) {
    if (serial <= history.forgotten) return false;
    if (nonces.size() == nonces_per_user) {
      history.forgotten = std::max(history.forgotten, nonces.front().serial);
      nonces.erase(nonces.begin());
    }
    counts = nonces.insert(nonces.end(), Counts{serial});
  }

  // Without qop the sum does not cover a count, so the nonce is good for one request.
  const std::uint32_t count =
      credentials.get("qop").empty()
          ? 0
          : text::to_number<std::uint32_t>(credentials.get("nc"), 16).value_or(0);
  if (count > counts->highest) {
    const std::uint32_t rise = count - counts->highest;
    counts->seen = rise < count_window ? counts->seen << rise : 0;
    counts->highest = count;
  }
  const std::uint32_t age = counts->highest - count;  // Requests may overtake each other.
  if (age >= count_window || (counts->seen >> age & 1U) != 0) return false;
  counts->seen |= std::uint64_t{1} << age;
  return true;
}

std::string Authenticator::sealed(std::string_view stamp) const {
  const std::string seal = sip::digest_hash("SHA-256", fmt::format("{}:{}", stamp, secret_));
  return std::string(stamp) + seal.substr(0, seal_digits);
}

void Authenticator::challenge(sip::Incoming& request, bool stale) {
  const auto age = std::chrono::floor<std::chrono::seconds>(context_.ports.clock.now() - started_);
  const std::string nonce = sealed(
      fmt::format("{:0{}x}{:0{}x}", age.count(), time_digits, ++last_serial_, serial_digits));
  const bool registration = is_register(request.request());
  sip::Message reply;
  for (const DigestAlgorithm algorithm : context_.options.registrar.digest) {
    reply.headers.add(registration ? "WWW-Authenticate" : "Proxy-Authenticate",
                      fmt::format(R"(Digest realm={}, nonce="{}", qop="auth", algorithm={}{})",
                                  text::quote(context_.options.domain), nonce, name_of(algorithm),
                                  stale ? ", stale=true" : ""));
  }
  request.respond(registration ? 401 : 407, reply);
}

}  // namespace talkburst::server
