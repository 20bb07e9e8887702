#include "client/pre_established/carrier.hpp"

#include "client/identity.hpp"
#include "client/invitation_parts.hpp"
#include "client/pre_established/carried_invitation.hpp"
#include "client/pre_established/carried_session.hpp"
#include "media/fast_setup.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

#include <talkburst/feature_tags.hpp>
#include <utility>

namespace talkburst::client {

using floor_control::Ack;

Carrier::Carrier(Context& context, SessionList& sessions, Owner owner)
    : context_(context), sessions_(sessions), owner_(std::move(owner)) {}

// 6.1.3.2.1
Result<> Carrier::set_up() {
  const ClientOptions& options = context_.options;
  auto media = SessionMedia::open(context_);
  if (!media) return failure(media.error());
  media->bearer->local.fast_setup = options.fast_setup;
  auto offer = sdp::make_offer(media->bearer->local, {.form = context_.offer_form()});
  if (!offer) return failure(offer.error());

  bearer_ = std::move(media->bearer);
  const auto confirmed = [this] {
    if (carried_ != nullptr) carried_->on_dialog_confirmed();
  };
  upkeep_.emplace(context_, *bearer_, options.anonymous,
                  Upkeep::Handlers{confirmed, [this](const auto& ending) { on_ended(ending); }});
  trunk_.emplace(std::move(media->link), context_.ports.clock, context_.ports.random,
                 media::Trunk::Options{options.keep_alive, [this](auto& got) { on_message(got); }});
  sip::Request invite =
      make_poc_request(context_, "INVITE", options.conference_factory, options.anonymous);
  sip::AddressField contact = own_contact(context_, options.anonymous);
  add_roles(context_, contact.parameters);
  invite.headers.set("Contact", contact.to_string());
  sip::set_sdp(invite, bearer_->negotiation.offer(std::move(*offer)));
  bearer_->leg.emplace(context_.agent, std::move(invite), context_.server(), leg_handlers());
  return {};
}

sip::Leg::Handlers Carrier::leg_handlers() {
  return {
      .accepted = [this](const sip::Response& response) { on_accepted(response); },
      .ended = [this](const sip::Ending& ending) { on_ended(ending); },
      .offers = {.offered = [this](const std::string& offer) { on_offer(offer); },
                 .make_offer = [this] { return make_offer(); },
                 .answered = [this](const Result<std::string>& answer) { on_answer(answer); },
                 .complete = [this](auto& request) { fit_priority_to_offer(context_, request); }},
      .request =
          [this](const sip::IncomingPtr& request) {
            if (request->request().method == "INFO") {
              carried_ != nullptr ? carried_->on_info(*request) : request->respond(200);
            } else if (carried_ == nullptr || !carried_->take_notify(*request)) {
              context_.requests.notify(*request);
            }
          },
      .complete_bye =
          [anonymous = context_.options.anonymous](sip::Headers& bye) {
            if (anonymous) bye.set("Privacy", "id");
          }};
}

void Carrier::on_accepted(const sip::Response& response) {
  uri_ = sip::identity_in(response.headers, "Contact").value_or(Identity{}).address;
  const auto taken = uri_.empty() ? sip::refusal(488, "the answer has no conference URI")
                                  : bearer_->take_answer(sip::answer_in(response));
  if (!taken) return on_ended({sip::Ending::Cause::refused, taken.error()});
  first_ = bearer_->agreed;
  knows_dispatch_ = context_.options.dispatcher &&
                    sip::contact_has_feature(response.headers, feature_tag::dispatcher);
  trunk_->connect(first_.stream);
  owner_.established();
}

// 6.1.3.2.4
void Carrier::close() {
  leave_request_.reset();
  upkeep_->hang_up();
  trunk_.reset();
}

void Carrier::drop() {
  if (!trunk_) return;
  const auto self = shared_from_this();
  close();
  owner_.ended(std::nullopt);
}

void Carrier::on_ended(const sip::Ending& ending) {
  const auto self = shared_from_this();
  close();
  owner_.ended(ending);
  if (carried_ != nullptr) carried_->on_carrier_ended(ending);
}

bool Carrier::is_free() const {
  return established() && carried_ == nullptr && leaving_.empty() && !restoring_;
}

std::optional<QoeProfile> Carrier::qoe() const {
  return first_.qoe ? std::optional(first_.qoe->profile) : std::nullopt;
}

bool Carrier::carries_active() const {
  return carried_ != nullptr && carried_->state() == SessionState::active;
}

void Carrier::on_offer(const std::string& offer) {
  sip::Leg& leg = *bearer_->leg;
  const sip::IncomingPtr request = leg.offer_request();
  // The server also offers to refresh the dialog, and to fit the media to a call of ours.
  const sip::Headers& headers = request->headers();
  const bool invites =
      request->request().method == "INVITE" && !carries_active() &&
      (headers.has("Accept-Contact") || headers.has("Referred-By") || sip::wants_privacy(headers));
  if (invites) {
    const auto rung = carried_ != nullptr
                          ? sip::refusal(486, "the Pre-established Session is in use")
                          : ring_through(context_, sessions_, shared_from_this(), request);
    if (!rung) leg.answer_offer(failure(rung.error()));
    return;
  }

  const auto answer =
      carries_active() ? carried_->answer_offer(offer)
                       : sdp::Description::parse(offer).and_then([&](const sdp::Description& read) {
                           return bearer_->answer(read, answering(context_, read, bearer_->local));
                         });
  trunk_->connect(bearer_->agreed.stream);
  leg.answer_offer(answer);
  restore();  // The offer may have been for a session which has ended since.
}

std::string Carrier::make_offer() {
  upkeep_->note_offer();
  if (carries_active()) return carried_->make_offer();
  if (!restoring_) return bearer_->negotiation.offer(bearer_->revised(false));
  return bearer_->negotiation.offer(*sdp::make_offer(bearer_->local, {.form = first_.form}));
}

void Carrier::on_answer(const Result<std::string>& answer) {
  upkeep_->note_answer(answer);
  const bool restored = std::exchange(restoring_, false);
  if (carries_active()) {
    carried_->on_answer(answer);
  } else if (!bearer_->take_answer(answer) && restored && carried_ == nullptr) {
    return drop();
  }
  trunk_->connect(bearer_->agreed.stream);
  // The offer may have been that of a session which has ended since.
  if (!restored) restore();
  lift_inherited_hold();
}

// 6.1.4.8, as 6.1.6.2 note 2 has it: the next session inherits no hold, lock or narrower codec.
void Carrier::restore() {
  if (!is_free()) return;
  const sdp::Agreement& now = bearer_->agreed;
  restoring_ = now.stream.sent != first_.stream.sent || now.stream.sends != first_.stream.sends ||
               now.stream.receives != first_.stream.receives ||
               now.stream.floor != first_.stream.floor || now.qoe != first_.qoe ||
               now.selection.primary.value_or(false) || now.selection.locked.value_or(false);
  if (restoring_) bearer_->leg->request_offer();
}

// For a session that has begun before restore() could finish.
void Carrier::lift_inherited_hold() {
  if (!carries_active() || carried_->info().on_hold || bearer_->agreed.stream.receives) return;
  if (first_.stream.receives && std::exchange(may_lift_hold_, false)) carried_->modify({});
}

void Carrier::on_message(const floor_control::Message& message) {
  const auto self = shared_from_this();
  if (const auto* connect = std::get_if<floor_control::Connect>(&message)) {
    on_connect(*connect);
    lift_inherited_hold();
  } else if (std::holds_alternative<floor_control::Disconnect>(message)) {
    trunk_->send(Ack{Ack::Subject::disconnect});
    carried_ != nullptr ? carried_->on_disconnect() : on_left();
  } else {
    trunk_->stop_repeating();
  }
}

// The Ack goes first, since a server relays no floor message of ours until it has that.
void Carrier::on_connect(const floor_control::Connect& connect) {
  const auto acknowledge = [this](Ack::Reason reason) {
    trunk_->send(Ack{Ack::Subject::connect, reason});
  };
  if (allows_fast_setup() && connect.type == floor_control::Connect::Type::none &&
      connect.session_uri.empty()) {
    acknowledge(media::refusal_taken);
    if (carried_ != nullptr) carried_->on_fast_refusal(connect);
    return;
  }
  const TimePoint now = context_.ports.clock.now();
  if (carried_ != nullptr && !carries_active()) {
    if (!carried_->awaits(connect)) return acknowledge(Ack::Reason::busy);
    acknowledge(Ack::Reason::accepted);
    crossed_until_ = now + (media::Trunk::tries - 2) * media::Trunk::resend_gap;
    return carried_->on_connect(connect);
  }

  const Address& known = carried_ != nullptr ? carried_->info().identity : leaving_;
  if (!known.empty() && Address::parse(connect.session_uri).value_or(known) == known) {
    return acknowledge(Ack::Reason::accepted);  // Our Ack was lost.
  }
  // To take it would pass our call's speech off as the inviter's. One that stands is repeated.
  if (carried_ != nullptr && now < crossed_until_ && !carried_->awaits(connect)) return;
  if (carried_ != nullptr) carried_->on_disconnect();  // We have missed that.
  acknowledge(answer_connect(context_, sessions_, shared_from_this(), connect));
}

void Carrier::attach(CarriedSession& session) {
  carried_ = &session;
  may_lift_hold_ = true;
  bearer_->agreed.stream.floor.moderator = false;  // That was the last session's.
  leaving_ = {};
  leave_request_.reset();
  if (std::exchange(restoring_, false) && !upkeep_->is_moving()) bearer_->leg->cancel_offer();
}

void Carrier::detach() {
  carried_ = nullptr;
  bearer_->local.mode_set = 0;
  if (!trunk_) return;
  trunk_->stop_repeating();
  if (!upkeep_->is_moving()) bearer_->leg->cancel_offer();
  restore();
}

void Carrier::leave(const Address& identity, bool anonymous) {
  if (trunk_) leaving_ = identity;
  detach();
  if (!trunk_) return;
  const auto ended = [this](const Result<sip::SubscriptionState>& outcome) {
    // With 404 we are out already. After any other failure, only a BYE makes sure of that.
    if (!outcome && outcome.error().status != 404) return drop();
    on_left();
  };
  leave_request_ =
      make_refer(anonymous).send({.target = identity, .removes = true, .subscribes = false},
                                 {[](const sip::Request&) {}, ended});
}

void Carrier::on_left() {
  leaving_ = {};
  leave_request_.reset();
  restore();
}

OutgoingRefer Carrier::make_refer(bool anonymous, bool as_dispatcher) const {
  OutgoingRefer refer(context_, uri_, &*bearer_->leg, anonymous, qoe());
  // The dialog's privacy and Nick Name are those for invitations (6.1.3.2.1 note 2), and its
  // dispatcher tag only says what we could be (6.1.3.2.3.1 step 3).
  refer.headers().set("P-Preferred-Identity", sip::to_header(own_identity(context_, anonymous)));
  sip::set_contact_feature(refer.headers(), feature_tag::dispatcher, as_dispatcher);
  return refer;
}

}  // namespace talkburst::client
