// A client's RTCP: reception statistics, and reports while speech flows (RFC 3550 6.3 and 6.4).
#pragma once

#include "media/link.hpp"
#include "media/sender.hpp"

#include <string>

namespace talkburst::media {

class Reporter {
 public:
  Reporter(Link& link, const Sender& sender, Clock& clock, Random& random);

  void on_sent(Codec codec);
  void on_received(const RtpHeader& packet, Codec codec);
  void on_rtcp(Bytes compound);

  /// From Granted and Taken. Members of a larger group report less often.
  void set_participants(std::optional<std::uint16_t> participants);

  /// Sends BYE, unless nobody has heard of this source (6.3.7).
  void leave();

 private:
  // One talker is heard at a time, so one source is enough.
  struct Reception {
    std::uint32_t ssrc = 0;
    std::uint32_t first = 0;  // Sequence numbers, extended by their wraps.
    std::uint32_t highest = 0;
    std::uint32_t received = 0;
    std::uint32_t expected_before = 0;  // At the last report.
    std::uint32_t received_before = 0;
    std::uint32_t transit = 0;
    double jitter = 0;
    std::uint32_t sender_report = 0;
    std::optional<TimePoint> sender_report_at{};
  };

  void schedule();
  void report(bool goodbye);
  std::optional<rtcp::ReportBlock> take_block();

  Link& link_;
  const Sender& sender_;
  Clock& clock_;
  Random& random_;
  std::string cname_;
  Codec codec_ = Codec::amr;
  std::uint16_t participants_ = 2;
  std::optional<Reception> reception_;
  bool sent_since_report_ = false;
  bool reported_ = false;
  Timer timer_;
};

}  // namespace talkburst::media
