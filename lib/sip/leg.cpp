#include "sip/leg.hpp"

#include "sip/interruption.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"
#include "sip/request_checks.hpp"

#include <utility>

namespace talkburst::sip {
namespace {

/// Long enough for three repeats of a 2xx.
constexpr std::chrono::seconds early_info_patience{4};

// RFC 6086 4.2.2. We have no Info Package, and no use for a body.
void refuse_info(Incoming& info) {
  Message reply;
  if (!info.headers().has("Info-Package")) {
    reply.headers.add("Accept", "");
    return info.refuse(refusal(415, "an INFO here has no body").value(), std::move(reply));
  }
  reply.headers.add("Recv-Info", "");
  info.refuse(refusal(469, "no Info Package is supported").value(), std::move(reply));
}

}  // namespace

Leg::Leg(UserAgent& agent, Request invite, Flow flow, Handlers handlers)
    : agent_(agent), handlers_(std::move(handlers)), options_{.flow = flow} {
  Headers& headers = invite.headers;
  const std::string others(headers.get("Supported"));
  headers.set("Supported", others.empty() ? "timer" : "timer, " + others)
      .add("Allow", agent_.options().allow)
      .add("Session-Expires", std::to_string(agent_.options().session_interval.count()));
  dialog_key_ = agent_.join_dialog(headers.get("Call-ID"), tag_of(headers, "From"), peer(),
                                   [this](const IncomingPtr& request) { on_request(request); });
  sequence_ = std::make_shared<std::uint32_t>(CSeq::parse(headers.get("CSeq"))->number);
  sent_invite_ = agent_.send(
      std::move(invite), std::move(flow),
      [this](const Request& sent, const Response& response) { on_response(sent, response); },
      sequence_);
}

Leg::Leg(UserAgent& agent, IncomingPtr invite, CalleeOptions options, Handlers handlers)
    : agent_(agent),
      handlers_(std::move(handlers)),
      options_(std::move(options)),
      received_invite_(std::move(invite)) {
  const Request& request = received_invite_->request();
  dialog_ = Dialog::as_callee(request, received_invite_->local_tag(), options_.flow);
  dialog_key_ = agent_.join_dialog(request.headers.get("Call-ID"), received_invite_->local_tag(),
                                   peer(), [this](const IncomingPtr& next) { on_request(next); });
  received_invite_->on_cancel([this] { report({Ending::Cause::cancelled}); });
  if (has_token(request.headers, "Require", "100rel") ||
      (options_.reliable_progress && has_token(request.headers, "Supported", "100rel"))) {
    reliable_progress_ = std::make_unique<ReliableProgress>(
        agent_.clock(), agent_.random(), received_invite_, [this] {
          const Error error{Error::Kind::timed_out, "a provisional response had no PRACK", 504};
          received_invite_->refuse(error);
          report({Ending::Cause::lost, error});
        });
  }
}

UserAgent::Peer Leg::peer() const {
  return {options_.flow, [this] { return dialog_ ? &*dialog_ : nullptr; }};
}

void Leg::on_response(const Request& invite, const Response& response) {
  if (response.status >= 300) return report({Ending::Cause::refused, error_of(response), response});
  if (response.status >= 200) {
    dialog_ = Dialog::as_caller(invite, response, options_.flow, sequence_);
    establish(invite.headers.get("Contact"), response.headers, true);
    renegotiation_->session_timer().restart_as_uac(invite, response);
    send_next_info();
    if (early_info_)
      early_info_timer_.start({}, [this] { on_request(std::exchange(early_info_, {})); });
  }
  const auto handler = response.status < 200 ? handlers_.progress : handlers_.accepted;
  if (handler) handler(response);
}

void Leg::progress(int status, Message content) {
  if (!received_invite_ || received_invite_->answered()) return;
  content.headers.set("Allow", agent_.options().allow);
  if (reliable_progress_) return reliable_progress_->send(status, std::move(content));
  received_invite_->respond(status, content);
}

void Leg::accept(Message content) {
  if (!received_invite_ || received_invite_->answered()) return;
  content.headers.set("Allow", agent_.options().allow);
  establish(content.headers.get("Contact"), received_invite_->headers(), false);
  renegotiation_->set_blocked(true);
  renegotiation_->session_timer().restart_as_uas(received_invite_->request(), options_.refresher,
                                                 content.headers);
  received_invite_->on_ack([this](const std::optional<Request>& ack) { on_ack(ack.has_value()); });
  received_invite_->respond(200, content);
}

void Leg::refuse(const Error& error, Message content) {
  if (received_invite_) received_invite_->refuse(error, std::move(content));
  hang_up();
}

void Leg::on_ack(bool came) {
  received_invite_.reset();
  if (!came)
    return lose({Error::Kind::timed_out, "the caller did not acknowledge our answer", 408});
  renegotiation_->set_blocked(false);
  send_next_info();
  if (const auto handler = std::exchange(handlers_.confirmed, nullptr)) handler();
}

void Leg::establish(std::string_view contact, const Headers& peer, bool chose_call_id) {
  contact_ = contact;
  peer_languages_ = languages_in(peer);
  renegotiation_ = std::make_unique<Renegotiation>(
      agent_, *dialog_,
      Renegotiation::Setup{.contact = std::string(contact),
                           .peer_allows_update = has_token(peer, "Allow", "UPDATE"),
                           .chose_call_id = chose_call_id,
                           .offers = std::move(handlers_.offers),
                           .lost = [this](Error error) { lose(std::move(error)); }});
}

void Leg::on_request(const IncomingPtr& request) {
  const std::string& method = request->request().method;
  const bool renegotiates = method == "INVITE" || method == "UPDATE";
  request->assume_languages(peer_languages_);
  // A caller's dialog is early until the 2xx, which this request may have overtaken.
  if (!dialog_ && method == "INFO" && !early_info_) return hold_early_info(request);
  if (!dialog_) return request->respond(renegotiates ? 491 : 481);
  if (!dialog_->is_from_peer(request->request())) return request->respond(481);
  if (!dialog_->accept_sequence(request->request())) {
    return request->refuse(refusal(500, "CSeq is out of order").value());
  }

  if (method == "BYE") {
    request->respond(200);
    if (received_invite_) received_invite_->respond(487);
    report({.cause = Ending::Cause::bye, .message = request->request()});
  } else if (renegotiates) {
    renegotiation_ ? renegotiation_->receive(request) : request->respond(491);
  } else if (method == "PRACK") {
    reliable_progress_ ? reliable_progress_->receive_prack(*request) : request->respond(481);
  } else if (method == "OPTIONS") {
    answer_options(*request, agent_.options());
    if (const auto handler = handlers_.probed) handler();
  } else if (method == "INFO" &&
             (request->headers().has("Info-Package") || !request->request().body.empty())) {
    refuse_info(*request);
  } else if ((method == "REFER" || method == "NOTIFY" || method == "INFO") && established() &&
             handlers_.request) {
    const auto handler = handlers_.request;
    handler(request);
  } else {
    request->refuse(refusal(403, "this method has no use inside a session").value());
  }
}

// A focus tells of a crisis right after its 200 (7.2.1.28.1), and a 481 would end the dialog.
void Leg::hold_early_info(const IncomingPtr& info) {
  early_info_ = info;
  early_info_timer_.start(early_info_patience,
                          [this] { std::exchange(early_info_, {})->respond(481); });
}

void Leg::set_contact(std::string contact) {
  contact_ = contact;
  renegotiation_->set_contact(std::move(contact));
}

Request Leg::make_request(std::string_view method) const {
  Request request = dialog_->make_request(method);
  request.headers.add("Contact", contact_);
  return request;
}

void Leg::send_info(const Headers& headers, std::function<void(const Response&)> done) {
  if (ended_) return;
  const bool one_waits = infos_.size() > (sent_info_ ? 1U : 0U);
  if (!done && one_waits && infos_.back().headers.get("Priority") == headers.get("Priority"))
    return;
  infos_.push_back({headers, std::move(done)});
  send_next_info();
}

void Leg::drop_infos() {
  infos_.clear();
  if (sent_info_) infos_.emplace_back();  // It keeps its turn until it is answered.
}

void Leg::send_next_info() {
  if (!established() || received_invite_ || sent_info_ || infos_.empty()) return;
  Request info = dialog_->make_request("INFO");
  for (const auto& [name, value] : infos_.front().headers) info.headers.set(name, value);
  sent_info_ =
      agent_.send(std::move(info), *dialog_, [this](const Request&, const Response& response) {
        if (response.status < 200) return;
        const auto done = std::move(infos_.front().done);
        infos_.pop_front();
        sent_info_.reset();
        send_next_info();
        if (done) done(response);
      });
}

void Leg::request_offer(bool needs_invite) {
  if (established()) renegotiation_->request_offer(needs_invite);
}

void Leg::cancel_offer() {
  if (established()) renegotiation_->cancel_offer();
}

IncomingPtr Leg::offer_request() const {
  return established() ? renegotiation_->unanswered() : nullptr;
}

void Leg::answer_offer(const Result<std::string>& answer, const Headers& headers) {
  if (established()) renegotiation_->answer_offer(answer, headers);
}

void Leg::hang_up(const Headers& bye_headers, Exchange::Handler bye_handler) {
  if (established()) {
    Request bye = dialog_->make_request("BYE");
    if (agent_.going_down()) bye.headers.copy(interruption_reason(503), "Reason");
    for (const auto& [name, value] : bye_headers) bye.headers.remove(name);
    for (const auto& [name, value] : bye_headers) bye.headers.add(name, value);
    if (handlers_.complete_bye) handlers_.complete_bye(bye.headers);
    if (received_invite_) {
      agent_.send_after_ack(std::exchange(received_invite_, nullptr), std::move(bye), *dialog_,
                            std::move(bye_handler));
    } else {
      agent_.send_and_forget(std::move(bye), *dialog_, std::move(bye_handler));
    }
  }
  if (received_invite_) received_invite_->respond(480);
  close();
}

void Leg::lose(Error error) {
  const Headers reason = interruption_reason(error.status == 481 ? 481 : 408);
  hang_up(reason);
  report({Ending::Cause::lost, std::move(error), {reason}});
}

void Leg::close() {
  if (std::exchange(ended_, true)) return;
  agent_.leave_dialog(dialog_key_);
  sent_invite_ = {};
  sent_info_.reset();
  infos_.clear();
  early_info_timer_.stop();
  if (early_info_) std::exchange(early_info_, {})->respond(481);
  if (received_invite_) {
    // Others may share the request, and it must not call a Leg that is gone.
    received_invite_->on_cancel(nullptr);
    received_invite_->on_ack(nullptr);
  }
  received_invite_.reset();
  reliable_progress_.reset();
  // RFC 3261 15.1.2
  if (renegotiation_) renegotiation_->answer_offer(refusal(487, "the session has ended"));
  renegotiation_.reset();
}

void Leg::report(const Ending& ending) {
  const auto handler = std::exchange(handlers_.ended, nullptr);
  close();
  if (handler) handler(ending);
}

}  // namespace talkburst::sip
