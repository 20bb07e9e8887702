// The keys for certificates, encryption and logins, and the checks between them.
#pragma once

#include "server/configuration/keys.hpp"

namespace talkburst::configuration {

/// `tls` and `trusted_names`.
std::vector<Node::Key> security_keys(Configuration& configuration);

// Values within other objects.
SrtpPolicy read_srtp_policy(const Node& node);
std::vector<IpNetwork> read_networks(const Node& list);
LoginLimits read_login_limits(const Node& node);
/// No mistake shows what was written.
PasswordHashes read_password_hashes(const Node& node);

/// Once all of `root` is read: sets the defaults that follow from other keys, and refuses what
/// could not work together.
void settle_security(const Node& root, Configuration& configuration);

/// For describe().
std::string security_lines(const Configuration& configuration);
/// What describe() says of a user's secret, after a comma; nothing for an ordinary password.
std::string secret_in_words(const User& user);

}  // namespace talkburst::configuration
