#include "media/burst_tracker.hpp"

#include <algorithm>
#include <cstdlib>
#include <utility>

namespace talkburst::media {
namespace {

constexpr std::size_t remembered_bursts = 4;
constexpr Duration max_lateness = std::chrono::seconds(5);
// How far speech and floor messages may drift apart on their way.
constexpr Duration skew = std::chrono::milliseconds(200);
constexpr Duration max_announcement_delay = std::chrono::seconds(1);

}  // namespace

bool BurstTracker::Burst::is_named_by(const Announcement& other) const {
  if (other.ssrc == first.ssrc) return true;
  if (!announcement) return false;
  // Some talkers use one SSRC for floor control and another for speech.
  return other.ssrc ? other.ssrc == announcement->ssrc : other.talker == announcement->talker;
}

void BurstTracker::on_taken(std::optional<std::uint32_t> ssrc, std::optional<Identity> talker) {
  Announcement taken{ssrc, std::move(talker)};
  if (is_live() && !current_->announcement) {
    const bool overtaken = ssrc ? *ssrc == current_->first.ssrc
                                : clock_.now() - current_->began < max_announcement_delay;
    if (overtaken) {
      current_->announcement = std::move(taken);
      return;
    }
  }
  // The same Taken again is a repeat, or the Idle before it was lost: the speech will tell.
  const bool repeated =
      is_live() && current_->is_named_by(taken) && current_->announcement->talker == taken.talker;
  if (!repeated) retire();
  awaited_ = std::move(taken);
}

void BurstTracker::on_idle() {
  if (is_live()) current_->ended = clock_.now();
  awaited_.reset();
}

void BurstTracker::on_granted() {
  retire();
  awaited_.reset();
}

std::optional<Identity> BurstTracker::talker() const {
  return current_ && current_->announcement ? current_->announcement->talker : std::nullopt;
}

BurstTracker::Verdict BurstTracker::classify(const RtpHeader& packet, Codec codec) {
  return current_ && current_->first.ssrc == packet.ssrc ? classify_same_source(packet, codec)
                                                         : classify_other_source(packet, codec);
}

BurstTracker::Verdict BurstTracker::classify_same_source(const RtpHeader& packet, Codec codec) {
  Burst& burst = *current_;
  const Burst* earlier = earlier_burst(packet.ssrc);
  if (earlier != nullptr && sequence_distance(burst.first.sequence, packet.sequence) < 0 &&
      was_sent_during(*earlier, packet, burst.first.marker ? max_lateness : Duration{})) {
    return Verdict::late;
  }
  if (burst.ended) {
    if (was_sent_during(burst, packet, packet.marker ? Duration{} : skew)) return Verdict::tail;
    return begin(packet, codec, std::nullopt);
  }

  const int ahead = sequence_distance(burst.newest.sequence, packet.sequence);
  if (awaited_ && packet.marker && ahead > 0 && burst.is_named_by(*awaited_)) {
    return begin(packet, codec, std::exchange(awaited_, std::nullopt));
  }
  // Timestamps of different codecs do not compare.
  if (codec != burst.codec) return begin(packet, codec, burst.announcement);
  if (ahead > 0 || ahead < -max_misorder) {
    burst.newest = packet;
    burst.newest_at = clock_.now();
  }
  return Verdict::live;
}

BurstTracker::Verdict BurstTracker::classify_other_source(const RtpHeader& packet, Codec codec) {
  bool announced = awaited_.has_value();
  if (const Burst* earlier = earlier_burst(packet.ssrc)) {
    announced = announced && earlier->is_named_by(*awaited_);
    const bool late = announced ? !packet.marker && was_sent_during(*earlier, packet, {})
                                : was_sent_during(*earlier, packet, skew);
    if (late) return Verdict::late;
  } else if (announced && is_live()) {
    // That Taken repeated the last talker's, or is for someone who has yet to be heard.
    announced = awaited_->ssrc.value_or(packet.ssrc) == packet.ssrc;
  }
  return begin(packet, codec, announced ? std::exchange(awaited_, std::nullopt) : std::nullopt);
}

// The timestamp says when the packet would have come, had it been as quick as the burst's others.
bool BurstTracker::was_sent_during(const Burst& burst, const RtpHeader& packet,
                                   Duration slack) const {
  const int ahead = sequence_distance(burst.newest.sequence, packet.sequence);
  if (clock_.now() - *burst.ended > max_lateness || std::abs(ahead) > max_misorder) return false;
  if (ahead <= 0) return true;
  const std::int64_t ticks = packet.timestamp - burst.newest.timestamp;
  const Duration later(ticks * 1'000'000 / clock_rate(burst.codec));
  return burst.newest_at + later <= *burst.ended + slack;
}

const BurstTracker::Burst* BurstTracker::earlier_burst(std::uint32_t ssrc) const {
  const auto found = std::find_if(earlier_.begin(), earlier_.end(),
                                  [ssrc](const Burst& burst) { return burst.first.ssrc == ssrc; });
  return found == earlier_.end() ? nullptr : &*found;
}

BurstTracker::Verdict BurstTracker::begin(const RtpHeader& packet, Codec codec,
                                          std::optional<Announcement> announcement) {
  // A repeat of the Taken of the burst that ends here says nothing about a later one.
  if (awaited_ && is_live() && current_->is_named_by(*awaited_)) awaited_.reset();
  retire();
  ++number_;
  current_ = Burst{.first = packet,
                   .newest = packet,
                   .codec = codec,
                   .began = clock_.now(),
                   .newest_at = clock_.now(),
                   .announcement = std::move(announcement)};
  return Verdict::live;
}

void BurstTracker::retire() {
  if (!current_) return;
  if (!current_->ended) current_->ended = clock_.now();
  if (earlier_.size() == remembered_bursts) earlier_.pop_back();
  earlier_.insert(earlier_.begin(), std::move(*current_));
  current_.reset();
}

}  // namespace talkburst::media
