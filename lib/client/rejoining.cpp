// What becomes of a session that is lost. A Chat Group's waits, under its handle, to go back in.
#include "client/outgoing_call.hpp"
#include "client/recovery.hpp"
#include "sip/interruption.hpp"
#include "sip/resume.hpp"

#include <utility>

namespace talkburst::client {
namespace {

/// Between tries. It has no dialog and no ports.
class WaitingChat final : public Participation {
 public:
  WaitingChat(Context& context, SessionList& list, SessionInfo info, bool anonymous, Duration wait)
      : Participation(context, list, std::move(info),
                      {context.switchboard.open_local(), std::make_shared<Bearer>()}, anonymous),
        timer_(context.ports.clock) {
    timer_.start(wait, [this] { resume(); });
  }

  const sip::Leg* leg() const override { return nullptr; }

  void resume() override {
    const Recovery& recovery = *context().recovery;
    if (recovery.has_given_up()) {
      return end(Reason::failed,
                 Error{Error::Kind::refused, "cannot rejoin: the server refuses us its service"});
    }
    if (timer_.running() || !recovery.is_in_service()) return;
    const auto call = plan().and_then(
        [this](const CallPlan& planned) { return call_on_demand(context(), list(), planned); });
    call ? hand_over(**call) : lose(call.error());
  }

 private:
  Result<CallPlan> plan() const {
    const CallOptions options{.talk = false,
                              .anonymous = anonymous(),
                              .qoe = link()->asked_qoe,
                              .primary = info().primary,
                              .locked = info().locked};
    return CallPlan::with_group(context(), SessionType::chat, info().group->address, options)
        .map([this](CallPlan planned) {
          planned.info = info();
          planned.mode_set = link()->mode_set;
          // So that a server which has expelled us unheard can refuse.
          planned.target =
              planned.target.with_parameter(sip::resume_parameter, info().identity.user());
          return planned;
        });
  }

  Timer timer_;
};

}  // namespace

void Participation::check(Occasion occasion) {
  if (occasion == Occasion::renewal && state() == SessionState::active) watch_is_doubted_ = true;
}

// Not before, or a dead session would report its roster lost.
void Participation::on_dialog_confirmed() {
  if (watch_is_doubted_) return watch_roster();
  if (watch_) watch_->verify();
}

void Participation::lose(const Error& error, const sip::Headers& cause) {
  const RecoveryOptions& options = context_.options.recovery;
  const bool was_active = state() == SessionState::active;
  const bool rejoins = options.rejoin && info().type == SessionType::chat && info().group &&
                       !context_.signed_off && (was_active || state() == SessionState::rejoining);
  const bool said_so = sip::interruption_in(cause) == 503;
  if (was_active && (rejoins || said_so || options.check_interval > Duration{})) {
    context_.recovery->note_lost_dialog(said_so);
  }
  if (!rejoins) return end(Reason::failed, error);

  log((was_active ? "is interrupted: " : "could not be rejoined yet: ") + error.message);
  if (was_active) interrupt(error);
  const Duration wait = link_->retry.next(context_.ports.random, options, cause);
  hand_over(list_.add<WaitingChat>(context_, info(), anonymous_, wait));
}

// An app that knows nothing of interruptions still stops its microphone, and clears its display.
void Participation::interrupt(const Error& error) {
  SessionInfo& known = info();
  const FloorState floor = floor_state();
  known.state = SessionState::rejoining;
  early_press_.reset();
  link_->mode_set = bearer_->local.mode_set;
  if (context_.ports.clock.now() - link_->started_at >= Retry::settled_time) link_->retry.reset();
  emit<event::SessionInterrupted>(error);

  if (floor == FloorState::talking) {
    emit<event::FloorRevoked>(RevokeReason::no_resources);
  } else if (floor != FloorState::listening) {
    emit<event::FloorRequestTimedOut>();
  }
  known.talker.reset();
  emit<event::FloorIdle>();
  fail_unfinished_changes(error);
  context_.requests.lose_dialog(link_->id);
  if (!roster_.empty()) emit<event::RosterChanged>(Roster{});
  const bool asked = std::exchange(asked_for_crisis_, false);
  if (std::exchange(known.crisis, false) || asked) {
    emit<event::CrisisChanged>(false, asked ? std::optional(error) : std::nullopt);
  }
  if (std::exchange(known.floor_features, {}).moderator) emit<event::RoleChanged>(false, false);
  known.pre_established = false;
}

void SessionList::check(Occasion occasion) {
  for (const auto& session : sessions_) session->check(occasion);
}

void SessionList::resume_chats() {
  std::vector<std::shared_ptr<const detail::SessionLink>> links;
  links.reserve(sessions_.size());
  for (const auto& session : sessions_) links.push_back(session->link());
  for (const auto& link : links) {
    if (link->participation != nullptr) link->participation->resume();
  }
}

void SessionList::stop_rejoining(const Address& group) {
  for (const Session& session : handles()) {
    const SessionInfo info = session.info();
    if (info.state == SessionState::rejoining && info.group->address.key() == group.key()) {
      session.leave();
    }
  }
}

}  // namespace talkburst::client
