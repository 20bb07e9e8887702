// A REFER to a Pre-established Session's URI: to start or join a session (7.3.1.5.1), or to leave
// it or expel from it (7.3.1.10.2, 7.2.1.9.2).
#include "server/participating/access_policy.hpp"
#include "server/participating/onward.hpp"
#include "server/participating/participating_function.hpp"
#include "server/participating/pre_established/carried_call.hpp"
#include "server/qoe.hpp"
#include "sip/refusal.hpp"

#include <utility>

namespace talkburst::server {
namespace {

tl::unexpected<Error> no_such_carrier() {
  return sip::refusal(481, "no such Pre-established Session");
}

}  // namespace

Result<std::shared_ptr<PreEstablished>> ParticipatingFunction::carrier_of(
    const Referral& referral) const {
  if (!names_pre_established(referral.target)) return nullptr;
  auto carrier = pre_established_.find(referral.sender.user->address, referral.target);
  if (!carrier) return no_such_carrier();
  return carrier;
}

ReferReport ParticipatingFunction::accept(const Referral& referral, const PreEstablished& carrier) {
  const sip::Leg& leg = *carrier.end()->leg;
  return referrals_.accept(referral, referral.incoming->in_dialog() ? leg.dialog() : nullptr,
                           leg.contact());
}

Result<> ParticipatingFunction::call_through(const std::shared_ptr<PreEstablished>& carrier,
                                             const Referral& referral, const Invitation& call,
                                             const Result<sip::Flow>& flow) {
  if (carrier->ended()) return no_such_carrier();
  const User& user = *call.sender.user;
  const auto fast = carrier->fast_number(*referral.incoming);
  // An invitation that the call has crossed gives way.
  CarriedSession* crossed = carrier->carried();
  if (crossed != nullptr && crossed->is_wanted()) {
    // A floor message's 486 would be taken for the callee's.
    return sip::refusal(fast ? 481 : 486, "the Pre-established Session is in use");
  }
  if (crossed == nullptr) sessions_.drop_earlier(user.address, carrier->instance(), call.target);
  if (!sessions_.has_room(user.address, carrier->instance(), crossed != nullptr ? 1 : 0)) {
    return too_many_sessions();
  }
  if (auto step = check_answer_modes(call.headers(), user); !step) return step;
  const Qoe qoe = carrier->qoe();
  if (auto step = check_load(call, qoe); !step) return step;
  if (auto step = check_outgoing_barring(call, carrier->instance(), qoe); !step) return step;
  const QoeRequest priority = QoeRequest::in(context_, call.headers());
  if (priority.level && qoe.profile != QoeProfile::government) {
    return not_authorized(QoeProfile::government);
  }
  if (auto step = priority.authorize_priority(user.qoe); !step) return step;
  // The subscription may have been lowered since the profile was assigned.
  if (qoe.precedence() > user.qoe.precedence()) return not_authorized(qoe.profile);
  auto content = IncludedContent::screened(context_.options.content, call);
  if (!content) return failure(content.error());

  if (crossed != nullptr) crossed->give_way();
  HeadersBack back = headers_for_caller(context_, call, flow.value_or(sip::Flow{}), *content);
  const auto onward = flow.and_then([&](const sip::Flow& way) {
    return invite_to_focus(context_, call, way, std::move(*content), qoe);
  });
  return sessions_.add<CarriedCall>(
      call.sender.user, {carrier->instance()}, qoe, [&](CarriedCall& session) {
        session.start(carrier, onward, std::move(back), accept(referral, *carrier), fast);
        return Result<>{};
      });
}

Result<std::optional<Referral>> ParticipatingFunction::leave_through(const PreEstablished& carrier,
                                                                     const Referral& referral) {
  CarriedSession* session = carrier.carried();
  const auto unknown = sip::refusal(404, "the Pre-established Session carries no such session");
  if (session == nullptr || !session->is_connected()) return unknown;
  const Address& first = referral.targets.front().address;
  if (!referral.is_list && session->is_named_by(first)) {
    session->leave(referral.headers(), accept(referral, carrier));
    return std::nullopt;
  }
  if (!referral.is_list && session_type_of(first)) return unknown;
  if (referral.incoming->in_dialog()) {
    session->on_client_request(referral.incoming);
    return std::nullopt;
  }
  Referral expulsion = referral;
  expulsion.target = session->identity();
  return expulsion;
}

}  // namespace talkburst::server
