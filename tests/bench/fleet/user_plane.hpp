// The handsets' speech and floor messages.
#pragma once

#include "bench/fleet/handset.hpp"
#include "bench/fleet/reactor.hpp"

#include <talkburst/floor_messages.hpp>

namespace talkburst::fleet {

class UserPlane {
 public:
  /// One frame, as a listener got it.
  struct Heard {
    std::uint32_t ssrc = 0;
    std::uint16_t sequence = 0;
    Moment sent_at{};
    Moment came_at{};
  };

  UserPlane(Reactor& reactor, Handsets& handsets, std::uint16_t sip_port);

  /// Opens its port for speech, if it has none.
  MediaEndpoints endpoints_of(Handset& handset) const;
  /// After an offer and its answer.
  void connect(Handset& handset, const Stream& stream) const;

  /// Unless it `wants_floor`, a handset gives the floor back as soon as it has it.
  void press(Handset& handset) const;
  void release(Handset& handset) const;
  /// From each press to its Granted, since the last call.
  std::vector<std::chrono::nanoseconds> take_access_times() {
    return std::exchange(access_times_, {});
  }

  static void speak(Handset& talker);
  /// Takes all that has come. Throws for what is no frame of speak()'s.
  static void listen(Handset& listener, const std::function<void(const Heard&)>& take);

 private:
  void send(Handset& handset, const floor_control::Message& message) const;
  void on_floor(const Arrival& arrival);

  Handsets& handsets_;
  std::uint16_t sip_port_;
  UdpPort floor_port_;
  std::vector<std::chrono::nanoseconds> access_times_;
};

}  // namespace talkburst::fleet
