#include <talkburst/sofia.hpp>

#include "adapters/sofia/incoming.hpp"
#include "adapters/sofia/logging.hpp"
#include "adapters/sofia/media_sockets.hpp"
#include "adapters/sofia/outgoing.hpp"
#include "adapters/sofia/system_random.hpp"

#include <fmt/core.h>

namespace talkburst::sofia {
namespace {

using namespace std::chrono_literals;

class SipTransport final : public sip::Transport {
 public:
  SipTransport(Agent& agent, Random& random)
      : agent_(agent), outgoing_(agent, random), incoming_(agent) {}

  void on_request(RequestHandler handler) override { incoming_.on_request(std::move(handler)); }
  std::unique_ptr<sip::ClientTransaction> send(sip::Request request, const sip::Hop& next_hop,
                                               ResponseHandler handler) override {
    return outgoing_.send(std::move(request), next_hop, std::move(handler));
  }
  void send_ack(sip::Request ack, const sip::Hop& next_hop) override {
    outgoing_.send_ack(std::move(ack), next_hop);
  }
  sip::Hop local_hop(const sip::Hop& peer) const override { return outgoing_.local_hop(peer); }
  std::vector<IpAddress> addresses_of(const std::string& name) const override {
    return outgoing_.addresses_of(name);
  }
  void disconnect(const sip::Hop& peer) override { outgoing_.disconnect(peer); }
  void on_disconnect(Connections::DisconnectHandler handler) override {
    agent_.connections().on_disconnect(std::move(handler));
  }

 private:
  Agent& agent_;
  OutgoingRequests outgoing_;
  IncomingRequests incoming_;
};

class SofiaStack final : public Stack {
 public:
  SofiaStack(std::unique_ptr<Loop> loop, std::unique_ptr<Agent> agent, SystemRandom random)
      : loop_(std::move(loop)),
        agent_(std::move(agent)),
        random_(std::move(random)),
        media_(make_media_transport(*loop_)),
        sip_(*agent_, random_) {}

  ~SofiaStack() override {
    // These may own transactions and sockets, which go before their transports.
    sip_.on_request(nullptr);
    sip_.on_disconnect(nullptr);
    loop_->drop_pending();
  }

  Ports ports() override { return {sip_, *media_, *loop_, random_, loop_->log()}; }
  const std::vector<sip::Hop>& listeners() const override { return agent_->bound(); }
  void run() override { loop_->run(); }
  void step(Duration max_wait) override { loop_->step(max_wait); }
  void stop() override { loop_->stop(); }
  void post(std::function<void()> action) override { loop_->post(std::move(action)); }

 private:
  std::unique_ptr<Loop> loop_;
  std::unique_ptr<Agent> agent_;
  SystemRandom random_;
  std::unique_ptr<MediaTransport> media_;
  SipTransport sip_;
};

Result<> check(const Options& options) {
  const auto invalid = [](std::string message) {
    return failure(Error::Kind::invalid_argument, std::move(message));
  };
  if (options.listen.empty()) return invalid("listen needs at least one address");
  if (options.t1 < 1ms || options.t1 > 1min) return invalid("t1 must be from 1 ms to 60 s");
  // Every datagram must fit: Sofia leaves one that does not in its socket.
  if (options.max_message_size < (1U << 16) || options.max_message_size > (1U << 30)) {
    return invalid("max_message_size must be from 64 KiB to 1 GiB");
  }
  const ConnectionLimits& limits = options.connections;
  if (limits.total == 0) return invalid("connections.total must be above 0");
  if (limits.per_address == 0) return invalid("connections.per_address must be above 0");
  if (limits.buffered_bytes < options.max_message_size) {
    return invalid("connections.buffered_bytes must be at least max_message_size");
  }
  for (const auto& [name, time] : {std::pair("handshake_timeout", limits.handshake_timeout),
                                   std::pair("message_timeout", limits.message_timeout),
                                   std::pair("idle_timeout", limits.idle_timeout)}) {
    if (time >= 1ms && time <= std::chrono::weeks(1)) continue;
    return invalid(fmt::format("connections.{} must be from 1 ms to a week", name));
  }
  return check_no_dump();
}

}  // namespace

Result<std::unique_ptr<Stack>> Stack::create(const Options& options) {
  if (const auto valid = check(options); !valid) return failure(valid.error());
  SystemRandom random;
  if (const auto seeded = random.refill(); !seeded) return failure(seeded.error());

  // Sofia sets up some of its globals on first use, without a lock.
  static std::mutex creating;
  const std::lock_guard lock(creating);
  const LogScope logging(options.log);
  auto loop = Loop::create(options.log);
  if (!loop) return failure(loop.error());
  auto agent = Agent::create(**loop, options);
  if (!agent) return failure(agent.error());
  return std::make_unique<SofiaStack>(std::move(*loop), std::move(*agent), std::move(random));
}

}  // namespace talkburst::sofia
