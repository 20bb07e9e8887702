#include "media/switchboard.hpp"

#include <fmt/core.h>

#include <unordered_map>
#include <utility>

namespace talkburst::media {
namespace {

constexpr int service_unavailable = 503;
constexpr unsigned first_unprivileged_port = 1024;
constexpr unsigned last_port = 65535;
constexpr std::uint32_t virtual_hosts = 0x00fffffe;
constexpr std::uint16_t virtual_port = 5004;
constexpr Duration search_pause = std::chrono::seconds(1);

bool is_virtual_address(const IpAddress& address) {
  return !address.is_v6 && address.octets[0] == 0;
}

// The ports of a range, each once, from `start` on and then round from the bottom.
struct Rotation {
  unsigned first = 0;
  unsigned size = 0;
  unsigned start = 0;

  unsigned operator[](unsigned step) const { return first + (start - first + step) % size; }
  bool contains(unsigned port) const { return port >= first && port < first + size; }
};

}  // namespace

struct Switchboard::State {
  MediaTransport& transport;
  Clock& clock;
  SwitchboardOptions options;
  unsigned next_port = 0;
  std::unordered_map<unsigned, Link*> ports{};  // Ours, so not worth a system call.
  std::optional<Error> shortage{};              // The outcome of the last search, while it holds.
  TimePoint shortage_until{};
  std::size_t socket_links = 0;
  std::uint32_t last_host = 0;
  std::unordered_map<std::uint32_t, LocalLink*> local_links{};
};

class Switchboard::SocketLink final : public Link {
 public:
  explicit SocketLink(std::shared_ptr<State> state)
      : Link(state->clock, state->options.latching), state_(std::move(state)) {
    ++state_->socket_links;
  }

  ~SocketLink() override {
    report_drops();
    for (const Channel channel : {Channel::rtp, Channel::rtcp, Channel::floor}) close(channel);
    --state_->socket_links;
  }

  Result<> bind() {
    const SwitchboardOptions& options = state_->options;
    const bool any = options.ports.first == 0 && options.ports.last == 0;
    if (!(any ? bind_anywhere() : bind_in(options.ports))) return failure(error_);

    const IpAddress& ip = options.advertised.is_unspecified() ? options.bind : options.advertised;
    set_local({{ip, port(Channel::rtp)}, {ip, port(Channel::rtcp)}, {ip, port(Channel::floor)}});
    error_ = {};
    return {};
  }

  Result<> rebind() {
    for (const Channel channel : {Channel::rtp, Channel::rtcp, Channel::floor}) close(channel);
    error_ = {.kind = Error::Kind::unavailable, .message = "no media ports are free"};
    return bind().map([this] { set_dscp(std::exchange(dscp_, 0)); });
  }

  void set_dscp(std::uint8_t dscp) override {
    if (std::exchange(dscp_, dscp) == dscp) return;
    for (const auto& each : sockets_) {
      if (each) each->set_dscp(dscp);
    }
  }

 private:
  void report_drops() const {
    const LinkCounters& seen = counters();
    if (state_->options.log == nullptr || seen.stray + seen.forged + seen.replayed == 0) return;
    state_->options.log->write(
        Log::Level::info,
        fmt::format("the media link on {} has dropped {} stray, {} forged and {} replayed packets",
                    local().rtp.to_string(), seen.stray, seen.forged, seen.replayed));
  }

  // The system picks the floor's port, and the pair is sought from there, or after the last link's.
  bool bind_anywhere() {
    if (!open(Channel::floor, 0)) return false;
    Rotation ports{first_unprivileged_port, last_port - first_unprivileged_port + 1,
                   state_->next_port};
    if (!ports.contains(ports.start))
      ports.start = std::max<unsigned>(port(Channel::floor), ports.first);
    if (!open_pair(ports)) return false;
    state_->next_port = port(Channel::rtcp) + 1U;
    return true;
  }

  bool bind_in(const PortRange& range) {
    if (range.first == 0 || range.last < range.first + 2) {
      error_ = {.kind = Error::Kind::invalid_argument, .message = "a session needs three ports"};
      return false;
    }
    Rotation ports{range.first, range.last - range.first + 1U, state_->next_port};
    if (ports.start == 0) ports.start = ports.first + state_->options.offset % ports.size / 2 * 2;
    if (!ports.contains(ports.start)) ports.start = ports.first;
    if (state_->ports.size() + sockets_.size() > ports.size || !open_pair(ports)) return false;
    // Starting where the pair's search did, this takes the odd port that it may have skipped.
    for (unsigned step = 0; step < ports.size && !hopeless(); ++step) {
      if (!open(Channel::floor, ports[step])) continue;
      state_->next_port = std::max(port(Channel::rtcp), port(Channel::floor)) + 1U;
      return true;
    }
    return false;
  }

