// PoC warning texts (5.6).
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace talkburst {

/// The codes of 5.6.2. A received number that has no name here is kept as it is.
enum class WarningCode : int {
  vendor_text = -1,  ///< Text without a code (5.6.3).
  session_type_is_chat = 100,
  session_type_is_prearranged = 101,
  too_many_participants = 102,
  too_many_group_members = 103,
  too_many_simultaneous_sessions = 104,
  isfocus_already_assigned = 105,
  isfocus_not_assigned = 106,
  media_type_not_authorized = 107,
  media_content_discarded = 108,
  another_dispatcher_active = 110,
  role_transfer_not_allowed = 111,
  target_cannot_dispatch = 112,
  not_a_dispatcher = 113,
  qoe_assignment_error = 114,
  qoe_not_authorized = 115,
  session_already_exists = 116,
  dispatcher_not_supported = 117,
  media_content_not_allowed = 118,
  anonymity_not_allowed = 119,
  routing_error = 120,
  not_allowed_due_to = 121,
  function_not_allowed = 122,
  session_does_not_exist = 123,
  age_limit = 124,
  no_messages = 125,
  uri_list_not_supported = 126,
  service_not_authorised = 127,
  too_many_embedded_groups = 128,
  no_destinations = 129,
  conflicting_uri = 130,
  invalid_uri = 131,
  session_already_ended = 132,
  incoming_conditionally_barred = 133,
  outgoing_conditionally_barred = 134,
  dynamic_group_authorization_ongoing = 135,
  no_matching_members = 137,
  invalid_bit_map = 139,
};

/// A code and its explanatory text. Compare codes: the text may be translated.
struct Warning {
  WarningCode code = WarningCode::vendor_text;
  std::string text{};

  /// The warning with the specification's English text. `detail` fills the text's placeholder (a
  /// URI, a reason, a media type); 133 and 134 have two, the setter and then the condition.
  static Warning of(WarningCode code, std::string_view detail = {},
                    std::string_view second_detail = {});

  /// Reads "102 Too many participants". Text without a leading code is vendor text. The
  /// specification uses 135 twice: with a text about a bit map it is read as `invalid_bit_map`.
  static Warning from_text(std::string_view text);

  /// Reads one value of a Warning header. Empty when it is malformed or its SIP code is not 399.
  static std::optional<Warning> from_header(std::string_view value);

  /// The warning in other words (5.6.1). Each "{}" in `wording` takes the next detail, as of() was
  /// given them. Empty unless the text is the specification's English one.
  std::optional<Warning> reworded(std::string_view wording) const;

  /// "102 Too many participants".
  std::string to_string() const;

  /// The value of a Warning header: 399 host "102 Too many participants". A pseudonym stands in
  /// for a `host` that is empty or unfit for the header.
  std::string to_header(std::string_view host) const;

  friend bool operator==(const Warning&, const Warning&) = default;
};

}  // namespace talkburst
