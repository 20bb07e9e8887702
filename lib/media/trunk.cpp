#include "media/trunk.hpp"

#include "model/random.hpp"

#include <talkburst/tbcp.hpp>

#include <algorithm>
#include <utility>

namespace talkburst::media {
namespace {

template <class... Kinds>
bool has_message(const std::vector<tbcp::Packet>& packets) {
  return std::any_of(packets.begin(), packets.end(), [](const tbcp::Packet& packet) {
    return (std::holds_alternative<Kinds>(packet.message) || ...);
  });
}

bool is_about_sessions(const tbcp::Packet& packet) {
  const floor_control::Message& message = packet.message;
  using Subject = floor_control::Ack::Subject;
  if (const auto* ack = std::get_if<floor_control::Ack>(&message)) {
    return ack->subject == Subject::connect || ack->subject == Subject::disconnect;
  }
  return std::holds_alternative<floor_control::Connect>(message) ||
         std::holds_alternative<floor_control::Disconnect>(message);
}

}  // namespace

class Trunk::Branch final : public Link {
 public:
  explicit Branch(Trunk& owner) : Link(owner.clock_, false), trunk(&owner) {
    set_local(owner.local());
  }
  ~Branch() override {
    if (trunk != nullptr) trunk->cut_branch();
  }

  void set_dscp(std::uint8_t dscp) override {
    if (trunk != nullptr) trunk->link_->set_dscp(dscp);
  }
  using Link::receive;

  Trunk* trunk;

 private:
  bool can_send_to(const IpAddress&) const override { return trunk != nullptr; }
  void transmit(Channel channel, const Endpoint&, Bytes data) override {
    trunk->pass_up(channel, data);
  }
};

Trunk::Trunk(std::unique_ptr<Link> link, Clock& clock, Random& random, Options options)
    : link_(std::move(link)),
      clock_(clock),
      ssrc_(random_word(random)),
      options_(std::move(options)),
      repeat_timer_(clock),
      keep_alive_timer_(clock) {}

Trunk::~Trunk() { cut_branch(); }

void Trunk::connect(const Stream& stream) {
  const bool moved = !link_->connected() || stream.remote != remote_;
  remote_ = stream.remote;
  link_->connect(stream);
  link_->set_receiver(this);
  if (moved && options_.keep_alive > Duration{}) keep_alive(2);
}

// The first are repeated soon: until one arrives, a Connect cannot pass a NAT.
void Trunk::keep_alive(int quick_repeats) {
  if (branch_ == nullptr || !branch_->connected()) link_->send_keep_alives();
  const Duration gap = options_.keep_alive;
  keep_alive_timer_.start(quick_repeats > 0 ? std::min(gap, resend_gap / 2) : gap,
                          [this, quick_repeats] { keep_alive(std::max(quick_repeats - 1, 0)); });
}

std::unique_ptr<Link> Trunk::branch() {
  cut_branch();
  auto branch = std::make_unique<Branch>(*this);
  branch_ = branch.get();
  return branch;
}

// The next session gets none of this one's speech.
void Trunk::cut_branch() {
  if (branch_ != nullptr) std::exchange(branch_, nullptr)->trunk = nullptr;
  backlog_.reset();
  paused_ = false;
}

void Trunk::pause(Duration limit) {
  paused_ = true;
  backlog_.emplace(clock_, limit);
}

void Trunk::resume() {
  if (!std::exchange(paused_, false)) return;
  backlog_->play([this](const Backlog::Item& item) { link_->send(item.channel, item.data); });
}

void Trunk::pass_up(Channel channel, Bytes data) {
  if (channel == Channel::floor) return pass_floor_up(data);
  if (paused_ && channel == Channel::rtcp) return;
  const bool waits = channel == Channel::rtp && lags();
  waits ? backlog_->add(channel, data) : link_->send(channel, data);
}

// Who has the floor keeps in step with the speech, but the answer to a request cannot wait for it.
void Trunk::pass_floor_up(Bytes datagram) {
  const auto packets = tbcp::decode(datagram).value_or(std::vector<tbcp::Packet>{});
  // No session's focus may speak for the Pre-established Session.
  if (std::any_of(packets.begin(), packets.end(), is_about_sessions)) {
    ++link_->counters().unsent;
    return;
  }
  // Someone who talks has stopped listening.
  if (backlog_ && has_message<floor_control::Granted>(packets)) backlog_->clear();
  const bool waits =
      paused_ || (lags() && has_message<floor_control::Idle, floor_control::Taken>(packets));
  waits ? backlog_->add(Channel::floor, datagram) : link_->send(Channel::floor, datagram);
}

void Trunk::send(const floor_control::Message& message) {
  link_->send(Channel::floor, tbcp::encode(ssrc_, message));
}

void Trunk::repeat(const floor_control::Message& message, std::function<void()> timed_out) {
  repeat(tbcp::encode(ssrc_, message), tries, std::move(timed_out));
}

void Trunk::repeat(std::vector<std::uint8_t> datagram, int left, std::function<void()> timed_out) {
  if (left == 0) return timed_out();
  link_->send(Channel::floor, datagram);
  repeat_timer_.start(
      resend_gap, [this, datagram = std::move(datagram), left, timed_out = std::move(timed_out)] {
        repeat(datagram, left - 1, timed_out);
      });
}

void Trunk::on_rtp(const RtpPacket& packet) { pass_down(Channel::rtp, packet.datagram); }
void Trunk::on_rtcp(Bytes compound) { pass_down(Channel::rtcp, compound); }

void Trunk::on_floor(Bytes datagram) {
  const auto packets = tbcp::decode(datagram);
  if (!packets) {
    ++link_->counters().malformed;
    return;
  }
  const auto ours = std::find_if(packets->begin(), packets->end(), is_about_sessions);
  if (ours == packets->end()) return pass_down(Channel::floor, datagram);
  const auto handler = options_.on_message;
  handler(ours->message);
}

// The link has judged the source, so the branch is shown the one that it expects.
void Trunk::pass_down(Channel channel, Bytes data) {
  if (branch_ == nullptr) {
    ++link_->counters().unexpected;
    return;
  }
  const Endpoint from = branch_->connected() ? branch_->destination(channel) : remote_.floor;
  branch_->receive(channel, from, data);
}

}  // namespace talkburst::media
