// Whom a session has invited or has yet to, and what its originator is to hear of that (7.2.1.2,
// 7.2.1.3.1, 7.2.2.2).
#pragma once

#include "server/controlling/focus.hpp"

#include <deque>
#include <unordered_set>
#include <utility>

namespace talkburst::server {

class Initiation {
 public:
  Initiation(const Context& context, const Invitation& origin, const Identity& originator);

  const InvitationTemplate& form() const { return form_; }

  /// Adds to the reserve those who were never listed before, so that nobody is invited twice.
  void enlist(const std::vector<Address>& invitees);
  bool has_reserve() const { return !reserve_.empty(); }
  Address take_from_reserve();
  /// A user who has come by themselves needs no invitation.
  void strike_off(const std::string& key);
  /// Whether the user is the originator or was listed.
  bool knows(const std::string& key) const { return listed_.contains(key); }

  /// If a refusal says that the invitee is a group, and names its members (RFC 5318), enlists them.
  bool expand_group(const Error& error, const sip::Message& response);

  void note_refusal(const Error& error);
  void note_success() { succeeded_ = true; }
  bool succeeded() const { return succeeded_; }
  /// The one with the lowest status so far.
  std::optional<Error> refusal() const;

  /// True once.
  bool first_ring() { return !std::exchange(rang_, true); }
  /// The members of a listed group do not all fit into the session.
  void note_overflow() { limit_ = limit_.value_or(WarningCode::too_many_participants); }
  /// Adds what every response to the originator says: 108, and 102 or 128.
  sip::Headers with_warnings(sip::Headers headers) const;

 private:
  const Context& context_;
  InvitationTemplate form_;
  std::unordered_set<std::string> listed_;
  std::deque<Address> reserve_;
  bool content_discarded_;
  std::optional<WarningCode> limit_;  // That the listed groups have run into.
  std::optional<Error> refusal_;
  std::size_t groups_ = 0;
  bool succeeded_ = false;
  bool rang_ = false;
};

}  // namespace talkburst::server
