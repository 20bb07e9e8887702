// Speech and floor messages that wait for a listener, and then go out at the pace they came.
#pragma once

#include "media/link.hpp"

#include <talkburst/clock.hpp>
#include <talkburst/speech.hpp>

#include <cstdint>
#include <deque>
#include <functional>
#include <vector>

namespace talkburst::media {

/// The time between talk bursts is left out, so a listener catches up at the first pause. Past the
/// limit, new speech is lost and the start is kept.
class Backlog {
 public:
  struct Item {
    Channel channel{};
    std::vector<std::uint8_t> data{};
    SpeechFormat format{};  ///< Of RTP, for an owner that needs it.
    Duration gap{};         ///< Since the one before.
  };
  using Send = std::function<void(const Item&)>;

  Backlog(Clock& clock, Duration limit) : clock_(clock), limit_(limit), timer_(clock) {}
  /// With what `other` holds, and not playing.
  Backlog(const Backlog& other);
  Backlog& operator=(const Backlog&) = delete;

  void add(Channel channel, Bytes data, const SpeechFormat& format = {});
  /// Sends from the clock until nothing is left. `send` may destroy the Backlog.
  void play(Send send);
  void clear();

  bool empty() const { return items_.empty(); }
  bool has_speech() const;

 private:
  void send_first();

  Clock& clock_;
  Duration limit_;
  std::deque<Item> items_;
  Duration length_{};
  TimePoint last_added_;
  Send send_;
  Timer timer_;
};

}  // namespace talkburst::media
