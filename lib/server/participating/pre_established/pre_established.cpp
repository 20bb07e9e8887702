#include "server/participating/pre_established/pre_established.hpp"

#include "documents/resource_lists.hpp"
#include "model/random.hpp"
#include "model/text.hpp"
#include "server/overload.hpp"
#include "server/participating/clients.hpp"
#include "server/participating/onward.hpp"
#include "server/participating/pre_established/carried_session.hpp"
#include "server/qoe.hpp"
#include "server/uri_lists.hpp"
#include "sip/poc_fields.hpp"
#include "sip/priority.hpp"
#include "sip/refusal.hpp"

#include <talkburst/feature_tags.hpp>

#include <algorithm>
#include <utility>

namespace talkburst::server {

using floor_control::Ack;

PreEstablished::PreEstablished(Context& context, const Invitation& invitation, const Qoe& qoe,
                               std::string registration, Owner owner)
    : context_(context),
      owner_(std::move(owner)),
      sender_(invitation.sender),
      hop_(invitation.incoming->source()),
      uri_(context
               .uri_for(hop_, std::string(pre_established_prefix) +
                                  random_token(context.ports.random, 12))
               .with_parameter("gr")),
      instance_(instance_in(invitation.headers())),
      registration_(std::move(registration)),
      qoe_(qoe),
      first_level_(sip::resource_priority(invitation.headers())) {
  for (const auto* name : {"Contact", "Privacy", "Accept-Language", "User-Agent"}) {
    client_headers_.copy(invitation.headers(), name);
  }
  // The client's own Nick Name (5.4). The configured one is not for an answer with privacy.
  if (sender_.identity.name.empty()) sender_.identity.name = invitation.from_name();
  client_headers_.add("To", sip::to_header(sender_.identity));
}

Result<> PreEstablished::accept(const Invitation& invitation) {
  auto ports = claim_ports(context_, hop_, {user(), qoe_});
  if (!ports) return failure(ports.error());
  end_->ports = std::move(*ports);
  auto opened = context_.media.open(hop_);
  if (!opened) return failure(opened.error());
  trunk_.emplace(std::move(opened->link), context_.ports.clock, context_.ports.random,
                 media::Trunk::Options{.on_message = [this](auto& got) { on_message(got); }});
  // Each session's Controlling Function has the last word on the floor features.
  const bool queuing = context_.options.queuing;
  end_->local = std::move(opened->local);
  end_->local.floor = {queuing, Priority::pre_emptive, queuing};
  end_->local.passes_qoe = context_.options.qoe.enabled;
  end_->local.fast_setup = context_.options.pre_established.fast_setup;
  end_->on_agreed = [this] {
    answer_taken_ = true;
    trunk_->connect(end_->agreed.stream);
  };
  const auto ours = answer(invitation.headers(), invitation.offer);
  if (!ours) return failure(ours.error());
  allows_fast_setup_ = end_->agreed.fast_setup;

  sip::AddressField contact{.uri = uri_.to_string()};
  contact.parameters.set(feature_tag::talkburst).set(feature_tag::focus);
  for (const auto role : {feature_tag::dispatcher, feature_tag::moderator}) {
    if (sip::contact_has_feature(client_headers_, role)) contact.parameters.set(role);
  }
  sip::Message content;
  content.headers.add("Contact", contact.to_string())
      .add("P-Asserted-Identity", sip::to_header({context_.options.conference_factory}))
      .add("Supported", "timer, norefersub, tdialog");
  sip::set_sdp(content, *ours);
  end_->leg = std::make_unique<sip::Leg>(
      context_.agent, invitation.incoming,
      sip::Leg::CalleeOptions{.flow = Context::route_back(*invitation.incoming)}, handlers());
  end_->leg->accept(std::move(content));
  return {};
}

sip::Leg::Handlers PreEstablished::handlers() {
  const auto offered = [this](const std::string& text) {
    // It cannot fail, since this link shares no ports.
    (void)context_.media.follow(end_->local, end_->leg->offer_request()->source());
    if (carried_ != nullptr && carried_->is_connected()) return carried_->on_client_offer(text);
    end_->leg->answer_offer(
        answer(end_->leg->offer_request()->headers(), sdp::Description::parse(text)));
  };
  return {.confirmed = [this] { confirmed_ = true; },
          .ended = [this](const sip::Ending& ending) { on_ended(ending); },
          .offers = {.offered = offered,
                     .make_offer = [this] { return make_offer(); },
                     .answered = [this](const Result<std::string>& text) { on_answer(text); },
                     .complete =
                         [this](sip::Request& request) {
                           if (carried_ != nullptr) carried_->complete_offer(request);
                         },
                     .responded = [this](const sip::Response& response) { on_response(response); }},
          .request = [this](const sip::IncomingPtr& request) { on_request(request); },
          .probed = [this] { on_probed(); }};
}

// 7.3.1.3
Result<std::string> PreEstablished::answer(const sip::Headers& headers,
                                           Result<sdp::Description> theirs) {
  if (!theirs) return failure(theirs.error());
  const auto usable = sdp::inspect_offer(*theirs, end_->local);
  if (!usable) return failure(usable.error());
  const auto request = QoeRequest::in(context_, headers, &*theirs).without_repeated(first_level_);
  if (auto step = request.authorize(sender_.user->qoe); !step) return failure(step.error());
  sdp::Local local = end_->local;
  if (request.attribute) local.qoe = {request.attribute->profile};
  auto ours = sdp::make_answer(*theirs, local);
  auto text = end_->answer(std::move(*theirs), std::move(ours));
  if (!text) return text;
  if (request.attribute) qoe_ = request.asked();
  terms_ = end_->agreed;
  // A refresh names only the codec in use, and does not withdraw the others.
  for (const Codec codec : usable->codecs) {
    if (std::count(offered_codecs_.begin(), offered_codecs_.end(), codec) == 0) {
      offered_codecs_.push_back(codec);
    }
  }
  return text;
}

// The 200 to a refresh without an offer must not carry an invitation: its ACK would accept it.
std::string PreEstablished::make_offer() {
  offering_ = true;
  offer_is_own_ = carried_ == nullptr || (!carried_->is_connected() && end_->leg->offer_waits());
  return offer_is_own_ ? end_->negotiation.reoffer(false) : carried_->offer_to_client();
}

// After glare no answer follows if the offer is dropped while it waits.
void PreEstablished::on_response(const sip::Response& response) {
  if (response.status >= 300) offering_ = false;
  if (carried_ != nullptr && !offer_is_own_) carried_->on_client_response(response);
}

void PreEstablished::on_answer(const Result<std::string>& text) {
  const auto self = shared_from_this();
  offering_ = false;
  answer_taken_ = false;
  if (carried_ != nullptr && (!offer_is_own_ || carried_->is_connected())) {
    carried_->on_client_answer(text);
  } else if (text) {
    answer_taken_ = end_->take_answer(*text).has_value();
  }
  // The client holds its answer to be in force, so after a bad one no session could use the media.
  if (text && !answer_taken_) release();
}

void PreEstablished::on_request(const sip::IncomingPtr& request) {
  if (request->request().method == "INFO") {
    if (carried_ != nullptr && carried_->is_connected())
      return carried_->on_client_request(request);
    return request->refuse(
        sip::not_allowed("a Pre-established Session that is not in use").value());
  }
  if (request->request().method != "REFER") return request->respond(481);
  if (Address::parse(request->request().uri).value_or(Address()).user() != uri_.user()) {
    return request->refuse(sip::refusal(404, "the Request-URI is not this dialog's").value());
  }
  owner_.serve(request, sender_);
}

// A late message may have misled the client, and the Ack that would show that may be lost.
void PreEstablished::on_probed() {
  const bool is_settled = !is_settling() && (carried_ == nullptr || carried_->is_connected());
  if (is_settled && std::exchange(may_be_misled_, false)) remind();
  if (carried_ != nullptr) carried_->probe_focus();
}

void PreEstablished::release() {
  const auto self = shared_from_this();
  end_->leg->hang_up();
  on_ended({});
}

// 7.3.1.10.3, 7.2.1.9.3
void PreEstablished::on_ended(const sip::Ending& ending) {
  const auto self = shared_from_this();
  if (std::exchange(ended_, true)) return;
  reminder_.stop();
  if (carried_ != nullptr) carried_->on_client_ended(ending);
  trunk_.reset();
  owner_.ended(*this);
}

bool PreEstablished::can_dispatch() const {
  return sip::contact_has_feature(client_headers_, feature_tag::dispatcher);
}

std::vector<Codec> PreEstablished::codecs() const {
  std::vector<Codec> all{end_->agreed.stream.sent.codec};
  for (const Codec codec : offered_codecs_) {
    if (codec != all.front()) all.push_back(codec);
  }
  return all;
}

// An INFO about the session before could be taken for one about the next.
bool PreEstablished::is_free() const {
  const Stream& stream = end_->agreed.stream;
  return confirmed_ && carried_ == nullptr && !offering_ && !is_settling() &&
         fast_refer_.expired() && !end_->leg->info_pending() && stream.sends && stream.receives;
}

Invitation PreEstablished::restate(const Referral& referral) const {
  sip::Headers headers = referral.headers();
  headers.remove("Accept-Contact").remove("Reject-Contact");
  sip::pass_preferences(referral.uri_headers, headers, feature_tag::talkburst);
  for (const auto* name :
       {"Answer-Mode", "Priv-Answer-Mode", "Subject", "Alert-Info", "Call-Info"}) {
    if (referral.uri_headers.has(name)) headers.remove(name).copy(referral.uri_headers, name);
  }
  if (!headers.has("Accept-Language")) headers.copy(client_headers_, "Accept-Language");

  Invitation call{referral};
  // A Nick Name given with privacy never goes with a call without it, nor the other way (5.4).
  const bool same_privacy = sip::wants_privacy(headers) == sip::wants_privacy(client_headers_);
  if (!same_privacy && (referral.incoming->in_dialog() || fast_number(*referral.incoming))) {
    const auto preferred = sip::identity_in(headers, "P-Preferred-Identity");
    call.sender.identity.name = text::printable(preferred.value_or(Identity{}).name);
    set_from(headers, call.sender.identity);
  }
  call.restated = std::make_shared<sip::Headers>(std::move(headers));
  if (same_privacy && call.sender.identity.name.empty() && call.from_name().empty() &&
      !call.anonymous()) {
    call.sender.identity.name = sender_.identity.name;  // 7.3.1.2 step 8
  }
  const auto is_list = [](const sip::Message& part) {
    return sip::type_of(part) == documents::resource_lists_type;
  };
  const Address& first = referral.targets.front().address;
  if (!referral.is_list && session_type_of(first)) {
    call.target = identity_behind(request_uri_for(first));
    // A list names a sub-group (6.1.3.2.3.1), and in an INVITE has to say what it is for.
    for (sip::Message& part : call.parts) {
      if (is_list(part)) part.headers.set("Content-Disposition", "recipient-list");
    }
    return call;
  }
  std::erase_if(call.parts, is_list);
  std::vector<Invitee> invitees = referral.targets;
  for (Invitee& invitee : invitees) invitee.address = request_uri_for(invitee.address);
  call.target = context_.options.conference_factory;
  call.parts.push_back(sip::make_part(documents::resource_lists_type,
                                      documents::write_resource_lists(invitees), "recipient-list"));
  return call;
}

void PreEstablished::attach(CarriedSession& session) {
  carried_ = &session;
  unsettled_ = is_settling();
  reminder_.stop();
  trunk_->stop_repeating();
}

void PreEstablished::connect(const floor_control::Connect& connect) {
  awaited_ = Ack::Subject::connect;
  last_connect_ = connect;
  reminder_.stop();
  // 7.3.1.15
  trunk_->repeat(connect,
                 [this] { carried_ != nullptr ? carried_->leave({}, nullptr) : release(); });
  // It may overtake a message about the session before, and Disconnect and Ack name no session.
  if (std::exchange(unsettled_, false) && carried_ != nullptr) remind();
}

void PreEstablished::remind() {
  if (reminder_.running()) return;
  reminder_.start(media::Trunk::resend_gap,
                  [this] { carried_ != nullptr ? connect(last_connect_) : disconnect(); });
}

// 7.3.2.6.2, 7.3.2.6.3
void PreEstablished::detach(bool announced) {
  carried_ = nullptr;
  reminder_.stop();
  if (ended_) return;
  end_->leg->cancel_offer();
  if (const sip::IncomingPtr waiting = end_->leg->offer_request()) {
    end_->leg->answer_offer(
        answer(waiting->headers(), sdp::Description::parse(sip::sdp_of(waiting->request()))));
  }
  may_be_misled_ = may_be_misled_ || announced;
  if (announced) disconnect();
}

// A client that hears none of our floor messages would miss every later call too.
void PreEstablished::disconnect() {
  awaited_ = Ack::Subject::disconnect;
  trunk_->repeat(floor_control::Disconnect{}, [this] { release(); });
}

void PreEstablished::on_message(const floor_control::Message& message) {
  const auto self = shared_from_this();
  if (const auto* call = std::get_if<floor_control::Connect>(&message)) return on_fast_setup(*call);
  const auto* ack = std::get_if<Ack>(&message);
  if (ack == nullptr) return;
  // A late Connect may have put the client in a session that is over.
  if (*ack == Ack{Ack::Subject::connect} && carried_ == nullptr) {
    if (awaited_ != Ack::Subject::other && !is_settling()) return disconnect();
    if (awaited_ == Ack::Subject::disconnect) {
      trunk_->stop_repeating();  // The Ack of Disconnect that is under way may be the older one.
      return remind();
    }
  }
  // A late Disconnect may have taken it out of the one that is carried.
  if (ack->subject == Ack::Subject::disconnect && carried_ != nullptr && carried_->is_connected()) {
    return remind();
  }
  if (ack->subject != awaited_ || !trunk_->repeating()) return;
  if (ack->subject == Ack::Subject::disconnect || carried_ == nullptr) {
    return trunk_->stop_repeating();
  }
  carried_->on_acknowledged(ack->reason);
}

}  // namespace talkburst::server
