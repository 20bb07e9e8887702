#include "adapters/sofia/outgoing.hpp"

#include "adapters/sofia/logging.hpp"
#include "adapters/sofia/messages.hpp"
#include "model/random.hpp"
#include "model/text.hpp"

#include <fmt/core.h>
#include <sofia-sip/tport_tag.h>

#include <array>

namespace talkburst::sofia {
namespace {

using ResponseHandler = sip::Transport::ResponseHandler;

void put_via_on_top(sip::Request& request, sip::Protocol protocol, const Endpoint& from,
                    std::string_view branch) {
  constexpr std::array names{"UDP", "TCP", "TLS"};
  sip::Headers headers;
  headers.add("Via",
              fmt::format("SIP/2.0/{} {};rport;branch={}",
                          names.at(static_cast<std::size_t>(protocol)), from.to_string(), branch));
  for (const auto& [name, value] : request.headers) headers.add(name, value);
  request.headers = std::move(headers);
}

Result<MessagePtr> parse_request(std::string_view wire) {
  if (MessagePtr message = parse_message(wire)) return message;
  return failure(Error::Kind::malformed,
                 "its request line, From, To, Call-ID or CSeq is missing or malformed");
}

/// Hands a request that has its Via to nta. Without a callback, nta ends the transaction itself.
Result<nta_outgoing_t*> send_datagram(Agent& agent, std::string_view wire, const Listener& from,
                                      const Endpoint& to, nta_response_f* callback = nullptr,
                                      void* context = nullptr) {
  const LogScope logging(agent.loop().log());
  auto message = parse_request(wire);
  if (!message) return failure(message.error());
  const sip_t& request = *sip_object(message->get());
  const std::string target = fmt::format("sip:{};transport=udp", to.to_string());
  nta_outgoing_t* sent = nta_outgoing_mcreate(
      agent.nta(), callback, context, URL_STRING_MAKE(target.c_str()), message->get(),
      NTATAG_USER_VIA(1), NTATAG_BRANCH_KEY(request.sip_via->v_branch),
      TPTAG_IDENT(from.ident.c_str()),
      NTATAG_STATELESS(request.sip_request->rq_method == sip_method_ack), TAG_END());
  if (sent == nullptr) return failure(Error::Kind::unavailable, "the transport failed");
  std::ignore = message->release();  // Now nta's.
  return sent;
}

Result<Connection::Ticket> send_on(Connection& connection, std::string wire,
                                   Connection::LossHandler on_loss = {}) {
  if (const auto message = parse_request(wire); !message) return failure(message.error());
  return connection.send(std::move(wire), std::move(on_loss));
}

}  // namespace

/// Lives in `by_branch_` for as long as it has work, which may be longer than its Handle.
class OutgoingRequests::Transaction {
 public:
  Transaction(OutgoingRequests& owner, std::string branch, sip::Request request, sip::Hop hop,
              std::weak_ptr<ResponseHandler> handler)
      : owner_(owner),
        agent_(owner.agent_),
        branch_(std::move(branch)),
        request_(std::move(request)),
        hop_(std::move(hop)),
        handler_(std::move(handler)),
        deadline_(agent_.loop()),
        patience_(agent_.loop()) {
    fail_after_timeout();
  }
  Transaction(const Transaction&) = delete;
  Transaction& operator=(const Transaction&) = delete;
  ~Transaction() {
    nta_outgoing_destroy(nta_);
    if (connection_) connection_->release(ticket_);
  }

  void start(const Resolver::Addresses& addresses) {
    const auto sent =
        owner_.path_to(hop_, addresses).and_then([this](const Path& path) -> Result<> {
          if (request_.method == "ACK") {
            return failure(Error::Kind::invalid_argument, "an ACK has no transaction");
          }
          path_ = path;
          return hop_.protocol == sip::Protocol::udp ? start_by_size()
                                                     : start_on_stream(hop_, path);
        });
    if (!sent) give_up(sent.error());
  }

  void cancel() {
    if (!is_invite() || std::exchange(cancelled_, true)) return;
    if (state_ == State::proceeding) send_cancel();
  }

