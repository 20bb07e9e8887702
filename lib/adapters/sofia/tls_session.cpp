#include "adapters/sofia/tls_session.hpp"

#include "adapters/sofia/sockets.hpp"
#include "model/text.hpp"

#include <talkburst/address.hpp>

#include <fmt/format.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <span>

namespace talkburst::sofia {
namespace {

constexpr std::size_t tls_record_size = 16384;
constexpr std::size_t max_names_shown = 3;
constexpr int least_security_level = 2;  // 112 bits: RSA keys from 2048 bits, and no SHA-1.

/// Empties the queue of errors, which the whole thread shares.
std::string take_openssl_error() {
  const char* reason = ERR_reason_error_string(ERR_peek_error());
  ERR_clear_error();
  return reason != nullptr ? reason : "unknown error";
}

tl::unexpected<Error> bad_tls_file(std::string_view role, const std::string& path,
                                   std::string_view cause) {
  ERR_clear_error();
  return failure(Error::Kind::invalid_argument,
                 fmt::format("cannot use the TLS {} {}: {}", role, text::quote(path), cause));
}

Result<> check_readable(std::string_view role, const std::string& path) {
  if (eaccess(path.c_str(), R_OK) == 0) return {};
  return bad_tls_file(role, path, describe_error(errno));
}

/// Stands in for OpenSSL's prompt on the terminal.
int refuse_passphrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* asked) {
  if (asked != nullptr) *static_cast<bool*>(asked) = true;
  return -1;
}

Result<> load_own_certificate(SSL_CTX* context, const TlsOptions& options) {
  const std::string& certificate = options.certificate;
  if (certificate.empty()) {
    if (options.key.empty()) return {};
    return bad_tls_file("key", options.key, "no certificate is given with it");
  }
  if (auto step = check_readable("certificate", certificate); !step) return step;
  if (SSL_CTX_use_certificate_chain_file(context, certificate.c_str()) != 1) {
    return bad_tls_file("certificate", certificate,
                        "it has no usable PEM certificate (" + take_openssl_error() + ")");
  }

  const std::string& path = options.key.empty() ? certificate : options.key;
  if (auto step = check_readable("key", path); !step) return step;
  const std::unique_ptr<BIO, FreeWith<BIO_free>> file(BIO_new_file(path.c_str(), "r"));
  bool encrypted = false;
  const std::unique_ptr<EVP_PKEY, FreeWith<EVP_PKEY_free>> key(
      file ? PEM_read_bio_PrivateKey(file.get(), nullptr, refuse_passphrase, &encrypted) : nullptr);
  if (!key) {
    return bad_tls_file("key", path, encrypted ? "it is encrypted" : "it has no PEM private key");
  }
  if (X509_check_private_key(SSL_CTX_get0_certificate(context), key.get()) != 1) {
    return bad_tls_file("key", path, "it does not match " + text::quote(certificate));
  }
  if (SSL_CTX_use_PrivateKey(context, key.get()) == 1) return {};
  return bad_tls_file("key", path, take_openssl_error());
}

Result<> load_authorities(SSL_CTX* context, const std::string& path) {
  if (path.empty()) {
    SSL_CTX_set_default_verify_paths(context);  // If there are none, nobody is believed.
    return {};
  }
  if (auto step = check_readable("authorities", path); !step) return step;
  // Whatever is named is believed, be it an intermediate authority or the peer itself.
  X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
  if (SSL_CTX_load_verify_locations(context, path.c_str(), nullptr) == 1) return {};
  return bad_tls_file("authorities", path,
                      "it has no usable PEM certificate (" + take_openssl_error() + ")");
}

std::string_view asn1_text(const ASN1_STRING* value) {
  return {reinterpret_cast<const char*>(ASN1_STRING_get0_data(value)),
          static_cast<std::size_t>(ASN1_STRING_length(value))};
}

/// A wildcard is let through as a name that no host has (RFC 5922 7.2).
bool is_certifiable_name(std::string_view name) {
  constexpr std::string_view allowed = "abcdefghijklmnopqrstuvwxyz0123456789-_.*";
  return !name.empty() && name.find_first_not_of(allowed) == npos && !IpAddress::parse(name);
}

/// The SIP domains of RFC 5922 7.1, never from the Common Name, and then the IP addresses.
std::vector<std::string> names_in(const X509* certificate) {
  const std::unique_ptr<GENERAL_NAMES, FreeWith<GENERAL_NAMES_free>> all(
      static_cast<GENERAL_NAMES*>(
          X509_get_ext_d2i(certificate, NID_subject_alt_name, nullptr, nullptr)));
  std::vector<std::string> from_uris;
  std::vector<std::string> from_dns;
  std::vector<std::string> addresses;
  for (int i = 0; i < sk_GENERAL_NAME_num(all.get()); ++i) {
    int type = 0;
    const void* value = GENERAL_NAME_get0_value(sk_GENERAL_NAME_value(all.get(), i), &type);
    if (type != GEN_URI && type != GEN_DNS && type != GEN_IPADD) continue;
    const std::string_view name = asn1_text(static_cast<const ASN1_STRING*>(value));
    if (type == GEN_DNS) {
      if (is_certifiable_name(text::lower(name))) from_dns.push_back(text::lower(name));
    } else if (type == GEN_URI) {
      const auto uri = Address::parse(name);
      if (uri && uri->scheme() == Address::Scheme::sip && name.find('@') == npos) {
        from_uris.push_back(comparable_name(uri->host()));
      }
    } else if (name.size() == sizeof(in_addr) || name.size() == sizeof(in6_addr)) {
      IpAddress ip{.is_v6 = name.size() == sizeof(in6_addr)};
      std::copy(name.begin(), name.end(), ip.octets.begin());
      addresses.push_back(ip.to_string());
    }
  }
  auto names = from_uris.empty() ? std::move(from_dns) : std::move(from_uris);
  names.insert(names.end(), addresses.begin(), addresses.end());
  return names;
}

}  // namespace

