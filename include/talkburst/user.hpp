// A PoC User, as the server's Directory describes one.
#pragma once

#include <talkburst/access_rules.hpp>
#include <talkburst/address.hpp>
#include <talkburst/floor.hpp>
#include <talkburst/qoe.hpp>

#include <optional>
#include <string>
#include <vector>

namespace talkburst {

struct User {
  Address address{};
  std::string name{};  ///< The Nick Name (5.4). It replaces the one that a client sends.
  /// For digest, with the address's user part as the user name. With none, the user is accepted
  /// only when a trusted peer asserts the identity.
  std::string password{};
  /// The highest floor priority in any session of this server, unless a group gives another.
  Priority priority = Priority::normal;
  bool may_override_manual_answer = false;    ///< As a caller (7.3.1.4).
  bool allows_manual_answer_override = true;  ///< As a callee (7.3.2.2).
  bool allows_anonymous_callers = true;
  /// Users and groups whose invitations are refused, even anonymous ones (7.3.2.2).
  std::vector<Address> blocked_callers{};
  /// If set, only these users and groups are answered automatically (7.3.2.2).
  std::optional<std::vector<Address>> auto_answer_callers{};

  /// These add to the four members above: what either refuses is refused, and what either allows
  /// of automatic answers and overrides is allowed.
  std::vector<AccessRule> rules{};
  Qoe qoe{};  ///< The highest that the user may ask for (5.8).
  /// Whom each position of the user's Bit Maps stands for (5.16). An empty address is nobody.
  std::vector<Address> bit_map{};

  friend bool operator==(const User&, const User&) = default;
};

}  // namespace talkburst
