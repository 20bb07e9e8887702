// The body of a poc-settings PUBLISH or NOTIFY (RFC 4354 6).
#pragma once

#include <talkburst/result.hpp>
#include <talkburst/settings.hpp>

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace talkburst::documents {

inline constexpr std::string_view poc_settings_type = "application/poc-settings+xml";

/// Which settings a document states. Each of them is optional.
struct StatedSettings {
  bool answer_mode = true;
  bool incoming_session_barring = true;
  bool incoming_alert_barring = true;
  bool simultaneous_sessions = true;

  friend bool operator==(const StatedSettings&, const StatedSettings&) = default;
};

/// The settings of one client.
struct SettingsEntity {
  std::string id{};               ///< The client's Instance Identifier URN (6.1.2 step 9).
  Settings settings{};            ///< One of the four that is not stated has its default here.
  StatedSettings stated{};        ///< Only these are written.
  std::optional<bool> privacy{};  ///< Whether the client answers anonymously, if it says.

  friend bool operator==(const SettingsEntity&, const SettingsEntity&) = default;
};

std::string write_poc_settings(const std::vector<SettingsEntity>& entities);

/// The entities in document order, possibly none. Unknown elements are skipped. Fails as
/// `malformed` for bad XML, an entity without an id, or a value that a setting cannot have.
Result<std::vector<SettingsEntity>> read_poc_settings(std::string_view body);

}  // namespace talkburst::documents
