#include "media/switchboard.hpp"

#include "media/socket_link.hpp"

#include <algorithm>
#include <functional>
#include <unordered_map>
#include <utility>

namespace talkburst::media {
namespace {

constexpr std::uint32_t virtual_hosts = 0x00fffffe;
constexpr std::uint16_t virtual_port = 5004;
/// Handsets behind one NAT need a set each, and a newcomer should not have to try them all.
constexpr std::size_t most_sets_tried = 4;

}  // namespace

/// The links of one session that may share.
struct Switchboard::Cohort {
  std::vector<std::weak_ptr<LinkPorts>> newest_sets{};
};

struct Switchboard::State {
  Clock& clock;
  std::unordered_map<std::string, std::weak_ptr<Cohort>> cohorts{};
  std::uint32_t last_host = 0;
  std::unordered_map<std::uint32_t, LocalLink*> local_links{};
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

  ~LocalLink() override {
    part();
    state_->local_links.erase(address_);
  }

  void prefetch() const override {
    prefetch_whole(*this);
    if (partner_ == nullptr) return;
    prefetch_whole(*partner_);
    if (const Receiver* next = partner_->receiver()) next->prefetch();
  }

 private:
  bool can_send_to(const IpAddress& address) const override { return is_virtual_address(address); }

  void transmit(Channel channel, const Endpoint& to, Bytes data) override {
    const std::uint32_t address = load32(to.ip.octets, 0);
    if (partner_ == nullptr || partner_->address_ != address) {
      const auto found = state_->local_links.find(address);
      if (found == state_->local_links.end()) return;
      part();
      found->second->part();
      partner_ = found->second;
      partner_->partner_ = this;
    }
    const Endpoint from{local().rtp.ip, to.port};  // All local links have the same ports.
    partner_->receive(channel, from, data);
  }

  void part() {
    if (partner_ != nullptr) std::exchange(partner_, nullptr)->partner_ = nullptr;
  }

  std::shared_ptr<State> state_;
  LocalLink* partner_ = nullptr;  ///< Mutual. It spares each packet a search among all.
  std::uint32_t address_ = 0;
};

Switchboard::Switchboard(MediaTransport& transport, Clock& clock, const SwitchboardOptions& options)
    : pool_(std::make_shared<PortPool>(PortPool{transport, clock, options})),
      state_(std::make_shared<State>(State{clock})) {}

Switchboard::~Switchboard() = default;

std::shared_ptr<Switchboard::Cohort> Switchboard::cohort_of(const std::string& session) {
  std::weak_ptr<Cohort>& known = state_->cohorts[session];
  if (auto cohort = known.lock()) return cohort;
  const std::shared_ptr<Cohort> cohort(new Cohort, [state = state_, session](const Cohort* last) {
    state->cohorts.erase(session);
    delete last;
  });
  known = cohort;
  return cohort;
}

Result<std::unique_ptr<Link>> Switchboard::open(std::uint32_t label, const Sharing& sharing) {
  const auto cohort = sharing.session.empty() ? nullptr : cohort_of(sharing.session);
  const auto link_on = [&](std::shared_ptr<LinkPorts> ports) -> std::unique_ptr<Link> {
    return std::make_unique<SocketLink>(std::move(ports), sharing.peer, label, cohort);
  };
  // Each link holds its cohort, and so do we for this one.
  const bool shares = cohort && std::cmp_greater_equal(cohort.use_count(), sharing.from);
  if (shares) {
    auto& sets = cohort->newest_sets;
    std::erase_if(sets, std::mem_fn(&std::weak_ptr<LinkPorts>::expired));
    for (const auto& set : sets) {
      if (set.lock()->has_room(sharing.peer, label)) return link_on(set.lock());
    }
    if (sets.size() == most_sets_tried) sets.erase(sets.begin());
  }
  const auto ports = std::make_shared<LinkPorts>(pool_, shares);
  if (const auto bound = ports->bind(); !bound) return failure(bound.error());
  if (shares) cohort->newest_sets.push_back(ports);
  return link_on(ports);
}

Link* Switchboard::find(const MediaEndpoints& local, std::uint32_t label) const {
  const auto found = pool_->ports.find(local.rtp.port);
  if (found == pool_->ports.end() || found->second->local() != local) return nullptr;
  return static_cast<LinkPorts*>(found->second)->find(label);
}

Result<> Switchboard::follow(Link& link, const std::optional<IpAddress>& peer) {
  return static_cast<SocketLink&>(link).follow(peer);
}

void Switchboard::move_to(const IpAddress& address) { pool_->options.bind = address; }

Result<> Switchboard::rebind(Link& link) { return static_cast<SocketLink&>(link).rebind(); }

std::unique_ptr<Link> Switchboard::open_local() { return std::make_unique<LocalLink>(state_); }

bool Switchboard::is_virtual(const MediaEndpoints& endpoints) {
  return is_virtual_address(endpoints.rtp.ip);
}

std::size_t Switchboard::links() const { return pool_->links + state_->local_links.size(); }

std::size_t Switchboard::ports() const { return pool_->ports.size(); }

}  // namespace talkburst::media
