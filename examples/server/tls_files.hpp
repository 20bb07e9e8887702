// The certificate, key and authorities that a configuration names.
#pragma once

#include <talkburst/result.hpp>
#include <talkburst/tls.hpp>

#include <optional>

namespace talkburstd {

/// Makes each relative path start at the configuration's folder, and fails unless the stack can
/// use the files.
talkburst::Result<> find_tls_files(talkburst::TlsOptions& tls,
                                   const std::string& configuration_path);

/// Why every peer would refuse our certificate today; or nothing. It does not stop the server,
/// since a machine may start before its clock is set.
std::optional<std::string> certificate_warning(const talkburst::TlsOptions& tls);

}  // namespace talkburstd
