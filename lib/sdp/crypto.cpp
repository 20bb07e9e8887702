#include "sdp/crypto.hpp"

#include "model/text.hpp"
#include "sdp/syntax.hpp"

#include <fmt/core.h>
#include <openssl/evp.h>

#include <algorithm>

namespace talkburst::sdp {
namespace {

constexpr std::string_view long_tag_suite = "AES_CM_128_HMAC_SHA1_80";
constexpr std::string_view short_tag_suite = "AES_CM_128_HMAC_SHA1_32";
constexpr std::size_t encoded_key_size = 40;
constexpr unsigned longest_lifetime_power = 48;
constexpr unsigned longest_mki = 128;

bool is_crypto(const Attribute& attribute) { return text::iequals(attribute.name, "crypto"); }

bool read_master(std::string_view encoded, SrtpKey& key) {
  return encoded.size() == encoded_key_size && encoded.find('=') == std::string_view::npos &&
         EVP_DecodeBlock(key.master.data(), reinterpret_cast<const unsigned char*>(encoded.data()),
                         static_cast<int>(encoded.size())) == static_cast<int>(key.master.size());
}

bool read_lifetime(std::string_view field, SrtpKey& key) {
  const bool is_power = field.starts_with("2^");
  const auto number = text::to_number<std::uint64_t>(field.substr(is_power ? 2 : 0));
  if (!number || (is_power && *number > longest_lifetime_power)) return false;
  key.lifetime = is_power ? std::uint64_t{1} << *number : *number;
  return key.lifetime != 0 && key.lifetime <= std::uint64_t{1} << longest_lifetime_power;
}

bool read_mki(std::string_view field, SrtpKey& key) {
  const auto [digits, length] = text::cut(field, ':');
  const auto value = text::to_number<std::uint32_t>(digits);
  key.mki = value.value_or(0);
  key.mki_size = text::to_number<std::uint8_t>(length).value_or(0);
  return value && key.mki_size != 0 && key.mki_size <= longest_mki &&
         (key.mki_size >= sizeof key.mki || key.mki >> (8 * key.mki_size) == 0);
}

// "inline:<key>[|<lifetime>][|<MKI>:<length>]" (6.1). A list of several keys fails as bad fields.
bool read_key(std::string_view parameter, SrtpKey& key) {
  const auto [method, info] = text::cut(parameter, ':');
  auto [master, rest] = text::cut(info, '|');
  if (!text::iequals(method, "inline") || !read_master(master, key)) return false;
  const auto [field, last] = text::cut(rest, '|');
  if (!field.empty() && field.find(':') == std::string_view::npos) {
    if (!read_lifetime(field, key)) return false;
    rest = last;
  }
  return rest.empty() || read_mki(rest, key);
}

// Each of the others weakens SRTP, needs a feature that we lack, or is unknown (6.3).
bool may_be_ignored(std::string_view parameter) {
  return parameter.starts_with('-') || text::iequals(text::cut(parameter, '=').first, "WSH") ||
         text::iequals(parameter, "FEC_ORDER=FEC_SRTP");
}

std::optional<Crypto> read_crypto(std::string_view value) {
  const auto fields = words(value);
  if (fields.size() < 3) return std::nullopt;
  const auto tag = text::to_number<std::uint32_t>(fields[0]);
  SrtpKey key{.short_tag = text::iequals(fields[1], short_tag_suite)};
  const bool usable = tag && (key.short_tag || text::iequals(fields[1], long_tag_suite)) &&
                      read_key(fields[2], key) &&
                      std::all_of(fields.begin() + 3, fields.end(), may_be_ignored);
  return usable ? std::optional(Crypto{*tag, key}) : std::nullopt;
}

std::string write_crypto(const Crypto& crypto) {
  const SrtpKey& key = crypto.key;
  std::array<char, encoded_key_size + 1> encoded{};
  EVP_EncodeBlock(reinterpret_cast<unsigned char*>(encoded.data()), key.master.data(),
                  static_cast<int>(key.master.size()));
  return fmt::format("{} {} inline:{}", crypto.tag,
                     key.short_tag ? short_tag_suite : long_tag_suite, encoded.data());
}

// The first that was offered, with our key (5.1.2).
std::vector<Crypto> echo(const std::vector<Crypto>& offered, const MasterKey& ours) {
  if (offered.empty()) return {};
  return {{offered.front().tag, {.master = ours, .short_tag = offered.front().key.short_tag}}};
}

// 5.1.3
const Crypto* echoed(const std::vector<Crypto>& offered, const std::vector<Crypto>& answered) {
  if (answered.size() != 1) return nullptr;
  const auto found = std::ranges::find_if(offered, [&](const Crypto& crypto) {
    return crypto.tag == answered[0].tag && crypto.key.short_tag == answered[0].key.short_tag;
  });
  return found == offered.end() ? nullptr : &*found;
}

}  // namespace

LocalSrtp draw_keys(SrtpPolicy policy, bool over_tls, Random& random) {
  LocalSrtp local{.policy = policy, .over_tls = over_tls};
  if (policy == SrtpPolicy::never) return local;
  local.keys.emplace();
  random.fill(local.keys->speech);
  random.fill(local.keys->floor);
  return local;
}

std::vector<Crypto> read_cryptos(const Media& media) {
  std::vector<Crypto> cryptos;
  for (const Attribute& attribute : media.attributes) {
    if (!is_crypto(attribute)) continue;
    if (const auto crypto = read_crypto(attribute.value)) cryptos.push_back(*crypto);
  }
  return cryptos;
}

void write_cryptos(Media& media, const std::vector<Crypto>& cryptos) {
  if (read_cryptos(media) == cryptos) return;
  std::erase_if(media.attributes, is_crypto);
  for (const Crypto& crypto : cryptos) media.attributes.push_back({"crypto", write_crypto(crypto)});
}

void replace_master(Media& media, const MasterKey& master) {
  std::vector<Crypto> cryptos = read_cryptos(media);
  for (Crypto& crypto : cryptos) crypto.key.master = master;
  write_cryptos(media, cryptos);
}

Result<std::optional<Cryptos>> offer_cryptos(const LocalSrtp& local) {
  const bool wanted = local.policy == SrtpPolicy::required ||
                      (local.policy == SrtpPolicy::over_tls && local.over_tls);
  if (!wanted) return std::nullopt;
  if (!local.keys) return failure(Error::Kind::invalid_argument, "an offer of SRTP needs keys");
  return Cryptos{.speech = {{.key = {.master = local.keys->speech}}},
                 .floor = {{.key = {.master = local.keys->floor}}}};
}

Result<Cryptos> answer_cryptos(const Cryptos& offered, const LocalSrtp& local) {
  if (!local.keys) return not_acceptable("speech needs RTP/AVP, not RTP/SAVP");
  Cryptos answer{echo(offered.speech, local.keys->speech), echo(offered.floor, local.keys->floor)};
  return agree_keys(offered, answer).map([&](const SrtpAgreement&) { return answer; });
}

Result<SrtpAgreement> agree_keys(const Cryptos& offered, const Cryptos& answered) {
  const Crypto* speech = echoed(offered.speech, answered.speech);
  const Crypto* floor = echoed(offered.floor, answered.floor);
  if (speech == nullptr || (floor == nullptr && !offered.floor.empty())) {
    return not_acceptable("the answer does not take one offered a=crypto on each line");
  }
  SrtpAgreement keys{.sent = {speech->key}, .received = {answered.speech[0].key}};
  std::vector<MasterKey> all{keys.sent.speech.master, keys.received.speech.master};
  if (floor != nullptr) {
    keys.sent.floor = floor->key;
    keys.received.floor = answered.floor[0].key;
    all.insert(all.end(), {floor->key.master, answered.floor[0].key.master});
  }
  // A shared key would give two senders one key stream, and let our packets be played back to us.
  std::ranges::sort(all);
  if (std::ranges::adjacent_find(all) == all.end()) return keys;
  return not_acceptable("each line and direction needs an SRTP key of its own");
}

}  // namespace talkburst::sdp
