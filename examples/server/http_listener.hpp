// Serves HTTP to authenticated users. Clients are read and written on a thread of libmicrohttpd,
// so none of them can hold up SIP; only a whole request reaches the stack's thread.
#pragma once

#include <talkburst/configuration.hpp>
#include <talkburst/sofia.hpp>

namespace talkburstd {

struct HttpRequest {
  talkburst::Address user{};  ///< Proved by digest.
  std::string body{};
};

struct HttpReply {
  int status = 0;
  std::string content_type{};
  std::string body{};
  std::vector<std::pair<std::string, std::string>> headers{};
};

struct HttpRoute {
  std::string method{};
  std::string path{};
  std::string content_type{};  ///< That the request must have, in lower case; empty for any.
  std::function<HttpReply(const HttpRequest&)> answer{};  ///< Called on the stack's thread.
};

/// Created and destroyed on the stack's thread. Destroying it closes every connection.
class HttpListener {
 public:
  /// Listens at `configuration.http.listen`, which is set. `stack` outlives the result.
  static talkburst::Result<std::unique_ptr<HttpListener>> create(
      talkburst::sofia::Stack& stack, const talkburst::Configuration& configuration,
      std::vector<HttpRoute> routes);

  virtual ~HttpListener() = default;

  /// Such as "http://127.0.0.1:8080", with the real port.
  virtual std::string url() const = 0;
};

}  // namespace talkburstd
