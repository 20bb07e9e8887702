#include "sip/digest.hpp"

#include "model/random.hpp"
#include "model/text.hpp"

#include <fmt/core.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>

#include <algorithm>
#include <array>

namespace talkburst::sip {
namespace {

constexpr std::size_t max_remembered = 8;

std::string algorithm_of(const Parameters& parameters) {
  return parameters.find("algorithm").value_or("MD5");
}

/// "auth" where it is offered, else "auth-int"; empty for RFC 2069's form; none if neither.
std::optional<std::string> choose_qop(const Parameters& challenge) {
  const auto offered = challenge.find("qop");
  if (!offered) return "";
  const auto list = Parameters::parse(*offered, ',');
  if (list.has("auth")) return "auth";
  if (list.has("auth-int")) return "auth-int";
  return std::nullopt;
}

/// For each realm, the strongest challenge that we can answer.
std::vector<Parameters> usable_challenges(const Response& response, std::string_view header) {
  std::vector<Parameters> usable;
  for (const auto line : response.headers.lines(header)) {
    const auto challenge = parse_digest(line);
    if (!challenge || !challenge->has("nonce") || !choose_qop(*challenge) ||
        digest_hash(algorithm_of(*challenge), "").empty()) {
      continue;
    }
    const auto rival = std::find_if(usable.begin(), usable.end(), [&](const Parameters& other) {
      return other.get("realm") == challenge->get("realm");
    });
    if (rival == usable.end()) {
      usable.push_back(*challenge);
    } else if (text::iequals(algorithm_of(*challenge), "SHA-256")) {
      *rival = *challenge;
    }
  }
  return usable;
}

DigestClient::Verdict judge(const Parameters& challenge, const Request& request,
                            std::string_view header) {
  using enum DigestClient::Verdict;
  for (const auto line : request.headers.lines(header)) {
    const auto sent = parse_digest(line);
    if (!sent || sent->get("realm") != challenge.get("realm")) continue;
    if (text::iequals(challenge.get("stale"), "true")) return stale;
    return sent->get("nonce") == challenge.get("nonce") ? same_nonce : new_nonce;
  }
  return first;
}

}  // namespace

std::optional<Parameters> parse_digest(std::string_view value) {
  const auto space = value.find_first_of(" \t");
  if (space == std::string_view::npos || !text::iequals(value.substr(0, space), "Digest")) {
    return std::nullopt;
  }
  return Parameters::parse(value.substr(space), ',');
}

std::string digest_hash(std::string_view algorithm, std::string_view data) {
  // Looked up once: that costs more than a sum.
  static const EVP_MD* const md5 = EVP_MD_fetch(nullptr, "MD5", nullptr);
  static const EVP_MD* const sha256 = EVP_MD_fetch(nullptr, "SHA256", nullptr);
  const EVP_MD* function = nullptr;
  if (text::iequals(algorithm, "MD5")) function = md5;
  if (text::iequals(algorithm, "SHA-256")) function = sha256;
  std::array<std::uint8_t, EVP_MAX_MD_SIZE> sum{};
  unsigned size = 0;
  if (function == nullptr ||
      EVP_Digest(data.data(), data.size(), sum.data(), &size, function, nullptr) != 1) {
    return {};
  }
  return to_hex({sum.data(), size});
}

std::string digest_response(const Parameters& credentials, std::string_view password,
                            const Request& request) {
  const std::string ha1 = digest_hash(
      algorithm_of(credentials),
      fmt::format("{}:{}:{}", credentials.get("username"), credentials.get("realm"), password));
  return digest_response_from_ha1(credentials, ha1, request);
}

std::string digest_response_from_ha1(const Parameters& credentials, std::string_view ha1,
                                     const Request& request) {
  const auto hash = [algorithm = algorithm_of(credentials)](const std::string& data) {
    return digest_hash(algorithm, data);
  };
  const std::string qop = credentials.get("qop");
  if (!qop.empty() && qop != "auth" && qop != "auth-int") return {};

  std::string target = request.method + ":" + credentials.get("uri");
  if (qop == "auth-int") target += ":" + hash(request.body);
  std::string nonces = credentials.get("nonce");
  if (!qop.empty()) {
    nonces += fmt::format(":{}:{}:{}", credentials.get("nc"), credentials.get("cnonce"), qop);
  }
  return hash(fmt::format("{}:{}:{}", ha1, nonces, hash(target)));
}

bool same_secret(std::string_view left, std::string_view right) {
  return left.size() == right.size() && CRYPTO_memcmp(left.data(), right.data(), left.size()) == 0;
}

DigestClient::Verdict DigestClient::learn(const Request& request, const Response& response) {
  Verdict verdict = Verdict::unusable;
  for (const auto& [asks, answers] : {std::pair("WWW-Authenticate", "Authorization"),
                                      std::pair("Proxy-Authenticate", "Proxy-Authorization")}) {
    for (Parameters& challenge : usable_challenges(response, asks)) {
      verdict = std::max(verdict, judge(challenge, request, answers));
      remember({answers, std::move(challenge), request.method == "REGISTER"});
    }
  }
  return verdict;
}

void DigestClient::remember(Challenge challenge) {
  const auto old = std::find_if(challenges_.begin(), challenges_.end(), [&](const auto& other) {
    return other.header == challenge.header && other.registration == challenge.registration &&
           other.parameters.get("realm") == challenge.parameters.get("realm");
  });
  if (old != challenges_.end()) {
    if (old->parameters.get("nonce") == challenge.parameters.get("nonce")) {
      challenge.count = old->count;
    }
    challenges_.erase(old);
  }
  if (challenges_.size() == max_remembered) challenges_.erase(challenges_.begin());
  challenges_.push_back(std::move(challenge));
}

void DigestClient::authorize(Request& request) {
  request.headers.remove("Authorization").remove("Proxy-Authorization");
  for (Challenge& challenge : challenges_) {
    if (challenge.registration != (request.method == "REGISTER")) continue;
    request.headers.add(challenge.header, answer(challenge, request));
  }
}

std::string DigestClient::answer(Challenge& challenge, const Request& request) {
  const Parameters& asked = challenge.parameters;
  std::string fields =
      fmt::format("username={}, realm={}, nonce={}, uri={}, algorithm={}",
                  text::quote(account_.user_name), text::quote(asked.get("realm")),
                  text::quote(asked.get("nonce")), text::quote(request.uri), algorithm_of(asked));
  if (const auto opaque = asked.find("opaque")) fields += ", opaque=" + text::quote(*opaque);
  if (const std::string qop = choose_qop(asked).value_or(""); !qop.empty()) {
    // One count for each nonce, even when a registrar and a proxy share it.
    for (const Challenge& other : challenges_) {
      if (other.parameters.get("nonce") != asked.get("nonce")) continue;
      challenge.count = std::max(challenge.count, other.count);
    }
    fields += fmt::format(", qop={}, nc={:08x}, cnonce=\"{}\"", qop, ++challenge.count,
                          random_token(random_));
  }
  return fmt::format("Digest {}, response=\"{}\"", fields,
                     digest_response(Parameters::parse(fields, ','), account_.password, request));
}

}  // namespace talkburst::sip
