// The steps about QoE Profiles and Resource-Priority that many clauses repeat (5.8).
#pragma once

#include "server/context.hpp"
#include "server/invitation.hpp"

#include <talkburst/qoe.hpp>
#include <talkburst/sdp/offer_answer.hpp>

#include <cstdint>
#include <optional>

namespace talkburst::server {

/// What a request says about QoE. It is empty while the operator has profiles turned off.
struct QoeRequest {
  static QoeRequest in(const Context& context, const sip::Headers& headers,
                       const sdp::Description* offer = nullptr);
  static QoeRequest in(const Context& context, const Invitation& invitation);

  /// No attribute asks for Basic.
  Qoe asked() const;
  /// Without a Resource-Priority that only repeats the dialog's `first`, as it does even when the
  /// client settles for a lesser profile.
  QoeRequest without_repeated(std::optional<int> first) const;
  /// Refuses Resource-Priority beside a lesser profile, with warning 114.
  Result<> check_consistent() const;
  /// Refuses a Resource-Priority above what is `allowed`, with warning 115.
  Result<> authorize_priority(const Qoe& allowed) const;
  /// Those two, and then the profile.
  Result<> authorize(const Qoe& allowed) const;

  std::optional<int> level{};
  std::optional<sdp::QoeAttribute> attribute{};
};

/// 403 with warning 115.
tl::unexpected<Error> not_authorized(QoeProfile profile);
/// 403 with warning 114.
tl::unexpected<Error> qoe_assignment_error();

std::uint8_t dscp_of(const Context& context, QoeProfile profile);

}  // namespace talkburst::server
