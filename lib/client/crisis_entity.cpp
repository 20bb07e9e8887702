#include "client/crisis_entity.hpp"

#include <talkburst/feature_tags.hpp>

#include "client/invited_session.hpp"
#include "client/referrals.hpp"
#include "client/request_parts.hpp"
#include "sip/body.hpp"
#include "sip/poc_fields.hpp"
#include "sip/priority.hpp"
#include "sip/refusal.hpp"

namespace talkburst::client {
namespace {

/// What goes from the report into the REFER (9.2 steps 13 to 18).
ReferPlan plan_from_report(const Context& context, const sip::Headers& invite,
                           const Content& content) {
  ReferPlan plan{.level = sip::resource_priority(invite),
                 .anonymous = sip::wants_privacy(invite),
                 .as_list = true};
  const Qoe own = context.options.qoe.value_or(Qoe{});
  if (plan.level && own.profile == QoeProfile::government) plan.level = own.wps_level;
  if (sip::overrides_manual_answer(invite))
    add_answer_mode(AnswerMode::automatic, plan.uri_headers);
  // Each kind by itself, since help must be called even if some of it cannot go along.
  for (const Content& kind :
       {Content{.subject = content.subject}, Content{.attachments = content.attachments},
        Content{.alert_uris = content.alert_uris}, Content{.info_uris = content.info_uris}}) {
    const auto added =
        add_content(kind, context.options.content_limits, plan.uri_headers, plan.attachments);
    if (!added) context.log("will not pass on a caller's content: " + added.error().message);
  }
  return plan;
}

class CrisisSession final : public InvitedSession {
 public:
  CrisisSession(Context& context, SessionList& list, const sip::IncomingPtr& invite,
                SessionMedia media, std::string answer, const Content& content)
      : InvitedSession(context, list, invite, std::move(media), std::move(answer)),
        plan_(plan_from_report(context, invite->headers(), content)) {
    info().on_hold = true;  // 9.3 step 2 e
  }

  // 9.2 step 1
  void decline() override {
    bearer().leg->refuse(sip::refusal(403, "crisis handling is not authorized").value());
    leave();
  }

  Result<RequestId> take_crisis(const std::vector<Invitee>& invitees,
                                const AddOptions& options) override {
    ReferPlan plan = plan_;
    plan.targets = invitees;
    plan.anonymous = plan.anonymous || options.anonymous;
    if (!sip::overrides_manual_answer(plan.uri_headers)) {
      add_answer_mode(options.answer_mode, plan.uri_headers);
    }
    const Result<> listed = invitees.empty() ? Result<>{} : check_list(invitees, "invitee");
    return listed.and_then([&] { return add_preferences(options.preferences, plan.uri_headers); })
        .map([&] {
          Requests::Pending& pending = context().requests.add();
          pending.within = handle().id();
          request_ = pending.id;
          plan_ = std::move(plan);
          accept();
          return request_;
        });
  }

 private:
  void on_confirmed() override {
    InvitedSession::on_confirmed();
    Requests::Pending* pending = context().requests.find(request_);
    if (pending == nullptr) return;
    pending->within = 0;
    if (plan_.targets.empty()) return context().requests.finish(request_, {});
    ReferPlan first = plan_;
    first.tries_again = [this, alive = link()](const Error& error) {
      return alive->participation != nullptr && error.status == 403 && refer_without_override();
    };
    send_refer(*this, std::move(first), *pending);
  }

  // The entity may lack the caller's right to override, and help must be called all the same.
  bool refer_without_override() {
    if (!plan_.uri_headers.has("Priv-Answer-Mode")) return false;
    plan_.uri_headers.remove("Priv-Answer-Mode");
    send_refer(*this, std::move(plan_), *context().requests.find(request_));
    return true;
  }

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
  const sip::Parts parts = *sip::parts_of(invite->request());
  const Content content = content_in(invite->headers(), parts, context.settings);
  auto& session =
      sessions.add<CrisisSession>(context, invite, std::move(media), std::move(answer), content);
  const SessionInfo& info = session.info();
  std::vector<Invitee> called = list_in(parts);
  // The server itself calls the other side of a Dispatch PoC Session (9.2 note 2).
  if (info.group && info.type == SessionType::prearranged && !info.dispatch)
    called = {{info.group->address, info.group->name}};
  session.log("is a reported crisis");
  session.emit<event::CrisisReported>(std::move(called), content);
  session.ring(invite->headers());
}

}  // namespace talkburst::client
