// The headers that PoC procedures read and write in every role.
#pragma once

#include <talkburst/settings.hpp>

#include "sip/fields.hpp"

namespace talkburst::sip {

/// The Accept-Contact value of every PoC request (RFC 3841).
inline constexpr std::string_view require_talkburst = "*;+g.poc.talkburst;require;explicit";

/// And that of a Group Advertisement.
inline constexpr std::string_view require_group_advertisement = "*;+g.poc.groupad;require;explicit";

/// User-Agent and Server values.
std::string client_product();
std::string server_product();

/// Whether any Accept-Contact value names the feature tag.
bool asks_for_feature(const Headers& headers, std::string_view tag);

/// Whether one names it with "require" and "explicit".
bool requires_feature(const Headers& headers, std::string_view tag);
/// The Accept-Contact value that does.
std::string requiring(std::string_view tag);
/// Adds a feature tag to Contact, or takes it away.
void set_contact_feature(Headers& headers, std::string_view tag, bool present = true);
/// Requires `tag` in Accept-Contact, and adds the other caller preferences of `received` (5.13).
void pass_preferences(const Headers& received, Headers& onward, std::string_view tag);

/// Whether Contact has the feature tag. Some peers put it inside the URI, which counts too.
bool contact_has_feature(const Headers& headers, std::string_view tag);

/// The URN in a Contact's +sip.instance (5.7A), without brackets. Empty for an older client.
std::string instance_of(const AddressField& contact);

/// Every Accept-Language, as one value.
std::string languages_in(const Headers& headers);

/// Whether Privacy holds "id" (RFC 3325).
bool wants_privacy(const Headers& headers);

/// P-Asserted-Identity: its SIP URI, or else its tel URI.
std::optional<Identity> asserted_identity(const Headers& headers);

/// Whether Priority is "crisisevent" (7.2.1.28).
bool signals_crisis(const Headers& headers);
/// Priority: "crisisevent" or "normal".
Headers crisis_priority(bool crisis);
/// Whether P-Answer-State is Unconfirmed (RFC 4964).
bool is_unconfirmed(const Headers& headers);

/// Answer-Mode or Priv-Answer-Mode (RFC 5373).
struct AnswerRequest {
  std::optional<AnswerMode> mode{};  ///< Empty when the header is absent or its value unknown.
  bool required = false;

  static AnswerRequest in(const Headers& headers, std::string_view name);
};

/// Priv-Answer-Mode is Auto.
bool overrides_manual_answer(const Headers& headers);
/// Answer-Mode is Manual;Require.
bool requires_manual_answer(const Headers& headers);

}  // namespace talkburst::sip
