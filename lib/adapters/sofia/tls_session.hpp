// TLS by OpenSSL, on bytes in memory: no call here waits or touches a socket.
#pragma once

#include <talkburst/result.hpp>
#include <talkburst/tls.hpp>

#include <openssl/ssl.h>

#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace talkburst::sofia {

template <auto Free>
struct FreeWith {
  void operator()(auto* object) const { Free(object); }
};

/// A host in the form in which it is compared with the names of a certificate.
std::string comparable_name(std::string_view host);

/// One end of one connection. Each call appends to `wire` what the peer must get.
class TlsSession {
 public:
  using Context = std::unique_ptr<SSL_CTX, FreeWith<SSL_CTX_free>>;

  /// Reads the files. The error names the one at fault.
  static Result<Context> make_context(const TlsOptions& options);

  /// The calling end, which insists on the comparable name `peer`; without one, the called end.
  static Result<std::unique_ptr<TlsSession>> create(const Context& context, std::string peer);

  /// Goes on with the handshake, which no bytes at all begin, and appends what was said to `plain`.
  Result<> receive(std::string_view bytes, std::string& plain, std::string& wire);

  /// Only once established.
  Result<> send(std::string_view plain, std::string& wire);
  void close(std::string& wire);

  bool established() const { return established_; }

  /// Those of the peer's certificate. They are proven only once established.
  const std::vector<std::string>& names() const { return names_; }

 private:
  TlsSession() = default;

  static int verify(X509_STORE_CTX* store, void* unused);
  Result<> outcome_of(int result);
  std::string explain_failure() const;
  void collect(std::string& wire);

  std::unique_ptr<SSL, FreeWith<SSL_free>> ssl_;
  std::string peer_;
  std::vector<std::string> names_;
  bool established_ = false;
  bool failed_ = false;
};

}  // namespace talkburst::sofia
