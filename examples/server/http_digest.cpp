#include "http_digest.hpp"

#include "model/text.hpp"
#include "server/configuration/names.hpp"
#include "server/registrar/secrets.hpp"
#include "sip/digest.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <random>

namespace talkburstd {

using namespace talkburst;

namespace {

constexpr std::size_t max_nonces = 16384;

TimePoint now() { return std::chrono::time_point_cast<Duration>(std::chrono::steady_clock::now()); }

}  // namespace

HttpDigest::HttpDigest(const Configuration& configuration)
    : realm_(configuration.server.domain),
      nonce_life_(configuration.server.registrar.nonce_life),
      throttle_(configuration.server.registrar.failed_logins) {
  for (const DigestAlgorithm algorithm : configuration.server.registrar.digest) {
    algorithms_.push_back(configuration::digest_names.at(static_cast<std::size_t>(algorithm)));
  }
  for (const User& user : configuration.users) {
    accounts_.try_emplace(
        user.address.user(),
        User{.address = user.address, .password = user.password, .ha1 = user.ha1});
  }
}

HttpDigest::Verdict HttpDigest::check(std::string_view host, std::string_view method,
                                      std::string_view target, std::string_view authorization) {
  const auto given = sip::parse_digest(authorization).value_or(sip::Parameters());
  const std::string algorithm = given.find("algorithm").value_or("MD5");
  const auto was_used = [&](std::string_view name) { return text::iequals(name, algorithm); };
  if (given.get("realm") != realm_ || given.get("uri") != target || given.get("qop") != "auth" ||
      std::ranges::none_of(algorithms_, was_used)) {
    return {.challenges = challenges(false)};
  }
  // The count has to rise, so a request that was overheard cannot be sent again. This comes before
  // the password, or "stale" would tell of a right guess that was not counted.
  const auto nonce = nonces_.find(given.get("nonce"));
  const auto count = text::to_number<std::uint32_t>(given.get("nc"), 16).value_or(0);
  if (nonce == nonces_.end() || count <= nonce->second.count ||
      now() - nonce->second.issued > nonce_life_) {
    return {.challenges = challenges(true)};
  }

  const std::string name = given.get("username");
  const server::LoginThrottle::Attempt attempt{host, name};
  if (const auto wait = throttle_.wait(attempt, now()); wait.count() != 0)
    return {.retry_after = wait};
  const auto account = accounts_.find(name);
  const User* user = account == accounts_.end() ? nullptr : &account->second;
  if (!server::knows_secret(given, user, {{}, std::string(method)}) || user == nullptr) {
    throttle_.note_failure(attempt, now());
    return {.challenges = challenges(false)};
  }
  nonce->second.count = count;
  return {user->address};
}

std::vector<std::string> HttpDigest::challenges(bool stale) {
  if (oldest_first_.size() == max_nonces) {
    nonces_.erase(oldest_first_.front());
    oldest_first_.pop_front();
  }
  std::random_device random;
  const std::string& nonce = oldest_first_.emplace_back(
      fmt::format("{:08x}{:08x}{:08x}{:08x}", random(), random(), random(), random()));
  nonces_[nonce] = {now()};

  std::vector<std::string> values;
  values.reserve(algorithms_.size());
  for (const auto algorithm : algorithms_) {
    values.push_back(fmt::format(R"(Digest realm={}, nonce="{}", qop="auth", algorithm={}{})",
                                 text::quote(realm_), nonce, algorithm,
                                 stale ? ", stale=true" : ""));
  }
  return values;
}

}  // namespace talkburstd
