// HTTP digest (RFC 7616) with the users' SIP passwords. That of libmicrohttpd 0.9 gives the same
// nonce to all who ask within a second, and then takes the second of them for a replay.
#pragma once

#include <talkburst/configuration.hpp>

#include "server/registrar/login_throttle.hpp"

#include <deque>
#include <unordered_map>

namespace talkburstd {

/// Has its own copy of the passwords, so that it may live on another thread than the Server.
class HttpDigest {
 public:
  explicit HttpDigest(const talkburst::Configuration& configuration);

  struct Verdict {
    talkburst::Address user{};              ///< Empty unless the request proves who sent it.
    std::vector<std::string> challenges{};  ///< Otherwise: the values of WWW-Authenticate.
    std::chrono::seconds retry_after{};     ///< In their place, after too many failed logins.
  };
  /// `target` is as in the request line. An unknown user is treated like a wrong password.
  Verdict check(std::string_view host, std::string_view method, std::string_view target,
                std::string_view authorization);

 private:
  struct Nonce {
    talkburst::TimePoint issued{};
    std::uint32_t count = 0;  ///< The highest so far.
  };

  std::vector<std::string> challenges(bool stale);

  std::string realm_;
  std::vector<std::string_view> algorithms_;
  std::unordered_map<std::string, talkburst::User> accounts_;
  std::chrono::seconds nonce_life_;
  talkburst::server::LoginThrottle throttle_;
  std::unordered_map<std::string, Nonce> nonces_;
  std::deque<std::string> oldest_first_;
};

}  // namespace talkburstd
