#include "adapters/sofia/outgoing.hpp"

#include "adapters/sofia/logging.hpp"
#include "adapters/sofia/messages.hpp"
#include "model/random.hpp"
#include "model/text.hpp"

#include <fmt/core.h>
#include <sofia-sip/tport_tag.h>

namespace talkburst::sofia {
namespace {

using ResponseHandler = sip::Transport::ResponseHandler;

void put_via_on_top(sip::Request& request, const Listener& from, std::string_view branch) {
  sip::Headers headers;
  headers.add("Via", fmt::format("SIP/2.0/{} {};rport;branch={}",
                                 from.protocol == sip::Protocol::tcp ? "TCP" : "UDP",
                                 from.local.to_string(), branch));
  for (const auto& [name, value] : request.headers) headers.add(name, value);
  request.headers = std::move(headers);
}

/// Hands a request that has its Via to nta. Without a callback, nta ends the transaction itself.
Result<nta_outgoing_t*> transmit(Agent& agent, const sip::Request& request, const Listener& from,
                                 sip::Protocol protocol, const Endpoint& to,
                                 nta_response_f* callback = nullptr, void* context = nullptr) {
  const LogScope logging(agent.loop().log());
  MessagePtr message = parse_message(to_string(request));
  if (!message) {
    return failure(Error::Kind::malformed,
                   "its request line, From, To, Call-ID or CSeq is missing or malformed");
  }
  const std::string target =
      fmt::format("sip:{};transport={}", to.to_string(), to_string(protocol));
  const bool is_ack = request.method == "ACK";
  if (is_ack && callback != nullptr) {
    return failure(Error::Kind::invalid_argument, "an ACK has no transaction");
  }
  // No transaction would notice a refused connection for an ACK, so it never changes to TCP.
  nta_outgoing_t* sent = nta_outgoing_mcreate(
      agent.nta(), callback, context, URL_STRING_MAKE(target.c_str()), message.get(),
      NTATAG_USER_VIA(1), NTATAG_BRANCH_KEY(sip_object(message.get())->sip_via->v_branch),
      TPTAG_IDENT(from.ident.c_str()), NTATAG_STATELESS(is_ack), TAG_IF(is_ack, TPTAG_MTU(INT_MAX)),
      TAG_END());
  if (sent == nullptr) return failure(Error::Kind::unavailable, "the transport failed");
  std::ignore = message.release();  // Now nta's.
  return sent;
}

}  // namespace

/// Lives in `by_branch_` for as long as it has work, which may be longer than its Handle.
class OutgoingRequests::Transaction {
 public:
  Transaction(OutgoingRequests& owner, std::string branch, sip::Request request,
              std::weak_ptr<ResponseHandler> handler)
      : owner_(owner),
        agent_(owner.agent_),
        branch_(std::move(branch)),
        request_(std::move(request)),
        handler_(std::move(handler)),
        deadline_(agent_.loop()) {
    fail_after_timeout();  // While the next hop is being resolved.
  }
  Transaction(const Transaction&) = delete;
  Transaction& operator=(const Transaction&) = delete;
  ~Transaction() { nta_outgoing_destroy(nta_); }

  void start(const sip::Hop& hop, const Resolver::Addresses& addresses) {
    deadline_.stop();
    const auto sent = owner_.path_to(hop, addresses).and_then([this](const Path& path) {
      path_ = path;
      put_via_on_top(request_, *path.from, branch_);
      return transmit(agent_, request_, *path.from, path.from->protocol, path.to, on_response,
                      this);
    });
    if (!sent) {
      owner_.warn_unsent(request_, hop, sent.error());
      fail(503);
      return;
    }
    nta_ = *sent;
    std::string().swap(request_.body);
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
    if (state_ == State::accepted) report(to_response(response));
  }

 private:
  enum class State { calling, proceeding, accepted };

  bool is_invite() const { return request_.method == "INVITE"; }

  static int on_response(nta_outgoing_magic_t* self, nta_outgoing_t* nta, const sip_t* response) {
    auto& transaction = *static_cast<Transaction*>(self);
    if (response != nullptr) {
      transaction.receive(*response);
    } else {
      transaction.fail(nta_outgoing_status(nta) == 408 ? 408 : 503);
    }
    return 0;
  }

