#include "media/terminal.hpp"

#include <talkburst/tbcp.hpp>

#include "media/burst_tracker.hpp"
#include "media/payload.hpp"
#include "media/reporter.hpp"
#include "media/sender.hpp"
#include "media/translator.hpp"

#include <algorithm>

namespace talkburst::media {
namespace {

using floor_control::ClientMachine;
using floor_control::Message;

// The first keep-alives are repeated soon: until one arrives, a client behind NAT hears nothing.
constexpr int opening_repeats = 2;
constexpr Duration opening_gap = std::chrono::milliseconds(500);

// A URI that cannot be read leaves the address empty, and the name still counts.
std::optional<Identity> talker_of(const floor_control::Taken& taken) {
  Identity talker{Address::parse(taken.uri).value_or(Address()), taken.name};
  if (talker.address.empty() && talker.name.empty()) return std::nullopt;
  return talker;
}

template <class Callback, class... Arguments>
void report(const Callback& callback, const Arguments&... arguments) {
  if (callback) callback(arguments...);
}

}  // namespace

class Terminal::Parts final : public Link::Receiver, public ClientMachine::Listener {
 public:
  Parts(std::unique_ptr<Link> own, Clock& clock, Random& random, const TerminalOptions& options,
        Events events)
      : link(std::move(own)),
        sender(clock, random),
        reporter(*link, sender, clock, random),
        floor(clock, *this, {.timers = options.floor, .ssrc = sender.ssrc()}),
        moderator(
            clock, options.floor.request_resend,
            [this](const floor_control::Decision& decision) { send(decision); },
            [this](const auto& entries) { report(events_.on_pending_requests, entries); }),
        events_(std::move(events)),
        bursts_(clock),
        keep_alive_interval_(options.keep_alive),
        keep_alive_(clock) {}

  void apply(const Stream& agreed) {
    const bool moved = !link->connected() || agreed.remote != stream.remote;
    stream = agreed;
    link->connect(stream);
    link->set_receiver(this);
    if (moved) keep_alive(opening_repeats);
    floor.set_features(stream.floor);
    floor.set_expecting_media(stream.receives);
    moderator.set_active(stream.floor.moderator);
  }

  void send(const Message& message) override {
    link->send(Channel::floor, tbcp::encode(sender.ssrc(), message));
  }

  std::unique_ptr<Link> link;
  Stream stream;
  Sender sender;
  Reporter reporter;
  ClientMachine floor;
  floor_control::Moderator moderator;

 private:
  void keep_alive(int repeats) {
    link->send_keep_alives();
    if (keep_alive_interval_ <= Duration{}) return;
    const Duration gap =
        repeats > 0 ? std::min(opening_gap, keep_alive_interval_) : keep_alive_interval_;
    keep_alive_.start(gap, [this, repeats] { keep_alive(std::max(repeats - 1, 0)); });
  }

  void on_rtp(const RtpPacket& packet) override {
    const SpeechFormat* format = accept_speech(packet, stream, link->counters());
    if (format == nullptr) return;
    const auto verdict = bursts_.classify(packet, format->codec);
    if (verdict == BurstTracker::Verdict::late) {
      ++link->counters().unexpected;
      return;
    }
    reporter.on_received(packet, format->codec);

    // All is taken now, because any event may change the stream or the burst.
    auto frames = unpack(*format, packet.payload, packet.timestamp);
    const std::uint32_t burst = bursts_.burst();
    const auto talker = bursts_.talker();
    if (verdict == BurstTracker::Verdict::live) floor.media_received(packet.ssrc);
    for (SpeechFrame& frame : frames) {
      frame.burst = burst;
      report(events_.on_speech, frame, talker);
    }
  }

  void on_rtcp(Bytes compound) override { reporter.on_rtcp(compound); }

  void on_floor(Bytes datagram) override {
    const auto packets = tbcp::decode(datagram);
    if (!packets) {
      ++link->counters().malformed;
      return;
    }
    for (const tbcp::Packet& packet : *packets) on_message(packet.message);
  }

