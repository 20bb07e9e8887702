// OMA's search document, and the body of a 409 (RFC 4825 11).
#pragma once

#include <talkburst/address.hpp>

namespace talkburst::documents {

inline constexpr std::string_view xcap_error_type = "application/xcap-error+xml";

struct SearchRequest {
  std::string id{};
  std::optional<std::size_t> max_results{};
  std::string query{};  ///< XQuery, on one line.
};

/// Fails as `malformed` for a body that is not a request by OMA's schema.
Result<SearchRequest> read_search_request(std::string_view body);

std::string write_search_response(std::string_view id, const std::vector<Address>& sessions);

/// `element` is one of the RFC's, such as "constraint-failure".
std::string write_xcap_error(const char* element, std::string_view phrase);

}  // namespace talkburst::documents
