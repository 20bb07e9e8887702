#include <talkburst/testing/scripted_peer.hpp>

#include <fmt/core.h>

#include <stdexcept>

namespace talkburst::testing {

RawSocket::RawSocket(Network& network, Host& host, std::uint16_t port) : network_(network) {
  auto opened =
      host.ports().media.open({host.address(), port}, [this](const Endpoint& from, Bytes data) {
        inbox_.push_back({from, Octets(data.begin(), data.end()), network_.elapsed()});
      });
  if (!opened) throw std::invalid_argument(opened.error().message);
  socket_ = std::move(*opened);
}

void RawSocket::send(const Endpoint& to, Bytes data) {
  const Datagram datagram{to, data};
  socket_->send({&datagram, 1});
}

RawSocket::Received RawSocket::expect(Duration limit) {
  if (auto received = try_receive(limit)) return std::move(*received);
  throw std::runtime_error(
      fmt::format("no datagram came to {}\n{}", local().to_string(), network_.ladder()));
}

std::optional<RawSocket::Received> RawSocket::try_receive(Duration limit) {
  if (!network_.run_until([this] { return !inbox_.empty(); }, limit)) return std::nullopt;
  Received received = std::move(inbox_.front());
  inbox_.pop_front();
  return received;
}

bool RawSocket::received_nothing(Duration duration) {
  network_.run_for(duration);
  return inbox_.empty();
}

}  // namespace talkburst::testing
