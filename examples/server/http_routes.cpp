#include "http_routes.hpp"

#include <talkburst/search.hpp>

namespace talkburstd {

using namespace talkburst;

std::vector<HttpRoute> http_routes(const Server& server) {
  const auto search = [&server](const HttpRequest& request) {
    auto [status, content_type, body] = answer_search(server, request.user, request.body);
    return HttpReply{status, std::move(content_type), std::move(body)};
  };
  return {{"POST", "/org.openmobilealliance.search", std::string(search_content_type), search}};
}

}  // namespace talkburstd
