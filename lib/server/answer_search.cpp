// The steps of a PoC Session Search (7.4.3.1).
#include <talkburst/search.hpp>

#include "documents/search.hpp"
#include "documents/search_query.hpp"

namespace talkburst {

SearchReply answer_search(const Server& server, const Address& asker, std::string_view body) {
  const auto conflict = [](const char* element, const Error& error) {
    return SearchReply{409, std::string(documents::xcap_error_type),
                       documents::write_xcap_error(element, error.message)};
  };
  const auto request = documents::read_search_request(body);
  if (!request) return conflict("schema-validation-error", request.error());
  auto query = documents::read_session_query(request->query);
  if (!query) return conflict("constraint-failure", query.error());
  if (!query->max_results) query->max_results = request->max_results;
  return {200, std::string(search_content_type),
          documents::write_search_response(request->id, server.search(asker, *query))};
}

}  // namespace talkburst