  // The tracker sees each message, since the machine does not report those that look like repeats.
  void on_message(const Message& message) {
    if (const auto* pending = std::get_if<floor_control::PendingRequests>(&message)) {
      return moderator.receive(*pending);
    }
    if (std::holds_alternative<floor_control::Idle>(message)) bursts_.on_idle();
    const auto* taken = std::get_if<floor_control::Taken>(&message);
    if (taken != nullptr && taken->ssrc != sender.ssrc()) {
      bursts_.on_taken(taken->ssrc, talker_of(*taken));
      reporter.set_participants(taken->participants);
    }
    floor.receive(message);
  }

  void on_granted(const floor_control::Granted& granted) override {
    sender.begin_burst();
    bursts_.on_granted();
    reporter.set_participants(granted.participants);
    report(events_.on_granted, granted);
  }

  void on_idle() override {
    bursts_.on_idle();
    report(events_.on_idle);
  }

  void on_taken(const floor_control::Taken& taken) override {
    report(events_.on_taken, taken, talker_of(taken));
  }

  void on_denied(const floor_control::Deny& deny) override { report(events_.on_denied, deny); }
  void on_queued(const floor_control::QueueStatus& status) override {
    report(events_.on_queued, status);
  }
  void on_revoked(const floor_control::Revoke& revoke) override {
    report(events_.on_revoked, revoke);
  }
  void on_request_timed_out() override { report(events_.on_request_timed_out); }

  Events events_;
  BurstTracker bursts_;
  Duration keep_alive_interval_;
  Timer keep_alive_;
};

Terminal::Terminal(std::unique_ptr<Link> link, Clock& clock, Random& random,
                   const TerminalOptions& options, Events events)
    : parts_(std::make_unique<Parts>(std::move(link), clock, random, options, std::move(events))) {}

Terminal::~Terminal() { parts_->reporter.leave(); }

void Terminal::start(const Stream& stream, Opening opening) {
  parts_->apply(stream);
  if (opening == Opening::requested) parts_->floor.start_implicit_request();
  if (opening == Opening::granted) parts_->floor.start_granted();
}

void Terminal::update(const Stream& stream) { parts_->apply(stream); }

Result<> Terminal::press(Priority priority) {
  if (!started()) return failure(Error::Kind::wrong_state, "the session has no media yet");
  return parts_->floor.press(priority);
}

void Terminal::release() { parts_->floor.release(); }

Result<> Terminal::request_queue_status() { return parts_->floor.request_queue_status(); }

Result<> Terminal::speak(Bytes frame) {
  Parts& parts = *parts_;
  if (!parts.floor.may_talk()) {
    return failure(Error::Kind::wrong_state, "speaking needs the floor");
  }
  if (!parts.stream.sends) {
    return failure(Error::Kind::wrong_state, "the server takes no speech while on hold");
  }
  PacketBuffer buffer;
  auto packet = parts.sender.packetise(parts.stream.sent, frame, buffer);
  if (!packet) return failure(std::move(packet.error()));
  if (packet->empty()) return {};
  parts.floor.sent(parts.sender.last_sequence());
  parts.reporter.on_sent(parts.stream.sent.codec);
  parts.link->send(Channel::rtp, *packet);
  return {};
}

floor_control::Moderator& Terminal::moderator() { return parts_->moderator; }

void Terminal::set_dscp(std::uint8_t dscp) { parts_->link->set_dscp(dscp); }

bool Terminal::started() const { return parts_->link->connected(); }
Terminal::State Terminal::state() const { return parts_->floor.state(); }
std::chrono::seconds Terminal::talk_limit() const { return parts_->floor.talk_limit(); }
const Stream& Terminal::stream() const { return parts_->stream; }
const Link& Terminal::link() const { return *parts_->link; }
std::uint32_t Terminal::ssrc() const { return parts_->sender.ssrc(); }

}  // namespace talkburst::media
