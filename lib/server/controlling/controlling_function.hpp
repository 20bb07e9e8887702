// The Controlling PoC Function (7.2): the sessions that this server hosts.
#pragma once

#include "server/controlling/session.hpp"

namespace talkburst::server {

class ControllingFunction {
 public:
  explicit ControllingFunction(Context& context) : context_(context) {}

  /// An INVITE to the conference factory (7.2.1.2).
  Result<> set_up_adhoc(const Invitation& invitation);
  /// An INVITE to a group (7.2.1.1b).
  Result<> call_group(const Invitation& invitation, const std::shared_ptr<const Group>& group);
  /// An INVITE to a PoC Session Identity (7.2.1.4).
  Result<> rejoin(const Invitation& invitation, Session& session);

  /// The running session with that identity, under any of our addresses; or null.
  Session* session_at(const Address& identity) const;
  std::size_t sessions() const { return sessions_.size(); }
  void release_all();

 private:
  Result<> set_up_prearranged(const Invitation& invitation,
                              const std::shared_ptr<const Group>& group);
  Result<> join_chat(const Invitation& invitation, const std::shared_ptr<const Group>& group);

  Session* session_of(const Group& group) const;
  /// What the offer asks of `session`, or of a new one if that is null.
  Result<sdp::Offered> inspect(const Invitation& invitation, const Session* session) const;
  Result<> start(const Invitation& invitation, const sdp::Offered& offered, Focus focus,
                 const std::vector<Address>& invitees);

  Context& context_;
  std::unordered_map<std::string, Session*> by_group_;
  std::unordered_map<std::string, std::unique_ptr<Session>> sessions_;  // By Focus::id.
};

}  // namespace talkburst::server
