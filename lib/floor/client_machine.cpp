#include "floor/client_machine.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburst::floor_control {
namespace {

using std::chrono::seconds;

// How long after Idle the last talker's packets count as reordered, not as a new burst.
constexpr Duration straggler_time = std::chrono::milliseconds(500);

// RFC 3550 4: seconds since 1900 in the upper half, their fraction in the lower.
std::uint64_t to_ntp(std::chrono::system_clock::time_point time) {
  constexpr std::uint64_t seconds_from_1900_to_1970 = 2'208'988'800;
  const auto whole = std::chrono::floor<seconds>(time.time_since_epoch());
  const auto rest = std::chrono::floor<std::chrono::microseconds>(time.time_since_epoch() - whole);
  return (static_cast<std::uint64_t>(whole.count()) + seconds_from_1900_to_1970) << 32 |
         (static_cast<std::uint64_t>(rest.count()) << 32) / 1'000'000;
}

bool same_talker(const Taken& left, const Taken& right) {
  return left.uri == right.uri && left.name == right.name &&
         (!left.ssrc || !right.ssrc || left.ssrc == right.ssrc);
}

}  // namespace

ClientMachine::ClientMachine(Clock& clock, Listener& listener, const Options& options)
    : clock_(clock), listener_(listener), options_(options) {}

void ClientMachine::start_implicit_request() {
  if (state_ == State::talking || state_ == State::queued) return;
  prepare_request(Priority::normal);
  implicit_ = true;
  enter(State::requesting);
  await_answer(options_.timers.resends);
}

void ClientMachine::start_granted() {
  if (state_ == State::talking) return;
  key_held_ = true;
  enter(State::requesting);
  handle(Granted{});
  outbox_.flush();
}

void ClientMachine::set_expecting_media(bool expecting) {
  if (std::exchange(expecting_media_, expecting) == expecting) return;
  last_heard_ = clock_.now();
  watch_silence();
}

Result<> ClientMachine::press(Priority priority) {
  if (priority == Priority::listen_only) {
    return failure(Error::Kind::invalid_argument, "listen-only is not a priority to talk at");
  }
  if (const TimePoint now = clock_.now(); now < may_ask_at_) {
    return failure(Error::Kind::wrong_state,
                   fmt::format("the floor was revoked; it may be requested again in {} s",
                               std::chrono::ceil<seconds>(may_ask_at_ - now).count()));
  }
  if (state_ != State::no_permission && state_ != State::releasing) return {};
  prepare_request(priority);
  if (state_ == State::no_permission) begin_request();
  outbox_.flush();
  return {};
}

void ClientMachine::release() {
  drop_key();
  if (state_ == State::no_permission || state_ == State::releasing) return;
  begin_release();
  outbox_.flush();
}

Result<> ClientMachine::request_queue_status() {
  if (state_ != State::queued) {
    return failure(Error::Kind::wrong_state, "no request for the floor is queued");
  }
  reported_status_.reset();
  send(QueueStatusRequest{});
  outbox_.flush();
  return {};
}

void ClientMachine::receive(const Message& message) {
  std::visit(
      [this]<class Kind>(const Kind& kind) {
        if constexpr (std::is_same_v<Kind, Granted> || std::is_same_v<Kind, Taken> ||
                      std::is_same_v<Kind, Deny> || std::is_same_v<Kind, Idle> ||
                      std::is_same_v<Kind, Revoke> || std::is_same_v<Kind, QueueStatus>) {
          this->handle(kind);
        }
      },
      message);
  outbox_.flush();
}

void ClientMachine::media_received(std::uint32_t ssrc) {
  if (state_ == State::talking) return;
  const TimePoint now = clock_.now();
  if (!talker_ && ssrc == heard_ssrc_ && now < stragglers_until_) return;
  last_heard_ = now;
  heard_ssrc_ = ssrc;
  if (!talker_) show_talker({.ssrc = ssrc});
  // Speech does not answer a Request: it may be the tail of the burst before ours.
  if (state_ == State::releasing) end_release();
  outbox_.flush();
}

void ClientMachine::handle(const Granted& granted) {
  talk_limit_ = granted.talk_limit;
  if (state_ == State::talking || state_ == State::releasing) return;
  talker_.reset();
  idle_shown_ = false;
  end_of_media_.stop();
  stragglers_until_ = clock_.now() + straggler_time;
  last_sent_.reset();
  if (!key_held_) {
    begin_release();
    return;
  }
  implicit_ = false;
  enter(State::talking);
  outbox_.post([this, granted] { listener_.on_granted(granted); });
}

void ClientMachine::handle(const Taken& taken) {
  if (taken.ack_wanted) send(Ack{.subject = Ack::Subject::taken});
  if (taken.ssrc && taken.ssrc == options_.ssrc) return;
  show_talker(taken);
  if (state_ == State::talking) {
    drop_key();
    enter(State::no_permission);
  } else if (state_ == State::releasing) {
    end_release();
  } else if (state_ == State::requesting && !options_.features.queuing &&
             request_.priority != Priority::pre_emptive) {
    refuse({.reason = DenyReason::floor_taken});
  }
}

void ClientMachine::handle(const Deny& deny) {
  if (state_ == State::requesting || state_ == State::queued) refuse(deny);
}

