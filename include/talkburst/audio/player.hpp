// From the coded frames that a session receives to an app's loudspeaker samples.
#pragma once

#include <talkburst/result.hpp>
#include <talkburst/speech.hpp>

#include <chrono>
#include <cstdint>
#include <memory>
#include <span>

namespace talkburst::audio {

/// The samples that a Player gives, and how long it waits for the network.
struct PlayerOptions {
  int sample_rate = 8000;  ///< In Hz, from 4000 to 384000.
  int channels = 1;        ///< From 1 to 32, interleaved. All carry the same signal.
  /// How long the first frame of a burst waits, in steps of 20 ms. The delay grows when frames
  /// come late, and falls back over the bursts in which none does.
  std::chrono::milliseconds delay{60};
  /// The limit of that growth; at least `delay`.
  std::chrono::milliseconds max_delay{500};
  /// The most speech that may wait to be played: at least 200 ms above `max_delay`, and at most
  /// 10 minutes. It bounds memory, and matters only when frames come faster than they are pulled.
  std::chrono::milliseconds capacity{30'000};
};

/// Totals since a Player was created.
struct PlayerCounters {
  std::uint64_t played = 0;     ///< Frames decoded.
  std::uint64_t concealed = 0;  ///< Stretches of up to 20 ms made up between two played frames.
  std::uint64_t late = 0;       ///< Frames dropped because their time or their burst had passed.
  std::uint64_t duplicate = 0;  ///< Frames dropped because they had come before.
  std::uint64_t corrupt = 0;    ///< Frames dropped because they were damaged or not of their codec.
  std::uint64_t overflow = 0;   ///< Frames dropped for lack of room.

  friend bool operator==(const PlayerCounters&, const PlayerCounters&) = default;
};

/// A jitter buffer, the decoders and a resampler, for the speech of one session at a time.
///
/// Bursts are played one after the other, each with a fresh decoder, and never mixed. A missing
/// frame is concealed; concealment fades to silence within 60 ms. A frame of an older burst
/// is dropped. If late frames keep coming for 100 ms while nothing else is heard, the talker's
/// timing is taken to have changed, and play starts afresh. Time passes only in pull().
/// There is no thread, clock or lock: when the sound card has its own thread, guard every call
/// with one mutex.
///
///     auto player = audio::Player::create({.sample_rate = 48000});
///     player->push(frame);                      // for each frame received
///     if (player->pull(block)) record(block);   // from the sound card, or every 20 ms
class Player {
 public:
  /// Fails with `invalid_argument` when an option is out of range.
  static Result<Player> create(const PlayerOptions& options = {});

  /// A Player that was moved from can only be assigned to or destroyed.
  Player(Player&&) noexcept;
  Player& operator=(Player&&) noexcept;
  ~Player();

  /// Takes a frame of any codec, in any order and any condition.
  void push(SpeechFrame frame);

  /// Says that the talker has stopped, so that nothing is concealed after the last frame. What
  /// waits or is still on its way is played. Optional: without it a burst ends in a short fade.
  void end_burst();

  /// Fills all of `samples`, of any size. Returns false when they are only the silence between
  /// speech, and true when any is speech, concealment or comfort noise.
  bool pull(std::span<std::int16_t> samples);

  /// True when nothing is being played and nothing waits to be.
  [[nodiscard]] bool idle() const;

  /// Discards all speech and forgets all bursts, as when changing session. Counters stay.
  void reset();

  /// The delay that the next burst will start with, at most.
  [[nodiscard]] std::chrono::milliseconds delay() const;

  [[nodiscard]] PlayerCounters counters() const;

 private:
  struct State;
  explicit Player(std::unique_ptr<State> state);
  std::unique_ptr<State> state_;
};

}  // namespace talkburst::audio
