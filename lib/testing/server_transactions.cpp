// RFC 3261 17.2, with the Accepted state of RFC 6026 7.1 and the repeated 2xx of 13.3.1.4.
#include "model/random.hpp"
#include "testing/hop_by_hop.hpp"
#include "testing/transactions.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburst::testing {
namespace {

std::string sequence_id(const sip::Message& message) {
  return fmt::format("{}\n{}\n{}\n", message.headers.get("Call-ID"), tag_of(message, "From"),
                     sequence_of(message).value_or(Sequence{}).number);
}

// What a request shares with its repeats, its CANCEL and the ACK of its refusal (RFC 3261 17.2.3).
std::string transaction_id(const sip::Request& request) {
  const std::string branch = branch_of(request);
  std::string id = fmt::format("{}\n{}\n", branch, sent_by(request));
  if (!branch.starts_with("z9hG4bK")) id += request.uri + "\n" + sequence_id(request);
  return id;
}

// What a 2xx shares with its ACK.
std::string ack_key(const sip::Message& message) {
  return sequence_id(message) + tag_of(message, "To");
}

bool is_complete(const sip::Request& request) {
  const auto sequence = sequence_of(request);
  return sequence && sequence->method == request.method && !request.headers.get("From").empty() &&
         !request.headers.get("To").empty() && !request.headers.get("Call-ID").empty();
}

}  // namespace

class ServerTransactions::Machine : public std::enable_shared_from_this<Machine> {
 public:
  using AckHandler = std::function<void(std::optional<sip::Request>)>;

  Machine(ServerTransactions& owner, std::string key, sip::Request request, const Path& source,
          const Path& path)
      : owner_(owner),
        key_(std::move(key)),
        request_(std::move(request)),
        source_(source),
        path_(path),
        resend_(owner.context_.clock),
        deadline_(owner.context_.clock),
        late_event_(owner.context_.clock) {}

  bool is_invite() const { return request_.method == "INVITE"; }
  bool has_responded() const { return last_.has_value(); }
  const std::string& tag() const { return tag_; }

  const Path& source() const { return source_; }

  /// The ACK of a first INVITE shows that its sender has seen our tag. That of a later one cannot.
  bool takes_ack_from(const Path& sender) const {
    if (source_.protocol == sip::Protocol::tls && sender.protocol != source_.protocol) return false;
    return tag_of(request_, "To").empty() || sender.remote.ip == source_.remote.ip;
  }

  void respond(sip::Response response) {
    if (phase_ != Phase::proceeding) return;
    if (auto tag = tag_of(response, "To"); !tag.empty()) tag_ = std::move(tag);
    last_ = std::move(response);
    transmit();
    if (last_->status < 200) return;

    const auto unused = std::exchange(on_cancel_, nullptr);
    const bool accepts = is_invite() && last_->status < 300;
    phase_ = accepts ? Phase::accepted : Phase::completed;
    if (accepts) owner_.awaiting_ack_[ack_key(*last_)] = weak_from_this();
    if (accepts || (is_invite() && !is_reliable())) resend_after(t1);  // Timer G.
    end_after(!is_invite() && is_reliable() ? Duration{} : 64 * t1);   // Timers H, J and L.
  }

  /// A response of the stack's own. `tag` is for a To that has none.
  void respond(int status, std::string tag = {}) {
    if (phase_ != Phase::proceeding) return;
    auto response = sip::make_response(request_, status);
    if (status > 100 && response.headers.has("To") && tag_of(response, "To").empty()) {
      if (tag.empty()) tag = tag_.empty() ? random_token(owner_.context_.random) : tag_;
      response.headers.set("To", fmt::format("{};tag={}", response.headers.get("To"), tag));
    }
    respond(std::move(response));
  }

  void receive_repeat() {
    if (last_ && (phase_ == Phase::proceeding || phase_ == Phase::completed)) transmit();
  }

  /// False if this INVITE was not refused, so that the ACK is not part of its transaction.
  bool receive_ack_of_refusal() {
    if (phase_ == Phase::completed) {
      phase_ = Phase::confirmed;
      resend_.stop();
      end_after(is_reliable() ? Duration{} : t4);  // Timer I.
    }
    return phase_ == Phase::confirmed;
  }

  void receive_ack(const sip::Request& ack) {
    resend_.stop();
    ack_ = ack;
    report();
  }

  void receive_cancel() {
    cancelled_ = is_invite() && phase_ == Phase::proceeding;
    report();
  }

  // An event that came before its handler is reported afterwards, outside the call.
  void on_cancel(std::function<void()> handler) {
    std::swap(on_cancel_, handler);
    if (cancelled_) late_event_.start({}, [this] { report(); });
  }

  void on_ack(AckHandler handler) {
    std::swap(on_ack_, handler);
    if (ack_) late_event_.start({}, [this] { report(); });
  }

  void abandon() {
    const auto handlers =
        std::pair(std::exchange(on_cancel_, nullptr), std::exchange(on_ack_, nullptr));
    if (phase_ == Phase::accepted) resend_.stop();
    respond(500);
  }

 private:
  enum class Phase { proceeding, accepted, completed, confirmed };

  bool is_reliable() const { return path_.protocol != sip::Protocol::udp; }

  void transmit() { owner_.context_.fabric.send_sip(owner_.context_.node, path_, *last_); }

