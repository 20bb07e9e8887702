#include "audio/jitter_buffer.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::audio {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t max_bursts = 32;
constexpr std::size_t remembered_bursts = 32;
constexpr std::size_t remembered_frames = 128;
constexpr Ticks forget_after = 5s;  // Of silence; no frame is in the network for longer.
constexpr Ticks late_run_duration = 100ms;
constexpr int late_run_frames = 5;

/// A frame's share of the capacity. Tiny and padded frames pay for their memory: 2.5 ms at least,
/// and 1 ms for 64 octets, which is just above the highest rate of Opus.
Ticks cost(const FrameInfo& info, FrameView data) {
  return std::max({info.duration, Ticks{120}, Ticks{1ms} * std::ssize(data) / 64});
}

template <class T>
void remember(std::deque<T>& latest, T value, std::size_t limit) {
  if (latest.size() == limit) latest.pop_front();
  latest.push_back(value);
}

}  // namespace

Ticks JitterBuffer::Burst::position_of(std::uint32_t timestamp) const {
  const auto distance = static_cast<std::int32_t>(timestamp - anchor_timestamp);
  return anchor_position + Ticks{Ticks::period::den / clock_rate(id.codec)} * distance;
}

bool JitterBuffer::Burst::has_seen(Ticks position) const {
  return frames.contains(position) || std::ranges::find(played, position) != played.end();
}

JitterBuffer::JitterBuffer(const PlayerOptions& options)
    : initial_delay_(options.delay),
      max_delay_(options.max_delay),
      capacity_(options.capacity),
      target_delay_(options.delay) {}

void JitterBuffer::push(SpeechFrame frame) {
  const CodecTraits* traits = traits_of(frame.codec);
  const FrameInfo info = traits != nullptr ? traits->inspect(frame.data) : FrameInfo{};
  // Both leave a hole, which is filled like that of a lost frame.
  if (info.kind == FrameInfo::Kind::no_data) return;
  if (info.kind == FrameInfo::Kind::corrupt) {
    ++counters_.corrupt;
    return;
  }

  const BurstId id{frame.burst, frame.codec};
  const bool no_room_for_burst =
      bursts_.size() == max_bursts && std::ranges::find(bursts_, id, &Burst::id) == bursts_.end();
  if (no_room_for_burst || used_ + cost(info, frame.data) > capacity_) {
    ++counters_.overflow;
    return;
  }

  Burst* burst = burst_for(id, frame.timestamp);
  const Verdict verdict = burst != nullptr
                              ? judge(*burst, burst->position_of(frame.timestamp), info.duration)
                              : Verdict::late;
  if (verdict == Verdict::duplicate) {
    ++counters_.duplicate;
    return;
  }
  if (verdict == Verdict::late) {
    if (!is_new_time_base(id)) {
      ++counters_.late;
      return;
    }
    bursts_.clear();
    burst = &begin_burst(id, frame.timestamp);
  }

  late_run_.reset();
  used_ += cost(info, frame.data);
  frame.data.shrink_to_fit();
  burst->frames.emplace(burst->position_of(frame.timestamp),
                        Frame{info, now_, std::move(frame.data)});
}

/// Null for a burst that is over.
JitterBuffer::Burst* JitterBuffer::burst_for(BurstId id, std::uint32_t timestamp) {
  if (const auto found = std::ranges::find(bursts_, id, &Burst::id); found != bursts_.end()) {
    return &*found;
  }
  if (std::ranges::find(finished_, id) != finished_.end()) return nullptr;
  if (!bursts_.empty()) {
    // A burst that was overtaken whole must not displace the current one.
    const std::uint32_t age = bursts_.back().id.number - id.number;
    if (age > 0 && age <= remembered_bursts) return nullptr;
  }
  return &begin_burst(id, timestamp);
}

JitterBuffer::Burst& JitterBuffer::begin_burst(BurstId id, std::uint32_t timestamp) {
  end_burst();
  relax_delay();
  bursts_.push_back(
      {.id = id, .arrival = now_, .delay = target_delay_, .anchor_timestamp = timestamp});
  return bursts_.back();
}

/// Once a burst, when it is left: a calm one wins back half of the growth.
void JitterBuffer::relax_delay() {
  if (bursts_.empty() || bursts_.back().had_late_frames) return;
  const auto steps = (target_delay_ - initial_delay_) / frame_duration;
  target_delay_ = initial_delay_ + steps / 2 * frame_duration;
}