void ClientMachine::handle(const Idle& /*idle*/) {
  show_idle();
  if (state_ == State::talking) {
    drop_key();
    enter(State::no_permission);
  } else if (state_ == State::releasing) {
    end_release();
  } else if (state_ == State::queued) {
    begin_request();  // Our place is gone, unless a moderator keeps us waiting.
  }
}

void ClientMachine::handle(const Revoke& revoke) {
  if (const TimePoint now = clock_.now(); now >= may_ask_at_) {
    may_ask_at_ = now + std::clamp(revoke.retry_after, seconds(0), seconds(65535));
  }
  if (state_ == State::releasing) return;
  if (state_ == State::no_permission) {
    send(Release{});
    return;
  }
  // While we wait, "no permission" is about earlier packets; other reasons mean a lost Granted.
  if (state_ != State::talking && revoke.reason == RevokeReason::no_permission) return;
  drop_key();
  outbox_.post([this, revoke] { listener_.on_revoked(revoke); });
  begin_release();
}

void ClientMachine::handle(const QueueStatus& status) {
  if (status.position == 0) {
    if (state_ == State::releasing) {
      end_release();
    } else if (state_ == State::queued) {
      refuse({.reason = DenyReason::floor_taken});
    }
    return;
  }
  // A late copy of our Request would stay on a moderator's list.
  if (!key_held_ && state_ == State::no_permission && status.position == unknown_position) {
    send(Release{});
  }
  if (!key_held_ || state_ == State::talking || state_ == State::releasing) return;
  if (state_ != State::queued) enter(State::queued);
  if (std::exchange(reported_status_, status) == status) return;
  outbox_.post([this, status] { listener_.on_queued(status); });
}

void ClientMachine::enter(State state) {
  state_ = state;
  resend_.stop();
  if (state != State::requesting && state != State::queued) reported_status_.reset();
}

void ClientMachine::prepare_request(Priority priority) {
  key_held_ = true;
  implicit_ = false;
  request_ = {};
  priority = std::min(priority, options_.features.max_priority);
  if (priority > Priority::normal) request_.priority = priority;
  if (options_.features.queuing && options_.features.timestamps) {
    request_.timestamp = to_ntp(clock_.calendar_time());
  }
}

void ClientMachine::begin_request() {
  enter(State::requesting);
  send(request_);
  await_answer(options_.timers.resends);
}

// T11.
void ClientMachine::await_answer(int resends_left) {
  start(resend_, options_.timers.request_resend, [this, resends_left] {
    if (resends_left > 0) {
      send(request_);
      await_answer(resends_left - 1);
    } else {
      end_request();
      outbox_.post([this] { listener_.on_request_timed_out(); });
    }
  });
}

void ClientMachine::end_request() {
  if (!implicit_) drop_key();
  enter(State::no_permission);
}

void ClientMachine::refuse(const Deny& deny) {
  end_request();
  outbox_.post([this, deny] { listener_.on_denied(deny); });
}

void ClientMachine::begin_release() {
  if (state_ != State::talking) last_sent_.reset();
  enter(State::releasing);
  repeat_release(options_.timers.resends);
}

// T10.
void ClientMachine::repeat_release(int resends_left) {
  // Built when it is sent: on_revoked() comes first, and may still send speech.
  outbox_.post([this] { listener_.send(Release{.last_sequence = last_sent_}); });
  start(resend_, options_.timers.release_resend, [this, resends_left] {
    if (resends_left > 0) {
      repeat_release(resends_left - 1);
    } else {
      if (!talker_) show_idle();
      end_release();
    }
  });
}

void ClientMachine::end_release() {
  enter(State::no_permission);
  if (!key_held_) return;
  if (clock_.now() < may_ask_at_) {
    refuse({.reason = DenyReason::retry_after_running});
  } else {
    begin_request();
  }
}

void ClientMachine::drop_key() {
  key_held_ = false;
  implicit_ = false;
}

void ClientMachine::show_talker(const Taken& taken) {
  const bool is_news = !talker_ || !same_talker(*talker_, taken);
  if (is_news || taken.ssrc) talker_ = taken;
  idle_shown_ = false;
  last_heard_ = clock_.now();
  if (!end_of_media_.running()) watch_silence();
  if (is_news) outbox_.post([this, taken] { listener_.on_taken(taken); });
}

void ClientMachine::show_idle() {
  if (std::exchange(idle_shown_, true)) return;
  if (talker_) stragglers_until_ = clock_.now() + straggler_time;
  talker_.reset();
  end_of_media_.stop();
  outbox_.post([this] { listener_.on_idle(); });
}

// T13. Packets only record their time; the timer looks at it when it fires.
void ClientMachine::watch_silence() {
  end_of_media_.stop();
  if (!talker_ || !expecting_media_) return;
  start(end_of_media_, last_heard_ + options_.timers.end_of_media - clock_.now(), [this] {
    if (clock_.now() < last_heard_ + options_.timers.end_of_media) {
      watch_silence();
    } else {
      show_idle();
    }
  });
}

void ClientMachine::send(Message message) {
  outbox_.post([this, message = std::move(message)] { listener_.send(message); });
}

void ClientMachine::start(Timer& timer, Duration delay, std::function<void()> action) {
  timer.start(std::max(delay, Duration::zero()), [this, action = std::move(action)] {
    action();
    outbox_.flush();
  });
}

}  // namespace talkburst::floor_control
