#include "client/crisis_entity.hpp"

#include <talkburst/feature_tags.hpp>

#include "client/invited_session.hpp"
#include "client/referrals.hpp"
#include "client/request_parts.hpp"
#include "sip/body.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::client {
namespace {

class CrisisSession final : public InvitedSession {
 public:
  CrisisSession(Context& context, SessionList& list, const sip::IncomingPtr& invite,
                SessionMedia media, std::string answer)
      : InvitedSession(context, list, invite, std::move(media), std::move(answer)),
        caller_is_anonymous_(sip::wants_privacy(invite->headers())),
        caller_overrides_(sip::overrides_manual_answer(invite->headers())) {
    info().on_hold = true;
  }
  CrisisSession(const CrisisSession&) = delete;
  CrisisSession& operator=(const CrisisSession&) = delete;

  // 9.2 step 1
  ~CrisisSession() override {
    if (state() != SessionState::ringing) return;
    bearer().leg->refuse(sip::refusal(403, "crisis handling is not authorized").value());
  }

  Result<RequestId> take_crisis(const std::vector<Invitee>& invitees,
                                const AddOptions& options) override {
    ReferPlan plan{.targets = invitees,
                   .anonymous = options.anonymous || caller_is_anonymous_,
                   .as_list = true};
    add_answer_mode(caller_overrides_ ? AnswerMode::automatic : options.answer_mode,
                    plan.uri_headers);
    if (auto step = invitees.empty() ? Result<>{} : check_list(invitees, "invitee"); !step)
      return failure(step.error());
    if (auto step = add_preferences(options.preferences, plan.uri_headers); !step)
      return failure(step.error());
    Requests::Pending& pending = context().requests.add();
    pending.within = handle().id();
    request_ = pending.id;
    plan_ = std::move(plan);
    accept();
    return request_;
  }

 private:
  void on_confirmed() override {
    InvitedSession::on_confirmed();
    Requests::Pending* pending = context().requests.find(request_);
    if (pending == nullptr) return;
    pending->within = 0;
    if (plan_.targets.empty()) return context().requests.finish(request_, {});
    send_refer(*this, std::move(plan_), *pending);
  }

  bool caller_is_anonymous_;
  bool caller_overrides_;
  RequestId request_ = 0;
  ReferPlan plan_;
};

}  // namespace

bool is_crisis_report(const Context& context, const sip::Headers& invite) {
  return context.options.crisis_entity &&
         sip::asks_for_feature(invite, feature_tag::crisis_handling);
}

void receive_crisis_report(Context& context, SessionList& sessions, const sip::IncomingPtr& invite,
                           SessionMedia media, std::string answer) {
  auto& session = sessions.add<CrisisSession>(context, invite, std::move(media), std::move(answer));
  const SessionInfo& info = session.info();
  const sip::Parts parts = *sip::parts_of(invite->request());
  std::vector<Invitee> called = list_in(parts);
  // The server itself calls the other side of a Dispatch PoC Session (9.2 note 2).
  if (info.group && info.type == SessionType::prearranged && !info.dispatch)
    called = {{info.group->address, info.group->name}};
  session.log("is a reported crisis");
  session.emit<event::CrisisReported>(std::move(called),
                                      content_in(invite->headers(), parts, context.settings));
  session.ring(invite->headers());
}

}  // namespace talkburst::client