  void resend_after(Duration interval) {
    resend_.start(interval, [this, interval] {
      transmit();
      resend_after(std::min(2 * interval, t2));
    });
  }

  void report() {
    const auto self = shared_from_this();
    if (phase_ == Phase::proceeding && cancelled_ && on_cancel_) {
      cancelled_ = false;
      std::exchange(on_cancel_, nullptr)();
    } else if (ack_ && on_ack_ && !std::exchange(ack_reported_, true)) {
      std::exchange(on_ack_, nullptr)(ack_);
    }
  }

  void end_after(Duration delay) {
    deadline_.start(delay, [this] {
      const auto self = owner_.machines_.extract(key_);
      resend_.stop();
      if (phase_ != Phase::accepted) return;
      if (!ack_) owner_.awaiting_ack_.erase(ack_key(*last_));
      if (on_ack_ && !std::exchange(ack_reported_, true)) std::exchange(on_ack_, nullptr)(ack_);
    });
  }

  ServerTransactions& owner_;
  std::string key_;
  sip::Request request_;
  Path source_;
  Path path_;  // Of responses.
  Phase phase_ = Phase::proceeding;
  std::optional<sip::Response> last_;
  std::string tag_;
  bool cancelled_ = false;
  std::optional<sip::Request> ack_;
  bool ack_reported_ = false;
  Timer resend_;
  Timer deadline_;
  Timer late_event_;
  std::function<void()> on_cancel_;
  AckHandler on_ack_;
};

class ServerTransactions::Handle final : public sip::ServerTransaction {
 public:
  Handle(std::weak_ptr<Machine> machine, sip::Hop source, std::vector<std::string> names,
         Tally::Token token)
      : machine_(std::move(machine)),
        source_(std::move(source)),
        names_(std::move(names)),
        token_(std::move(token)) {}

  ~Handle() override {
    if (const auto machine = machine_.lock()) machine->abandon();
  }

  const sip::Hop& source() const override { return source_; }
  std::vector<std::string> certified_names() const override { return names_; }

  void respond(sip::Response response) override {
    if (const auto machine = machine_.lock()) machine->respond(std::move(response));
  }

  void on_cancel(std::function<void()> handler) override {
    if (const auto machine = machine_.lock()) machine->on_cancel(std::move(handler));
  }

  void on_ack(Machine::AckHandler handler) override {
    if (const auto machine = machine_.lock()) machine->on_ack(std::move(handler));
  }

 private:
  std::weak_ptr<Machine> machine_;
  sip::Hop source_;
  std::vector<std::string> names_;
  Tally::Token token_;
};

void ServerTransactions::on_request(sip::Transport::RequestHandler handler) {
  using Handler = sip::Transport::RequestHandler;
  handler_ = handler ? std::make_shared<Handler>(std::move(handler)) : nullptr;
}

std::shared_ptr<ServerTransactions::Machine> ServerTransactions::find(
    const std::string& key) const {
  const auto found = machines_.find(key);
  return found == machines_.end() ? nullptr : found->second;
}

void ServerTransactions::receive(sip::Request request, const Path& source) {
  if (sent_by(request).empty()) return;  // There is no way back.
  const Path path = mark_received(request, source);
  const std::string id = transaction_id(request);
  if (request.method == "ACK") return receive_ack(request, id, source);
  const std::string key = id + request.method;
  if (const auto known = find(key)) return known->receive_repeat();

  const auto machine = std::make_shared<Machine>(*this, key, request, source, path);
  machines_.emplace(key, machine);
  if (!is_complete(request)) return machine->respond(400);
  if (request.method == "CANCEL") return receive_cancel(*machine, id);
  // Held, since the handler may replace itself.
  const auto handler = handler_;
  if (!handler) return machine->respond(503);
  (*handler)(std::move(request), std::make_unique<Handle>(machine, source.hop(),
                                                          context_.fabric.certified_names(source),
                                                          context_.handles.token()));
  if (machine->is_invite() && !machine->has_responded()) machine->respond(100);
}

void ServerTransactions::receive_ack(const sip::Request& ack, const std::string& id,
                                     const Path& source) {
  const auto invite = find(id + "INVITE");
  if ((invite && invite->receive_ack_of_refusal()) || !is_complete(ack)) return;
  const auto awaited = awaiting_ack_.find(ack_key(ack));
  const auto accepted = awaited != awaiting_ack_.end() ? awaited->second.lock() : nullptr;
  if (!accepted || !accepted->takes_ack_from(source)) return;
  awaiting_ack_.erase(awaited);
  accepted->receive_ack(ack);
}

// RFC 3261 9.2. The request to cancel may have any method.
void ServerTransactions::receive_cancel(Machine& cancel, const std::string& id) {
  for (auto it = machines_.lower_bound(id); it != machines_.end() && it->first.starts_with(id);
       ++it) {
    const auto original = it->second;
    if (original.get() == &cancel || original->source() != cancel.source()) continue;
    cancel.respond(200, original->tag());
    return original->receive_cancel();
  }
  cancel.respond(481);
}

void ServerTransactions::forget() {
  while (!machines_.empty()) machines_.extract(machines_.begin());
  awaiting_ack_.clear();
}

void ServerTransactions::close() {
  handler_ = nullptr;
  forget();
}

}  // namespace talkburst::testing
