#include "media/reporter.hpp"

#include "media/payload.hpp"
#include "model/random.hpp"

#include <algorithm>
#include <cmath>

namespace talkburst::media {
namespace {

// RFC 3550 A.1.
constexpr int max_dropout = 3000;

// Typical octets a second, with the IP, UDP and RTP headers of 50 packets.
double session_bandwidth(Codec codec) {
  const double payload = codec == Codec::amr      ? 33
                         : codec == Codec::amr_wb ? 62
                         : codec == Codec::opus   ? 80
                                                  : 160;
  return 50 * (40 + payload);
}

// RFC 3550 6.3.1, with one sender. `chance` is from 0 to 1.
Duration report_interval(Codec codec, double members, bool we_sent, bool initial, double chance) {
  constexpr double report_size = 100;
  constexpr double compensation = 1.21828;
  double bandwidth = 0.05 * session_bandwidth(codec);
  if (members >= 4) {
    bandwidth *= we_sent ? 0.25 : 0.75;
    members = we_sent ? 1 : members - 1;
  }
  const double mean = std::max(initial ? 2.5 : 5.0, members * report_size / bandwidth);
  return std::chrono::duration_cast<Duration>(
      std::chrono::duration<double>(mean * (0.5 + chance) / compensation));
}

}  // namespace

// The CNAME is 96 random bits, and so tells nothing about the user (RFC 7022).
Reporter::Reporter(Link& link, const Sender& sender, Clock& clock, Random& random)
    : link_(link), sender_(sender), clock_(clock), random_(random), timer_(clock) {
  constexpr std::string_view base64 =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::array<std::uint8_t, 16> digits{};
  random.fill(digits);
  for (const std::uint8_t digit : digits) cname_ += base64[digit % base64.size()];
}

void Reporter::on_sent(Codec codec) {
  codec_ = codec;
  sent_since_report_ = true;
  schedule();
}

void Reporter::on_received(const RtpHeader& packet, Codec codec) {
  const std::uint32_t transit = to_ticks(clock_.now().time_since_epoch(), codec) - packet.timestamp;
  const int ahead = reception_ ? sequence_distance(static_cast<std::uint16_t>(reception_->highest),
                                                   packet.sequence)
                               : 0;
  if (!reception_ || reception_->ssrc != packet.ssrc || ahead > max_dropout ||
      ahead < -max_misorder) {
    reception_ = {.ssrc = packet.ssrc, .first = packet.sequence, .highest = packet.sequence};
  } else {
    if (ahead > 0) reception_->highest += static_cast<std::uint32_t>(ahead);
    // A.8. The pause before a talkspurt is no variation in delay.
    if (!packet.marker) {
      const double change = static_cast<std::int32_t>(transit - reception_->transit);
      reception_->jitter += (std::abs(change) - reception_->jitter) / 16;
    }
  }
  reception_->transit = transit;
  ++reception_->received;
  codec_ = codec;
  schedule();
}

void Reporter::on_rtcp(Bytes compound) {
  if (!reception_) return;
  const rtcp::News news = rtcp::news_of(reception_->ssrc, compound);
  if (news.sender) {
    reception_->sender_report = static_cast<std::uint32_t>(news.sender->ntp_time >> 16);
    reception_->sender_report_at = clock_.now();
  }
  if (news.goodbye) reception_.reset();
}

void Reporter::set_participants(std::optional<std::uint16_t> participants) {
  if (participants.value_or(0) != 0) participants_ = *participants;
}

void Reporter::leave() {
  if (reported_ || sent_since_report_) report(true);
}

// Only speech starts the timer, so a silent session lets the radio sleep.
void Reporter::schedule() {
  if (timer_.running()) return;
  const double chance = random_word(random_) / 4294967296.0;
  timer_.start(report_interval(codec_, participants_, sent_since_report_, !reported_, chance),
               [this] { report(false); });
}

void Reporter::report(bool goodbye) {
  const rtcp::Compound compound(
      {.ssrc = sender_.ssrc(),
       .sender = sent_since_report_ ? std::optional(sender_.info()) : std::nullopt,
       .block = take_block(),
       .cname = cname_,
       .goodbye = goodbye});
  sent_since_report_ = false;
  reported_ = true;
  link_.send(Channel::rtcp, compound.bytes());
}

// A.3.
std::optional<rtcp::ReportBlock> Reporter::take_block() {
  if (!reception_ || reception_->received == reception_->received_before) return std::nullopt;
  Reception& heard = *reception_;
  const std::uint32_t expected = heard.highest - heard.first + 1;
  const std::int64_t expected_lately = expected - heard.expected_before;
  const std::int64_t lost_lately = expected_lately - (heard.received - heard.received_before);
  heard.expected_before = expected;
  heard.received_before = heard.received;

  const TimePoint now = clock_.now();
  const Duration delay = now - heard.sender_report_at.value_or(now);
  return rtcp::ReportBlock{
      .source = heard.ssrc,
      .fraction_lost =
          static_cast<std::uint8_t>(lost_lately > 0 ? lost_lately * 256 / expected_lately : 0),
      .lost = static_cast<std::int32_t>(expected - heard.received),
      .highest_sequence = heard.highest,
      .jitter = static_cast<std::uint32_t>(heard.jitter),
      .last_sender_report = heard.sender_report,
      .delay_since_sender_report = static_cast<std::uint32_t>(delay.count() * 65536 / 1'000'000)};
}

}  // namespace talkburst::media
