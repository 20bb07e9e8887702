#include "server/registrar/authenticator.hpp"

#include "model/random.hpp"
#include "model/text.hpp"
#include "server/registrar/secrets.hpp"
#include "sip/refusal.hpp"

#include <fmt/core.h>

#include <algorithm>
#include "server/over_limit.hpp"

namespace talkburst::server {
namespace {

// A nonce is a stamp and its seal, so a challenge costs no memory. The stamp is in hexadecimal:
// seconds since the server started, then a serial number. The seal covers the address that it is
// given to, so that nobody uses it from elsewhere or fails in the name of another address.
constexpr std::size_t time_digits = 8;
constexpr std::size_t serial_digits = 12;
constexpr std::size_t seal_digits = 24;
constexpr std::size_t nonces_per_user = 32;
constexpr std::uint32_t count_window = 64;

std::string_view name_of(DigestAlgorithm algorithm) {
  return algorithm == DigestAlgorithm::md5 ? "MD5" : "SHA-256";
}

bool is_register(const sip::Request& request) { return request.method == "REGISTER"; }

/// The host from which a proxy has received the request, if one has passed it on.
std::optional<std::string> host_before_proxy(const sip::Headers& headers) {
  const auto vias = headers.values("Via");
  if (vias.size() < 2) return std::nullopt;
  const auto [sent, parameters] = text::cut(vias[1], ';');
  if (auto received = sip::Parameters::parse(parameters).find("received")) return received;
  const auto sender = Address::parse("sip:" + std::string(sent.substr(sent.rfind(' ') + 1)));
  return sender ? std::optional(sender->host()) : std::nullopt;
}

/// Some clients sign the server's address in place of the target (RFC 3261 22.4).
bool is_for_target(const sip::Parameters& credentials, const sip::Request& request) {
  const auto covered = Address::parse(credentials.get("uri"));
  const auto target = Address::parse(request.uri);
  return covered && target && (covered->user().empty() || covered->key() == target->key());
}

}  // namespace

Authenticator::Authenticator(Context& context)
    : context_(context),
      secret_(random_token(context.ports.random, 32)),
      started_(context.ports.clock.now()),
      throttle_(context.options.registrar.failed_logins) {}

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
  const sip::Hop& source = request.source();
  const auto proxied =
      context_.trusts(source) ? host_before_proxy(request.headers()) : std::nullopt;
  Attempt attempt{.host = proxied ? *proxied : source.host, .user_name = claimed.user()};
  const auto nonce = credentials ? read_nonce(credentials->get("nonce"), attempt) : std::nullopt;
  attempt.familiar = nonce && (nonce->familiar || (user != nullptr && has_served(*nonce, *user)));
  const auto challenged = [&](bool stale) {
    Attempt next = attempt;
    next.familiar = next.familiar || (!proxied && context_.whereabouts.knows(claimed, source));
    challenge(request, next, stale);
    return false;
  };

  // Stale whatever the password, or the answer would tell of a guess that was not counted.
  const TimePoint now = context_.ports.clock.now();
  if (!nonce || now - started_ - nonce->issued > context_.options.registrar.nonce_life) {
    return challenged(credentials.has_value());
  }
  if (const auto wait = throttle_.wait(attempt, now); wait.count() != 0) {
    refuse_for(wait, context_, request, "too many failed logins");
    return false;
  }
  if (!proves(*credentials, user, request.request())) {
    note_failure(attempt);
    return challenged(false);
  }
  // A proxy may have changed the Request-URI.
  if (!proxied && !is_for_target(*credentials, request.request())) {
    request.refuse(sip::malformed("the credentials are for another Request-URI").value());
    return false;
  }
  return is_fresh(*credentials, *nonce, histories_[user->address.key()]) || challenged(true);
}

std::optional<Authenticator::Nonce> Authenticator::read_nonce(const std::string& given,
                                                              Attempt attempt) const {
  const auto stamp = std::string_view(given).substr(0, time_digits + serial_digits);
  for (const bool familiar : {false, true}) {
    attempt.familiar = familiar;
    if (!sip::same_secret(given, sealed(stamp, attempt))) continue;
    const auto issued = text::to_number<std::uint32_t>(stamp.substr(0, time_digits), 16);
    const auto serial = text::to_number<std::uint64_t>(stamp.substr(time_digits), 16);
    return Nonce{std::chrono::seconds(*issued), *serial, familiar};
  }
  return std::nullopt;
}

bool Authenticator::has_served(const Nonce& nonce, const User& user) const {
  const auto history = histories_.find(user.address.key());
  return history != histories_.end() &&
         std::ranges::any_of(history->second.nonces,
                             [&](const Counts& known) { return known.serial == nonce.serial; });
}

bool Authenticator::proves(const sip::Parameters& credentials, const User* user,
                           const sip::Request& request) const {
  const RegistrarOptions& options = context_.options.registrar;
  const std::string algorithm = credentials.find("algorithm").value_or("MD5");
  const auto was_used = [&](DigestAlgorithm one) { return text::iequals(name_of(one), algorithm); };
  if (std::ranges::none_of(options.digest, was_used)) return false;
  if (options.digest_covers_body && credentials.get("qop") != "auth-int") return false;
  if (user != nullptr && !user->ha1.empty() && !has_secret(*user, algorithm)) {
    warn(fmt::format("{} has no ha1 for {}, which registrar.digest offers", user->address.key(),
                     algorithm));
  }
  return knows_secret(credentials, user, request);
}

void Authenticator::note_failure(const Attempt& attempt) {
  const TimePoint now = context_.ports.clock.now();
  throttle_.note_failure(attempt, now);
  if (const auto wait = throttle_.wait(attempt, now); wait.count() != 0) {
    warn(fmt::format("too many failed logins from {}, the last as {}; refusing for {} s",
                     text::printable(attempt.host), text::excerpt(attempt.user_name),
                     wait.count()));
  }
}

void Authenticator::warn(const std::string& line) const {
  if (context_.ports.log != nullptr) context_.ports.log->write(Log::Level::warning, line);
}

bool Authenticator::is_fresh(const sip::Parameters& credentials, const Nonce& nonce,
                             History& history) {
  const std::uint64_t serial = nonce.serial;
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

std::string Authenticator::sealed(std::string_view stamp, const Attempt& attempt) const {
  const std::string seal = sip::digest_hash(
      "SHA-256", fmt::format("{}\n{}\n{}\n{}\n{}", stamp, attempt.host, attempt.familiar,
                             attempt.familiar ? attempt.user_name : "", secret_));
  return std::string(stamp) + seal.substr(0, seal_digits);
}

void Authenticator::challenge(sip::Incoming& request, const Attempt& attempt, bool stale) {
  const auto age = std::chrono::floor<std::chrono::seconds>(context_.ports.clock.now() - started_);
  const std::string nonce =
      sealed(fmt::format("{:0{}x}{:0{}x}", age.count(), time_digits, ++last_serial_, serial_digits),
             attempt);
  const auto* qop = context_.options.registrar.digest_covers_body ? "auth-int" : "auth";
  const bool registration = is_register(request.request());
  sip::Message reply;
  for (const DigestAlgorithm algorithm : context_.options.registrar.digest) {
    reply.headers.add(registration ? "WWW-Authenticate" : "Proxy-Authenticate",
                      fmt::format(R"(Digest realm={}, nonce="{}", qop="{}", algorithm={}{})",
                                  text::quote(context_.options.domain), nonce, qop,
                                  name_of(algorithm), stale ? ", stale=true" : ""));
  }
  request.respond(registration ? 401 : 407, reply);
}

}  // namespace talkburst::server
