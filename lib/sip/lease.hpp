// The expiry of something that we keep at a server: what to ask for, and when to renew it.
#pragma once

#include <talkburst/clock.hpp>

#include "sip/fields.hpp"

namespace talkburst::sip {

class Lease {
 public:
  Lease(Clock& clock, std::chrono::seconds wanted) : timer_(clock), wanted_(wanted) {}

  std::chrono::seconds wanted() const { return wanted_; }

  /// Takes the Min-Expires of a 423. True if the request is worth sending again, which it is once.
  bool lengthen(const Response& response) {
    const auto minimum = seconds_in(response.headers, "Min-Expires");
    lengthened_ = !lengthened_ && response.status == 423 && minimum && *minimum > wanted_;
    if (lengthened_) wanted_ = *minimum;
    return lengthened_;
  }

  /// Calls `renew` halfway through `granted`, which leaves time for a few failures.
  void start(std::chrono::seconds granted, std::function<void()> renew) {
    timer_.start(Duration(granted) / 2, std::move(renew));
  }
  void stop() { timer_.stop(); }

 private:
  Timer timer_;
  std::chrono::seconds wanted_;
  bool lengthened_ = false;
};

}  // namespace talkburst::sip
