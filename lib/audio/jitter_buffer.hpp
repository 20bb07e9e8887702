// Decides what is heard next. It decodes nothing, and its only clock is the steps that it gives.
#pragma once

#include <talkburst/audio/player.hpp>

#include <deque>
#include <map>
#include <optional>

#include "audio/codec.hpp"

namespace talkburst::audio {

/// Concealment has faded to silence after this long.
inline constexpr Ticks concealment_limit = std::chrono::milliseconds{60};

/// Comfort noise goes on for this long without a frame. AMR sends one every 160 ms of a pause,
/// and Opus every 400 ms.
inline constexpr Ticks comfort_noise_limit = std::chrono::milliseconds{420};

/// The next stretch of output.
struct Step {
  enum class Kind {
    silence,
    frame,
    fill,  ///< Concealment or comfort noise, whichever continues the last frame.
  };
  Kind kind = Kind::silence;
  Ticks duration = frame_duration;
  Codec codec = Codec::amr;
  bool starts_burst = false;         ///< A frame that needs a fresh decoder.
  std::vector<std::uint8_t> data{};  ///< Of a frame.
  Ticks fill_left{};                 ///< From the start of a fill until it must be silent.
};

class JitterBuffer {
 public:
  explicit JitterBuffer(const PlayerOptions& options);

  void push(SpeechFrame frame);
  void end_burst();
  Step next();
  void reset();

  /// True when only silence follows, unless more is pushed.
  [[nodiscard]] bool idle() const;
  [[nodiscard]] Ticks delay() const { return target_delay_; }
  [[nodiscard]] const PlayerCounters& counters() const { return counters_; }

 private:
  struct Frame {
    FrameInfo info;
    Ticks arrival;
    std::vector<std::uint8_t> data;
  };

  /// A change of codec needs a fresh decoder and a new time base, just as a new talker does.
  struct BurstId {
    std::uint32_t number = 0;
    Codec codec = Codec::amr;
    friend bool operator==(const BurstId&, const BurstId&) = default;
  };

  /// A position is the time of a frame after that of its burst's first arrival.
  struct Burst {
    BurstId id;
    Ticks arrival;
    Ticks delay;
    std::uint32_t anchor_timestamp;  ///< Of a recent frame, from which timestamps are unwrapped.
    Ticks anchor_position{};
    std::map<Ticks, Frame> frames{};
    std::deque<Ticks> played{};  ///< The latest positions, to tell duplicates from late frames.
    Ticks cursor{};              ///< The position that is due. It moves on through silence.
    Ticks played_until{};
    Ticks fill_left{};
    std::uint64_t concealed = 0;  ///< Counts only when a frame follows: else it was the end.
    bool in_pause = false;
    bool ended = false;
    bool had_late_frames = false;

    [[nodiscard]] bool started() const { return !played.empty(); }
    [[nodiscard]] Ticks position_of(std::uint32_t timestamp) const;
    [[nodiscard]] bool has_seen(Ticks position) const;
  };

  /// Consecutive late frames of one burst that came while nothing was heard.
  struct LateRun {
    BurstId id;
    Ticks since;
    int frames = 0;
  };

  enum class Verdict { accept, duplicate, late };

  Burst* burst_for(BurstId id, std::uint32_t timestamp);
  Burst& begin_burst(BurstId id, std::uint32_t timestamp);
  void relax_delay();
  Verdict judge(Burst& burst, Ticks position, Ticks duration);
  bool is_new_time_base(BurstId id);
  Step choose_step();
  Step play(Burst& burst);
  Step bridge(Burst& burst, Ticks duration);

  Ticks initial_delay_;
  Ticks max_delay_;
  Ticks capacity_;
  Ticks target_delay_;
  Ticks now_{};
  Ticks last_played_{};
  Ticks used_{};              ///< Of the capacity.
  std::deque<Burst> bursts_;  ///< The front one is heard; the back one is the current talker's.
  std::deque<BurstId> finished_;
  std::optional<LateRun> late_run_;
  PlayerCounters counters_;
};

}  // namespace talkburst::audio
