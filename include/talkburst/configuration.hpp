// A server's configuration file, as docs/configuration.md describes it. Link talkburst::server.
//
//   auto configuration = parse_configuration(text, "talkburstd.json");
//   if (!configuration) return report(configuration.error().message);
//   auto server = Server::create(ports, configuration->directory, configuration->server);
#pragma once

#include <talkburst/directory.hpp>
#include <talkburst/server.hpp>
#include <talkburst/sofia.hpp>
#include <talkburst/tls.hpp>

#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace talkburst {

/// For a program that offers session search over HTTP. The library itself opens no such port.
struct HttpOptions {
  std::optional<Endpoint> listen{};  ///< None for no HTTP; port 0 means any free one.
  std::size_t max_body_size = 16384;
  std::chrono::seconds idle_timeout{10};  ///< A silent connection is then closed.
  bool tls = false;                       ///< HTTPS, with the certificate in Configuration::tls.
  std::size_t max_connections = 512;
};

struct Configuration {
  /// Where the SIP stack should listen. Hosts are numeric; port 0 means any free one.
  std::vector<sip::Hop> listen{{sip::Protocol::udp, "127.0.0.1", 5060},
                               {sip::Protocol::tcp, "127.0.0.1", 5060}};
  /// Its paths are as written, and the files have not been read.
  TlsOptions tls{};
  /// For the SIP stack, as in sofia::Options.
  sofia::ConnectionLimits connections{};
  std::size_t max_message_size = sofia::Options{}.max_message_size;
  HttpOptions http{};
  ServerOptions server{};
  std::vector<User> users{};    ///< In the order written.
  std::vector<Group> groups{};  ///< In the order written, those of documents last.
  MemoryDirectory directory{};  ///< Holds a copy of `users` and `groups`, for Server::create().
};

struct NamedFile {
  std::string name{};  ///< For error messages.
  std::string text{};
};

/// Given a path as a key such as `group_documents` has it, returns that file, or the *.xml files of
/// that folder in name order. The error's message names the file.
using ReadFiles = std::function<Result<std::vector<NamedFile>>(const std::string& path)>;

/// Reads JSON in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark and comments.
///
/// Fails with `malformed` for text that is not JSON, giving the line and column, and with
/// `invalid_argument` for a wrong key or value, giving its path, such as users[2].address. Each
/// message starts with `source`, the name of the file. None holds a password or its hash.
///
/// It does no I/O: without `read_files`, a key that names a document is an error.
Result<Configuration> parse_configuration(std::string_view text, std::string_view source,
                                          const ReadFiles& read_files = {});

/// Every setting in force, defaults included, in lines for people to read. Holds no secret.
std::string describe(const Configuration& configuration);

}  // namespace talkburst
