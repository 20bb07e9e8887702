#include "server/participating/on_demand_invitation.hpp"

#include "server/participating/clients.hpp"
#include "server/participating/onward.hpp"
#include "sip/body.hpp"
#include "sip/poc_fields.hpp"

#include <algorithm>
#include <functional>
#include <utility>

namespace talkburst::server {
namespace {

/// An automatic answer takes a round trip. A client that is silent for this long no longer holds
/// up the next wave, but may still answer.
constexpr std::chrono::seconds wave_patience{4};

}  // namespace

Result<> OnDemandInvitation::start(const Invitation& invitation, std::list<Wave> waves,
                                   std::optional<sip::Headers> progress) {
  waves_ = std::move(waves);
  session_ = sip::identity_in(invitation.headers(), "Contact").value_or(Identity{}).address.key();
  claim_.for_crisis = invitation.for_crisis;
  if (is_for_crisis_entity(invitation)) claim_.user = {};
  if (auto step = open_focus(Context::route_back(*invitation.incoming).hop); !step) return step;
  // Answering fails only over the IP version, and nobody should be called for nothing.
  if (const auto trial = sdp::make_answer(*invitation.offer, focus_.local); !trial) {
    return failure(trial.error());
  }
  if (auto step = prepare_wave(*invitation.offer); !step) return step;
  take_invitation(invitation);
  if (progress) focus_.leg->progress(183, {std::move(*progress)});
  send_wave();
  await_answer();
  return {};
}

// Each client has ports of its own, so that one which loses cannot take the winner's latch.
Result<> OnDemandInvitation::prepare_wave(const sdp::Description& offer) {
  const std::size_t earlier = branches_.size();
  Result<> outcome;
  for (Attempt& attempt : waves_.front()) {
    Branch branch{std::move(attempt)};
    outcome = open(*branch.end, branch.attempt.invite.flow.hop, session_)
                  .and_then([&](auto link) {
                    branch.link = std::move(link);
                    return sdp::relay_offer(offer, branch.end->local);
                  })
                  .map([&](sdp::Description onward) {
                    branch.offer = branch.end->negotiation.offer(std::move(onward));
                    branches_.push_back(std::move(branch));
                  });
  }
  waves_.pop_front();
  return branches_.size() == earlier ? outcome : Result<>{};
}

void OnDemandInvitation::send_wave() {
  for (Branch& branch : branches_) {
    if (branch.end->leg) continue;
    const OnwardInvite& invite = branch.attempt.invite;
    branch.end->leg =
        std::make_unique<sip::Leg>(context_.agent, invite.with_offer(std::move(branch.offer)),
                                   invite.flow, handlers_for(*branch.end));
  }
  wave_timer_.stop();
  if (waves_.empty()) return;
  // A PoC Box has to take the call before the focus gives up on those who ring.
  const bool rings = sip::requires_manual_answer(branches_.back().attempt.invite.request.headers);
  wave_timer_.start(rings ? context_.options.invitation_timeout / 2 : Duration(wave_patience),
                    [this] { send_next_wave(); });
}

void OnDemandInvitation::send_next_wave() {
  for (Branch& branch : branches_) branch.is_overdue = true;
  while (!waves_.empty()) {
    if (prepare_wave(crossing_->offer)) return send_wave();
  }
}

std::list<OnDemandInvitation::Branch>::iterator OnDemandInvitation::branch_of(const End& end) {
  return std::find_if(branches_.begin(), branches_.end(),
                      [&](const Branch& branch) { return branch.end.get() == &end; });
}

void OnDemandInvitation::on_progress(End& end, const sip::Response& response) {
  if (const auto allowed = check_not_b2bua(response.headers); !allowed) {
    return fail(end, {allowed.error()});
  }
  focus_.leg->progress(response.status, {branch_of(end)->attempt.headers_back(response)});
}

void OnDemandInvitation::on_accepted(End& end, const sip::Response& response) {
  if (const auto allowed = check_not_b2bua(response.headers); !allowed) {
    return fail(end, {allowed.error()});
  }
  Branch winner = std::move(*branch_of(end));
  branches_.clear();
  waves_.clear();
  wave_timer_.stop();
  client_ = std::move(winner.end);
  const std::string& known = winner.attempt.instance;
  bridge(std::move(winner.link), known.empty() ? instance_in(response.headers) : known);
  const auto answer = pass_first_answer(end, sip::sdp_of(response));
  if (!answer) return give_up(answer.error());
  focus_.accept(winner.attempt.headers_back(response), *answer);
}

void OnDemandInvitation::on_refused(End& end, const sip::Ending& ending) {
  fail(end, PassedRefusal::of_client(ending.error, ending.message));
}

void OnDemandInvitation::fail(const End& end, PassedRefusal refusal) {
  branches_.erase(branch_of(end));
  if (refusal.error.status >= 600) {  // The user declines everywhere.
    branches_.clear();
    waves_.clear();
  }
  if (!best_refusal_ || is_better_refusal(refusal.error.status, best_refusal_->error.status)) {
    best_refusal_ = std::move(refusal);
  }
  if (std::all_of(branches_.begin(), branches_.end(), std::mem_fn(&Branch::is_overdue))) {
    send_next_wave();
  }
  if (branches_.empty()) refuse_caller(focus_, std::move(*best_refusal_));
}

void OnDemandInvitation::hang_up_client(const sip::Headers& bye) {
  branches_.clear();
  BackToBack::hang_up_client(bye);
}

void OnDemandInvitation::give_up(const Error& error) { refuse_caller(focus_, {error}); }

}  // namespace talkburst::server
