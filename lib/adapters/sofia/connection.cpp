#include "adapters/sofia/connection.hpp"

#include <netinet/tcp.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>

namespace talkburst::sofia {
namespace {

constexpr std::size_t bytes_per_read = 16384;
/// Closing a socket that has unread input resets it, and the peer may then miss our last words.
constexpr std::chrono::seconds linger_time{2};
constexpr int keep_alive_after_s = 600;

Error broken(std::string cause) { return {Error::Kind::unavailable, std::move(cause)}; }

Error broken_by(int error) {
  const bool hung_up = error == ECONNRESET || error == EPIPE;
  return {hung_up ? Error::Kind::ended : Error::Kind::unavailable, describe_error(error)};
}

bool is_transient(int error) { return error == EAGAIN || error == EINTR; }

}  // namespace

Connection::Connection(ConnectionContext& context, Ends ends, Descriptor socket,
                       std::unique_ptr<TlsSession> tls)
    : context_(context),
      ends_(std::move(ends)),
      socket_(std::move(socket)),
      tls_(std::move(tls)),
      framer_(context.max_message_size),
      arrival_(context.loop),
      departure_(context.loop),
      idleness_(context.loop),
      notice_(context.loop),
      end_(context.loop) {}

bool Connection::start() {
  if (!context_.loop.watch(socket_.get(), shared_from_this())) return false;
  set_option(socket_, IPPROTO_TCP, TCP_NODELAY, 1);
  // The system finds a peer that has vanished, with data on its way or without.
  set_option(socket_, IPPROTO_TCP, TCP_USER_TIMEOUT,
             static_cast<int>(context_.limits.message_timeout.count()));
  set_option(socket_, SOL_SOCKET, SO_KEEPALIVE, 1);
  set_option(socket_, IPPROTO_TCP, TCP_KEEPIDLE, keep_alive_after_s);

  arrival_.start(context_.limits.handshake_timeout, [this] {
    close(broken(state_ == State::connecting ? "connecting took too long"
                                             : "TLS: the handshake took too long"));
  });
  if (ends_.accepted) {
    context_.unproven[ends_.id] = this;
    begin();
  } else {
    awaits_room_ = true;
    context_.loop.await_room(socket_.get(), true);
  }
  return true;
}

Connection::Ticket Connection::send(std::string wire, LossHandler on_loss) {
  if (!usable()) return 0;
  const Ticket ticket = ++last_ticket_;
  if (state_ == State::open) {
    if (on_loss) users_[ticket].on_loss = std::move(on_loss);
    write(wire);
    flush();
  } else {
    unsent_ += wire.size();
    users_[ticket] = {std::move(wire), std::move(on_loss)};
  }
  weigh();
  return ticket;
}

void Connection::release(Ticket ticket) {
  if (const auto user = users_.extract(ticket)) unsent_ -= user.mapped().unsent.size();
}

void Connection::close(Error cause) {
  if (state_ == State::closed) return;
  lose(std::move(cause));
  state_ = State::closed;
  context_.buffered -= std::exchange(weight_, 0);
  end_.start({}, [this] {
    const ConnectionPtr self = shared_from_this();
    discard();
    context_.on_gone(*this);
  });
}

void Connection::close_gently(Error cause) {
  if (!usable()) return;
  lose(std::move(cause));
  state_ = State::lingering;
  end_.start(linger_time, [this] { close({}); });
  if (tls_) tls_->close(output_);
  flush();
}

void Connection::discard() {
  if (!socket_) return;
  // RFC 8446 6.1
  if (std::string farewell; tls_ && output_.empty()) {
    tls_->close(farewell);
    ::send(socket_.get(), farewell.data(), farewell.size(), MSG_NOSIGNAL);
  }
  state_ = State::closed;
  for (Timer* timer : {&arrival_, &departure_, &idleness_, &notice_, &end_}) timer->stop();
  context_.loop.unwatch(socket_.get());
  socket_ = Descriptor(-1);
  // A transaction may keep this object for long.
  tls_.reset();
  framer_.clear();
  std::string().swap(output_);
  context_.buffered -= std::exchange(weight_, 0);
}

std::vector<std::string> Connection::certified_names() const {
  return tls_ && has_opened_ ? tls_->names() : std::vector<std::string>{};
}

void Connection::on_ready() {
  if (state_ == State::connecting) return finish_connecting();
  // First, because what a peer has said last tells more than a failed write.
  read();
  flush();
  weigh();
}

void Connection::finish_connecting() {
  int error = 0;
  socklen_t size = sizeof error;
  getsockopt(socket_.get(), SOL_SOCKET, SO_ERROR, &error, &size);
  if (error != 0) return close(broken(describe_error(error)));
  // The event may have been meant for an earlier socket with this number.
  SocketAddress peer{};
  size = sizeof peer;
  if (getpeername(socket_.get(), &peer.any, &size) != 0) return;
  begin();
  flush();
  weigh();
}

void Connection::begin() {
  if (!tls_) return open();
  state_ = State::handshaking;
  decrypt({});
}

void Connection::open() {
  state_ = State::open;
  has_opened_ = true;
  arrival_.stop();
  const ConnectionLimits& limits = context_.limits;
  if (ends_.accepted) give_up_after(arrival_, limits.message_timeout, "no whole message in time");
  give_up_after(idleness_, limits.idle_timeout, "the connection was idle for too long");
  unsent_ = 0;
  for (auto& [ticket, user] : users_) write(std::exchange(user.unsent, {}));
  std::erase_if(users_, [](const auto& entry) { return !entry.second.on_loss; });
}

void Connection::read() {
  if (state_ == State::closed) return;
  std::array<char, bytes_per_read> buffer;
  const ssize_t size = recv(socket_.get(), buffer.data(), buffer.size(), 0);
  if (size < 0 && is_transient(errno)) return;
  if (size <= 0) {
    Error cause =
        size < 0 ? broken_by(errno) : Error{Error::Kind::ended, "the peer closed the connection"};
    if (state_ == State::handshaking) cause.message = "TLS: no handshake: " + cause.message;
    return close(std::move(cause));
  }
  if (!usable()) return;
  const std::string_view bytes(buffer.data(), static_cast<std::size_t>(size));
  if (tls_) return decrypt(bytes);
  take(bytes);
}

void Connection::decrypt(std::string_view bytes) {
  std::string plain;
  const auto outcome = tls_->receive(bytes, plain, output_);
  if (state_ == State::handshaking && tls_->established() && (outcome || !plain.empty())) open();
  if (!plain.empty()) take(plain);
  if (!outcome) close_gently(outcome.error());
}

void Connection::take(std::string_view plain) {
  if (!usable()) return;
  const ConnectionLimits& limits = context_.limits;
  give_up_after(idleness_, limits.idle_timeout, "the connection was idle for too long");
  framer_.append(plain);
  while (auto frame = framer_.next()) {
    arrival_.stop();
    context_.on_frame(shared_from_this(), std::move(*frame));
    if (!usable()) return;
  }
  if (framer_.take_ping() && ends_.accepted) write("\r\n");
  // From a message's first byte, so that a trickle buys no time.
  if (framer_.held() > 0 && !arrival_.running()) {
    give_up_after(arrival_, limits.message_timeout, "no whole message in time");
  }
}

void Connection::write(std::string_view plain) {
  if (!usable()) return;
  if (!tls_) {
    output_.append(plain);
  } else if (const auto sent = tls_->send(plain, output_); !sent) {
    close(sent.error());
  }
}

void Connection::flush() {
  if (state_ == State::closed) return;
  if (!output_.empty()) {
    const ssize_t size =
        ::send(socket_.get(), &output_[written_], output_.size() - written_, MSG_NOSIGNAL);
    if (size < 0 && !is_transient(errno)) return close(broken_by(errno));
    if (size > 0) {
      departure_.stop();
      written_ += static_cast<std::size_t>(size);
    }
    if (2 * written_ >= output_.size()) output_.substr(std::exchange(written_, 0)).swap(output_);
  }
  const bool is_blocked = !output_.empty();
  if (std::exchange(awaits_room_, is_blocked) != is_blocked) {
    context_.loop.await_room(socket_.get(), is_blocked);
  }
  if (is_blocked && !departure_.running()) {
    give_up_after(departure_, context_.limits.message_timeout, "the peer does not read");
  }
  if (!is_blocked && state_ == State::lingering) shutdown(socket_.get(), SHUT_WR);
}

void Connection::weigh() {
  if (!usable()) return;
  const std::size_t before = std::exchange(weight_, framer_.held() + output_.size() + unsent_);
  context_.buffered += weight_ - before;
  if (weight_ > before && context_.buffered > context_.limits.buffered_bytes) context_.shed();
}

void Connection::give_up_after(Timer& timer, Duration time, const char* cause) {
  timer.start(time, [this, cause] { close(broken(cause)); });
}

void Connection::lose(Error cause) {
  if (!usable()) return;
  cause_ = std::move(cause);
  context_.unproven.erase(ends_.id);
  arrival_.stop();
  idleness_.stop();
  framer_.clear();
  notice_.start({}, [this] {
    context_.on_lost(*this);
    // One at a time, since a handler may release other tickets.
    while (!users_.empty()) {
      const auto user = users_.extract(users_.begin());
      if (user.mapped().on_loss) user.mapped().on_loss();
    }
  });
}

}  // namespace talkburst::sofia
