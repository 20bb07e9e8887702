// A call that the app has asked for, checked and ready to go by INVITE or by REFER.
#pragma once

#include "client/context.hpp"
#include "sip/body.hpp"

namespace talkburst::client {

/// No transaction timer runs after a provisional response. This is a proxy's Timer C.
inline constexpr std::chrono::minutes answer_timeout{3};

Result<sip::Message> invitee_list(const std::vector<Invitee>& invitees);
/// 5.16
Result<sip::Message> bit_map_list(const std::vector<std::size_t>& positions);

struct CallPlan {
  /// `type` is `one_to_one` or `adhoc`.
  static Result<CallPlan> with_invitees(const Context& context, SessionType type,
                                        const std::vector<Invitee>& invitees,
                                        const CallOptions& options);
  static Result<CallPlan> with_bit_map(const Context& context,
                                       const std::vector<std::size_t>& positions,
                                       const CallOptions& options);
  /// `type` is `prearranged` or `chat`.
  static Result<CallPlan> with_group(const Context& context, SessionType type, const Address& group,
                                     const CallOptions& options);
  /// 6.1.3.3.2.1: `list` is from invitee_list() or bit_map_list().
  static Result<CallPlan> with_sub_group(const Context& context, const Address& group,
                                         Result<sip::Message> list, CallOptions options);
  static Result<CallPlan> to_rejoin(const Context& context, const Address& identity,
                                    const CallOptions& options);

  bool goes_to_factory() const { return list && !info.group; }
  bool rejoins() const { return !info.identity.empty(); }
  /// Whether the INVITE alone is no request for the floor (5.11).
  bool joins() const { return rejoins() || info.type == SessionType::chat; }
  bool talks() const { return options.talk.value_or(!joins()); }

  SessionInfo info{};
  Address target{};  ///< The conference factory, a group or a PoC Session Identity.
  std::optional<sip::Message> list{};  ///< For the factory, or a sub-group.
  Address invitee{};                   ///< Of a 1-1 call: the one entry in `list`.
  CallOptions options{};
  std::optional<Qoe> qoe{};
  std::uint16_t mode_set = 0;  ///< On resuming a session, as are a hold and a format in `info`.
  sip::Headers headers{};      ///< For the invitees: content, preferences and answer mode.
  sip::Parts attachments{};
};

}  // namespace talkburst::client
