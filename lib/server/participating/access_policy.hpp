// What a served user's access policy says about one request (7.3.2.2, 7.3.1.1, 7.3.4.1.1).
#pragma once

#include "server/included_content.hpp"
#include "server/invitation.hpp"

#include <talkburst/access_rules.hpp>

#include <string_view>
#include <vector>

namespace talkburst::server {

/// Its `user` outlives it.
class AccessPolicy {
 public:
  /// For a request to the user, from its sender and from whom it is referred by.
  static AccessPolicy incoming(const Context& context, const User& user, const Received& request,
                               QoeProfile qoe = QoeProfile::basic);
  /// For the user's own call, to its target or to those in its list.
  static AccessPolicy outgoing(const Context& context, const Invitation& call, QoeProfile qoe);

  bool rejects(std::string_view media = speech_media) const;
  bool rejects_anonymous() const;
  bool allows_automatic_answer() const;
  bool allows_override() const;
  bool bars_speech() const { return find(&AccessActions::bar_stream) != nullptr; }
  bool bars_content(std::string_view type) const;

  /// 480 with warning 133 or 134. The subscriber's rules come first, and then those of `profile`.
  Result<> check_incoming(BarringProfile profile) const;
  Result<> check_outgoing(BarringProfile profile) const;

 private:
  AccessPolicy(const Context& context, const User& user, const Received& request, QoeProfile qoe);

  const AccessRule* find(bool AccessActions::* action,
                         BarringProfile profile = BarringProfile::none,
                         std::string_view media = speech_media) const;
  bool sender_has(bool AccessActions::* action) const;
  Result<> check_conditions(bool AccessActions::* action, BarringProfile profile,
                            WarningCode code) const;

  const User& user_;
  AccessRequest request_;
  std::vector<Address> peers_;
};

}  // namespace talkburst::server