  void receive(const sip_t& response) {
    const int status = response.sip_status->st_status;
    if (status > 100) report(to_response(response));
    if (status < 200) {
      if (std::exchange(state_, State::proceeding) == State::calling && cancelled_) send_cancel();
    } else if (status < 300 && is_invite()) {
      // From now on nta finds no transaction for a 2xx, and gives it to on_further_2xx().
      state_ = State::accepted;
      nta_outgoing_destroy(std::exchange(nta_, nullptr));
      deadline_.start(agent_.timeout(), [this] { end(); });
    } else {
      end();
    }
  }

  /// Not by nta_outgoing_cancel(), which on TCP forgets the INVITE before its final response.
  void send_cancel() {
    const MessagePtr message(nta_outgoing_getrequest(nta_));
    const sip_t& invite = *sip_object(message.get());
    sip::Request cancel{{}, "CANCEL", request_.uri};
    cancel.headers.add("Via", header_value(invite.sip_via->v_common));
    for (const auto* name : {"Route", "From", "To", "Call-ID"}) {
      cancel.headers.copy(request_.headers, name);
    }
    cancel.headers.add("CSeq", fmt::format("{} CANCEL", invite.sip_cseq->cs_seq));
    cancel.headers.add("Max-Forwards", "70");
    const bool by_tcp = text::iequals(invite.sip_via->v_protocol, sip_transport_tcp);
    // Whether or not it gets through, the INVITE ends within 64*T1 (RFC 3261 9.1).
    std::ignore = transmit(agent_, cancel, *path_.from,
                           by_tcp ? sip::Protocol::tcp : sip::Protocol::udp, path_.to);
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

  /// May destroy this object.
  void end() { owner_.by_branch_.extract(branch_); }

  OutgoingRequests& owner_;
  Agent& agent_;
  std::string branch_;
  sip::Request request_;
  std::weak_ptr<ResponseHandler> handler_;
  Timer deadline_;
  Path path_;
  nta_outgoing_t* nta_ = nullptr;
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
}

std::unique_ptr<sip::ClientTransaction> OutgoingRequests::send(sip::Request request,
                                                               const sip::Hop& next_hop,
                                                               ResponseHandler handler) {
  auto shared_handler = std::make_shared<ResponseHandler>(std::move(handler));
  const std::string branch = new_branch();
  const std::weak_ptr<Transaction> weak = by_branch_[branch] =
      std::make_shared<Transaction>(*this, branch, std::move(request), shared_handler);
  resolver_.resolve(next_hop.host, [weak, next_hop](const Resolver::Addresses& addresses) {
    if (const auto transaction = weak.lock()) transaction->start(next_hop, addresses);
  });
  return std::make_unique<Handle>(weak, std::move(shared_handler));
}

void OutgoingRequests::send_ack(sip::Request ack, const sip::Hop& next_hop) {
  resolver_.resolve(next_hop.host, [this, ack = std::move(ack),
                                    next_hop](const Resolver::Addresses& addresses) mutable {
    const auto sent = path_to(next_hop, addresses).and_then([&](const Path& path) {
      put_via_on_top(ack, *path.from, new_branch());
      return transmit(agent_, ack, *path.from, next_hop.protocol, path.to);
    });
    if (!sent) warn_unsent(ack, next_hop, sent.error());
  });
}

sip::Hop OutgoingRequests::local_hop(const sip::Hop& peer) const {
  const auto addresses = resolver_.known(peer.host);
  sip::Hop other_protocol = peer;
  other_protocol.protocol =
      peer.protocol == sip::Protocol::udp ? sip::Protocol::tcp : sip::Protocol::udp;
  auto path = path_to(peer, addresses);
  if (!path) path = path_to(other_protocol, addresses);
  const Listener& listener = path ? *path->from : agent_.default_listener(peer.protocol);
  return {listener.protocol, listener.local.ip.to_string(), listener.local.port};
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
