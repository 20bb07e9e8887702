// Slows down the guessing of passwords.
#pragma once

#include <talkburst/server.hpp>
#include "server/allowances.hpp"

namespace talkburst::server {

/// Failures count against the address that they come from, and never against a user alone, so a
/// stranger elsewhere locks nobody out. It does not know which names exist.
class LoginThrottle {
 public:
  struct Attempt {
    /// Numeric. The sender must have shown that it receives there, as by quoting a nonce.
    std::string_view host{};
    std::string_view user_name{};
    /// From a client that has logged in under that name before. It does not share an allowance
    /// with the others at its address.
    bool familiar = false;
  };

  /// Beyond `capacity` counts, the one that has been quiet for longest is forgotten.
  explicit LoginThrottle(const LoginLimits& limits, std::size_t capacity = RateTable::max_keys)
      : limits_(limits), counts_(capacity) {}

  /// How long until its credentials may be looked at; 0 for now.
  std::chrono::seconds wait(const Attempt& attempt, TimePoint now) const;
  void note_failure(const Attempt& attempt, TimePoint now);

  std::size_t size() const { return counts_.size(); }

 private:
  /// The keys that an attempt counts under, each with its allowance.
  std::vector<std::pair<std::string, Rate>> allowances_of(const Attempt& attempt) const;

  LoginLimits limits_;
  RateTable counts_;
};

}  // namespace talkburst::server
