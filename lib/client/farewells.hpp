// The BYEs that the server may have missed. Without them it would keep us in their sessions until
// the session timer ran out.
#pragma once

#include "sip/leg.hpp"

#include <map>

namespace talkburst::client {

class Farewells {
 public:
  explicit Farewells(sip::UserAgent& agent) : agent_(agent) {}

  /// As Leg::hang_up().
  void hang_up(sip::Leg& leg, const sip::Headers& headers);
  /// The server can be reached: repeats those that have failed. After an outage, also those that
  /// still wait for an answer.
  void repeat(bool after_outage);

 private:
  struct Owed {
    sip::Dialog dialog;
    sip::Headers headers;
    bool failed = false;
    int repeats = 0;
  };

  sip::Exchange::Handler handler_for(std::uint64_t id);

  sip::UserAgent& agent_;
  std::map<std::uint64_t, Owed> owed_;
  std::uint64_t last_id_ = 0;
};

}  // namespace talkburst::client