std::string comparable_name(std::string_view host) {
  if (const auto ip = IpAddress::parse(host)) return ip->to_string();
  if (host.size() > 1 && host.ends_with('.')) host.remove_suffix(1);
  return text::lower(host);
}

Result<TlsSession::Context> TlsSession::make_context(const TlsOptions& options) {
  ERR_clear_error();
  Context owned(SSL_CTX_new(TLS_method()));
  SSL_CTX* context = owned.get();
  // The system's own settings may ask for more than these, but not for less.
  if (context == nullptr || SSL_CTX_set_cipher_list(context, "ECDHE+AESGCM:ECDHE+CHACHA20") != 1 ||
      (SSL_CTX_get_min_proto_version(context) < TLS1_2_VERSION &&
       SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) != 1)) {
    return failure(Error::Kind::unavailable, "cannot start OpenSSL: " + take_openssl_error());
  }
  SSL_CTX_set_security_level(context,
                             std::max(SSL_CTX_get_security_level(context), least_security_level));
  // Without resumption, every connection has shown its certificate.
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(context, 0);
  SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_default_passwd_cb(context, refuse_passphrase);
  SSL_CTX_set_cert_verify_callback(context, verify, nullptr);

  using enum TlsOptions::ClientCertificates;
  const auto wanted = options.client_certificates;
  SSL_CTX_set_verify(context,
                     (wanted != none ? SSL_VERIFY_PEER : 0) |
                         (wanted == required ? SSL_VERIFY_FAIL_IF_NO_PEER_CERT : 0),
                     nullptr);
  const auto loaded = load_own_certificate(context, options).and_then([&] {
    return load_authorities(context, options.authorities);
  });
  if (!loaded) return failure(loaded.error());
  return owned;
}

Result<std::unique_ptr<TlsSession>> TlsSession::create(const Context& context, std::string peer) {
  const auto failed = [] {
    return failure(Error::Kind::unavailable, "TLS: " + take_openssl_error());
  };
  std::unique_ptr<TlsSession> session(new TlsSession);
  session->ssl_.reset(SSL_new(context.get()));
  SSL* ssl = session->ssl_.get();
  if (ssl == nullptr) return failed();
  SSL_set0_rbio(ssl, BIO_new(BIO_s_mem()));
  SSL_set0_wbio(ssl, BIO_new(BIO_s_mem()));
  if (SSL_get_rbio(ssl) == nullptr || SSL_get_wbio(ssl) == nullptr ||
      SSL_set_app_data(ssl, session.get()) != 1) {
    return failed();
  }
  if (peer.empty()) {
    SSL_set_accept_state(ssl);
    return session;
  }
  SSL_set_connect_state(ssl);
  SSL_set_verify(ssl, SSL_VERIFY_PEER, nullptr);
  // RFC 5922 7.8
  if (!IpAddress::parse(peer) && SSL_set_tlsext_host_name(ssl, peer.c_str()) != 1) return failed();
  session->peer_ = std::move(peer);
  return session;
}

