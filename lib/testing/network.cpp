#include <talkburst/testing/network.hpp>

#include "testing/memory_host.hpp"

namespace talkburst::testing {

struct Network::State {
  explicit State(std::uint64_t seed) : seeds(seed) {}

  SeededRandom seeds;
  SeededRandom random{seeds.next()};
  Scheduler scheduler;
  CountingClock clock{scheduler};
  Fabric fabric{scheduler, seeds.next()};
  std::deque<MemoryHost> hosts;
};

Network::Network(std::uint64_t seed) : state_(std::make_unique<State>(seed)) {}

// Handlers and timers may own sockets and transactions, so they go while every host is whole.
Network::~Network() {
  state_->fabric.remove_filters();
  for (MemoryHost& host : state_->hosts) host.close();
  state_->scheduler.close();
  for (MemoryHost& host : state_->hosts) host.close();
}

Host& Network::add_host(std::string_view address, HostOptions options) {
  Node& node = state_->fabric.add_node(address, std::move(options));
  return state_->hosts.emplace_back(state_->fabric, node, state_->scheduler, state_->seeds.next());
}

Clock& Network::clock() { return state_->clock; }

Random& Network::random() { return state_->random; }

Duration Network::elapsed() const { return state_->scheduler.elapsed(); }

void Network::run_for(Duration duration) {
  run_until([] { return false; }, duration);
}

bool Network::run_until(const std::function<bool()>& done, Duration limit) {
  return state_->scheduler.run_until(done, limit);
}

void Network::settle(Duration limit) {
  run_until(
      [this] { return state_->fabric.in_flight() == 0 && !state_->scheduler.has_due_timer(); },
      limit);
}

Conditions& Network::conditions() { return state_->fabric.conditions(); }

void Network::set_filter(Filter filter) { state_->fabric.set_filter(std::move(filter)); }

void Network::drop_next(std::function<bool(const Packet&)> matches, std::size_t count) {
  state_->fabric.drop_next(std::move(matches), count);
}

Usage Network::usage() const {
  Usage sum{.timers = state_->clock.timers()};
  for (const MemoryHost& host : state_->hosts) {
    const Usage usage = host.usage();
    sum.timers += usage.timers;
    sum.transactions += usage.transactions;
    sum.sockets += usage.sockets;
  }
  return sum;
}

const std::vector<Packet>& Network::traffic() const { return state_->fabric.traffic(); }

void Network::clear_traffic() { state_->fabric.clear_traffic(); }

void Network::record_traffic(bool on) { state_->fabric.record_traffic(on); }

std::string Network::ladder() const { return testing::ladder(traffic()); }

}  // namespace talkburst::testing
