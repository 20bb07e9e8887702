#include "media/link.hpp"

#include <talkburst/tbcp.hpp>

#include "media/rtcp.hpp"
#include "media/srtp_receiver.hpp"
#include "media/srtp_sender.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::media {
namespace {

/// Longer than the gap between keep-alives, and shorter than a NAT's memory.
constexpr std::chrono::seconds latch_life{25};

enum class Kind { malformed, keep_alive, content };

constexpr std::array all_channels{Channel::rtp, Channel::rtcp, Channel::floor};

// Nothing, a few null octets or line ends, or a STUN message (RFC 6263).
bool is_filler(Bytes data) {
  constexpr std::uint32_t stun_cookie = 0x2112a442;
  if (data.size() >= 20) return data[0] >> 6 == 0 && load32(data, 4) == stun_cookie;
  return data.size() <= 4 && std::all_of(data.begin(), data.end(), [](std::uint8_t octet) {
           return octet == 0 || octet == '\r' || octet == '\n';
         });
}

Kind classify(Channel channel, Bytes data, const std::optional<RtpPacket>& packet, bool encrypted) {
  if (data.size() > max_datagram) return Kind::malformed;
  if (packet) return packet->payload.empty() ? Kind::keep_alive : Kind::content;  // RFC 6263.
  if (channel == Channel::floor && tbcp::is_tbcp(data)) return Kind::content;
  if (!rtcp::is_valid(data)) return is_filler(data) ? Kind::keep_alive : Kind::malformed;
  // Away from its own channel, RTCP is there only to hold a NAT open (RFC 6263).
  const bool is_empty_report = encrypted && data.size() == 8 && data[0] == 0x80;
  return channel == Channel::rtcp && !is_empty_report ? Kind::content : Kind::keep_alive;
}

}  // namespace

struct Link::Srtp {
  Srtp(const SrtpKeys& ours, const Clock& clock) : sender(ours), speech(clock), floor(clock) {}

  bool protect(Channel channel, Bytes data, SrtpBuffer& out) {
    if (data.empty()) return sender.protect_keep_alive(channel == Channel::floor, out);
    if (channel == Channel::rtp) return sender.protect_speech(data, out);
    return channel == Channel::rtcp ? sender.protect_report(data, out)
                                    : sender.protect_floor(data, out);
  }

  SrtpReceiver::Verdict open(Channel channel, Bytes data, SrtpBuffer& out) {
    const bool is_rtp =
        channel == Channel::rtp && data.size() > 1 && !rtcp::is_packet_type(data[1]);
    return (channel == Channel::floor ? floor : speech).open(data, is_rtp, out);
  }

  SrtpSender sender;
  SrtpReceiver speech;
  SrtpReceiver floor;
};

Link::Link(Clock& clock, bool latching) : clock_(clock), flush_timer_(clock), latching_(latching) {}

Link::~Link() = default;

void Link::set_policy(const AddressPolicy& policy) {
  policy_ = std::make_unique<AddressPolicy>(policy);
}

void Link::connect(const Stream& stream) {
  if (stream.srtp && has_sockets()) {
    const auto& [sent, received] = *stream.srtp;
    if (!srtp_) srtp_ = std::make_unique<Srtp>(sent, clock_);
    srtp_->sender.rekey(sent);
    srtp_->speech.rekey(received.speech);
    if (received.floor) srtp_->floor.rekey(*received.floor);
  }
  signal(Channel::rtp, stream.remote.rtp);
  signal(Channel::rtcp, stream.remote.rtcp);
  signal(Channel::floor, stream.remote.floor);
  connected_ = true;
  on_signalled(stream.remote);

  // With no receiver, what these bring is held or counted.
  Receiver* const receiver = std::exchange(receiver_, nullptr);
  for (const Channel channel : all_channels) {
    for (const Held& early : std::exchange(path(channel).early, {})) {
      judge(channel, early.from, early.data);
    }
  }
  set_receiver(receiver);
}

