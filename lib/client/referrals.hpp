// Asking the Controlling Function, by REFER, to add participants (6.1.7), to expel them (6.1.13) or
// to transfer the dispatcher's role (6.1.14).
#pragma once

#include "client/participation.hpp"

namespace talkburst::client {

/// The session is active.
Result<RequestId> add(Participation& session, const std::vector<Invitee>& invitees,
                      const AddOptions& options);
Result<RequestId> expel(Participation& session, const std::vector<Address>& participants);
Result<RequestId> transfer_role(Participation& session, const TransferOptions& options);

struct ReferPlan {
  std::vector<Invitee> targets{};
  bool removes = false;
  sip::Headers uri_headers{};
  sip::Parts attachments{};
  std::optional<int> level{};  ///< For Resource-Priority, whatever the QoE Profile.
  bool anonymous = false;
  bool follows = false;
  bool as_list = false;  ///< Even for one target.
  std::function<void(const sip::Response& fragment)> accepted{};
  /// Asked when the REFER itself fails. True if it has sent another in its place.
  std::function<bool(const Error&)> tries_again{};
};

/// Sends the REFER of a request that has been added.
void send_refer(Participation& session, ReferPlan plan, Requests::Pending& pending);

}  // namespace talkburst::client
