// PoC Session Search (7.4.3.1) for any HTTP server, as docs/search.md describes it. Link
// talkburst::server.
//
//   const SearchReply reply = answer_search(server, authenticated_user, post.body);
//   respond(reply.status, reply.content_type, reply.body);
#pragma once

#include <talkburst/server.hpp>

#include <string>
#include <string_view>

namespace talkburst {

/// Of a request, and of a reply with status 200.
inline constexpr std::string_view search_content_type = "application/vnd.oma.search+xml";

struct SearchReply {
  int status = 0;  ///< 200, or 409 with an xcap-error document that names the cause (RFC 4825).
  std::string content_type{};
  std::string body{};
};

/// Answers the body of an HTTP POST by Server::search(), so call it on the server's thread. It is
/// for the caller to authenticate `asker`, and to limit the size of `body`.
SearchReply answer_search(const Server& server, const Address& asker, std::string_view body);

}  // namespace talkburst
