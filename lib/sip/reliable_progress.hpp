// Sends provisional responses reliably (RFC 3262 3). Ours never carry SDP.
#pragma once

#include <talkburst/ports.hpp>

#include "sip/incoming.hpp"

#include <deque>

namespace talkburst::sip {

class ReliableProgress {
 public:
  /// `timed_out` is called when a response has had no PRACK in 64*T1.
  ReliableProgress(Clock& clock, Random& random, IncomingPtr invite,
                   std::function<void()> timed_out);

  /// Sends now, or after the PRACK of the previous one.
  void send(int status, Message content);
  void receive_prack(Incoming& prack);

 private:
  void send_first();
  void repeat_after(Duration gap, Duration waited);

  Timer timer_;
  IncomingPtr invite_;
  std::function<void()> timed_out_;
  std::uint32_t rseq_;
  std::deque<std::pair<int, Message>> unacknowledged_;
};

}  // namespace talkburst::sip
