// Certificates and keys that last as long as one test.
#pragma once

#include <talkburst/tls.hpp>

#include <openssl/x509.h>

#include <filesystem>
#include <memory>
#include <string>

namespace talkburst::test {

struct Certificate {
  std::shared_ptr<X509> x509;
  std::shared_ptr<EVP_PKEY> private_key;
  /// Has the intermediate authority too, if there is one.
  std::string file;
  std::string key_file;
};

struct Wish {
  /// As OpenSSL writes a subjectAltName. The Common Name is always "localhost".
  std::string names = "DNS:localhost,IP:127.0.0.1";
  int first_day = -1;
  int last_day = 1;
  std::string usage{};
  bool is_authority = false;
};

/// A root authority with a temporary folder.
class Authority {
 public:
  Authority();
  Authority(const Authority&) = delete;
  Authority& operator=(const Authority&) = delete;
  ~Authority();

  /// By the root, unless another issuer is given.
  Certificate issue(const Wish& wish = {}, const Certificate* issuer = nullptr);

  /// Options that believe this authority, and may show a certificate.
  TlsOptions trusted(const Certificate& own = {}) const;

  /// Returns its path.
  std::string write(const std::string& text);
  std::string write_encrypted_key(const Certificate& certificate);

 private:
  std::filesystem::path folder_;
  int files_ = 0;
  Certificate root_;
};

}  // namespace talkburst::test
