// What a session says about itself in the messages of the Controlling Function (7.2.1.1, 7.2.2.1).
#pragma once

#include "server/context.hpp"
#include "server/invitation.hpp"
#include "sip/fields.hpp"

#include <talkburst/sdp/offer_answer.hpp>

#include <optional>

namespace talkburst::server {

class Desk;

struct Focus {
  /// With a new PoC Session Identity (5.7). `group` is null for a 1-1 or Ad-hoc session.
  static Focus create(Context& context, SessionType type, std::shared_ptr<const Group> group);

  /// The PoC Session Identity, as `peer` can reach it.
  Address identity(const sip::Hop& peer = this_server()) const;
  /// The group with its Session Type and any Dispatch Type, or else the conference factory.
  Identity owner() const;
  std::string contact(const sip::Hop& peer) const;

  /// Contact and P-Asserted-Identity, for a response to an initial INVITE.
  sip::Headers response_headers(const sip::Hop& peer) const;

  const Context* context = nullptr;
  std::string id{};  ///< The user part of the identity. It cannot be guessed.
  SessionType type = SessionType::one_to_one;
  std::shared_ptr<const Group> group{};
  std::optional<DispatchType> dispatch{};
  std::shared_ptr<Desk> desk{};  ///< With `dispatch`: the one that the group's sessions share.
  Qoe qoe{};
  std::optional<sdp::QoeAttribute> qoe_attribute{};  ///< If the originator or the group named one.
  sip::Parameters poc_box{};                         ///< Its tags, if one has taken a 1-1 call.
};

}  // namespace talkburst::server
