// Digest authentication of the server's own users (RFC 3261 22, RFC 8760).
#pragma once

#include "server/context.hpp"
#include "server/registrar/login_throttle.hpp"

namespace talkburst::server {

class Authenticator {
 public:
  explicit Authenticator(Context& context);

  /// The user name in the request's credentials for our realm, or an empty string.
  std::string claimed_name(const sip::Request& request) const;

  /// True if the request proves that it is from `user`. If not, it has been challenged or refused.
  /// An unknown user, given as null, looks to the sender like a wrong password.
  bool admits(sip::Incoming& request, const Address& claimed, const User* user);

 private:
  /// The counts seen with one nonce: the highest, and a bit for each of the 64 up to it.
  struct Counts {
    std::uint64_t serial = 0;
    std::uint32_t highest = 0;
    std::uint64_t seen = 0;
  };

  /// One user's recent nonces. Those up to `forgotten` count as stale.
  struct History {
    std::uint64_t forgotten = 0;
    std::vector<Counts> nonces{};
  };

  /// One that we have issued.
  struct Nonce {
    std::chrono::seconds issued{};  ///< Since the server started.
    std::uint64_t serial = 0;
    bool familiar = false;  ///< To a client that had logged in.
  };

  using Attempt = LoginThrottle::Attempt;

  std::optional<sip::Parameters> credentials_in(const sip::Request& request) const;
  std::optional<Nonce> read_nonce(const std::string& given, Attempt attempt) const;
  bool has_served(const Nonce& nonce, const User& user) const;
  bool proves(const sip::Parameters& credentials, const User* user,
              const sip::Request& request) const;
  static bool is_fresh(const sip::Parameters& credentials, const Nonce& nonce, History& history);
  void note_failure(const Attempt& attempt);
  void warn(const std::string& line) const;
  std::string sealed(std::string_view stamp, const Attempt& attempt) const;
  void challenge(sip::Incoming& request, const Attempt& attempt, bool stale);

  Context& context_;
  std::string secret_;
  TimePoint started_;
  std::uint64_t last_serial_ = 0;
  std::unordered_map<std::string, History> histories_;
  LoginThrottle throttle_;
};

}  // namespace talkburst::server
