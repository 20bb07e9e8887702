#include "media/backlog.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::media {
namespace {

constexpr Duration longest_pause = std::chrono::seconds(1);  // Within a talk burst.
/// Bounds the memory when packets come faster than speech does.
constexpr Duration shortest_packet = std::chrono::milliseconds(5);
constexpr std::size_t room_for_floor = 64;

}  // namespace

Backlog::Backlog(const Backlog& other)
    : clock_(other.clock_),
      limit_(other.limit_),
      items_(other.items_),
      length_(other.length_),
      last_added_(other.last_added_),
      timer_(other.clock_) {}

void Backlog::add(Channel channel, Bytes data, const SpeechFormat& format) {
  const bool is_speech = channel == Channel::rtp;
  const Duration waited = clock_.now() - std::exchange(last_added_, clock_.now());
  const auto most = static_cast<std::size_t>(limit_ / shortest_packet);
  if (is_speech ? length_ >= limit_ || items_.size() >= most
                : items_.size() >= most + room_for_floor) {
    return;
  }
  Duration gap{};
  if (!items_.empty()) {
    const bool goes_on = is_speech && items_.back().channel == Channel::rtp;
    gap = std::min<Duration>(waited, goes_on ? longest_pause : frame_duration);
  }
  length_ += gap;
  items_.push_back({channel, {data.begin(), data.end()}, format, gap});
}

void Backlog::play(Send send) {
  send_ = std::move(send);
  if (!items_.empty()) timer_.start({}, [this] { send_first(); });
}

void Backlog::clear() {
  timer_.stop();
  items_.clear();
  length_ = {};
}

bool Backlog::has_speech() const {
  return std::any_of(items_.begin(), items_.end(),
                     [](const Item& item) { return item.channel == Channel::rtp; });
}

void Backlog::send_first() {
  const Item first = std::move(items_.front());
  items_.pop_front();
  length_ -= first.gap;
  if (!items_.empty()) timer_.start(items_.front().gap, [this] { send_first(); });
  const Send send = send_;
  send(first);
}

}  // namespace talkburst::media
