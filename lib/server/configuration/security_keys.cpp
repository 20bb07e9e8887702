#include "server/configuration/security_keys.hpp"

#include "model/text.hpp"
#include "model/typed_text.hpp"
#include "server/configuration/names.hpp"
#include "server/configuration/summary_lines.hpp"
#include "server/registrar/secrets.hpp"

namespace talkburst::configuration {
namespace {

using ClientCertificates = TlsOptions::ClientCertificates;

constexpr std::array<std::string_view, 3> srtp_names{"never", "over_tls", "required"};
constexpr std::array<std::string_view, 3> client_certificate_names{"none", "optional", "required"};
constexpr std::size_t md5_digits = 32;
constexpr std::size_t sha256_digits = 64;

std::string read_pem_path(const Node& node) {
  constexpr std::string_view what = "the path of a PEM file, in quotes";
  const std::string_view path = node.word(what);
  if (path.empty() || !text::is_printable(path) || path.find("-----") != npos) {
    node.refuse(fmt::format("expected {}", what));  // It may be the key itself.
  }
  return std::string(path);
}

ClientCertificates read_client_certificates(const Node& node) {
  return static_cast<ClientCertificates>(node.choice(client_certificate_names));
}

void read_tls(const Node& node, TlsOptions& tls) {
  node.read({
      {"certificate", into<read_pem_path>(tls.certificate)},
      {"key", into<read_pem_path>(tls.key)},
      {"authorities", into<read_pem_path>(tls.authorities)},
      {"client_certificates", into<read_client_certificates>(tls.client_certificates)},
  });
  if (!tls.key.empty() && tls.certificate.empty()) {
    node.refuse(R"(expected a "certificate" beside its "key")");
  }
}

std::string read_trusted_name(const Node& node) {
  constexpr std::string_view what = R"(a name in a certificate, such as "poc.example.net")";
  auto host = parse_domain(node.word(what));
  if (!host || host->find(':') != npos) node.expected(what);
  if (host->ends_with('.')) host->pop_back();
  return *host;
}

std::string hash_or_nothing(const Node& node) {
  if (!node.is(Value::Type::string)) return {};
  const std::string hash = text::lower(node.word("a hash"));
  return hash.find_first_not_of("0123456789abcdef") == npos ? hash : "";
}

std::string read_hash(const Node& node, std::size_t digits) {
  std::string hash = hash_or_nothing(node);
  if (hash.size() != digits) {
    node.refuse(fmt::format("expected {} hexadecimal digits in quotes", digits));
  }
  return hash;
}

void check_certificate_is_given(const Node& root, const Configuration& configuration) {
  if (!configuration.tls.certificate.empty()) return;
  const auto missing = [&](const std::string& listener) {
    root.refuse(fmt::format("tls.certificate: missing; the listener {} needs it", listener));
  };
  for (const sip::Hop& hop : configuration.listen) {
    if (hop.protocol == sip::Protocol::tls) missing(hop.to_string());
  }
  if (configuration.http.tls) missing("https://" + configuration.http.listen->to_string());
}

// A peer shows its certificate only if the listener asks.
void settle_trusted_names(const Node& root, Configuration& configuration) {
  if (configuration.server.trusted_names.empty()) return;
  if (std::ranges::count(configuration.listen, sip::Protocol::tls, &sip::Hop::protocol) == 0) {
    root.refuse(R"(trusted_names: expected a tls:// listener in "listen")");
  }
  if (configuration.tls.client_certificates != ClientCertificates::none) return;
  if (root.has("tls", "client_certificates")) {
    root.refuse(R"(tls.client_certificates: expected "optional" or "required", for trusted_names)");
  }
  configuration.tls.client_certificates = ClientCertificates::optional;
}

// Every user gets the same challenges, so that these do not tell who exists, and a client may
// answer any one of them.
void settle_digest(const Node& root, Configuration& configuration) {
  std::vector<DigestAlgorithm>& offered = configuration.server.registrar.digest;
  const bool is_chosen = root.has("registrar", "digest");
  for (std::size_t i = 0; i < configuration.users.size(); ++i) {
    const User& user = configuration.users[i];
    if (user.ha1.empty()) continue;
    const auto lacking = std::ranges::find_if(offered, [&](DigestAlgorithm algorithm) {
      return !server::has_secret(user, digest_names.at(static_cast<std::size_t>(algorithm)));
    });
    if (lacking == offered.end()) continue;
    if (is_chosen || offered.size() == 1) {
      root.refuse(fmt::format(
          "users[{}].ha1: {} lacks the hash for {}, which {}; talkburstd --hash-password makes "
          "both",
          i, user.address.key(), digest_names.at(static_cast<std::size_t>(*lacking)),
          is_chosen ? "registrar.digest names" : "is the only one that an earlier user has"));
    }
    offered.erase(lacking);
  }
}

std::string path_or(const std::string& path, std::string_view otherwise) {
  return path.empty() ? std::string(otherwise) : path;
}

}  // namespace

std::vector<Node::Key> security_keys(Configuration& configuration) {
  return {
      {"tls", [&](const Node& node) { read_tls(node, configuration.tls); }},
      {"trusted_names",
       [&](const Node& list) {
         configuration.server.trusted_names =
             distinct_items(list, "names", true, read_trusted_name);
       }},
  };
}

SrtpPolicy read_srtp_policy(const Node& node) {
  return static_cast<SrtpPolicy>(node.choice(srtp_names));
}

std::vector<IpNetwork> read_networks(const Node& list) {
  return distinct_items(list, "networks", true, [](const Node& item) {
    const auto network = IpNetwork::parse(item.word(R"(a network such as "192.0.2.0/24")"));
    if (!network) item.refuse(text::printable(network.error().message));
    return *network;
  });
}

LoginLimits read_login_limits(const Node& node) {
  LoginLimits limits;
  node.read({
      {"per_user", into<&Node::whole>(limits.per_user, 0U, max_count)},
      {"per_address", into<&Node::whole>(limits.per_address, 0U, max_count)},
      {"period", into<&Node::whole_seconds>(limits.period, 1U)},
  });
  return limits;
}

// One hash alone, whose length tells the algorithm, or an object.
PasswordHashes read_password_hashes(const Node& node) {
  PasswordHashes hashes;
  if (node.is(Value::Type::object)) {
    node.read({
        {"md5", into<read_hash>(hashes.md5, md5_digits)},
        {"sha256", into<read_hash>(hashes.sha256, sha256_digits)},
    });
    return hashes;
  }
  std::string hash = hash_or_nothing(node);
  if (hash.size() == md5_digits) return {.md5 = std::move(hash)};
  if (hash.size() == sha256_digits) return {.sha256 = std::move(hash)};
  node.refuse("expected 32 or 64 hexadecimal digits in quotes, or what --hash-password prints");
}

void settle_security(const Node& root, Configuration& configuration) {
  check_certificate_is_given(root, configuration);
  settle_trusted_names(root, configuration);
  settle_digest(root, configuration);
}

std::string security_lines(const Configuration& configuration) {
  const TlsOptions& tls = configuration.tls;
  const auto asked = static_cast<std::size_t>(tls.client_certificates);
  const MediaOptions& media = configuration.server.media;
  const RegistrarOptions& registrar = configuration.server.registrar;
  std::string names;
  for (const std::string& name : configuration.server.trusted_names) {
    names += (names.empty() ? "" : ", ") + name;
  }
  std::string networks;
  for (const IpNetwork& network : media.peer_networks) {
    networks += (networks.empty() ? "" : ", ") + network.to_string();
  }
  return setting_line("tls.certificate", path_or(tls.certificate, "none")) +
         setting_line("tls.key", path_or(tls.key, path_or(tls.certificate, "none"))) +
         setting_line("tls.authorities", path_or(tls.authorities, "the system's")) +
         setting_line("tls.client_certificates", client_certificate_names.at(asked)) +
         setting_line("trusted_names", names.empty() ? "none" : names) +
         setting_line("media.srtp", srtp_names.at(static_cast<std::size_t>(media.srtp))) +
         setting_line("media.peer_networks", networks.empty() ? "none" : networks) +
         setting_line("registrar.nonce_life", shown(registrar.nonce_life)) +
         setting_line("registrar.digest_covers_body", shown(registrar.digest_covers_body)) +
         setting_line(
             "registrar.failed_logins",
             fmt::format("per_user {}, per_address {}, period {}", registrar.failed_logins.per_user,
                         registrar.failed_logins.per_address,
                         shown(registrar.failed_logins.period)));
}

std::string secret_in_words(const User& user) {
  const auto& [md5, sha256] = user.ha1;
  if (!md5.empty() && !sha256.empty()) return ", ha1 md5 and sha256";
  if (!user.ha1.empty()) return md5.empty() ? ", ha1 sha256" : ", ha1 md5";
  if (user.password.empty()) return ", no password: only through a trusted peer";
  return text::trim_blanks(user.password) == user.password
             ? ""
             : ", a password that starts or ends with a blank";
}

}  // namespace talkburst::configuration
