// PoC Addresses: sip, sips (RFC 3261 19.1) and tel (RFC 3966) URIs.
#pragma once

#include <talkburst/result.hpp>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace talkburst {

/// The address of a user, a group or a session. Parts go in and come out unescaped, so an
/// escaped character and its plain form are the same address, even for "%2B" and "+".
/// A copy is cheap.
class Address {
 public:
  enum class Scheme { sip, sips, tel };

  /// An empty address, equal only to another empty one.
  Address() = default;

  /// For literals. Throws std::invalid_argument where parse() would fail.
  explicit Address(std::string_view uri);

  /// Reads a bare URI, without angle brackets or display name. The error names what is wrong.
  static Result<Address> parse(std::string_view uri);

  /// sip:user@host:port. `user` may be empty, `host` may be a bare IPv6 address, port 0 is none.
  /// The host is not checked: use parse() for text from outside.
  static Address sip(std::string_view user, std::string_view host, std::uint16_t port = 0);

  bool empty() const { return parts().user.empty() && parts().host.empty(); }
  Scheme scheme() const { return parts().scheme; }
  /// The user part, or the number of a tel URI.
  const std::string& user() const { return parts().user; }
  /// In lower case, an IPv6 address in canonical form without brackets. Empty for a tel URI.
  const std::string& host() const { return parts().host; }
  /// 0 when the URI names none.
  std::uint16_t port() const { return parts().port; }

  /// Names in lower case, each with its value or an empty string, in the order written.
  using Fields = std::vector<std::pair<std::string, std::string>>;
  const Fields& parameters() const { return parts().parameters; }
  /// The headers after "?".
  const Fields& headers() const { return parts().headers; }

  /// A URI parameter's value, which is empty for a flag such as "lr". Names ignore case.
  std::optional<std::string_view> parameter(std::string_view name) const;
  /// A copy with the parameter added or replaced.
  Address with_parameter(std::string_view name, std::string_view value = {}) const;
  Address without_parameter(std::string_view name) const;

  /// Who or what is addressed: no password, headers or parameters, but for the "phone-context",
  /// "ext" and "isub" that are part of a telephone number.
  Address bare() const;

  /// A canonical form of bare(), to index by: two addresses of one user or group share it.
  /// The scheme and the port count, as they do for equivalence.
  std::string key() const;

  /// The URI, escaped: it never holds a space, a control, a quote or an angle bracket.
  std::string to_string() const;

  /// Equivalence by RFC 3261 19.1.4 and RFC 3966 4. It ignores most parameters that only one
  /// side has, so it is not transitive: use key() in containers.
  friend bool operator==(const Address& left, const Address& right);

 private:
  struct Parts {
    Scheme scheme = Scheme::sip;
    std::uint16_t port = 0;
    std::string user{};
    std::string password{};
    std::string host{};
    Fields parameters{};
    Fields headers{};
  };

  static Address of(Parts parts);
  static const Parts& no_parts();
  const Parts& parts() const { return parts_ ? *parts_ : no_parts(); }

  std::shared_ptr<const Parts> parts_;
};

/// An address with the Nick Name (5.4) shown for it, which may be empty.
struct Identity {
  Address address{};
  std::string name{};

  friend bool operator==(const Identity&, const Identity&) = default;
};

}  // namespace talkburst
