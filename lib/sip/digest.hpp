// Digest authentication (RFC 3261 22, RFC 7616, RFC 8760): the sums, and the side that answers.
#pragma once

#include <talkburst/ports.hpp>

#include "sip/fields.hpp"

namespace talkburst::sip {

/// The parameters of a Digest challenge or of its credentials. Empty for another scheme.
std::optional<Parameters> parse_digest(std::string_view value);

/// The hexadecimal hash. Empty unless `algorithm` is MD5 or SHA-256.
std::string digest_hash(std::string_view algorithm, std::string_view data);

/// The "response" that belongs in `credentials`. Empty for an algorithm or qop that we lack.
std::string digest_response(const Parameters& credentials, std::string_view password,
                            const Request& request);

/// The same from the hash of "user name:realm:password", by the algorithm of `credentials`.
std::string digest_response_from_ha1(const Parameters& credentials, std::string_view ha1,
                                     const Request& request);

/// Compares in a time that does not depend on where the two differ.
bool same_secret(std::string_view left, std::string_view right);

struct Account {
  std::string user_name{};
  std::string password{};
};

/// Remembers challenges, so that later requests carry credentials at once.
class DigestClient {
 public:
  enum class Verdict {
    unusable,    ///< No challenge that we can answer.
    first,       ///< The request had no credentials for this realm.
    new_nonce,   ///< It had, and the nonce has changed without being called stale.
    stale,       ///< It had, and only the nonce was too old.
    same_nonce,  ///< It had, and the same challenge came back.
  };

  DigestClient(Account account, Random& random) : account_(std::move(account)), random_(random) {}

  /// Takes in the challenges of a 401 or 407 that answered `request`.
  Verdict learn(const Request& request, const Response& response);

  /// Replaces the request's credentials with fresh ones for each challenge that applies to it.
  void authorize(Request& request);

 private:
  struct Challenge {
    std::string header{};  ///< Authorization or Proxy-Authorization.
    Parameters parameters{};
    bool registration = false;  ///< A registrar's challenge says nothing about other requests.
    std::uint32_t count = 0;
  };

  void remember(Challenge challenge);
  std::string answer(Challenge& challenge, const Request& request);

  Account account_;
  Random& random_;
  std::vector<Challenge> challenges_;
};

}  // namespace talkburst::sip
