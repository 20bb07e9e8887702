#include "media/selector.hpp"

#include <talkburst/tbcp.hpp>

#include <utility>

namespace talkburst::media {
namespace {

/// For when the Idle that ends a talk burst is lost.
constexpr Duration end_of_speech = std::chrono::seconds(1);

}  // namespace

Selector::Seat::Seat(std::shared_ptr<Selector> selector) : selector_(std::move(selector)) {
  selector_->seats_.push_back(this);
}

Selector::Seat::~Seat() {
  choose(false, false);
  if (selector_->heard_ == this) selector_->heard_ = nullptr;
  std::erase(selector_->seats_, this);
}

void Selector::Seat::choose(bool primary, bool locked) {
  for (const auto& [holder, wanted] :
       {std::pair(&selector_->primary_, primary), std::pair(&selector_->locked_, locked)}) {
    if (wanted && selector_->enabled_) {
      *holder = this;
    } else if (*holder == this) {
      *holder = nullptr;
    }
  }
}

bool Selector::Seat::admits_speech() {
  if (!selector_->enabled_) return true;
  last_speech_ = selector_->clock_.now();
  floor_free_ = false;  // Its Taken may be late or lost.
  if (selector_->favourite(*this) != this) return false;
  selector_->heard_ = this;
  return true;
}

void Selector::Seat::note_floor(Bytes datagram) {
  using namespace floor_control;
  if (!selector_->enabled_) return;
  for (const tbcp::Packet& packet : tbcp::decode(datagram).value_or(std::vector<tbcp::Packet>{})) {
    const Message& message = packet.message;
    const bool idle = std::holds_alternative<Idle>(message);
    const bool granted = std::holds_alternative<Granted>(message);
    if (idle || granted || std::holds_alternative<Taken>(message)) {
      floor_free_ = idle;
      user_talks_ = granted;
    } else if (std::holds_alternative<Release>(message) && std::exchange(user_talks_, false)) {
      // The reply is likely to come here.
      last_speech_ = selector_->clock_.now();
      selector_->heard_ = this;
    }
  }
}

void Selector::Seat::note_grant() { user_talks_ = selector_->enabled_; }

bool Selector::Seat::spoke_within(Duration time) const {
  return !on_hold_ && last_speech_ && selector_->clock_.now() - *last_speech_ <= time;
}

void Selector::set_enabled(bool enabled) {
  enabled_ = enabled;
  if (enabled) return;
  primary_ = locked_ = heard_ = nullptr;
  for (Seat* seat : seats_) seat->user_talks_ = seat->floor_free_ = false;
}

const Selector::Seat* Selector::favourite(const Seat& asking) const {
  if (locked_ != nullptr && !locked_->on_hold_) return locked_;
  for (const Seat* seat : seats_) {
    if (seat->user_talks_ && !seat->on_hold_) return seat;
  }
  if (primary_ == &asking ||
      (primary_ != nullptr && !primary_->floor_free_ && primary_->spoke_within(end_of_speech))) {
    return primary_;
  }
  const bool converses =
      heard_ != nullptr && heard_ != primary_ && heard_->spoke_within(conversation_time_);
  return converses ? heard_ : &asking;
}

}  // namespace talkburst::media
