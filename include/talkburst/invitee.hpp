// An entry in a list of people to invite (RFC 5364).
#pragma once

#include <talkburst/address.hpp>

#include <string>

namespace talkburst {

/// How an invitee appears to the other invitees, as in e-mail. Most visible first.
enum class CopyControl {
  to,   ///< Shown as a main recipient.
  cc,   ///< Shown as a copied recipient.
  bcc,  ///< Neither shown nor counted. A list that does not say means this.
};

/// A user or a group to invite.
struct Invitee {
  Address address{};
  std::string name{};  ///< The display name, which may be empty.
  CopyControl copy_control = CopyControl::bcc;
  bool anonymize = false;  ///< With `to` or `cc`: counted for the others, but not named.
  std::size_t count = 1;   ///< In a received list: how many anonymous invitees this stands for.

  friend bool operator==(const Invitee&, const Invitee&) = default;
};

}  // namespace talkburst
