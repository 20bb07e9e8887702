#include "adapters/sofia/media_sockets.hpp"

#include <fmt/core.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>

namespace talkburst::sofia {
namespace {

/// The arguments of one sendmmsg() or recvmmsg().
template <std::size_t Size>
struct Batch {
  static constexpr std::size_t size = Size;

  std::array<mmsghdr, Size> headers;
  std::array<iovec, Size> buffers;
  std::array<SocketAddress, Size> addresses;

  void set(std::size_t index, Bytes data, socklen_t address_size) {
    buffers[index] = {const_cast<std::uint8_t*>(data.data()), data.size()};
    headers[index] = {.msg_hdr = {.msg_name = &addresses[index],
                                  .msg_namelen = address_size,
                                  .msg_iov = &buffers[index],
                                  .msg_iovlen = 1}};
  }
};

using SendBatch = Batch<128>;
using ReceiveBatch = Batch<8>;

/// Room for a batch of the largest datagrams. One serves every socket, as they are read in turn.
using ReceiveSpace = std::array<std::array<std::uint8_t, 65536>, ReceiveBatch::size>;

class Inbox final : public Loop::Reader {
 public:
  Inbox(int fd, ReceiveSpace& space, MediaTransport::Receiver receiver)
      : fd_(fd), space_(space), receiver_(std::move(receiver)) {}

  void close() { closed_ = true; }

  void on_ready() override {
    ReceiveBatch batch;
    for (std::size_t i = 0; i < batch.size; ++i) batch.set(i, space_[i], sizeof(SocketAddress));
    const int count = recvmmsg(fd_, batch.headers.data(), batch.size, 0, nullptr);
    for (int i = 0; i < count && !closed_ && receiver_; ++i) {
      receiver_(to_endpoint(batch.addresses[i].any),
                Bytes(space_[i].data(), batch.headers[i].msg_len));
    }
  }

 private:
  int fd_;
  bool closed_ = false;
  ReceiveSpace& space_;
  MediaTransport::Receiver receiver_;
};

class UdpSocket final : public MediaSocket {
 public:
  UdpSocket(Loop& loop, Descriptor socket, const Endpoint& local, std::shared_ptr<Inbox> inbox)
      : loop_(loop), socket_(std::move(socket)), local_(local), inbox_(std::move(inbox)) {}

  ~UdpSocket() override {
    inbox_->close();
    loop_.unwatch(socket_.get());
  }

  Endpoint local() const override { return local_; }

  // Where the system refuses, packets go unmarked, which is better than not at all.
  void set_dscp(std::uint8_t dscp) override {
    set_option(socket_, local_.ip.is_v6 ? IPPROTO_IPV6 : IPPROTO_IP,
               local_.ip.is_v6 ? IPV6_TCLASS : IP_TOS, dscp << 2);
  }

  void send(std::span<const Datagram> datagrams) override {
    SendBatch batch;
    while (!datagrams.empty()) {
      const std::size_t count = std::min(datagrams.size(), batch.size);
      for (std::size_t i = 0; i < count; ++i) {
        batch.addresses[i] = to_socket_address(datagrams[i].to);
        batch.set(i, datagrams[i].data, batch.addresses[i].size());
      }
      for (std::size_t done = 0; done < count;) {
        const int sent =
            sendmmsg(socket_.get(), &batch.headers[done], static_cast<unsigned>(count - done), 0);
        // The call stops at a datagram that fails. That one is lost; the others must still go.
        done += static_cast<std::size_t>(std::max(sent, 1));
      }
      datagrams = datagrams.subspan(count);
    }
  }

 private:
  Loop& loop_;
  Descriptor socket_;
  Endpoint local_;
  std::shared_ptr<Inbox> inbox_;
};

class UdpTransport final : public MediaTransport {
 public:
  explicit UdpTransport(Loop& loop) : loop_(loop) {}

  Result<std::unique_ptr<MediaSocket>> open(const Endpoint& local, Receiver receiver) override {
    const auto failed = [&local] {
      const int error = errno;
      const bool another_port_may_do = error == EADDRINUSE || error == EACCES;
      return failure(
          another_port_may_do ? Error::Kind::unavailable : Error::Kind::invalid_argument,
          fmt::format("cannot open udp://{}: {}", local.to_string(), describe_error(error)));
    };
    Descriptor socket = open_udp(local.ip);
    const SocketAddress address = to_socket_address(local);
    if (!socket || bind(socket.get(), &address.any, address.size()) != 0) return failed();
    const auto bound = local.port != 0 ? local : bound_endpoint(socket);
    auto inbox = std::make_shared<Inbox>(socket.get(), *space_, std::move(receiver));
    if (!bound || !loop_.watch(socket.get(), inbox)) return failed();
    return std::make_unique<UdpSocket>(loop_, std::move(socket), *bound, std::move(inbox));
  }

 private:
  Loop& loop_;
  std::unique_ptr<ReceiveSpace> space_ = std::make_unique_for_overwrite<ReceiveSpace>();
};

}  // namespace

std::unique_ptr<MediaTransport> make_media_transport(Loop& loop) {
  return std::make_unique<UdpTransport>(loop);
}

}  // namespace talkburst::sofia
