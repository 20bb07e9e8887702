// The certificate, key and authorities that a configuration names.
#pragma once

#include <talkburst/result.hpp>
#include <talkburst/tls.hpp>

namespace talkburstd {

/// Makes each relative path start at the configuration's folder, and fails unless the stack can
/// use the files.
talkburst::Result<> find_tls_files(talkburst::TlsOptions& tls,
                                   const std::string& configuration_path);

}  // namespace talkburstd
