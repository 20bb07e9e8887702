// The "a=crypto" attribute (RFC 4568). No message made here holds a key.
#pragma once

#include <talkburst/ports.hpp>
#include <talkburst/sdp/offer_answer.hpp>

namespace talkburst::sdp {

struct Crypto {
  std::uint32_t tag = 1;
  SrtpKey key{};

  friend bool operator==(const Crypto&, const Crypto&) = default;
};

/// What one description says of SRTP: the usable attributes of each line, in its order. Only
/// `floor` may be empty, where there is no floor control.
struct Cryptos {
  std::vector<Crypto> speech{};
  std::vector<Crypto> floor{};
};

/// Our side of a new leg, with keys of its own.
LocalSrtp draw_keys(SrtpPolicy policy, bool over_tls, Random& random);

/// Leaves out those that are invalid or that need what we lack.
std::vector<Crypto> read_cryptos(const Media& media);
/// In place of those that the line has.
void write_cryptos(Media& media, const std::vector<Crypto>& cryptos);

/// Does nothing to a plain line.
void replace_master(Media& media, const MasterKey& master);

/// Nothing for a plain offer.
Result<std::optional<Cryptos>> offer_cryptos(const LocalSrtp& local);
Result<Cryptos> answer_cryptos(const Cryptos& offered, const LocalSrtp& local);
/// The keys of an exchange, as the offerer sees them.
Result<SrtpAgreement> agree_keys(const Cryptos& offered, const Cryptos& answered);

}  // namespace talkburst::sdp
