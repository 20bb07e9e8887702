#include "tls_files.hpp"

#include <talkburst/sofia.hpp>

#include "files.hpp"

#include <fmt/core.h>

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

}  // namespace talkburstd
