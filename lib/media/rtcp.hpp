// RTCP packets (RFC 3550 6). Nothing here allocates.
#pragma once

#include "media/octets.hpp"

#include <chrono>
#include <optional>
#include <string_view>

namespace talkburst::media::rtcp {

/// Whether the second octet of a datagram makes it RTCP and not RTP (RFC 5761 4).
inline bool is_packet_type(std::uint8_t octet) { return octet >= 192 && octet <= 223; }

/// The checks of A.2, and that each SR, RR, SDES and BYE holds what its count says. The first
/// packet need not be a report (RFC 5506), and packets of other types are not looked into.
bool is_valid(Bytes compound);

/// Seconds since 1900 and their fraction, 32 bits each (RFC 3550 4).
std::uint64_t ntp_time(std::chrono::system_clock::time_point time);

struct SenderInfo {
  std::uint64_t ntp_time = 0;
  std::uint32_t rtp_time = 0;
  std::uint32_t packets = 0;
  std::uint32_t octets = 0;
};

struct ReportBlock {
  std::uint32_t source = 0;
  std::uint8_t fraction_lost = 0;
  std::int32_t lost = 0;  ///< 24 bits on the wire.
  std::uint32_t highest_sequence = 0;
  std::uint32_t jitter = 0;
  std::uint32_t last_sender_report = 0;
  std::uint32_t delay_since_sender_report = 0;
};

/// What a compound packet says about one source.
struct News {
  std::optional<SenderInfo> sender{};  ///< From the source's own SR.
  bool goodbye = false;                ///< A BYE names it.
  std::optional<ReportBlock> block{};  ///< How `reporter` receives it.
  std::uint32_t reporter = 0;
};

/// `compound` is valid.
News news_of(std::uint32_t source, Bytes compound);

/// Adds `octets` to the count in each SR that `source` sent. `compound` is valid.
void add_sent_octets(MutableBytes compound, std::uint32_t source, std::uint32_t octets);

/// Builds what one source sends: a report, its description and perhaps a BYE (6.1).
class Compound {
 public:
  struct Content {
    std::uint32_t ssrc = 0;
    std::optional<SenderInfo> sender{};  ///< Makes the report an SR.
    std::optional<ReportBlock> block{};
    std::string_view cname{};  ///< Cut to 255 octets, between characters.
    std::string_view name{};   ///< Likewise; left out when empty.
    bool goodbye = false;
  };

  explicit Compound(const Content& content);

  Bytes bytes() const { return Bytes(buffer_).first(size_); }

 private:
  std::size_t begin(std::uint8_t type, std::uint8_t count, std::uint32_t ssrc);
  void end(std::size_t start);
  void word(std::uint32_t value);
  void item(std::uint8_t type, std::string_view text);

  // An SR with one block, an SDES with two full items, and a BYE.
  std::array<std::uint8_t, 52 + 524 + 8> buffer_{};
  std::size_t size_ = 0;
};

}  // namespace talkburst::media::rtcp
