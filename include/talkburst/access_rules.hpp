// A user's access policy (RFC 4745): whom they hear from, and what is barred for them.
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/group_rules.hpp>
#include <talkburst/qoe.hpp>
#include <talkburst/settings.hpp>

#include <chrono>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace talkburst {

/// Stands for PoC Speech among media types.
inline constexpr std::string_view speech_media = "speech";

struct AccessActions {
  bool reject = false;            ///< Invitations, alerts and advertisements get 403 with 121.
  bool reject_anonymous = false;  ///< Anonymous invitations get 433.
  bool auto_answer = false;       ///< The client's automatic answer may be used.
  bool manual_answer_override = false;
  bool bar_incoming = false;  ///< Invitations get 480 with 133 (7.3.2.2 step 8).
  bool bar_outgoing = false;  ///< The user's own calls get 480 with 134 (7.3.1.1 step 13).
  bool bar_content = false;   ///< While Settings::incoming_content_barring (7.3.4.1.1.13).
  bool bar_stream = false;    ///< While Settings::incoming_stream_barring (7.3.4.1.1.14).

  friend bool operator==(const AccessActions&, const AccessActions&) = default;
};

/// What a policy is asked about.
struct AccessRequest {
  Address peer{};  ///< The sender, or for `bar_outgoing` someone who is called.
  bool anonymous = false;
  std::string_view media = speech_media;  ///< Or a content type, in lower case.
  QoeProfile qoe = QoeProfile::basic;
  BarringProfile profile = BarringProfile::none;
  std::chrono::system_clock::time_point time{};
};

/// Applies to a request that meets every condition that is set.
struct AccessRule {
  std::string name{};                     ///< Named as the condition in warnings 133 and 134.
  std::vector<IdentitySet> identities{};  ///< The peer is in each of these.
  bool others_only = false;               ///< No rule names the peer by `identities`.
  bool anonymous_only = false;
  std::optional<std::vector<GroupRule::Period>> validity{};  ///< The time is within one of these.
  /// `speech_media`, or content types in lower case; "image/*" stands for every subtype.
  std::optional<std::vector<std::string>> media{};
  std::optional<std::vector<QoeProfile>> qoe{};
  /// The user's own rule, in force while Settings choose this profile. With `none` it is the
  /// subscriber's, and always in force.
  BarringProfile profile = BarringProfile::none;
  AccessActions grants{};

  friend bool operator==(const AccessRule&, const AccessRule&) = default;
};

/// The first of `rules` that applies and grants `action`, such as &AccessActions::reject; or null.
/// A rule with only `bar_outgoing` names nobody for the other actions. `bar_content` bars a Group
/// Advertisement itself only if `media` has its very type.
const AccessRule* find_rule(const std::vector<AccessRule>& rules, bool AccessActions::* action,
                            const AccessRequest& request);

}  // namespace talkburst
