// The machine's own addresses, which come and go.
#pragma once

#include "adapters/sofia/loop.hpp"

#include <array>
#include <optional>
#include <vector>

namespace talkburst::sofia {

/// Those of the interfaces that are up, but for link-local IPv6 ones, which need a scope. Empty,
/// with errno set, if the system cannot tell now.
std::optional<std::vector<IpAddress>> interface_addresses();

/// Asks the routing table, and sends nothing.
class RouteProbe {
 public:
  /// Opens its sockets at once, so as to work when descriptors have run out.
  RouteProbe();

  /// The source address of packets for `peer`.
  std::optional<IpAddress> source_for(const Endpoint& peer) const;

 private:
  std::array<Descriptor, 2> sockets_;
};

/// Calls a handler when the addresses may have changed, unless the system forbids such a watch.
class AddressWatch final : public Loop::Reader {
 public:
  AddressWatch(Loop& loop, std::function<void()> handler);
  ~AddressWatch() override;

  void on_ready() override;

 private:
  Loop& loop_;
  Descriptor socket_;
  std::function<void()> handler_;
};

}  // namespace talkburst::sofia
