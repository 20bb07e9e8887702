// The command line.
#pragma once

#include <talkburst/tls.hpp>

#include "arguments.hpp"

#include <variant>

namespace handset {

/// Whom to call.
struct Target {
  enum class Kind { users, bit_map, group, dispatch, chat, rejoin };

  Kind kind = Kind::users;
  /// Several users make an Ad-hoc session. For `dispatch`: the group, then any sub-group.
  std::vector<Invitee> parties{};
  Extras extras{};
  std::vector<std::size_t> positions{};  ///< Of a bit map, in place of users.
};

struct Options {
  ClientOptions client{};
  std::vector<sip::Hop> listen{};
  TlsOptions tls{};
  std::optional<Target> target{};       ///< Called once registered.
  std::vector<std::string> commands{};  ///< Run after that.
  std::uint16_t modes = 0;              ///< Of AMR and AMR-WB, asked for in each session.
  std::string attachment_folder{};      ///< Empty saves none.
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

}  // namespace handset
