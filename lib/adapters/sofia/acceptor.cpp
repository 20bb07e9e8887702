#include "adapters/sofia/acceptor.hpp"

#include <sys/eventfd.h>
#include <sys/socket.h>

#include <cerrno>

namespace talkburst::sofia {
namespace {

constexpr int max_accepts_per_turn = 16;
constexpr std::chrono::milliseconds pause_after_failure{100};

Descriptor any_descriptor() { return Descriptor(eventfd(0, EFD_CLOEXEC)); }

}  // namespace

Acceptor::Acceptor(Loop& loop, Connections& connections, sip::Protocol protocol)
    : loop_(loop), connections_(connections), protocol_(protocol), resumption_(loop) {}

Acceptor::~Acceptor() {
  if (socket_) loop_.unwatch(socket_.get());
}

int Acceptor::bind(const IpAddress& ip, std::uint16_t& port) {
  socket_ = open_tcp(ip);
  if (!socket_) return errno;
  // So that a restart need not wait for the old connections to be forgotten.
  if (port != 0) set_option(socket_, SOL_SOCKET, SO_REUSEADDR, 1);
  const SocketAddress address = to_socket_address({ip, port});
  if (::bind(socket_.get(), &address.any, address.size()) != 0) return errno;
  const auto bound = bound_endpoint(socket_);
  if (!bound) return errno;
  port = bound->port;
  return 0;
}

int Acceptor::listen() {
  spare_ = any_descriptor();
  set_option(socket_, SOL_SOCKET, SO_REUSEADDR, 1);  // For the connections to inherit.
  const bool listens = ::listen(socket_.get(), SOMAXCONN) == 0 && loop_.watch(socket_.get(), *this);
  return listens ? 0 : errno;
}

void Acceptor::on_ready() {
  if (!spare_) spare_ = any_descriptor();
  for (int accepts = 0; accepts < max_accepts_per_turn; ++accepts) {
    SocketAddress remote{};
    socklen_t size = sizeof remote;
    Descriptor socket(accept4(socket_.get(), &remote.any, &size, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (socket) {
      connections_.accept(protocol_, std::move(socket), to_endpoint(remote.any));
      continue;
    }
    const int error = errno;
    if (error == EAGAIN) return;
    if (error == ECONNABORTED || error == EINTR) continue;
    // This error comes whether or not anybody is waiting.
    if (accepts > 0 && (error == EMFILE || error == ENFILE)) return;
    connections_.complain("cannot accept a connection: " + describe_error(error));
    if (!turn_away()) pause();
    return;
  }
}

bool Acceptor::turn_away() {
  spare_ = Descriptor(-1);
  const bool done = bool(Descriptor(accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC)));
  spare_ = any_descriptor();
  return done;
}

// The caller stays in the queue, and would wake the loop without end.
void Acceptor::pause() {
  loop_.unwatch(socket_.get());
  resumption_.start(pause_after_failure, [this] {
    if (!loop_.watch(socket_.get(), *this)) pause();
  });
}

}  // namespace talkburst::sofia
