#include "media/link.hpp"

#include <talkburst/tbcp.hpp>

#include "media/rtcp.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::media {
namespace {

enum class Kind { malformed, keep_alive, content };

// Nothing, a few null octets or line ends, or a STUN message (RFC 6263).
bool is_filler(Bytes data) {
  constexpr std::uint32_t stun_cookie = 0x2112a442;
  if (data.size() >= 20) return data[0] >> 6 == 0 && load32(data, 4) == stun_cookie;
  return data.size() <= 4 && std::all_of(data.begin(), data.end(), [](std::uint8_t octet) {
           return octet == 0 || octet == '\r' || octet == '\n';
         });
}

Kind classify(Channel channel, Bytes data, const std::optional<RtpPacket>& packet) {
  if (data.size() > max_datagram) return Kind::malformed;
  if (packet) return packet->payload.empty() ? Kind::keep_alive : Kind::content;  // RFC 6263.
  if (channel == Channel::floor && tbcp::is_tbcp(data)) return Kind::content;
  // Away from its own channel, RTCP is there only to hold a NAT open (RFC 6263).
  if (rtcp::is_valid(data)) return channel == Channel::rtcp ? Kind::content : Kind::keep_alive;
  return is_filler(data) ? Kind::keep_alive : Kind::malformed;
}

}  // namespace

Link::~Link() = default;

void Link::connect(const MediaEndpoints& remote) {
  signal(Channel::rtp, remote.rtp);
  signal(Channel::rtcp, remote.rtcp);
  signal(Channel::floor, remote.floor);
  connected_ = true;
  schedule_flush();
}

void Link::signal(Channel channel, const Endpoint& endpoint) {
  Path& known = path(channel);
  if (!connected_) {
    if (std::exchange(known.contender, std::nullopt) == endpoint) known.latch = endpoint;
  } else if (known.signalled != endpoint) {
    known.retired = known.signalled;
    known.latch.reset();
  }
  known.signalled = endpoint;
}

const Endpoint& Link::destination(Channel channel) const {
  const Path& known = paths_[static_cast<std::size_t>(channel)];
  return known.latch ? *known.latch : known.signalled;
}

void Link::set_receiver(Receiver* receiver) {
  receiver_ = receiver;
  schedule_flush();
}

void Link::send(Channel channel, Bytes data) {
  if (channel == Channel::floor && latching_ && !path(channel).latch && !data.empty()) {
    unconfirmed_.assign(data.begin(), data.end());
  }
  const Endpoint to = destination(channel);
  if (!connected_ || to.port == 0 || !can_send_to(to.ip)) {
    ++counters_.unsent;
    return;
  }
  ++counters_.sent;
  transmit(channel, to, data);
}

void Link::send_keep_alives() {
  for (const Channel channel : {Channel::rtp, Channel::rtcp, Channel::floor}) send(channel, {});
}

void Link::receive(Channel channel, const Endpoint& from, Bytes data) {
  ++counters_.received;
  const auto packet = channel == Channel::rtp ? parse_rtp(data) : std::nullopt;
  const Kind kind = classify(channel, data, packet);
  if (kind == Kind::malformed) {
    ++counters_.malformed;
  } else if (!admit(channel, from)) {
    ++counters_.stray;
  } else if (kind == Kind::keep_alive) {
    on_keep_alive(channel);
  } else if (channel == Channel::floor) {
    unconfirmed_.clear();  // The answer to this message brings the peer up to date.
    if (connected_ && receiver_ != nullptr && held_.empty()) return receiver_->on_floor(data);
    hold(from, data);
  } else if (!connected_ || receiver_ == nullptr) {
    ++counters_.unexpected;
  } else if (packet) {
    receiver_->on_rtp(*packet);
  } else {
    receiver_->on_rtcp(data);
  }
}

bool Link::admit(Channel channel, const Endpoint& from) {
  Path& known = path(channel);
  if (!connected_) {
    if (latching_) (known.latch ? known.contender : known.latch) = from;
    return true;  // What is held is judged again after connect().
  }
  if (!latching_) return from.ip == known.signalled.ip;
  if (from == known.signalled || (!known.latch && from != known.retired)) known.latch = from;
  return from == known.latch;
}

void Link::on_keep_alive(Channel channel) {
  ++counters_.keep_alives;
  if (channel != Channel::floor || !connected_) return;
  // Without this, a peer behind NAT would miss the Granted or Taken sent along with the 200 OK.
  const auto missed = std::exchange(unconfirmed_, {});
  if (!missed.empty() && destination(channel) != path(channel).signalled) send(channel, missed);
}

void Link::hold(const Endpoint& from, Bytes data) {
  if (held_.size() == max_held) {
    held_.erase(held_.begin());
    ++counters_.unexpected;
  }
  held_.push_back({from, {data.begin(), data.end()}});
}

void Link::schedule_flush() {
  if (!connected_ || receiver_ == nullptr || held_.empty()) return flush_timer_.stop();
  flush_timer_.start({}, [this] { flush_one(); });
}

// One datagram for each turn of the timer, because the receiver may destroy the link.
void Link::flush_one() {
  const Held first = std::move(held_.front());
  held_.erase(held_.begin());
  schedule_flush();
  if (admit(Channel::floor, first.from)) return receiver_->on_floor(first.data);
  ++counters_.stray;
}

}  // namespace talkburst::media
