#include "tls_files.hpp"

#include <talkburst/sofia.hpp>

#include "files.hpp"

#include <fmt/core.h>
#include <openssl/pem.h>

#include <filesystem>

namespace talkburstd {

using namespace talkburst;

Result<> find_tls_files(TlsOptions& tls, const std::string& configuration_path) {
  const auto refusal = [&](std::string_view key, const Error& error) {
    return failure(error.kind, fmt::format("{}: {}: {}", configuration_path, key, error.message));
  };
  for (const auto& [key, path] :
       {std::pair("tls.certificate", &tls.certificate), std::pair("tls.key", &tls.key),
        std::pair("tls.authorities", &tls.authorities)}) {
    if (path->empty()) continue;
    *path = std::filesystem::path(configuration_path).parent_path() / *path;
    if (const auto content = read_file(*path); !content) return refusal(key, content.error());
  }
  if (tls.certificate.empty() && tls.authorities.empty()) return {};
  // On a port of its own, since --check may run beside the server.
  const auto trial =
      sofia::Stack::create({.listen = {{sip::Protocol::tls, "127.0.0.1", 0}}, .tls = tls});
  return trial ? Result<>() : refusal("tls", trial.error());
}

std::optional<std::string> certificate_warning(const TlsOptions& tls) {
  if (tls.certificate.empty()) return std::nullopt;
  const std::unique_ptr<BIO, decltype(&BIO_free)> file(BIO_new_file(tls.certificate.c_str(), "r"),
                                                       &BIO_free);
  if (!file) return std::nullopt;
  const std::unique_ptr<X509, decltype(&X509_free)> ours(
      PEM_read_bio_X509(file.get(), nullptr, nullptr, nullptr), &X509_free);
  if (!ours) return std::nullopt;
  const auto warning = [&](std::string_view what) {
    return fmt::format("tls.certificate: {} {}, so peers will refuse it", tls.certificate, what);
  };
  if (X509_cmp_current_time(X509_get0_notAfter(ours.get())) < 0) return warning("has expired");
  if (X509_cmp_current_time(X509_get0_notBefore(ours.get())) > 0)
    return warning("is not yet valid");
  if (X509_get_ext_by_NID(ours.get(), NID_subject_alt_name, -1) < 0)
    return warning("has no subjectAltName");
  return std::nullopt;
}

}  // namespace talkburstd
