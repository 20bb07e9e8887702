// Authenticates and decrypts what a peer sends with the key of one media line.
#pragma once

#include <talkburst/clock.hpp>

#include "media/srtp_context.hpp"

#include <optional>
#include <vector>

namespace talkburst::media {

class SrtpReceiver {
 public:
  /// `unusable`: past the key's lifetime or `max_streams`, or there is no key.
  enum class Verdict { authentic, forged, replayed, unusable };

  /// To forget a stream would let its packets be replayed, so further SSRCs are refused.
  static constexpr std::size_t max_streams = 1024;
  /// How long a replaced key is still tried, unless the new one is seen first: the peer changes
  /// over only when it has our answer (RFC 4568 7.1.4).
  static constexpr Duration overlap = std::chrono::seconds(32);

  explicit SrtpReceiver(const Clock& clock) : clock_(clock) {}

  /// The same key keeps its state.
  void rekey(const SrtpKey& key);

  Verdict open(Bytes datagram, bool is_rtp, SrtpBuffer& out);

 private:
  struct Keyed {
    Verdict open(Bytes datagram, bool is_rtp, SrtpBuffer& out);

    SrtpKey key;
    SrtpContext context;
    std::vector<std::uint32_t> streams{};  ///< Sorted.
    std::uint64_t rtp_packets = 0;
    std::uint64_t rtcp_packets = 0;
  };

  const Clock& clock_;
  std::optional<Keyed> current_;
  std::optional<Keyed> replaced_;
  TimePoint replaced_until_{};
};

}  // namespace talkburst::media