  bool open_pair(const Rotation& ports) {
    for (unsigned step = 0; step < ports.size && !hopeless(); ++step) {
      const unsigned even = ports[step];
      if (even % 2 != 0 || !ports.contains(even + 1) || state_->ports.contains(even + 1)) continue;
      if (open(Channel::rtp, even) && open(Channel::rtcp, even + 1)) return true;
      close(Channel::rtp);
    }
    return false;
  }

  bool open(Channel channel, unsigned number) {
    if (state_->ports.contains(number)) return false;
    auto opened = state_->transport.open(
        {state_->options.bind, static_cast<std::uint16_t>(number)},
        [this, channel](const Endpoint& from, Bytes data) { receive(channel, from, data); });
    if (!opened) {
      error_ = std::move(opened.error());
      return false;
    }
    socket(channel) = std::move(*opened);
    state_->ports.emplace(port(channel), this);
    return true;
  }

  void close(Channel channel) {
    if (!socket(channel)) return;
    state_->ports.erase(port(channel));
    state_->shortage.reset();
    socket(channel).reset();
  }

  bool hopeless() const { return error_.kind != Error::Kind::unavailable; }
  std::uint16_t port(Channel channel) { return socket(channel)->local().port; }
  std::unique_ptr<MediaSocket>& socket(Channel channel) {
    return sockets_[static_cast<std::size_t>(channel)];
  }

  bool has_sockets() const override { return true; }
  bool can_send_to(const IpAddress& address) const override {
    return address.is_v6 == local().rtp.ip.is_v6 && !address.is_unspecified() &&
           !is_virtual_address(address);
  }

  void transmit(Channel channel, const Endpoint& to, Bytes data) override {
    const Datagram datagram{to, data};
    if (socket(channel)) socket(channel)->send({&datagram, 1});
  }

  std::shared_ptr<State> state_;
  std::array<std::unique_ptr<MediaSocket>, 3> sockets_;
  std::uint8_t dscp_ = 0;
  Error error_{.kind = Error::Kind::unavailable};  // The last one while binding.
};

class Switchboard::LocalLink final : public Link {
 public:
  explicit LocalLink(std::shared_ptr<State> state)
      : Link(state->clock, false), state_(std::move(state)) {
    do {
      state_->last_host = state_->last_host % virtual_hosts + 1;
      address_ = state_->last_host;
    } while (!state_->local_links.emplace(address_, this).second);

    IpAddress ip;
    store32(ip.octets, 0, address_);
    set_local({{ip, virtual_port}, {ip, virtual_port + 1}, {ip, virtual_port + 2}});
  }

  ~LocalLink() override { state_->local_links.erase(address_); }

 private:
  bool can_send_to(const IpAddress& address) const override { return is_virtual_address(address); }

  void transmit(Channel channel, const Endpoint& to, Bytes data) override {
    const auto peer = state_->local_links.find(load32(to.ip.octets, 0));
    if (peer == state_->local_links.end()) return;
    const Endpoint from{local().rtp.ip, to.port};  // All local links have the same ports.
    peer->second->receive(channel, from, data);
  }

  std::shared_ptr<State> state_;
  std::uint32_t address_ = 0;
};

Switchboard::Switchboard(MediaTransport& transport, Clock& clock, const SwitchboardOptions& options)
    : state_(std::make_shared<State>(State{transport, clock, options})) {}

Switchboard::~Switchboard() = default;

Result<std::unique_ptr<Link>> Switchboard::open() {
  if (state_->shortage && state_->clock.now() < state_->shortage_until) {
    return failure(*state_->shortage);
  }
  auto link = std::make_unique<SocketLink>(state_);
  auto bound = link->bind();
  if (bound) return std::unique_ptr<Link>(std::move(link));
  link.reset();

  const SwitchboardOptions& options = state_->options;
  const Error& cause = bound.error();
  Error error{
      .kind = cause.kind,
      .message = fmt::format("no free media ports on {} from {} to {}: {}",
                             options.bind.to_string(), options.ports.first, options.ports.last,
                             cause.message.empty() ? "all are in use" : cause.message),
      .status = service_unavailable};
  if (error.kind == Error::Kind::unavailable) {
    state_->shortage = error;
    state_->shortage_until = state_->clock.now() + search_pause;
  }
  return failure(std::move(error));
}

Link* Switchboard::find(const MediaEndpoints& local) const {
  const auto found = state_->ports.find(local.rtp.port);
  return found != state_->ports.end() && found->second->local() == local ? found->second : nullptr;
}

void Switchboard::move_to(const IpAddress& address) { state_->options.bind = address; }

Result<> Switchboard::rebind(Link& link) { return static_cast<SocketLink&>(link).rebind(); }

std::unique_ptr<Link> Switchboard::open_local() { return std::make_unique<LocalLink>(state_); }

bool Switchboard::is_virtual(const MediaEndpoints& endpoints) {
  return is_virtual_address(endpoints.rtp.ip);
}

std::size_t Switchboard::links() const { return state_->socket_links + state_->local_links.size(); }

}  // namespace talkburst::media
