// The grammars that header values share (RFC 3261 25.1).
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/sip/message.hpp>

#include <chrono>
#include <cstdint>

namespace talkburst::sip {

/// Names with optional values, as in ";tag=1;lr". Names ignore case.
class Parameters {
 public:
  static Parameters parse(std::string_view text, char separator = ';');

  bool has(std::string_view name) const;
  /// The value without its quotes; empty for a flag.
  std::optional<std::string> find(std::string_view name) const;
  std::string get(std::string_view name) const { return find(name).value_or(""); }

  /// Adds or replaces. `value` is written as given, so quote it where its grammar asks.
  Parameters& set(std::string_view name, std::string_view value = {});
  Parameters& remove(std::string_view name);
  void shrink_to_fit() { items_.shrink_to_fit(); }
  /// Takes over the parameter of that name, if `source` has it.
  Parameters& copy(const Parameters& source, std::string_view name);

  /// Each parameter with ";" before it.
  std::string to_string() const;

 private:
  std::vector<std::pair<std::string, std::string>> items_;
};

/// As Parameters::find(), but from their text, and with any quotes.
std::optional<std::string_view> parameter_in(std::string_view parameters, std::string_view name);

/// A token with parameters, as in "90;refresher=uac" or "multipart/mixed;boundary=x".
struct TokenField {
  std::string token{};  ///< In lower case.
  Parameters parameters{};

  static TokenField parse(std::string_view value);
};

/// The three parts of an AddressField as they are written, for those who need no copy.
struct AddressText {
  std::string_view name{};
  std::string_view uri{};
  std::string_view parameters{};

  static std::optional<AddressText> parse(std::string_view value);
  /// Of the header's first value.
  static std::optional<AddressText> in(const Headers& headers, std::string_view name);
};

/// The form of From, To, Contact, Route and the identity headers.
struct AddressField {
  std::string name{};  ///< The display name, unquoted.
  std::string uri{};   ///< As written, in any scheme.
  Parameters parameters{};

  static std::optional<AddressField> parse(std::string_view value);
  static AddressField of(const Identity& identity);

  /// Empty unless the URI is a PoC Address. The name is made printable.
  std::optional<Identity> identity() const;
  std::string to_string() const;
};

struct CSeq {
  std::uint32_t number = 0;
  std::string method{};

  static std::optional<CSeq> parse(std::string_view value);
};

/// The first value of a header in address form.
std::optional<AddressField> address_field(const Headers& headers, std::string_view name);
/// The same, when it holds a PoC Address.
std::optional<Identity> identity_in(const Headers& headers, std::string_view name);
/// `"Name" <uri>`.
std::string to_header(const Identity& identity);

/// The tag of From or To, or an empty string.
std::string tag_of(const Headers& headers, std::string_view name);

/// Whether a list such as Supported, Require or Allow holds `token`, in any letter case.
bool has_token(const Headers& headers, std::string_view name, std::string_view token);

/// delta-seconds. Values beyond 2^32-1 are read as that (RFC 3261 20.19).
std::optional<std::chrono::seconds> parse_seconds(std::string_view text);
/// The delta-seconds that start a header such as Expires, Min-SE or Retry-After.
std::optional<std::chrono::seconds> seconds_in(const Headers& headers, std::string_view name);

}  // namespace talkburst::sip
