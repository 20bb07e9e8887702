#include "http_digest.hpp"

#include "model/text.hpp"
#include "server/configuration/names.hpp"
#include "sip/digest.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <random>

namespace talkburstd {

using namespace talkburst;

namespace {

constexpr std::size_t max_nonces = 16384;
constexpr std::chrono::minutes nonce_life{5};

}  // namespace

HttpDigest::HttpDigest(const Configuration& configuration) : realm_(configuration.server.domain) {
  for (const DigestAlgorithm algorithm : configuration.server.registrar.digest) {
    algorithms_.push_back(configuration::digest_names.at(static_cast<std::size_t>(algorithm)));
  }
  for (const User& user : configuration.users) {
    if (user.password.empty()) continue;
    accounts_.try_emplace(user.address.user(), user.address, user.password);
  }
}

HttpDigest::Verdict HttpDigest::check(std::string_view method, std::string_view target,
                                      std::string_view authorization) {
  const auto given = sip::parse_digest(authorization).value_or(sip::Parameters());
  const auto account = accounts_.find(given.get("username"));
  const std::string algorithm = given.find("algorithm").value_or("MD5");
  const auto was_used = [&](std::string_view name) { return text::iequals(name, algorithm); };
  if (account == accounts_.end() || given.get("realm") != realm_ || given.get("uri") != target ||
      given.get("qop") != "auth" || std::ranges::none_of(algorithms_, was_used)) {
    return {.challenges = challenges(false)};
  }
  const auto& [user, password] = account->second;
  const std::string expected = sip::digest_response(given, password, {{}, std::string(method)});
  const bool proved =
      !expected.empty() && sip::same_secret(expected, text::lower(given.get("response")));
  if (proved && use_nonce(given.get("nonce"), given.get("nc"))) return {user};
  return {.challenges = challenges(proved)};
}

// The count has to rise, so a request that was overheard cannot be sent again.
bool HttpDigest::use_nonce(const std::string& nonce, std::string_view count) {
  const auto known = nonces_.find(nonce);
  const auto number = text::to_number<std::uint32_t>(count, 16).value_or(0);
  if (known == nonces_.end() || number <= known->second.count ||
      std::chrono::steady_clock::now() - known->second.issued > nonce_life) {
    return false;
  }
  known->second.count = number;
  return true;
}

std::vector<std::string> HttpDigest::challenges(bool stale) {
  if (oldest_first_.size() == max_nonces) {
    nonces_.erase(oldest_first_.front());
    oldest_first_.pop_front();
  }
  std::random_device random;
  const std::string& nonce = oldest_first_.emplace_back(
      fmt::format("{:08x}{:08x}{:08x}{:08x}", random(), random(), random(), random()));
  nonces_[nonce] = {std::chrono::steady_clock::now()};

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
