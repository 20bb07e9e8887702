// A user's password, or its hashes, as digest checks it (RFC 7616 3.4).
#pragma once

#include <talkburst/user.hpp>

#include "sip/fields.hpp"

namespace talkburst::server {

/// Fails with `invalid_argument` for a malformed hash, or one beside a password. It quotes neither.
Result<> check_secrets(const User& user);

/// Whether the user has a password or the hash for `algorithm`, which is MD5 or SHA-256.
bool has_secret(const User& user, std::string_view algorithm);

/// Whether the response in `credentials` was made with the user's secret. It does the same work for
/// an unknown user, given as null. The caller checks the user name, the realm and the nonce.
bool knows_secret(const sip::Parameters& credentials, const User* user,
                  const sip::Request& request);

}  // namespace talkburst::server
