// Participant Information (RFC 4575 5, as 7.2.1.11.2 limits it).
#pragma once

#include <talkburst/result.hpp>
#include <talkburst/roster.hpp>

#include <cstdint>
#include <optional>
#include <string>

namespace talkburst::documents {

inline constexpr std::string_view conference_info_type = "application/conference-info+xml";

struct ConferenceInfo {
  struct User {
    RosterEntry entry{};  ///< A deleted user is `disconnected`.
    /// False where a partial element leaves that as it was.
    bool states_name = true;
    bool states_status = true;
    bool states_roles = true;
    bool is_whole = true;  ///< It replaces the entry, where a partial or deleted one amends it.
  };

  std::string entity{};
  std::optional<std::uint32_t> version{};
  bool partial = false;  ///< It builds on the previous version.
  /// `users` are all that there are, and not only the changed ones.
  bool lists_everyone = true;
  std::vector<User> users{};
  bool deleted = false;  ///< The conference has ceased to exist. Read, but never written.

  /// Brings a roster up to this version (RFC 4575 4.6).
  void apply_to(Roster& roster) const;
};

/// `partial` decides for the users too.
std::string write_conference_info(const ConferenceInfo& info);

/// A user with several endpoints has the status of the most active. Users whose entity is not a
/// PoC Address are skipped. Fails as `malformed`.
Result<ConferenceInfo> read_conference_info(std::string_view body);

/// The body of a SUBSCRIBE that asks for Limited Participant Information (6.1.10).
std::string write_limited_request(std::string_view entity);
Result<bool> asks_for_limited(std::string_view body);

}  // namespace talkburst::documents
