#include "client/pre_established/carried_call.hpp"

#include "client/identity.hpp"
#include "client/outgoing_call.hpp"
#include "client/pre_established/carried_session.hpp"
#include "media/fast_setup.hpp"
#include "model/anonymous.hpp"
#include "sip/event_fields.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

#include <utility>

namespace talkburst::client {
namespace {

/// Whether the refusal of a REFER is about the Pre-established Session and not about the call.
bool is_carriers_fault(const Error& error) {
  const auto code = error.warning.value_or(Warning{}).code;
  return error.status == 481 || error.status == 408 ||
         (error.status == 404 && code != WarningCode::invalid_bit_map) ||
         (error.status == 486 && code != WarningCode::too_many_simultaneous_sessions);
}

/// Whether the server cannot take this REFER, whatever it would say to the call.
bool is_unsupported(int status) { return status == 405 || status == 420 || status == 501; }

ReferTo refer_to_call(const CallPlan& plan) {
  ReferTo wanted{.target = plan.goes_to_factory() ? plan.invitee : plan.target,
                 .attachments = plan.attachments};
  wanted.uri_headers.add("Accept-Contact", sip::require_talkburst);
  for (const auto& [name, value] : plan.headers) wanted.uri_headers.add(name, value);
  if (!plan.goes_to_factory()) {
    // 6.1.3.2.3.1 step 2
    if (plan.list) wanted.attachments.insert(wanted.attachments.begin(), *plan.list);
    return wanted;
  }
  // With a Session Type, the server would take the address for a group's.
  if (plan.invitee.empty() || !wanted.fits_in_uri() || session_type_of(plan.invitee)) {
    wanted.list = plan.list;
  }
  return wanted;
}

/// A floor message has room for an address and for manual answer override.
bool is_plain(const CallPlan& plan, const ReferTo& wanted) {
  const auto headers = std::distance(plan.headers.begin(), plan.headers.end());
  return !wanted.list && plan.attachments.empty() && !plan.options.anonymous && !plan.rejoins() &&
         !plan.info.dispatcher &&
         headers == (plan.options.answer_mode == AnswerMode::automatic ? 1 : 0);
}

class CarriedCall final : public CarriedSession {
 public:
  CarriedCall(Context& context, SessionList& list, const CallPlan& plan,
              std::shared_ptr<Carrier> carrier)
      : CarriedSession(context, list, plan.info, std::move(carrier), plan.options.anonymous),
        plan_(plan) {}

  // We subscribe even with several invitees: no other message would tell of a failure.
  void send(ReferTo wanted) {
    log("calls " + plan_.target.to_string() + " through the Pre-established Session");
    give_up_after(answer_timeout, "the call was never answered");
    // An anonymous client has not told the server the Nick Name that this call needs.
    const bool may_be_fast = carrier_->allows_fast_setup() && !context().options.anonymous;
    if (may_be_fast && is_plain(plan_, wanted) && send_fast(wanted.target)) return;
    reporting_ = true;
    OutgoingRefer refer = carrier_->make_refer(anonymous(), plan_.info.dispatcher);
    referral_ = refer.send(
        std::move(wanted),
        {[this](const sip::Request& notify) { on_notify(notify); },
         [this](const Result<sip::SubscriptionState>& outcome) { on_referral_ended(outcome); }});
  }

  bool take_notify(sip::Incoming& notify) override {
    using Match = sip::Subscriber::Match;
    return referral_ &&
           (referral_->take(notify, Match::exact) || referral_->take(notify, Match::renumbered));
  }

  // Any other is an invitation that has crossed our call, and gives way to it.
  bool awaits(const floor_control::Connect& connect) const override {
    if (!known_to_server_) return false;
    const auto identity = Address::parse(connect.session_uri);
    if (accepted_ && identity && *identity == info().identity) return true;
    const auto type = type_of(connect);
    if (type && info().type && is_of_group(type) != is_of_group(info().type)) return false;
    const auto inviter = Address::parse(connect.inviter_uri);
    return !inviter || inviter->key() == context().options.user.key() ||
           (anonymous() && accepted_ && is_anonymous(*inviter));
  }

  void on_connect(const floor_control::Connect& connect) override {
    carrier_->trunk().stop_repeating();
    learn(connect);
    begin();
  }

  void on_fast_refusal(const floor_control::Connect& connect) override {
    const auto refusal = media::read_refusal(connect, fast_number_);
    if (refusal && state() == SessionState::calling) on_refused(*refusal);
  }

  void on_disconnect() override {
    if (accepted_ || state() == SessionState::active) return CarriedSession::on_disconnect();
    // It is about an earlier session, unless the server has no other way left to refuse.
    if (!referral_ || reporting_ || !known_to_server_) return;
    known_to_server_ = false;
    end(Reason::failed, Error{Error::Kind::refused, "the server ended the call without a status"});
  }

