#include "server/participating/pre_established/carried_invitation.hpp"

#include "media/fast_setup.hpp"
#include "model/anonymous.hpp"
#include "sdp/poc_speech.hpp"
#include "server/participating/onward.hpp"
#include "server/qoe.hpp"
#include "sip/body.hpp"
#include "sip/poc_fields.hpp"

#include <talkburst/feature_tags.hpp>

#include <utility>

namespace talkburst::server {
namespace {

/// 7.3.2.1c
sdp::Local agreed_with_client(sdp::Local local, const PreEstablished& carrier) {
  const Stream& stream = carrier.end()->agreed.stream;
  local.codecs = {stream.sent.codec};
  local.mode_set = stream.sent.mode_set;
  local.floor = carrier.terms().stream.floor;
  if (local.passes_qoe) local.qoe = {carrier.qoe().profile};
  return local;
}

// Floor messages pass through as they are, so a PoC 1 client makes the focus's leg PoC 1 too.
Result<sdp::Description> answer_for_client(const sdp::Description& offer, const sdp::Local& local,
                                           const PreEstablished& carrier) {
  return sdp::make_answer(offer, agreed_with_client(local, carrier))
      .and_then([](const sdp::Description& ours) { return sdp::read_speech(ours); })
      .map([&](sdp::PocSpeech speech) {
        if (speech.form == sdp::Form::poc2) speech.form = carrier.terms().form;
        if (local.passes_qoe) speech.qoe = {carrier.qoe().profile};  // 7.3.2.1c step 7
        return sdp::write_speech(speech, local.session_id, offer);
      });
}

floor_control::Connect describe_invitation(const Context& context, const Invitation& invitation) {
  floor_control::Connect connect = describe_session(context, invitation.headers());
  Identity inviter =
      sip::identity_in(invitation.headers(), "Referred-By").value_or(invitation.sender.identity);
  if (invitation.anonymous()) inviter = {anonymous_address()};
  connect.inviter_uri = inviter.address.bare().to_string();
  connect.inviter_name = context.shown(std::move(inviter)).name;
  connect.manual_answer_override = sip::overrides_manual_answer(invitation.headers());
  connect.as_dispatcher = is_for_dispatcher(invitation);
  return connect;
}

}  // namespace

bool CarriedInvitation::can_name(const Context& context, const Invitation& invitation,
                                 const PreEstablished& carrier) {
  const Address identity = identity_for_client(context, carrier.hop(),
                                               invitation.incoming->source(), invitation.headers());
  return identity.to_string().size() <= media::max_connect_text;
}

bool CarriedInvitation::fits(const Context& context, const Invitation& invitation,
                             const PreEstablished& carrier) {
  const auto offered = sdp::inspect_offer(*invitation.offer, agreed_with_client({}, carrier));
  const QoeRequest qoe = QoeRequest::in(context, invitation);
  const bool needs_profile = qoe.level || (qoe.attribute && qoe.attribute->mandatory);
  return offered && !offered->on_hold && !sip::signals_crisis(invitation.headers()) &&
         offered->format.mode_set == carrier.end()->agreed.stream.sent.mode_set &&
         (!needs_profile || carrier.qoe().profile >= qoe.asked().profile) &&
         can_name(context, invitation, carrier);
}

Result<> CarriedInvitation::answer_at_once(const Invitation& invitation,
                                           std::shared_ptr<PreEstablished> carrier,
                                           const HeadersBack& back) {
  const sip::Hop focus = invitation.incoming->source();
  sip::Headers from_client = carrier->client_headers();
  const bool as_dispatcher = is_for_dispatcher(invitation);
  if (as_dispatcher && !carrier->can_dispatch()) return cannot_dispatch();
  sip::set_contact_feature(from_client, feature_tag::dispatcher, as_dispatcher);
  const auto ours = open_focus(focus).and_then([&] {
    return answer(focus_, *invitation.offer,
                  answer_for_client(*invitation.offer, focus_.local, *carrier));
  });
  if (!ours) return failure(ours.error());
  attach(std::move(carrier));
  take_invitation(invitation);
  crossing_.reset();
  connect_client(describe_invitation(context_, invitation), invitation.headers(), focus, true);
  focus_.accept(back({{from_client}, 200}).add("P-Answer-State", "Unconfirmed"), *ours);
  return {};
}

Result<> CarriedInvitation::ring(const Invitation& invitation,
                                 std::shared_ptr<PreEstablished> carrier, OnwardInvite onward,
                                 HeadersBack back) {
  const sip::Hop focus = invitation.incoming->source();
  auto offer = open_focus(focus)
                   .and_then([&] { return sdp::make_answer(*invitation.offer, focus_.local); })
                   .and_then([&](const auto&) {
                     return sdp::relay_offer(*invitation.offer, carrier->end()->local);
                   });
  if (!offer) return failure(offer.error());
  attach(std::move(carrier));
  take_invitation(invitation);
  crossing_->onward = std::move(*offer);
  crossing_->sent = false;
  ringing_ = {std::move(onward), std::move(back), describe_invitation(context_, invitation),
              invitation.headers(), focus};
  client_->leg->request_offer(true);
  await_answer();
  return {};
}

void CarriedInvitation::complete_offer(sip::Request& request) {
  if (!ringing_) return;
  announced_ = true;
  const sip::Request invite = ringing_->onward.with_offer(sip::sdp_of(request));
  sip::set_parts(request, *sip::parts_of(invite));
  for (const auto* name :
       {"Accept-Contact", "Reject-Contact", "P-Asserted-Identity", "Referred-By", "Privacy",
        "Resource-Priority", "Priority", "Subject", "Alert-Info", "Call-Info"}) {
    request.headers.remove(name).copy(invite.headers, name);
  }
  request.headers.set("Supported", "timer, norefersub, tdialog");
  // A client would take a bare re-INVITE for a change of media, and accept it without ringing.
  if (!request.headers.has("Accept-Contact"))
    request.headers.add("Accept-Contact", sip::require_talkburst);
}

void CarriedInvitation::on_offer_response(const sip::Response& response) {
  if (!ringing_) return CarriedSession::on_offer_response(response);
  // The Nick Name and the privacy of the dialog's first INVITE stand for the user (7.3.2.1).
  sip::Response said{{carrier_->client_headers()}, response.status, response.reason};
  said.headers.copy(response.headers, "Warning").copy(response.headers, "Retry-After");
  sip::set_contact_feature(said.headers, feature_tag::dispatcher,
                           sip::contact_has_feature(response.headers, feature_tag::dispatcher));
  if (sip::wants_privacy(response.headers) && !sip::wants_privacy(said.headers)) {
    said.headers.set("Privacy", "id").remove("To");  // That name was not given in private.
  }
  if (response.status < 200) focus_.leg->progress(response.status, {ringing_->headers_back(said)});
  ringing_->last_response = std::move(said);
}

void CarriedInvitation::on_answer(End& end, const Result<std::string>& text) {
  if (!ringing_ || !crossing_->sent) return CarriedSession::on_answer(end, text);
  const Ringing ringing = *std::exchange(ringing_, std::nullopt);
  if (!text) {
    announced_ = ringing.last_response.status < 300;
    return refuse_caller(focus_, PassedRefusal::of_client(text.error(), ringing.last_response));
  }
  const auto ours = pass_first_answer(end, *text);
  if (!ours) return give_up(ours.error());
  wanted_ = true;
  connect_client(ringing.connect, ringing.from_focus, ringing.focus, true);
  focus_.accept(ringing.headers_back(ringing.last_response), *ours);
}

void CarriedInvitation::give_up(const Error& error) { refuse_caller(focus_, {error}); }

}  // namespace talkburst::server