// Within the handshake, so that the wrong peer does not even get our certificate.
int TlsSession::verify(X509_STORE_CTX* store, void* /*unused*/) {
  if (X509_verify_cert(store) != 1) return 0;
  const auto* ssl =
      static_cast<SSL*>(X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx()));
  auto& self = *static_cast<TlsSession*>(SSL_get_app_data(ssl));
  self.names_ = names_in(X509_STORE_CTX_get0_cert(store));
  if (self.peer_.empty() || std::count(self.names_.begin(), self.names_.end(), self.peer_) > 0) {
    return 1;
  }
  X509_STORE_CTX_set_error(store, X509_V_ERR_HOSTNAME_MISMATCH);
  return 0;
}

Result<> TlsSession::receive(std::string_view bytes, std::string& plain, std::string& wire) {
  ERR_clear_error();
  BIO_write(SSL_get_rbio(ssl_.get()), bytes.data(), static_cast<int>(bytes.size()));
  int result = established_ ? 1 : SSL_do_handshake(ssl_.get());
  established_ = result == 1;
  std::array<char, tls_record_size> record;
  while (result > 0) {
    result = SSL_read(ssl_.get(), record.data(), record.size());
    if (result > 0) plain.append(record.data(), static_cast<std::size_t>(result));
  }
  auto outcome = outcome_of(result);
  collect(wire);
  return outcome;
}

Result<> TlsSession::send(std::string_view plain, std::string& wire) {
  ERR_clear_error();
  while (!plain.empty()) {
    // A record at a time, because a memory BIO never shrinks.
    const int size = static_cast<int>(std::min(plain.size(), tls_record_size));
    if (SSL_write(ssl_.get(), plain.data(), size) != size) {
      failed_ = true;
      return failure(Error::Kind::unavailable, "TLS: " + take_openssl_error());
    }
    plain.remove_prefix(static_cast<std::size_t>(size));
    collect(wire);
  }
  return {};
}

void TlsSession::close(std::string& wire) {
  if (!established_ || failed_) return;
  SSL_shutdown(ssl_.get());
  ERR_clear_error();
  collect(wire);
}

Result<> TlsSession::outcome_of(int result) {
  const int error = SSL_get_error(ssl_.get(), result);
  if (error == SSL_ERROR_WANT_READ) return {};
  if (error == SSL_ERROR_ZERO_RETURN) {
    return failure(Error::Kind::ended, "the peer closed the connection");
  }
  failed_ = true;
  const std::string cause = explain_failure();
  ERR_clear_error();
  return failure(Error::Kind::unavailable, "TLS: " + cause);
}

std::string TlsSession::explain_failure() const {
  switch (const long verdict = SSL_get_verify_result(ssl_.get())) {
    case X509_V_OK: break;
    case X509_V_ERR_HOSTNAME_MISMATCH:
      if (names_.empty()) return "the peer's certificate has no host in its subjectAltName";
      return fmt::format(
          "the peer's certificate has the wrong name: {} instead of {}",
          fmt::join(std::span(names_).first(std::min(names_.size(), max_names_shown)), ", "),
          peer_);
    case X509_V_ERR_CERT_HAS_EXPIRED: return "the peer's certificate has expired";
    case X509_V_ERR_CERT_NOT_YET_VALID: return "the peer's certificate is not yet valid";
    case X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT:
    case X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY:
    case X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE:
      return "the peer's certificate is from an unknown authority";
    default:
      return fmt::format("the peer's certificate is not valid: {}",
                         X509_verify_cert_error_string(verdict));
  }
  const int reason = ERR_GET_REASON(ERR_peek_error());
  if (reason == SSL_R_WRONG_VERSION_NUMBER) return "the peer does not speak TLS";
  return (reason >= SSL_AD_REASON_OFFSET ? "the peer refused us: " : "") + take_openssl_error();
}

void TlsSession::collect(std::string& wire) {
  BIO* output = SSL_get_wbio(ssl_.get());
  char* data = nullptr;
  const long size = BIO_get_mem_data(output, &data);
  if (size <= 0) return;
  wire.append(data, static_cast<std::size_t>(size));
  BIO_reset(output);
}

}  // namespace talkburst::sofia