void Link::signal(Channel channel, const Endpoint& endpoint) {
  Path& known = path(channel);
  if (connected_ && known.signalled != endpoint) {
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
  const Endpoint to = destination(channel);
  const bool goes = connected_ && to.port != 0 && can_send_to(to.ip) && may_send(path(channel));
  if (channel == Channel::floor && latching_ && !path(channel).latch && !data.empty()) {
    unconfirmed_.assign(data.begin(), data.end());
    unconfirmed_went_ = goes;
  }
  SrtpBuffer buffer;
  if (!goes || (srtp_ && !srtp_->protect(channel, data, buffer))) {
    ++counters_.unsent;
    return;
  }
  ++counters_.sent;
  transmit(channel, to, srtp_ ? buffer.bytes() : data);
}

bool Link::may_send(const Path& known) {
  if (!policy_ || known.latch) return true;
  const Standing standing = policy_->standing(known.signalled);
  if (standing == Standing::barred) return false;
  if (standing >= Standing::listed || known.signalled.ip == heard_from_) return true;
  if (standing != Standing::vouched || unanswered_ == max_unanswered) return false;
  ++unanswered_;
  return true;
}

void Link::send_keep_alives() {
  for (const Channel channel : all_channels) send(channel, {});
}

void Link::receive(Channel channel, const Endpoint& from, Bytes data) {
  ++counters_.received;
  if (data.size() > SrtpBuffer::capacity) {
    ++counters_.malformed;
  } else if (connected_) {
    judge(channel, from, data);
  } else if (latching_ || channel == Channel::floor) {
    keep_early(path(channel), from, data);
  } else {
    ++counters_.unexpected;
  }
}

// What goes is the oldest of whoever has most here, so a stranger cannot push the peer's out.
void Link::keep_early(Path& known, const Endpoint& from, Bytes data) {
  std::vector<Held>& early = known.early;
  early.push_back({from, {data.begin(), data.end()}});
  if (early.size() <= max_held) return;
  early.erase(std::ranges::max_element(early, {}, [&](const Held& held) {
    const auto is_alike = [&](const Held& other) { return other.from.ip == held.from.ip; };
    return std::pair(!policy_ || held.from.ip != policy_->peer,
                     std::ranges::count_if(early, is_alike));
  }));
  ++counters_.unexpected;
}

void Link::judge(Channel channel, const Endpoint& from, Bytes data) {
  if (!srtp_) return take(channel, from, data);
  // The source comes first, or a copy sent from elsewhere would make the true packet a replay.
  if (!accepts(path(channel), from)) {
    ++counters_.stray;
    return;
  }
  if (is_filler(data)) {
    ++counters_.keep_alives;  // It holds a NAT open, but anyone could have sent it.
    return;
  }
  SrtpBuffer buffer;
  switch (srtp_->open(channel, data, buffer)) {
    case SrtpReceiver::Verdict::authentic: return take(channel, from, buffer.bytes());
    case SrtpReceiver::Verdict::forged: ++counters_.forged; break;
    case SrtpReceiver::Verdict::replayed: ++counters_.replayed; break;
    case SrtpReceiver::Verdict::unusable: ++counters_.unexpected; break;
  }
}

void Link::take(Channel channel, const Endpoint& from, Bytes data) {
  const auto packet = channel == Channel::rtp ? parse_rtp(data) : std::nullopt;
  const Kind kind = classify(channel, data, packet, encrypted());
  if (kind == Kind::malformed) {
    ++counters_.malformed;
  } else if (!admit(path(channel), from)) {
    ++counters_.stray;
  } else if (kind == Kind::keep_alive) {
    on_keep_alive(channel);
  } else if (channel == Channel::floor) {
    unconfirmed_.clear();  // The answer to this message brings the peer up to date.
    if (receiver_ != nullptr && held_.empty()) return receiver_->on_floor(data);
    hold(from, data);
  } else if (receiver_ == nullptr) {
    ++counters_.unexpected;
  } else if (packet) {
    receiver_->on_rtp(*packet);
  } else {
    receiver_->on_rtcp(data);
  }
}

Link::Claim Link::claim(const Path& known, const Endpoint& from) const {
  const Standing standing = policy_ ? policy_->standing(from) : Standing::unknown;
  if (standing == Standing::barred) return Claim::none;
  if (from == known.signalled) return Claim::signalled;
  if (from == known.retired) return Claim::none;
  // Another server is behind no NAT, so its other ports are those of other sessions.
  const bool is_server = standing == Standing::peer && policy_->trusted;
  if (is_server && from.ip == known.signalled.ip && !srtp_) return Claim::none;
  if (standing == Standing::peer || from.ip == known.signalled.ip) return Claim::peers_address;
  const bool may_be_nat = standing == Standing::listed || (standing == Standing::vouched && srtp_);
  return may_be_nat ? Claim::allowed : Claim::none;
}

bool Link::accepts(const Path& known, const Endpoint& from) const {
  if (!latching_) return srtp_ ? from.ip == known.signalled.ip : from == known.signalled;
  if (from == known.latch) return true;
  if (srtp_ || !known.latch) return claim(known, from) > Claim::none;
  // A NAT that has forgotten a mapping gives the peer another port.
  const bool lapsed = known.kept_alive_at && clock_.now() - *known.kept_alive_at >= latch_life &&
                      from.ip == known.latch->ip;
  const Claim rival = claim(known, from);
  const Claim holder = claim(known, *known.latch);
  return rival > holder || (lapsed && rival == holder && rival != Claim::none);
}

bool Link::admit(Path& known, const Endpoint& from) {
  if (!accepts(known, from)) return false;
  if (latching_) known.latch = from;
  if (known.kept_alive_at) known.kept_alive_at = clock_.now();
  heard_from_ = from.ip;
  return true;
}

void Link::on_keep_alive(Channel channel) {
  ++counters_.keep_alives;
  path(channel).kept_alive_at = clock_.now();
  if (channel != Channel::floor) return;
  // Without this, a peer behind NAT would miss the Granted or Taken sent along with the 200 OK.
  const auto missed = std::exchange(unconfirmed_, {});
  const bool arrived = unconfirmed_went_ && destination(channel) == path(channel).signalled;
  if (!missed.empty() && !arrived) send(channel, missed);
}

void Link::hold(const Endpoint& from, Bytes data) {
  if (held_.size() == max_held) {
    held_.erase(held_.begin());
    ++counters_.unexpected;
  }
  held_.push_back({from, {data.begin(), data.end()}});
}

void Link::schedule_flush() {
  if (receiver_ == nullptr || held_.empty()) return flush_timer_.stop();
  flush_timer_.start({}, [this] { flush_one(); });
}

// One datagram for each turn of the timer, because the receiver may destroy the link.
void Link::flush_one() {
  const Held first = std::move(held_.front());
  held_.erase(held_.begin());
  schedule_flush();
  if (accepts(path(Channel::floor), first.from)) return receiver_->on_floor(first.data);
  ++counters_.stray;
}

}  // namespace talkburst::media
