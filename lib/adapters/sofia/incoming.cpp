#include "adapters/sofia/incoming.hpp"

#include "adapters/sofia/messages.hpp"
#include "adapters/sofia/responder.hpp"
#include "adapters/sofia/screening.hpp"
#include "model/text.hpp"

#include <fmt/core.h>
#include <sofia-sip/msg_addr.h>

#include <algorithm>
#include <new>

namespace talkburst::sofia {
namespace {

/// The same for a 2xx and its ACK.
std::string ack_key(const sip_t& message) {
  const auto tag = [](const sip_addr_t* party) {
    return text::lower(party->a_tag != nullptr ? party->a_tag : "");
  };
  return fmt::format("{} {} {} {}", message.sip_call_id->i_id, message.sip_cseq->cs_seq,
                     tag(message.sip_from), tag(message.sip_to));
}

sip::Hop source_of(nta_incoming_t* nta) {
  const MessagePtr request(nta_incoming_getrequest(nta));
  const Endpoint source = to_endpoint(msg_addr(request.get())->su_sa);
  return {sip::Protocol::udp, source.ip.to_string(), source.port};
}

/// RFC 3261 17.2.3, and the source, so that no stranger can cancel a request.
std::string transaction_key(const sip_t& request, const sip::Hop& source, std::string_view method) {
  const auto or_empty = [](const char* text) { return text != nullptr ? text : ""; };
  const sip_via_t& via = *request.sip_via;
  return fmt::format("{} {} {} {} {} {} {}", source.to_string(), text::lower(via.v_host),
                     or_empty(via.v_port), text::lower(or_empty(via.v_branch)),
                     request.sip_call_id->i_id, request.sip_cseq->cs_seq, method);
}

}  // namespace

class IncomingRequests::Transaction : public std::enable_shared_from_this<Transaction> {
 public:
  using CancelHandler = std::function<void()>;
  using AckHandler = std::function<void(std::optional<sip::Request>)>;

  Transaction(IncomingRequests& owner, std::unique_ptr<Responder> responder, const sip_t& request,
              sip::Hop source, std::vector<std::string> certified_names = {})
      : owner_(owner),
        agent_(owner.agent_),
        responder_(std::move(responder)),
        method_(request.sip_request->rq_method),
        in_dialog_(request.sip_to->a_tag != nullptr),
        key_(transaction_key(request, source, request.sip_request->rq_method_name)),
        source_(std::move(source)),
        certified_names_(std::move(certified_names)),
        notification_(agent_.loop()),
        repetition_(agent_.loop()),
        expiry_(agent_.loop()) {
    owner_.live_.emplace(key_, this);
  }
  Transaction(const Transaction&) = delete;
  Transaction& operator=(const Transaction&) = delete;
  ~Transaction() {
    const auto entry = owner_.live_.find(key_);
    if (entry != owner_.live_.end() && entry->second == this) owner_.live_.erase(entry);
  }

  /// That of its responses; empty until one has had it.
  const std::string& tag() const { return tag_; }
  const sip::Hop& source() const { return source_; }
  const std::vector<std::string>& certified_names() const { return certified_names_; }

  void respond(const sip::Response& response) {
    if (status_ >= 200) return;
    const std::string wire = to_string(response);
    MessagePtr message = parse_message(wire);
    const sip_t* parsed = sip_object(message.get());
    if (!message || response.status < 100 || response.status > 699 ||
        parsed->sip_cseq->cs_method != method_) {
      agent_.warn(
          fmt::format("cannot send a {} response: it is incomplete or malformed", response.status));
      if (response.status / 100 != 1) respond_plainly(500);
      return;
    }
    status_ = response.status;
    repetition_.stop();
    if (parsed->sip_to->a_tag != nullptr) tag_ = parsed->sip_to->a_tag;
    if (method_ == sip_method_invite && status_ / 100 == 2) await_ack(ack_key(*parsed), wire);
    responder_->send(wire, std::move(message));
  }

  void respond_plainly(int status) {
    if (status_ >= 200) return;
    status_ = status;
    responder_->send_plain(status);
  }

