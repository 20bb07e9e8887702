// The invitations that one INVITE or REFER leads to (7.2.2.1, 7.2.2.2).
#pragma once

#include <talkburst/invitee.hpp>

#include "server/controlling/focus.hpp"
#include "server/included_content.hpp"
#include "server/refer_progress.hpp"

#include <unordered_set>

namespace talkburst::server {

class Round {
 public:
  /// What every invitation repeats from the request.
  struct Form {
    Identity inviter{};  ///< With the Nick Name that the session knows them by.
    bool anonymous = false;
    sip::Headers asked{};  ///< Caller preferences and answer modes are taken from these.
    sip::Parts parts{};
    IncludedContent content{};
    bool by_crisis_entity = false;
  };

  explicit Round(Form form);

  /// An INVITE with `offer`. A `plain` one has no other body part.
  sip::Request make_invite(Context& context, const Focus& focus, const Address& invitee,
                           const sip::Hop& next_hop, std::string offer, bool plain) const;
  const IncludedContent& content() const { return form_.content; }
  bool asks_for_poc_box() const;
  bool is_by_crisis_entity() const { return form_.by_crisis_entity; }
  bool has_parts() const { return !form_.parts.empty() || !form_.content.parts.empty(); }

  /// False for an address that this round has had, so that nobody is invited twice and groups that
  /// contain each other come to an end.
  bool enlist(const Address& invitee) { return listed_.insert(invitee.key()).second; }
  /// Whether the members of one more group, found at that depth, may be invited.
  bool admit_group(std::size_t depth, const ServerOptions& options);
  bool met_group() const { return groups_ > 0; }

  /// The members of a listed group do not all fit into the session.
  void note_overflow() { limit_ = limit_.value_or(WarningCode::too_many_participants); }
  /// The limit that the listed groups have run into: 102 or 128.
  std::optional<WarningCode> limit() const { return limit_; }

 private:
  Form form_;
  std::unordered_set<std::string> listed_;
  std::size_t groups_ = 0;
  std::optional<WarningCode> limit_;
};

enum class Role { ordinary, dispatcher, crisis_entity };

/// Someone to invite.
struct Candidate {
  Invitee listed{};
  std::shared_ptr<Round> round{};
  std::size_t depth = 0;  ///< How many embedded groups lead to them.
  std::vector<ReferReport> reports{};
  Role role = Role::ordinary;
  std::vector<Invitee> fallbacks{};  ///< The dispatchers to try next.
};

/// The members that a refusal names, if it says that the invitee is a group (RFC 5318).
std::vector<Invitee> members_in(const Error& error, const sip::Message& response);

}  // namespace talkburst::server