  void on_carrier_ended(const sip::Ending& ending) override {
    if (state() == SessionState::active || notified_ || fast_number_ != 0)
      return on_leg_ended(ending);
    fall_back();
  }

 private:
  bool send_fast(const Address& target) {
    const media::FastSetup call{carrier_->next_fast_number(), target,
                                plan_.options.answer_mode == AnswerMode::automatic};
    const auto message = call.write(carrier_->uri());
    if (!message) return false;
    fast_number_ = call.number;
    carrier_->trunk().repeat(*message, [this] { fall_back(); });
    return true;
  }

  void on_notify(const sip::Request& notify) {
    notified_ = true;
    const auto response = sip::read_fragment(notify.body);
    if (!response || accepted_ || !known_to_server_) return;
    const bool active = state() == SessionState::active;
    if (response->status >= 300) {
      if (active) return;
      known_to_server_ = false;
      // The Subscriber is calling, and must outlive that.
      return timer_.start({},
                          [this, refusal = *response] { fail(sip::error_of(refusal), refusal); });
    }

    if (response->status < 200) {
      // The last NOTIFY of a subscription that has run out only repeats the one before.
      if (active || sip::SubscriptionState::in(notify.headers).terminated) return;
      give_up_after(answer_timeout, "the call was never answered");
      return note_progress(*response);
    }
    accepted_ = true;
    // The fragment may have the focus's own name for the session, and Connect has our server's.
    const Address named = info().identity;
    learn_from_answer(response->headers);
    if (named_by_connect_) info().identity = named;
    unconfirmed_ = sip::is_unconfirmed(response->headers);
    warning_ = sip::warning_in(*response);
    if (active) {
      if (warning_) emit<event::Warned>(*warning_);
      return;
    }
    give_up_after(connect_timeout, "no Connect followed the answer");
  }

  void on_referral_ended(const Result<sip::SubscriptionState>& outcome) {
    reporting_ = false;
    if (std::exchange(roster_waits_, false)) watch_roster();
    if (outcome || notified_ || state() == SessionState::active) return;
    on_refused(outcome.error());
  }

  void on_refused(const Error& error) {
    // By floor message, any other status may be the callee's.
    if (fast_number_ != 0 ? error.status == 481 : is_carriers_fault(error)) return fall_back();
    // A connection may break after the REFER has arrived, and only a server gives a warning.
    known_to_server_ = fast_number_ == 0 && error.status == 503 && !error.warning;
    if (fast_number_ == 0 && is_unsupported(error.status)) return go_on_demand();
    fail(error, {});
  }

  void begin() {
    using Opening = media::Terminal::Opening;
    timer_.stop();
    const bool joins = plan_.rejoins() || info().type == SessionType::chat;
    start(joins ? Opening::listening : Opening::requested, unconfirmed_, warning_);
    const Change choice = Change::chosen_in(plan_.options);
    if (choice.primary || choice.locked) modify(choice);
    ask_to_moderate();
    roster_waits_ = reporting_ && !has_identity();
    if (!roster_waits_) watch_roster();
  }

  // The server has lost the Pre-established Session, which the app need not notice.
  void fall_back() {
    carrier_->drop();
    go_on_demand();
  }

  void go_on_demand() {
    const auto successor = call_on_demand(context(), list(), plan_);
    if (!successor) return end(Reason::failed, successor.error());
    hand_over(**successor);
  }

  CallPlan plan_;
  std::unique_ptr<sip::Subscriber> referral_;
  std::uint32_t fast_number_ = 0;
  std::optional<Warning> warning_;
  bool reporting_ = false;     // A NOTIFY may yet come.
  bool roster_waits_ = false;  // For the identity, which that may bring.
  bool notified_ = false;
  bool accepted_ = false;
  bool unconfirmed_ = false;
};

}  // namespace

Participation* call_through(Context& context, SessionList& sessions,
                            const std::shared_ptr<Carrier>& carrier, const CallPlan& plan) {
  if (!carrier || !carrier->is_free()) return nullptr;
  // Its sessions all have its profile (6.1.3.2.2 note 2).
  if (plan.options.qoe && plan.options.qoe != carrier->qoe()) return nullptr;
  // Only an INVITE asks for crisis handling (6.1.18.1).
  if (plan.options.crisis || (plan.info.dispatcher && !carrier->knows_dispatch())) return nullptr;
  ReferTo wanted = refer_to_call(plan);
  if (!plan.goes_to_factory() && (!wanted.fits_in_uri() || !session_type_of(plan.target))) {
    return nullptr;
  }

  auto& call = sessions.add<CarriedCall>(context, plan, carrier);
  call.send(std::move(wanted));
  return &call;
}

}  // namespace talkburst::client
