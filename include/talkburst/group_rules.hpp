// Who may do what in a group: the authorization rules of an OMA group document (RFC 4745).
#pragma once

#include <talkburst/address.hpp>

#include <chrono>
#include <optional>
#include <string>
#include <vector>

namespace talkburst {

struct GroupPermissions {
  bool initiate = false;   ///< Start a Pre-arranged session (7.2.1.14.1).
  bool join = false;       ///< 7.2.1.6.
  bool add = false;        ///< Invite others into a session (7.2.1.15).
  bool subscribe = false;  ///< See who is there (7.2.1.18).
  bool expel = false;      ///< Remove others, or release the session (7.2.1.27).
  bool anonymity = false;
  bool speech = false;               ///< Bring speech into a new session (7.2.1.21).
  bool advertising_blocked = false;  ///< May not send the members advertisements (7.2.1.20).
  bool dispatch = false;             ///< Be the dispatcher. One such member makes a Dispatch Group.
  bool sub_group = false;            ///< As dispatcher, call some of the fleet (7.2.1.14.2).
  bool transfer_role = false;        ///< As dispatcher, hand over to another (7.2.1.19).
  bool moderate = false;             ///< Be the moderator of a Pre-arranged session (7.2.1.1).

  friend bool operator==(const GroupPermissions&, const GroupPermissions&) = default;
};

/// Users who are named one by one or by their domain.
struct IdentitySet {
  struct Many {
    std::string domain{};  ///< In lower case. Empty for any.
    std::vector<Address> except_users{};
    std::vector<std::string> except_domains{};

    friend bool operator==(const Many&, const Many&) = default;
  };

  std::vector<Address> users{};
  std::vector<Many> many{};

  bool contains(const Address& user) const;

  friend bool operator==(const IdentitySet&, const IdentitySet&) = default;
};

/// Applies to a request that meets every condition that is set.
struct GroupRule {
  struct Period {
    std::chrono::sys_seconds from{};
    std::chrono::sys_seconds until{};  ///< Not included.

    friend bool operator==(const Period&, const Period&) = default;
  };

  std::vector<IdentitySet> identities{};  ///< The user is in each of these.
  bool members_only = false;
  bool others_only = false;  ///< No rule names the user, by `identities` or by `members_only`.
  bool anonymous_only = false;
  std::optional<std::vector<Period>> validity{};  ///< The time is within one of these.
  GroupPermissions grants{};

  friend bool operator==(const GroupRule&, const GroupRule&) = default;
};

}  // namespace talkburst
