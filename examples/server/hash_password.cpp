#include "hash_password.hpp"

#include "model/text.hpp"
#include "model/typed_text.hpp"
#include "sip/digest.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <iostream>

namespace talkburstd {

using namespace talkburst;

namespace {

Result<std::string> password_from_input() {
  if (isatty(STDIN_FILENO) == 0) return text::read_password(std::cin);
  // getpass() turns the echo off, and reuses its buffer.
  const auto ask = [](const char* prompt) {
    const char* typed = getpass(prompt);
    return std::string(typed == nullptr ? "" : typed);
  };
  std::string password = ask("Password: ");
  if (password.empty()) return failure(Error::Kind::invalid_argument, "it is empty");
  if (ask("Again: ") != password) return failure(Error::Kind::invalid_argument, "the two differ");
  return password;
}

}  // namespace

Result<std::string> hash_password(const std::string& address) {
  const auto user =
      text::parse_typed_address(address.find(':') == npos ? "sip:" + address : address);
  if (!user || user->user().empty() || user->host().empty()) {
    // Not quoted, since it may be the password.
    return failure(Error::Kind::invalid_argument,
                   "--hash-password needs the user's address, such as sip:unit1@example.org; the "
                   "password comes from standard input");
  }
  const auto password = password_from_input();
  if (!password) {
    return failure(password.error().kind, "cannot read the password: " + password.error().message);
  }
  const std::string secret = fmt::format("{}:{}:{}", user->user(), user->host(), *password);
  return fmt::format(R"({{"address": "{}", "ha1": {{"md5": "{}", "sha256": "{}"}}}})", user->key(),
                     sip::digest_hash("MD5", secret), sip::digest_hash("SHA-256", secret));
}

}  // namespace talkburstd