  /// Nobody listens any more. A request other than INVITE still completes, and an INVITE that has
  /// reached its peer stays a while to acknowledge a refusal.
  void abandon() {
    if (!is_invite()) return;
    if (state_ == State::proceeding) {
      fail_after_timeout();
    } else {
      end();
    }
  }

  void on_further_2xx(const sip_t& response) {
    if (state_ == State::accepted && !connection_) report(to_response(response));
  }

  /// Only the peer that was asked may answer, and on that connection.
  void on_stream_response(const ConnectionPtr& from, const sip_t& head, std::string body) {
    if (from != connection_ || request_.method != head.sip_cseq->cs_method_name) return;
    sip::Response response = to_response(head);
    response.body = std::move(body);
    if (state_ == State::accepted) {
      if (response.status / 100 == 2) report(std::move(response));
      return;
    }
    if (is_invite() && state_ == State::calling) deadline_.stop();
    if (is_invite() && response.status >= 300) {
      from->send(to_string(companion("ACK", response.headers)));  // RFC 3261 17.1.1.3
    }
    receive(std::move(response));
  }

 private:
  enum class State { calling, proceeding, accepted };

  bool is_invite() const { return request_.method == "INVITE"; }

  /// RFC 3261 18.1.1
  Result<> start_by_size() {
    sip::Request datagram = request_;
    put_via_on_top(datagram, sip::Protocol::udp, path_.from->local, branch_);
    const Listener* tcp = to_string(datagram).size() > agent_.udp_limit()
                              ? agent_.listener_for(sip::Protocol::tcp, path_.to)
                              : nullptr;
    if (tcp == nullptr || !start_on_stream({.protocol = sip::Protocol::tcp}, {tcp, path_.to})) {
      return start_on_udp(std::move(datagram));
    }
    if (connection_->has_opened()) return {};
    fallback_ = std::move(datagram);
    // A firewall may drop the attempt without a word.
    patience_.start(agent_.t4(), [this] {
      if (!connection_->has_opened()) return fall_back();
      fallback_.reset();
    });
    return {};
  }

  Result<> start_on_udp(sip::Request datagram) {
    request_ = std::move(datagram);
    deadline_.stop();  // nta has its own.
    return send_datagram(agent_, to_string(request_), *path_.from, path_.to, on_response, this)
        .map([this](nta_outgoing_t* sent) {
          nta_ = sent;
          std::string().swap(request_.body);
        });
  }

  Result<> start_on_stream(const sip::Hop& hop, const Path& path) {
    const auto connection = owner_.connect(request_, hop, path, branch_);
    if (!connection) return failure(connection.error());
    return send_on(**connection, to_string(request_), [this] { on_connection_lost(); })
        .map([&](Connection::Ticket ticket) {
          connection_ = *connection;
          ticket_ = ticket;
          std::string().swap(request_.body);
        });
  }

  void on_connection_lost() {
    if (fallback_ && !connection_->has_opened()) return fall_back();
    give_up(connection_->cause());
  }

  void fall_back() {
    patience_.stop();
    std::exchange(connection_, nullptr)->release(ticket_);
    const auto sent = start_on_udp(*std::exchange(fallback_, std::nullopt));
    if (!sent) give_up(sent.error());
  }

  static int on_response(nta_outgoing_magic_t* self, nta_outgoing_t* nta, const sip_t* response) {
    auto& transaction = *static_cast<Transaction*>(self);
    if (response != nullptr) {
      transaction.receive(to_response(*response));
    } else {
      transaction.fail(nta_outgoing_status(nta) == 408 ? 408 : 503);
    }
    return 0;
  }

  void receive(sip::Response response) {
    const int status = response.status;
    if (status > 100) report(std::move(response));
    if (status < 200) {
      if (std::exchange(state_, State::proceeding) == State::calling && cancelled_) send_cancel();
    } else if (status < 300 && is_invite()) {
      // From now on nta finds no transaction for a 2xx, and gives it to on_further_2xx().
      state_ = State::accepted;
      nta_outgoing_destroy(std::exchange(nta_, nullptr));
      if (connection_) connection_->release(ticket_);
      deadline_.start(agent_.timeout(), [this] { end(); });
    } else {
      end();
    }
  }

