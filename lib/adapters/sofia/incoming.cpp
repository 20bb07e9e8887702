#include "adapters/sofia/incoming.hpp"

#include "adapters/sofia/logging.hpp"
#include "adapters/sofia/messages.hpp"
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
  // nta drops a request whose Via names another transport than the one it came by.
  const bool by_tcp =
      text::iequals(sip_object(request.get())->sip_via->v_protocol, sip_transport_tcp);
  return {by_tcp ? sip::Protocol::tcp : sip::Protocol::udp, source.ip.to_string(), source.port};
}

}  // namespace

class IncomingRequests::Transaction : public std::enable_shared_from_this<Transaction> {
 public:
  using CancelHandler = std::function<void()>;
  using AckHandler = std::function<void(std::optional<sip::Request>)>;

  Transaction(IncomingRequests& owner, nta_incoming_t* nta)
      : owner_(owner),
        agent_(owner.agent_),
        nta_(nta),
        method_(nta_incoming_method(nta)),
        source_(source_of(nta)),
        notification_(agent_.loop()),
        repetition_(agent_.loop()),
        expiry_(agent_.loop()) {
    nta_incoming_bind(nta, on_nta_event, this);
  }
  Transaction(const Transaction&) = delete;
  Transaction& operator=(const Transaction&) = delete;
  ~Transaction() { nta_incoming_destroy(nta_); }

  const sip::Hop& source() const { return source_; }

  void respond(const sip::Response& response) {
    if (status_ >= 200) return;
    std::string wire = to_string(response);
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
    // For the response to a CANCEL, which has the same tag (RFC 3261 9.2).
    if (parsed->sip_to->a_tag != nullptr) nta_incoming_tag(nta_, parsed->sip_to->a_tag);
    if (method_ == sip_method_invite && status_ / 100 == 2) {
      await_ack(ack_key(*parsed), std::move(wire));
    }
    transmit(std::move(message));
  }

  /// A response that nta builds.
  void respond_plainly(int status) {
    if (status_ >= 200) return;
    const LogScope logging(agent_.loop().log());
    status_ = status;
    nta_incoming_treply(nta_, status, std::string(sip::reason_phrase(status)).c_str(), TAG_END());
  }

  void send_trying_if_unanswered() {
    if (method_ == sip_method_invite && status_ == 0) respond_plainly(100);
  }

  void on_cancel(CancelHandler handler) {
    on_cancel_.swap(handler);
    if (cancel_pending_) notify_soon();
  }

  void on_ack(AckHandler handler) {
    on_ack_.swap(handler);
    if (ack_pending_) notify_soon();
  }

  void receive_ack(const sip_t& ack) {
    if (!awaits_ack_) return;
    ack_ = to_request(ack);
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
  static int on_nta_event(nta_incoming_magic_t* magic, nta_incoming_t*, const sip_t* request) {
    if (request != nullptr && request->sip_request->rq_method == sip_method_cancel) {
      auto& self = *static_cast<Transaction*>(magic);
      self.cancel_pending_ = true;
      self.notify_soon();
    }
    return 0;
  }

  void transmit(MessagePtr message) {
    const LogScope logging(agent_.loop().log());
    nta_incoming_mreply(nta_, message.release());
  }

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
      transmit(parse_message(repeated_));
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
  nta_incoming_t* nta_;
  sip_method_t method_;
  sip::Hop source_;
  int status_ = 0;
  bool cancel_pending_ = false;
  bool awaits_ack_ = false;
  bool ack_pending_ = false;
  std::optional<sip::Request> ack_;
  std::string repeated_;
  CancelHandler on_cancel_;
  AckHandler on_ack_;
  Timer notification_;
  Timer repetition_;
  Timer expiry_;
};

class IncomingRequests::Handle final : public sip::ServerTransaction {
 public:
  explicit Handle(std::shared_ptr<Transaction> transaction)
      : transaction_(std::move(transaction)) {}
  ~Handle() override { transaction_->abandon(); }

  const sip::Hop& source() const override { return transaction_->source(); }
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
}

IncomingRequests::~IncomingRequests() { nta_leg_destroy(leg_); }

void IncomingRequests::on_request(sip::Transport::RequestHandler handler) {
  handler_ = handler ? std::make_shared<decltype(handler)>(std::move(handler)) : nullptr;
}

int IncomingRequests::receive(nta_incoming_t* nta, const sip_t& request) {
  const sip_method_t method = request.sip_request->rq_method;
  if (method == sip_method_cancel) return 481;  // nta found nothing to cancel.
  if (method == sip_method_ack) {
    const auto found = accepted_.find(ack_key(request));
    if (found != accepted_.end()) found->second->receive_ack(request);
    nta_incoming_destroy(nta);
    return 0;
  }
  agent_.loop().start_timer({},
                            [this, value = to_request(request),
                             transaction = std::make_shared<Transaction>(*this, nta)]() mutable {
                              deliver(std::move(value), transaction);
                            });
  return 0;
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
