#include "sip/renegotiation.hpp"

#include "model/random.hpp"
#include "sip/body.hpp"
#include "sip/refusal.hpp"

#include <utility>

namespace talkburst::sip {
namespace {

Result<std::string> offer_in(const Request& request) {
  const auto parts = parts_of(request);
  if (!parts) return failure(parts.error());
  if (const auto known = check_understood(*parts, {sdp_type}); !known) {
    return failure(known.error());
  }
  const Message* offer = find_part(*parts, sdp_type);
  return offer != nullptr ? offer->body : "";
}

}  // namespace

Renegotiation::Renegotiation(UserAgent& agent, Dialog& dialog, Setup setup)
    : agent_(agent),
      dialog_(dialog),
      setup_(std::move(setup)),
      session_timer_(agent.clock(), agent.options().session_interval,
                     {.refresh_due =
                          [this] {
                            refresh_wanted_ = true;
                            send_soon();
                          },
                      .expired = [this] { lose("the session was not refreshed in time", 408); }}),
      send_timer_(agent.clock()) {}

void Renegotiation::set_blocked(bool blocked) {
  blocked_ = blocked;
  send_soon();
}

void Renegotiation::request_offer(bool needs_invite) {
  offer_wanted_ = true;
  needs_invite_ = needs_invite;
  send_soon();
}

void Renegotiation::cancel_offer() {
  offer_wanted_ = false;
  if (std::exchange(needs_invite_, false) && sending_ && offer_pending_) sent_.cancel();
}

void Renegotiation::send_soon() {
  if ((offer_wanted_ || refresh_wanted_) && !send_timer_.running()) {
    send_timer_.start({}, [this] { send_if_due(); });
  }
}

void Renegotiation::send_if_due() {
  if (blocked_ || sending_ || unanswered_ || unacknowledged_) return;
  if (!offer_wanted_ && !refresh_wanted_) return;
  offer_pending_ = std::exchange(offer_wanted_, false) || !setup_.peer_allows_update;
  refresh_wanted_ = false;
  sending_ = true;

  const bool by_update = setup_.peer_allows_update &&
                         (!offer_pending_ || (agent_.options().offers_by_update && !needs_invite_));
  Request request = dialog_.make_request(by_update ? "UPDATE" : "INVITE");
  request.headers.add("Contact", setup_.contact).add("Allow", agent_.options().allow);
  session_timer_.describe(request.headers);
  if (offer_pending_) set_sdp(request, setup_.offers.make_offer());
  if (offer_pending_ && setup_.offers.complete) setup_.offers.complete(request);
  sent_ = agent_.send(
      std::move(request), dialog_,
      [this](const Request& sent, const Response& response) { on_response(sent, response); });
}

void Renegotiation::on_response(const Request& request, const Response& response) {
  const int status = response.status;
  const bool offered = !request.body.empty();
  if (offered && setup_.offers.responded) setup_.offers.responded(response);
  if (status < 200) return;
  sending_ = false;
  if (offered) offer_pending_ = false;

  if (status == 408 || status == 481) {
    return lose("the peer no longer answers in this session", status);
  }
  if (status == 491 || (status == 500 && seconds_in(response.headers, "Retry-After"))) {
    (offered ? offer_wanted_ : refresh_wanted_) = true;
    return send_timer_.start(back_off(response), [this] { send_if_due(); });
  }
  if (status < 300) {
    dialog_.refresh_target(response.headers);
    session_timer_.restart_as_uac(request, response);
    refresh_wanted_ = false;
  } else if (request.method == "UPDATE" && (status == 405 || status == 501)) {
    setup_.peer_allows_update = false;
    (offered ? offer_wanted_ : refresh_wanted_) = true;
    return send_soon();
  }
  send_soon();
  if (!offered) return;
  const auto answered = setup_.offers.answered;
  answered(status < 300 ? answer_in(response) : failure(error_of(response)));
}

// RFC 3261 14.1: the two sides wait for different times, in steps of 10 ms.
Duration Renegotiation::back_off(const Response& response) {
  using std::chrono::milliseconds;
  if (response.status == 500) {
    return std::clamp<Duration>(*seconds_in(response.headers, "Retry-After"), round_trip,
                                transaction_timeout);
  }
  const std::uint32_t draw = random_word(agent_.random());
  return milliseconds(setup_.chose_call_id ? 2100 + 10 * (draw % 191) : 10 * (draw % 201));
}

void Renegotiation::receive(const IncomingPtr& request) {
  auto offer = offer_in(request->request());
  if (!offer) return request->refuse(offer.error());
  const bool is_invite = request->request().method == "INVITE";
  if (!is_invite && offer->empty()) return accept(request, {}, false);

  if (unanswered_) {  // RFC 3261 14.2
    Message reply;
    reply.headers.add("Retry-After", std::to_string(random_word(agent_.random()) % 11));
    return request->respond(500, reply);
  }
  if (offer_pending_) return request->respond(491);
  if (offer->empty()) return accept(request, setup_.offers.make_offer(), true);
  unanswered_ = request;
  const auto offered = setup_.offers.offered;
  offered(std::move(*offer));
}

void Renegotiation::answer_offer(const Result<std::string>& answer, const Headers& headers) {
  const IncomingPtr request = std::exchange(unanswered_, nullptr);
  if (!request) return;
  request->on_cancel(nullptr);
  if (answer) {
    accept(request, *answer, false, headers);
  } else {
    request->refuse(answer.error(), {headers});
  }
  send_soon();
}

void Renegotiation::accept(const IncomingPtr& request, std::string sdp, bool sdp_is_offer,
                           Headers headers) {
  Message reply{std::move(headers)};
  reply.headers.set("Contact", setup_.contact).add("Allow", agent_.options().allow);
  if (!sdp.empty()) set_sdp(reply, std::move(sdp));
  dialog_.refresh_target(request->headers());
  session_timer_.restart_as_uas(request->request(), agent_.options().later_refresher,
                                reply.headers);
  refresh_wanted_ = false;
  if (request->request().method == "INVITE") {
    // A newer re-INVITE shows that the peer had our last 2xx, so that one needs no more repeats.
    unacknowledged_ = request;
    offer_pending_ = sdp_is_offer;
    request->on_ack([this](const std::optional<Request>& ack) { on_ack(ack); });
  }
  request->respond(200, reply);
}

void Renegotiation::on_ack(const std::optional<Request>& ack) {
  unacknowledged_.reset();
  if (!ack) return lose("the peer did not acknowledge our answer", 408);
  send_soon();
  if (!std::exchange(offer_pending_, false)) return;
  const auto answered = setup_.offers.answered;
  answered(answer_in(*ack));
}

void Renegotiation::lose(std::string cause, int status) {
  const auto lost = setup_.lost;
  lost({status == 408 ? Error::Kind::timed_out : Error::Kind::refused, std::move(cause), status});
}

}  // namespace talkburst::sip
