// A PoC User, as the server's Directory describes one.
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/floor.hpp>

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

  friend bool operator==(const User&, const User&) = default;
};

}  // namespace talkburst
