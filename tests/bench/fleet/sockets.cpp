#include "bench/fleet/sockets.hpp"

#include "media/octets.hpp"

#include <cstring>
#include <system_error>

namespace talkburst::fleet {
namespace {

constexpr std::uint32_t first_address = 0x7f010001;

using Control = std::array<cmsghdr, 5>;

void require(bool done, const char* doing) {
  if (!done) throw std::system_error(errno, std::generic_category(), doing);
}

std::uint16_t bind_on_loopback(const sofia::Descriptor& socket, const Endpoint& local) {
  const int descriptor = socket.get();
  if (descriptor < 0) throw std::system_error(errno, std::generic_category(), "socket");
  if (local.ip.is_unspecified()) {
    require(setsockopt(descriptor, SOL_SOCKET, SO_BINDTODEVICE, "lo", 3) == 0, "SO_BINDTODEVICE");
    sofia::set_option(socket, SOL_SOCKET, SO_RCVBUF, 4 << 20);
  }
  const auto address = sofia::to_socket_address(local);
  require(bind(descriptor, &address.any, address.size()) == 0, "bind");
  return sofia::bound_endpoint(socket).value().port;
}

void read_control(msghdr& message, Arrival& arrival) {
  for (cmsghdr* part = CMSG_FIRSTHDR(&message); part != nullptr;
       part = CMSG_NXTHDR(&message, part)) {
    if (part->cmsg_level == IPPROTO_IP) {
      in_pktinfo info{};
      std::memcpy(&info, CMSG_DATA(part), sizeof info);
      std::memcpy(arrival.to.octets.data(), &info.ipi_addr, sizeof info.ipi_addr);
    } else {
      timespec stamp{};
      std::memcpy(&stamp, CMSG_DATA(part), sizeof stamp);
      arrival.at =
          Moment(std::chrono::seconds(stamp.tv_sec) + std::chrono::nanoseconds(stamp.tv_nsec));
    }
  }
}

}  // namespace

IpAddress address_of(std::size_t handset) {
  IpAddress address;
  media::store32(address.octets, 0, static_cast<std::uint32_t>(first_address + handset));
  return address;
}

std::size_t handset_at(const IpAddress& address) {
  return media::load32(address.octets, 0) - first_address;
}

UdpPort::UdpPort(const Endpoint& local)
    : socket_(sofia::open_udp(local.ip)), number_(bind_on_loopback(socket_, local)) {
  sofia::set_option(socket_, SOL_SOCKET, SO_TIMESTAMPNS, 1);
  if (local.ip.is_unspecified()) sofia::set_option(socket_, IPPROTO_IP, IP_PKTINFO, 1);
}

void UdpPort::send(const IpAddress& from, const Endpoint& to, Bytes data) const {
  auto address = sofia::to_socket_address(to);
  iovec content{const_cast<std::uint8_t*>(data.data()), data.size()};
  Control control{};
  control[0] = {CMSG_LEN(sizeof(in_pktinfo)), IPPROTO_IP, IP_PKTINFO};
  const in_pktinfo source{.ipi_spec_dst = sofia::to_socket_address({from}).v4.sin_addr};
  std::memcpy(&control[1], &source, sizeof source);
  const msghdr message{&address, address.size(), &content,
                       1,        control.data(), CMSG_SPACE(sizeof source)};
  require(sendmsg(socket_.get(), &message, 0) >= 0, "sendmsg");
}

bool UdpPort::read(const std::function<void(const Arrival&)>& take) const {
  constexpr int batch = 16;
  static std::array<std::array<std::uint8_t, 65536>, batch> buffers;
  std::array<mmsghdr, batch> messages;
  std::array<iovec, batch> contents;
  std::array<sofia::SocketAddress, batch> senders;
  std::array<Control, batch> controls;
  for (int i = 0; i < batch; ++i) {
    contents[i] = {buffers[i].data(), buffers[i].size()};
    messages[i].msg_hdr = {&senders[i], sizeof senders[i],  &contents[i],
                           1,           controls[i].data(), sizeof(Control)};
  }
  const int count = recvmmsg(socket_.get(), messages.data(), batch, 0, nullptr);
  for (int i = 0; i < count; ++i) {
    Arrival arrival{.from = sofia::to_endpoint(senders[i].any),
                    .data = Bytes(buffers[i]).first(messages[i].msg_len)};
    read_control(messages[i].msg_hdr, arrival);
    take(arrival);
  }
  return count == batch;
}

sofia::Descriptor listen_on_loopback() {
  sofia::Descriptor listener = sofia::open_tcp({});
  bind_on_loopback(listener, {});
  require(listen(listener.get(), SOMAXCONN) == 0, "listen");
  return listener;
}

}  // namespace talkburst::fleet