/// Also adapts the delay to a frame that has missed its time.
JitterBuffer::Verdict JitterBuffer::judge(Burst& burst, Ticks position, Ticks duration) {
  if (burst.has_seen(position)) return Verdict::duplicate;

  // Holes in the last talker's tail may be filled, but it may not keep the next one waiting.
  const bool superseded = &burst != &bursts_.back();
  if (superseded && burst.frames.upper_bound(position) == burst.frames.end()) return Verdict::late;
  if (!burst.started()) return Verdict::accept;

  // Comparing the middle of the frame forgives timestamps that are slightly uneven.
  const Ticks middle = position + duration / 2;
  if (middle >= burst.cursor) return Verdict::accept;

  const Ticks needed_delay = burst.delay + (burst.cursor - position);
  if (needed_delay > max_delay_) return Verdict::late;
  burst.had_late_frames = true;
  target_delay_ = std::max(target_delay_, needed_delay);
  if (middle < burst.played_until) return Verdict::late;

  // Nothing newer has been heard, so the speech can go on from here with a longer delay.
  burst.delay = needed_delay;
  burst.cursor = position;
  return Verdict::accept;
}

/// Stragglers come singly or in one clump. Late frames that keep coming while nothing is heard
/// mean that the path or the sender's clock has changed, and dropping them would mute the talker.
bool JitterBuffer::is_new_time_base(BurstId id) {
  if (!idle()) return false;
  if (!late_run_ || late_run_->id != id) late_run_ = LateRun{id, now_};
  late_run_->frames = std::min(late_run_->frames + 1, late_run_frames);
  return late_run_->frames == late_run_frames && now_ - late_run_->since >= late_run_duration;
}

void JitterBuffer::end_burst() {
  if (!bursts_.empty()) bursts_.back().ended = true;
}

bool JitterBuffer::idle() const {
  return std::ranges::all_of(bursts_, [](const Burst& burst) {
    return burst.frames.empty() && (burst.ended || burst.fill_left == Ticks::zero());
  });
}

void JitterBuffer::reset() {
  relax_delay();
  bursts_.clear();
  finished_.clear();
  late_run_.reset();
  used_ = {};
}

Step JitterBuffer::next() {
  Step step = choose_step();
  now_ += step.duration;
  if (now_ - last_played_ > forget_after && idle()) reset();
  return step;
}

Step JitterBuffer::choose_step() {
  while (!bursts_.empty()) {
    Burst& burst = bursts_.front();
    if (burst.frames.empty()) {
      if (bursts_.size() == 1) return bridge(burst, frame_duration);
      remember(finished_, burst.id, remembered_bursts);
      bursts_.pop_front();
      continue;
    }
    if (!burst.started()) return now_ - burst.arrival >= burst.delay ? play(burst) : Step{};

    const auto& [position, frame] = *burst.frames.begin();
    if (position + frame.info.duration / 2 < burst.played_until) {
      // Another frame has covered its time.
      ++counters_.duplicate;
      used_ -= cost(frame.info, frame.data);
      burst.frames.erase(burst.frames.begin());
      continue;
    }

    const Ticks unit = traits_of(burst.id.codec)->concealment_unit;
    const Ticks gap = std::min<Ticks>(position - burst.cursor, frame_duration);
    // Silence is cut short for a frame that has waited long: its timestamp jumped, or it is behind.
    const bool overdue = burst.fill_left == Ticks::zero() && now_ - frame.arrival >= max_delay_;
    if (gap < unit || overdue) return play(burst);
    return bridge(burst, gap - gap % unit);
  }
  return {};
}

Step JitterBuffer::play(Burst& burst) {
  auto node = burst.frames.extract(burst.frames.begin());
  const Ticks position = node.key();
  Frame& frame = node.mapped();
  const bool first = !burst.started();

  used_ -= cost(frame.info, frame.data);
  ++counters_.played;
  counters_.concealed += std::exchange(burst.concealed, 0);
  last_played_ = now_;

  const auto rate = static_cast<std::int64_t>(clock_rate(burst.id.codec));
  burst.anchor_timestamp += static_cast<std::uint32_t>((position - burst.anchor_position).count() /
                                                       (Ticks::period::den / rate));
  burst.anchor_position = position;
  remember(burst.played, position, remembered_frames);
  burst.cursor = burst.played_until = position + frame.info.duration;
  burst.in_pause = frame.info.kind == FrameInfo::Kind::comfort_noise;
  burst.fill_left = burst.in_pause ? comfort_noise_limit : concealment_limit;
  return {.kind = Step::Kind::frame,
          .duration = frame.info.duration,
          .codec = burst.id.codec,
          .starts_burst = first,
          .data = std::move(frame.data)};
}

/// Spends time for which there is no frame.
Step JitterBuffer::bridge(Burst& burst, Ticks duration) {
  // Speech is interrupted here anyway, so this is where a longer delay costs least.
  if (burst.delay + duration <= target_delay_) {
    burst.delay += duration;
  } else {
    burst.cursor += duration;
  }

  if (burst.ended && burst.frames.empty()) burst.fill_left = {};
  if (burst.fill_left == Ticks::zero()) return {.duration = duration};

  const Ticks left = burst.fill_left;
  burst.fill_left = std::max(left - duration, Ticks::zero());
  if (!burst.in_pause) ++burst.concealed;
  return {
      .kind = Step::Kind::fill, .duration = duration, .codec = burst.id.codec, .fill_left = left};
}

}  // namespace talkburst::audio