  /// Well within the 200 ms of RFC 3261 17.2.1, but most INVITEs have their answer by then.
  void send_trying_if_unanswered() {
    if (method_ != sip_method_invite || status_ != 0) return;
    repetition_.start(agent_.t1() / 10, [this] { respond_plainly(100); });
  }

  void on_cancel(CancelHandler handler) {
    on_cancel_.swap(handler);
    if (cancel_pending_) notify_soon();
  }

  void on_ack(AckHandler handler) {
    on_ack_.swap(handler);
    if (ack_pending_) notify_soon();
  }

  void receive_cancel() {
    if (std::exchange(cancelled_, true)) return;
    cancel_pending_ = true;
    notify_soon();
  }

  /// It may have an SDP answer. Only the first of a dialog can have bypassed its INVITE's proxies.
  void receive_ack(const sip::Hop& from, sip::Request ack) {
    const bool is_weaker =
        source_.protocol == sip::Protocol::tls && from.protocol != sip::Protocol::tls;
    if (!awaits_ack_ || is_weaker || (in_dialog_ && from.host != source_.host)) return;
    ack_ = std::move(ack);
    stop_waiting();
  }

  /// The Handle is gone.
  void abandon() {
    respond_plainly(500);
    repetition_.stop();
    on_cancel(nullptr);
    on_ack(nullptr);
  }

 private:
  /// Stays for all of 64*T1, ACK or not, so that a late copy of the INVITE is known (RFC 6026 7.1).
  void await_ack(const std::string& key, std::string wire) {
    awaits_ack_ = true;
    repeated_ = std::move(wire);
    repeat_after(agent_.t1());
    owner_.accepted_.emplace(key, shared_from_this());
    expiry_.start(agent_.timeout(), [this, key] {
      if (awaits_ack_) stop_waiting();
      const auto entry = owner_.accepted_.find(key);
      if (entry != owner_.accepted_.end() && entry->second.get() == this) {
        owner_.accepted_.extract(entry);  // May destroy this object.
      }
    });
  }

  void repeat_after(Duration interval) {
    repetition_.start(interval, [this, interval] {
      responder_->send(repeated_, parse_message(repeated_));
      repeat_after(std::min(2 * interval, agent_.t2()));
    });
  }

  void stop_waiting() {
    awaits_ack_ = false;
    ack_pending_ = true;
    repetition_.stop();
    std::string().swap(repeated_);
    notify_soon();
  }

  /// An event waits for its handler, which may be set later. The call may destroy this object.
  void notify_soon() {
    notification_.start({}, [this] {
      if (cancel_pending_ && on_cancel_ && status_ < 200) {
        cancel_pending_ = false;
        std::exchange(on_cancel_, nullptr)();
      } else if (ack_pending_ && on_ack_) {
        ack_pending_ = false;
        std::exchange(on_ack_, nullptr)(std::exchange(ack_, std::nullopt));
      }
    });
  }

  IncomingRequests& owner_;
  Agent& agent_;
  std::unique_ptr<Responder> responder_;
  sip_method_t method_;
  bool in_dialog_;
  std::string key_;
  sip::Hop source_;
  std::vector<std::string> certified_names_;
  int status_ = 0;
  std::string tag_;
  bool cancelled_ = false;
  bool cancel_pending_ = false;
  bool awaits_ack_ = false;
  bool ack_pending_ = false;
  std::optional<sip::Request> ack_;
  std::string repeated_;
  CancelHandler on_cancel_;
  AckHandler on_ack_;
  Timer notification_;
  Timer repetition_;  // Before the first response, it is for the 100.
  Timer expiry_;
};

class IncomingRequests::Handle final : public sip::ServerTransaction {
 public:
  explicit Handle(std::shared_ptr<Transaction> transaction)
      : transaction_(std::move(transaction)) {}
  ~Handle() override { transaction_->abandon(); }

  const sip::Hop& source() const override { return transaction_->source(); }
  std::vector<std::string> certified_names() const override {
    return transaction_->certified_names();
  }
  void respond(sip::Response response) override { transaction_->respond(response); }
  void on_cancel(Transaction::CancelHandler handler) override {
    transaction_->on_cancel(std::move(handler));
  }
  void on_ack(Transaction::AckHandler handler) override {
    transaction_->on_ack(std::move(handler));
  }

