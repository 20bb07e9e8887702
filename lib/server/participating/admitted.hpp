// An invitation for a served user that has passed its checks, and the messages for it (7.3.2.1).
#pragma once

#include "server/participating/clients.hpp"
#include "server/participating/on_demand_invitation.hpp"

namespace talkburst::server {

struct Admitted {
  /// What a wave of clients is given besides the offer.
  struct Extras {
    IncludedContent content{};
    sip::Parts invited_parties{};
  };

  // Each `wave` is one of the three below.
  Extras extras_for(const Context& context, const Recipients& wave) const;
  /// The INVITEs for a wave. Fails with 483.
  Result<OnDemandInvitation::Wave> invites_for(Context& context, const Recipients& wave) const;
  /// What every response to the Controlling Function has, given the client's own.
  HeadersBack answering(const Context& context, const Extras& extras) const;
  /// The 183 of an automatic answer, with the Privacy setting (7.3.4.1.1.10).
  sip::Headers unconfirmed(const HeadersBack& back) const;

  const Invitation& invitation;
  std::shared_ptr<const User> user{};
  Qoe qoe{};
  IncludedContent content{};
  Recipients all{};
  // The chosen ones, in the order in which they are tried (7.3.4.1).
  Recipients automatic{};
  Recipients manual{};
  Recipients boxes{};
  bool pre_empts = false;
};

}  // namespace talkburst::server
