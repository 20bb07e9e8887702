// Who we are and whom we believe over TLS, whatever the SIP stack.
#pragma once

#include <string>

namespace talkburst {

/// Whoever we connect to must show a valid certificate for the host that was asked for, and that
/// cannot be turned off. To believe a self-signed certificate, name it in `authorities`.
struct TlsOptions {
  /// What a listener wants from those who connect to it. A certificate that is shown must be valid.
  enum class ClientCertificates {
    none,      ///< None is asked for.
    optional,  ///< Other servers may show one, and handsets need not.
    required,
  };

  /// The path of a PEM file with our certificate, then any intermediate ones. Needed to accept
  /// connections; also shown to a peer that we connect to, if it asks.
  std::string certificate{};

  /// The path of a PEM file with its private key, not encrypted. Empty: it is in `certificate`.
  std::string key{};

  /// The path of a PEM file with the only authorities to believe. Empty: those of the system.
  std::string authorities{};

  ClientCertificates client_certificates = ClientCertificates::none;
};

}  // namespace talkburst
