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

/// What digest needs of a password: the hash of "user name:realm:password" (HA1, RFC 7616 3.4.2),
/// in hexadecimal. It does not show the password, but whoever has it can log in to that realm.
struct PasswordHashes {
  std::string md5{};     ///< 32 digits, or empty.
  std::string sha256{};  ///< 64 digits, or empty.

  bool empty() const { return md5.empty() && sha256.empty(); }

  friend bool operator==(const PasswordHashes&, const PasswordHashes&) = default;
};

struct User {
  Address address{};
  std::string name{};  ///< The Nick Name (5.4). It replaces the one that a client sends.
  /// For digest, with the address's user part as the user name. With neither this nor `ha1`, the
  /// user is accepted only when a trusted peer asserts the identity.
  std::string password{};
  /// In place of `password`. A client may choose any of RegistrarOptions::digest, so each of those
  /// needs its hash.
  PasswordHashes ha1{};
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