 private:
  std::shared_ptr<Transaction> transaction_;
};

IncomingRequests::IncomingRequests(Agent& agent) : agent_(agent) {
  const auto on_request = [](nta_leg_magic_t* self, nta_leg_t*, nta_incoming_t* nta,
                             const sip_t* request) {
    return static_cast<IncomingRequests*>(self)->receive(nta, *request);
  };
  leg_ = nta_leg_tcreate(agent.nta(), on_request, this, NTATAG_NO_DIALOG(1), TAG_END());
  if (leg_ == nullptr) throw std::bad_alloc();
  agent.connections().on_request(
      [this](const ConnectionPtr& connection, const sip_t& head, std::string body) {
        receive(connection, head, std::move(body));
      });
}

IncomingRequests::~IncomingRequests() { nta_leg_destroy(leg_); }

void IncomingRequests::on_request(sip::Transport::RequestHandler handler) {
  handler_ = handler ? std::make_shared<decltype(handler)>(std::move(handler)) : nullptr;
}

int IncomingRequests::receive(nta_incoming_t* nta, const sip_t& request) {
  const sip_method_t method = request.sip_request->rq_method;
  const sip::Hop source = source_of(nta);
  if (method == sip_method_cancel) {
    const Transaction* invite = receive_cancel(request, source);
    if (invite != nullptr && !invite->tag().empty()) nta_incoming_tag(nta, invite->tag().c_str());
    return invite != nullptr ? 200 : 481;
  }
  if (method == sip_method_ack) {
    receive_ack(request, source, to_request(request));
    nta_incoming_destroy(nta);
    return 0;
  }
  deliver_soon(to_request(request),
               std::make_shared<Transaction>(*this, make_responder(agent_, nta), request, source));
  return 0;
}

void IncomingRequests::receive(const ConnectionPtr& connection, const sip_t& head,
                               std::string body) {
  const sip_request_t& line = *head.sip_request;
  const sip::Hop source = Connections::source_of(*connection);
  if (line.rq_method == sip_method_cancel) {
    const Transaction* invite = receive_cancel(head, source);
    sip::Response response = plain_response(head, invite != nullptr ? 200 : 481);
    ensure_to_tag(response, invite != nullptr ? invite->tag() : "");
    connection->send(to_string(response));
    return;
  }
  sip::Request request = to_request(head);
  request.body = std::move(body);
  if (line.rq_method == sip_method_ack) return receive_ack(head, source, std::move(request));
  if (live_.contains(transaction_key(head, source, line.rq_method_name))) return;
  deliver_soon(std::move(request),
               std::make_shared<Transaction>(*this, make_responder(agent_, connection, head), head,
                                             source, connection->certified_names()));
}

void IncomingRequests::receive_ack(const sip_t& head, const sip::Hop& source, sip::Request ack) {
  const auto found = accepted_.find(ack_key(head));
  if (found != accepted_.end()) found->second->receive_ack(source, std::move(ack));
}

const IncomingRequests::Transaction* IncomingRequests::receive_cancel(const sip_t& head,
                                                                      const sip::Hop& source) {
  const auto invite = live_.find(transaction_key(head, source, "INVITE"));
  if (invite == live_.end()) return nullptr;
  invite->second->receive_cancel();
  return invite->second;
}

void IncomingRequests::deliver_soon(sip::Request request,
                                    std::shared_ptr<Transaction> transaction) {
  agent_.loop().start_timer(
      {}, [this, request = std::move(request), transaction = std::move(transaction)]() mutable {
        deliver(std::move(request), transaction);
      });
}

void IncomingRequests::deliver(sip::Request request,
                               const std::shared_ptr<Transaction>& transaction) {
  // The copy keeps the handler alive if it replaces itself.
  if (const auto handler = handler_) {
    (*handler)(std::move(request), std::make_unique<Handle>(transaction));
    transaction->send_trying_if_unanswered();
  } else {
    transaction->respond_plainly(503);
  }
}

}  // namespace talkburst::sofia
