// The command line.
#pragma once

#include <talkburst/client.hpp>

#include <variant>

namespace handset {

using namespace talkburst;

/// Whom to call.
struct Target {
  enum class Kind { users, group, chat };

  Kind kind = Kind::users;
  std::vector<Address> addresses{};  ///< Several users make an Ad-hoc session.
};

struct Options {
  ClientOptions client{};
  std::vector<sip::Hop> listen{};
  std::optional<Target> target{};  ///< Called once registered.
  Priority priority = Priority::normal;
  std::string microphone{};  ///< A sound file; empty for the sound card.
  std::string speaker{};     ///< Likewise.
  bool no_talk = false;
  bool once = false;
  bool json = false;
  bool trace = false;
  bool verbose = false;
};

/// The options, or the exit status after help or an error has been printed.
std::variant<Options, int> parse_options(int argc, char** argv);

/// A URI, or a short form of one: "ops" and "ops@example.org" mean sip:ops@example.org.
Result<Address> parse_address(std::string_view text, const Address& own);

}  // namespace handset
