// Tells which talk burst a received packet belongs to. Speech and floor messages travel apart, so
// either may overtake the other, and any of them may be lost.
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/clock.hpp>
#include <talkburst/speech.hpp>

#include "media/rtp.hpp"

#include <vector>

namespace talkburst::media {

class BurstTracker {
 public:
  enum class Verdict {
    live,  ///< Part of burst(), which is going on.
    tail,  ///< Part of burst(), whose Idle came first.
    late,  ///< Part of an earlier burst.
  };

  explicit BurstTracker(const Clock& clock) : clock_(clock) {}

  void on_taken(std::optional<std::uint32_t> ssrc, std::optional<Identity> talker);
  void on_idle();
  /// We have the floor ourselves.
  void on_granted();

  Verdict classify(const RtpHeader& packet, Codec codec);

  /// Of the last packet that was not late.
  std::uint32_t burst() const { return number_; }
  std::optional<Identity> talker() const;

 private:
  struct Announcement {
    std::optional<std::uint32_t> ssrc{};
    std::optional<Identity> talker{};
  };

  struct Burst {
    RtpHeader first{};
    RtpHeader newest{};
    Codec codec = Codec::amr;
    TimePoint began{};
    TimePoint newest_at{};
    std::optional<TimePoint> ended{};
    std::optional<Announcement> announcement{};

    bool is_named_by(const Announcement& other) const;
  };

  Verdict classify_same_source(const RtpHeader& packet, Codec codec);
  Verdict classify_other_source(const RtpHeader& packet, Codec codec);
  bool was_sent_during(const Burst& burst, const RtpHeader& packet, Duration slack) const;
  const Burst* earlier_burst(std::uint32_t ssrc) const;
  bool is_live() const { return current_ && !current_->ended; }
  Verdict begin(const RtpHeader& packet, Codec codec, std::optional<Announcement> announcement);
  void retire();

  const Clock& clock_;
  std::uint32_t number_ = 0;
  std::optional<Burst> current_;
  std::vector<Burst> earlier_;           // Newest first.
  std::optional<Announcement> awaited_;  // A Taken whose speech has not come yet.
};

}  // namespace talkburst::media
