// The body of a NOTIFY in the "reg" event package (RFC 3680 5).
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/result.hpp>

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace talkburst::documents {

inline constexpr std::string_view reginfo_type = "application/reginfo+xml";

struct RegisteredContact {
  std::string id{};
  bool active = false;
  std::string uri{};
  /// Each <unknown-param>, such as "+sip.instance", with its value as written.
  std::vector<std::pair<std::string, std::string>> parameters{};
};

struct Reginfo {
  struct Registration {
    Address user{};
    bool terminated = false;
    std::vector<RegisteredContact> contacts{};
  };

  std::uint32_t version = 0;
  bool full = false;
  std::vector<Registration> registrations{};  ///< Those whose "aor" is a PoC Address.
};

/// Fails as `malformed`.
Result<Reginfo> read_reginfo(std::string_view body);

}  // namespace talkburst::documents
