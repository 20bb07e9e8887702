#include "server/registrar/secrets.hpp"

#include "model/text.hpp"
#include "sip/digest.hpp"

namespace talkburst::server {
namespace {

bool is_hash_or_empty(std::string_view hash, std::size_t digits) {
  return hash.empty() ||
         (hash.size() == digits && hash.find_first_not_of("0123456789abcdefABCDEF") == npos);
}

const std::string& hash_for(const User& user, std::string_view algorithm) {
  return text::iequals(algorithm, "MD5") ? user.ha1.md5 : user.ha1.sha256;
}

}  // namespace

Result<> check_secrets(const User& user) {
  const auto refuse = [&](const char* rule) {
    return failure(Error::Kind::invalid_argument, user.address.bare().to_string() + ": " + rule);
  };
  if (!is_hash_or_empty(user.ha1.md5, 32)) return refuse("ha1.md5 must be 32 hexadecimal digits");
  if (!is_hash_or_empty(user.ha1.sha256, 64)) {
    return refuse("ha1.sha256 must be 64 hexadecimal digits");
  }
  if (!user.password.empty() && !user.ha1.empty()) {
    return refuse("give a password or ha1, but not both");
  }
  return {};
}

bool has_secret(const User& user, std::string_view algorithm) {
  return !user.password.empty() || !hash_for(user, algorithm).empty();
}

bool knows_secret(const sip::Parameters& credentials, const User* user,
                  const sip::Request& request) {
  const User nobody;
  const User& owner = user != nullptr ? *user : nobody;
  const std::string algorithm = credentials.find("algorithm").value_or("MD5");
  std::string ha1 =
      sip::digest_hash(algorithm, credentials.get("username") + ":" + credentials.get("realm") +
                                      ":" + owner.password);
  if (const std::string& kept = hash_for(owner, algorithm); !kept.empty()) ha1 = text::lower(kept);
  const std::string expected = sip::digest_response_from_ha1(credentials, ha1, request);
  const bool same = sip::same_secret(expected, text::lower(credentials.get("response")));
  return same && !expected.empty() && has_secret(owner, algorithm);
}

}  // namespace talkburst::server