  /// The CANCEL or the ACK that belongs to this transaction, with the To of `addressed`.
  sip::Request companion(const std::string& method, const sip::Headers& addressed) const {
    const auto cseq = request_.headers.get("CSeq");
    sip::Request request{{}, method, request_.uri};
    request.headers.add("Via", request_.headers.get("Via"))
        .copy(request_.headers, "Route")
        .copy(request_.headers, "From")
        .copy(addressed, "To")
        .copy(request_.headers, "Call-ID")
        .add("CSeq", fmt::format("{} {}", cseq.substr(0, cseq.find_first_of(" \t")), method))
        .add("Max-Forwards", "70");
    return request;
  }

  /// Whether or not it gets through, the INVITE ends within 64*T1 (RFC 3261 9.1).
  void send_cancel() {
    std::string wire = to_string(companion("CANCEL", request_.headers));
    if (connection_) {
      connection_->send(std::move(wire));
    } else {
      std::ignore = send_datagram(agent_, wire, *path_.from, path_.to);
    }
    fail_after_timeout();
  }

  void report(sip::Response response) {
    agent_.loop().start_timer({}, [weak = handler_, response = std::move(response)]() mutable {
      if (const auto handler = weak.lock(); handler && *handler) (*handler)(std::move(response));
    });
  }

  void fail_after_timeout() {
    deadline_.start(agent_.timeout(), [this] { fail(408); });
  }

  void fail(int status) {
    report(make_response(request_, status));
    end();
  }

  void give_up(const Error& cause) {
    owner_.warn_unsent(request_, hop_, cause);
    sip::Response response = make_response(request_, 503);
    response.reason += ": " + text::printable(cause.message);
    report(std::move(response));
    end();
  }

  /// May destroy this object.
  void end() { owner_.by_branch_.extract(branch_); }

  OutgoingRequests& owner_;
  Agent& agent_;
  std::string branch_;
  sip::Request request_;
  sip::Hop hop_;
  std::weak_ptr<ResponseHandler> handler_;
  Timer deadline_;
  Path path_;
  // Once it is sent, either nta has it or a connection does.
  nta_outgoing_t* nta_ = nullptr;
  ConnectionPtr connection_;
  Connection::Ticket ticket_ = 0;
  /// What goes by UDP if the connection does not open.
  std::optional<sip::Request> fallback_;
  Timer patience_;
  State state_ = State::calling;
  bool cancelled_ = false;
};

class OutgoingRequests::Handle final : public sip::ClientTransaction {
 public:
  Handle(std::weak_ptr<Transaction> transaction, std::shared_ptr<ResponseHandler> handler)
      : transaction_(std::move(transaction)), handler_(std::move(handler)) {}

  ~Handle() override {
    if (const auto transaction = transaction_.lock()) transaction->abandon();
  }

  void cancel() override {
    if (const auto transaction = transaction_.lock()) transaction->cancel();
  }

