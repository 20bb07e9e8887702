// A server's configuration file, as docs/configuration.md describes it. Link talkburst::server.
//
//   auto configuration = parse_configuration(text, "talkburstd.json");
//   if (!configuration) return report(configuration.error().message);
//   auto server = Server::create(ports, configuration->directory, configuration->server);
#pragma once

#include <talkburst/directory.hpp>
#include <talkburst/server.hpp>

#include <string>
#include <string_view>
#include <vector>

namespace talkburst {

struct Configuration {
  /// Where the SIP stack should listen. Hosts are numeric; port 0 means any free one.
  std::vector<sip::Hop> listen{{sip::Protocol::udp, "127.0.0.1", 5060},
                               {sip::Protocol::tcp, "127.0.0.1", 5060}};
  ServerOptions server{};
  std::vector<User> users{};    ///< In the order written.
  std::vector<Group> groups{};  ///< In the order written.
  MemoryDirectory directory{};  ///< Holds a copy of `users` and `groups`, for Server::create().
};

/// Reads JSON in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark and comments.
///
/// Fails with `malformed` for text that is not JSON, giving the line and column, and with
/// `invalid_argument` for a wrong key or value, giving its path, such as users[2].address. Each
/// message starts with `source`, the name of the file. None holds a password.
Result<Configuration> parse_configuration(std::string_view text, std::string_view source);

/// Every setting in force, defaults included, in lines for people to read. Holds no password.
std::string describe(const Configuration& configuration);

}  // namespace talkburst
