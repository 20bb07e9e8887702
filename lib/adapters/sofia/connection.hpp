// One TCP or TLS connection, from its first packet to its last.
#pragma once

#include "adapters/sofia/framer.hpp"
#include "adapters/sofia/loop.hpp"
#include "adapters/sofia/tls_session.hpp"

#include <talkburst/sofia.hpp>

#include <map>

namespace talkburst::sofia {

class Connection;
using ConnectionPtr = std::shared_ptr<Connection>;

/// What the connections of a Stack share. No handler but `shed` is called from inside a
/// Connection's methods, on_ready() aside.
struct ConnectionContext {
  Loop& loop;
  ConnectionLimits limits;
  std::size_t max_message_size;
  std::size_t buffered = 0;
  /// The accepted ones on which no request has succeeded yet, oldest first. They give way.
  std::map<std::uint64_t, Connection*> unproven{};
  /// `buffered` has passed its limit.
  std::function<void()> shed{};
  std::function<void(const ConnectionPtr&, Frame)> on_frame{};
  /// It carries no more messages.
  std::function<void(const Connection&)> on_lost{};
  /// Its socket is closed too.
  std::function<void(const Connection&)> on_gone{};
};

class Connection final : public Loop::Reader, public std::enable_shared_from_this<Connection> {
 public:
  using Ticket = std::uint64_t;
  using LossHandler = std::function<void()>;

  struct Ends {
    std::uint64_t id = 0;
    sip::Protocol protocol = sip::Protocol::tcp;
    bool accepted = false;
    /// The listener that stands for our end.
    Endpoint local{};
    Endpoint remote{};
    /// The comparable name that we have called by TLS.
    std::string name{};
  };

  /// `socket` is connected if it was accepted, and else connecting. `tls` is null for TCP.
  Connection(ConnectionContext& context, Ends ends, Descriptor socket,
             std::unique_ptr<TlsSession> tls);

  /// False, with errno set, on failure.
  bool start();

  /// Sends a message, but not before the peer is connected and verified. Until release(),
  /// `on_loss` hears of the connection's end. Does nothing unless usable().
  Ticket send(std::string wire, LossHandler on_loss = {});

  /// Also takes the message back, if it is still waiting for the connection to open.
  void release(Ticket ticket);

  /// A request on it has succeeded, which takes more than a stranger has.
  void prove() { context_.unproven.erase(ends_.id); }

  /// Ends it at once. Error::Kind::ended says that nobody is at fault.
  void close(Error cause);

  /// Ends it, but gives the peer a moment to read what it was told last.
  void close_gently(Error cause);

  /// Closes the socket and tells nobody: the Stack is ending.
  void discard();

  const Ends& ends() const { return ends_; }
  bool usable() const { return state_ <= State::open; }
  std::size_t weight() const { return weight_; }
  bool has_opened() const { return has_opened_; }
  /// Why it is not usable.
  const Error& cause() const { return cause_; }
  /// As in sip::ServerTransaction.
  std::vector<std::string> certified_names() const;

  void on_ready() override;

 private:
  enum class State { connecting, handshaking, open, lingering, closed };

  struct User {
    std::string unsent{};
    LossHandler on_loss{};
  };

  void finish_connecting();
  void begin();
  void open();
  void read();
  void decrypt(std::string_view bytes);
  void take(std::string_view plain);
  void write(std::string_view plain);
  void flush();
  void weigh();
  void give_up_after(Timer& timer, Duration time, const char* cause);
  void lose(Error cause);

  ConnectionContext& context_;
  Ends ends_;
  Descriptor socket_;
  std::unique_ptr<TlsSession> tls_;
  Framer framer_;
  State state_ = State::connecting;
  bool has_opened_ = false;
  bool awaits_room_ = false;
  Error cause_;
  std::map<Ticket, User> users_;
  Ticket last_ticket_ = 0;
  std::string output_;
  std::size_t written_ = 0;  ///< Of `output_`.
  std::size_t unsent_ = 0;   ///< In `users_`.
  std::size_t weight_ = 0;   ///< Our part of ConnectionContext::buffered.
  Timer arrival_;            ///< For the handshake, and then for each message.
  Timer departure_;
  Timer idleness_;
  Timer notice_;
  Timer end_;
};

}  // namespace talkburst::sofia
