#include "sip/user_agent.hpp"

#include "model/random.hpp"
#include "sip/event_fields.hpp"
#include "sip/priority.hpp"
#include "sip/request_checks.hpp"

#include <algorithm>

#include <utility>

namespace talkburst::sip {
namespace {

std::string dialog_key(std::string_view call_id, std::string_view local_tag) {
  return std::string(local_tag).append(" ").append(call_id);
}

}  // namespace

UserAgent::UserAgent(Transport& transport, Clock& clock, Random& random, AgentOptions options,
                     RequestHandler handler)
    : transport_(transport),
      clock_(clock),
      random_(random),
      options_(std::move(options)),
      handler_(std::move(handler)),
      idle_timer_(clock) {
  if (options_.account) digest_.emplace(*options_.account, random_);
  listen();
}

void UserAgent::listen() {
  transport_.on_request([this](Request request, std::unique_ptr<ServerTransaction> transaction) {
    // Without the extension the header means nothing here, and no dialog is to repeat it.
    if (std::ranges::count(options_.extensions, priority_option_tag) == 0) {
      request.headers.remove("Resource-Priority");
    }
    receive(std::make_shared<Incoming>(*this, std::move(request), std::move(transaction)));
  });
}

UserAgent::~UserAgent() {
  transport_.on_request(nullptr);
  // An early BYE is better than none: the peer would keep the session until its timer ran out.
  for (const auto& [invite, waiting] : awaiting_ack_) send_and_forget(waiting.bye, waiting.dialog);
}

void UserAgent::receive(const IncomingPtr& incoming) {
  if (options_.screen && !incoming->in_dialog()) {
    if (const auto passed = options_.screen(*incoming); !passed) {
      return incoming->refuse(passed.error());
    }
  }
  const auto dialog =
      incoming->in_dialog()
          ? dialogs_.find(dialog_key(incoming->headers().get("Call-ID"), incoming->local_tag()))
          : dialogs_.end();
  if (guard_ && !guard_(*incoming, dialog != dialogs_.end())) return;
  const bool proxied = dialog != dialogs_.end() && dialog->second.role == Role::proxy;
  if (proxied ? !is_well_formed(*incoming) : !passes_checks(*incoming, options_)) return;
  if (dialog != dialogs_.end()) return admit(incoming, dialog->first, dialog->second.peer);
  const std::string& method = incoming->request().method;
  if (incoming->in_dialog() || method == "BYE" || method == "UPDATE" || method == "PRACK" ||
      method == "NOTIFY" || method == "INFO") {
    return incoming->respond(481);
  }
  handler_(incoming);
}

void UserAgent::admit(const IncomingPtr& incoming, const std::string& key, const Peer& peer) {
  const auto proceed = [this, incoming, key] {
    const auto joined = dialogs_.find(key);
    if (joined == dialogs_.end()) return incoming->respond(481);
    incoming->set_flow(joined->second.peer.flow.current());
    const auto handler = joined->second.handler;  // The request may end the dialog.
    handler(incoming);
  };
  if (!admission_) return proceed();
  const Flow flow = peer.flow.current();
  const Dialog* dialog = peer.dialog();
  admission_(incoming, flow, dialog != nullptr ? dialog->next_hop() : flow.hop, proceed);
}

Request UserAgent::make_request(std::string_view method, const Address& uri, const Identity& from,
                                const Identity& to) {
  Request request{{}, std::string(method), uri.to_string()};
  request.headers.add("Max-Forwards", "70")
      .add("From", to_header(from) + ";tag=" + random_token(random_))
      .add("To", to_header(to))
      .add("Call-ID", random_token(random_, 12))
      .add("CSeq", "1 " + request.method);
  return request;
}

Outgoing UserAgent::start(const std::shared_ptr<Exchange>& exchange) {
  exchanges_.insert(exchange);
  ++unfinished_;
  exchange->start();
  return Outgoing(exchange);
}

Outgoing UserAgent::send(Request request, Flow flow, Exchange::Handler handler, Sequence sequence) {
  if (!sequence) {
    const auto cseq = CSeq::parse(request.headers.get("CSeq")).value_or(CSeq{});
    sequence = std::make_shared<std::uint32_t>(cseq.number);
  }
  // Not make_shared(), whose memory a Leg's Outgoing would keep for as long as the dialog.
  return start(std::make_unique<Exchange>(*this, std::move(request), std::move(flow),
                                          std::move(sequence), std::move(handler)));
}

Outgoing UserAgent::send(Request request, const Dialog& dialog, Exchange::Handler handler) {
  return start(std::make_shared<Exchange>(*this, std::move(request), dialog, std::move(handler)));
}

void UserAgent::send_and_forget(Request request, const Dialog& dialog, Exchange::Handler handler) {
  start(std::make_shared<Exchange>(*this, std::move(request), dialog, std::move(handler))).detach();
}

void UserAgent::send_after_ack(const IncomingPtr& invite, Request bye, const Dialog& dialog,
                               Exchange::Handler handler) {
  awaiting_ack_.emplace(invite, WaitingBye{std::move(bye), dialog, std::move(handler)});
  ++unfinished_;
  invite->on_ack([this, weak = std::weak_ptr(invite)](const auto&) {
    const auto waiting = awaiting_ack_.extract(weak.lock());
    send_and_forget(waiting.mapped().bye, waiting.mapped().dialog, waiting.mapped().handler);
    finish_work();
  });
}

void UserAgent::when_idle(std::function<void()> handler) {
  idle_handler_ = std::move(handler);
  check_idle();
}

void UserAgent::finish_work() {
  --unfinished_;
  check_idle();
}

void UserAgent::check_idle() {
  if (!idle_handler_ || unfinished_ != 0) return;
  // Looked at again later: the response that ended one request may start the next.
  idle_timer_.start({}, [this] {
    if (unfinished_ == 0) std::exchange(idle_handler_, nullptr)();
  });
}

std::string UserAgent::join_dialog(std::string_view call_id, std::string_view local_tag, Peer peer,
                                   RequestHandler handler, Role role) {
  std::string key = dialog_key(call_id, local_tag);
  dialogs_[key] = {std::move(peer), std::move(handler), role};
  return key;
}

bool UserAgent::has_dialog(std::string_view call_id, std::string_view local_tag) const {
  return dialogs_.contains(dialog_key(call_id, local_tag));
}

void UserAgent::leave_after_last_notify(const std::string& key) {
  Joined& joined = dialogs_.at(key);
  joined.peer.dialog = [kept = *joined.peer.dialog()] { return &kept; };
  joined.handler = [this, key](const IncomingPtr& request) {
    request->respond(request->request().method == "NOTIFY" ? 200 : 481);
    if (SubscriptionState::in(request->headers()).terminated) leave_dialog(key);
  };
  joined.deadline = std::make_unique<Timer>(clock_);
  joined.deadline->start(transaction_timeout, [this, key] { leave_dialog(key); });
}

}  // namespace talkburst::sip