 private:
  std::weak_ptr<Transaction> transaction_;
  std::shared_ptr<ResponseHandler> handler_;
};

OutgoingRequests::OutgoingRequests(Agent& agent, Random& random)
    : agent_(agent), random_(random), resolver_(agent.loop()) {
  agent.on_stray_response([this](const sip_t& response) {
    const char* branch = response.sip_via->v_branch;
    if (branch == nullptr || response.sip_status->st_status / 100 != 2 ||
        response.sip_cseq->cs_method != sip_method_invite) {
      return;
    }
    const auto found = by_branch_.find(branch);
    if (found != by_branch_.end()) found->second->on_further_2xx(response);
  });
  agent.connections().on_response(
      [this](const ConnectionPtr& connection, const sip_t& head, std::string body) {
        receive(connection, head, std::move(body));
      });
}

std::unique_ptr<sip::ClientTransaction> OutgoingRequests::send(sip::Request request,
                                                               const sip::Hop& next_hop,
                                                               ResponseHandler handler) {
  auto shared_handler = std::make_shared<ResponseHandler>(std::move(handler));
  const std::string branch = new_branch();
  const std::weak_ptr<Transaction> weak = by_branch_[branch] =
      std::make_shared<Transaction>(*this, branch, std::move(request), next_hop, shared_handler);
  resolver_.resolve(next_hop.host, [weak](const Resolver::Addresses& addresses) {
    if (const auto transaction = weak.lock()) transaction->start(addresses);
  });
  return std::make_unique<Handle>(weak, std::move(shared_handler));
}

void OutgoingRequests::send_ack(sip::Request ack, const sip::Hop& next_hop) {
  resolver_.resolve(next_hop.host, [this, ack = std::move(ack),
                                    next_hop](const Resolver::Addresses& addresses) mutable {
    const auto sent = path_to(next_hop, addresses).and_then([&](const Path& path) -> Result<> {
      const auto forget = [](auto /*sent*/) {};
      // No transaction would notice a refused connection, so an ACK never changes to TCP.
      if (next_hop.protocol == sip::Protocol::udp) {
        put_via_on_top(ack, sip::Protocol::udp, path.from->local, new_branch());
        return send_datagram(agent_, to_string(ack), *path.from, path.to).map(forget);
      }
      const auto connection = connect(ack, next_hop, path, new_branch());
      if (!connection) return failure(connection.error());
      return send_on(**connection, to_string(ack)).map(forget);
    });
    if (!sent) warn_unsent(ack, next_hop, sent.error());
  });
}

sip::Hop OutgoingRequests::local_hop(const sip::Hop& peer) const {
  const auto addresses = resolver_.known(peer.host);
  auto path = path_to(peer, addresses);
  if (const auto connection =
          path ? agent_.connections().find(peer, path->from->local, path->to) : nullptr) {
    const Endpoint& local = connection->ends().local;
    return {peer.protocol, local.ip.to_string(), local.port};
  }
  sip::Hop other_protocol = peer;
  other_protocol.protocol =
      peer.protocol == sip::Protocol::udp ? sip::Protocol::tcp : sip::Protocol::udp;
  if (!path) path = path_to(other_protocol, addresses);
  const Listener& listener = path ? *path->from : agent_.default_listener(peer.protocol);
  // A peer by TLS is never invited to answer in plain text.
  return {peer.protocol == sip::Protocol::tls ? peer.protocol : listener.protocol,
          listener.local.ip.to_string(), listener.local.port};
}

void OutgoingRequests::disconnect(const sip::Hop& peer) {
  for (const IpAddress& ip : addresses_of(peer.host)) agent_.connections().hang_up({ip, peer.port});
}

Result<ConnectionPtr> OutgoingRequests::connect(sip::Request& request, const sip::Hop& hop,
                                                const Path& path, std::string_view branch) {
  auto connection = agent_.connections().reach(hop, path.from->local, path.to);
  if (connection) put_via_on_top(request, hop.protocol, (*connection)->ends().local, branch);
  return connection;
}

void OutgoingRequests::receive(const ConnectionPtr& connection, const sip_t& head,
                               std::string body) {
  const char* branch = head.sip_via->v_branch;
  const auto found = branch != nullptr ? by_branch_.find(branch) : by_branch_.end();
  if (found != by_branch_.end())
    found->second->on_stream_response(connection, head, std::move(body));
}

Result<OutgoingRequests::Path> OutgoingRequests::path_to(
    const sip::Hop& hop, const Resolver::Addresses& addresses) const {
  if (addresses.empty()) return failure(Error::Kind::unavailable, "the host has no address");
  if (hop.port == 0) return failure(Error::Kind::invalid_argument, "the port is 0");
  for (const IpAddress& ip : addresses) {
    const Endpoint to{ip, hop.port};
    if (const Listener* from = agent_.listener_for(hop.protocol, to)) return Path{from, to};
  }
  return failure(Error::Kind::unavailable, "no listener has its transport and address family");
}

std::string OutgoingRequests::new_branch() { return "z9hG4bK" + random_token(random_, 12); }

void OutgoingRequests::warn_unsent(const sip::Request& request, const sip::Hop& hop,
                                   const Error& error) const {
  agent_.warn(text::printable(
      fmt::format("cannot send {} to {}: {}", request.method, hop.to_string(), error.message)));
}

}  // namespace talkburst::sofia
