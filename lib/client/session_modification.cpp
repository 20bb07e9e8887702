// Later offers in a session: ours, to go on or off hold, to adapt, to refresh (6.1.4) or to choose
// among sessions (6.1.12), and the server's (6.2.2.2). The Leg sees to glare and the session timer.
#include "client/invitation_parts.hpp"
#include "client/participation.hpp"
#include "sdp/poc_speech.hpp"

#include <utility>

namespace talkburst::client {
namespace {

void merge(Change& into, const Change& later) {
  if (later.on_hold) into.on_hold = later.on_hold;
  if (later.mode_set) into.mode_set = later.mode_set;
  if (later.primary) into.primary = later.primary;
  if (later.locked) into.locked = later.locked;
  if (later.qoe) into.qoe = later.qoe;
  if (later.moderator) {
    into.by_app = later.by_app || (into.moderator && into.by_app);
    into.moderator = later.moderator;
  }
}

/// Silence would undo a choice (7.3.1.12), so each offer repeats it.
std::optional<bool> to_offer(std::optional<bool> asked, bool in_force) {
  return asked || !in_force ? asked : true;
}

}  // namespace

void Participation::modify(const Change& change) {
  merge(wanted_, change);
  bearer_->leg->request_offer();
}

std::string Participation::make_offer() {
  merge(offered_, std::exchange(wanted_, {}));
  sdp::Description offer =
      bearer_->revised(offered_.on_hold.value_or(info().on_hold), offered_.mode_set);
  sdp::write_selection(offer, {to_offer(offered_.primary, info().primary),
                               to_offer(offered_.locked, info().locked)});
  sdp::write_moderator(offer, offered_.moderator.value_or(info().floor_features.moderator));
  if (const auto qoe = offered_.qoe ? offered_.qoe : info().qoe) sdp::write_qoe(offer, {*qoe});
  return bearer_->negotiation.offer(std::move(offer));
}

void Participation::fail_changes(const Change& asked, const Error& error) {
  if (asked.mode_set) emit<event::FormatChanged>(*info().format, error);
  if (asked.on_hold) emit<event::HoldChanged>(info().on_hold, error);
  if (asked.primary || asked.locked) {
    emit<event::SelectionChanged>(info().primary, info().locked, error);
  }
  if (asked.qoe) emit<event::QoeChanged>(info().qoe, error);
  note_moderator(info().floor_features.moderator, asked, error);
}

void Participation::fail_unfinished_changes(const Error& error) {
  merge(offered_, std::exchange(wanted_, {}));
  fail_changes(std::exchange(offered_, {}), error);
}

// After a failure the earlier media stays in force (the notes of 6.1.4.2 to 6.1.4.4 and 6.1.12).
void Participation::on_answer(const Result<std::string>& answer) {
  const Change asked = std::exchange(offered_, {});
  const bool moderated = info().floor_features.moderator;
  if (const auto taken = bearer_->take_answer(answer); !taken) {
    return fail_changes(asked, taken.error());
  }

  bearer_->local.mode_set = asked.mode_set.value_or(bearer_->local.mode_set);
  adapt(asked.mode_set.has_value());
  note_selection(asked);
  note_moderator(moderated, asked);
  if (asked.qoe) emit<event::QoeChanged>(info().qoe);
  if (!asked.on_hold) return;
  info().on_hold = *asked.on_hold;
  log(info().on_hold ? "is on hold" : "is off hold");
  emit<event::HoldChanged>(info().on_hold);
}

// 6.1.12.1, 6.1.12.2. The answer decides, and what it gives this session it takes from the others.
void Participation::note_selection(const Change& asked) {
  const bool primary = bearer_->agreed.selection.primary.value_or(false);
  const bool locked = bearer_->agreed.selection.locked.value_or(false);
  for (const auto& other : list_.sessions_) {
    SessionInfo& theirs = other->info();
    if (other.get() == this || !((primary && theirs.primary) || (locked && theirs.locked)))
      continue;
    theirs.primary = theirs.primary && !primary;
    theirs.locked = theirs.locked && !locked;
    other->emit<event::SelectionChanged>(theirs.primary, theirs.locked);
  }

  const bool changed = primary != info().primary || locked != info().locked;
  info().primary = primary;
  info().locked = locked;
  std::optional<Error> error;
  if (asked.primary.value_or(primary) != primary || asked.locked.value_or(locked) != locked) {
    error = Error{Error::Kind::refused, "the server does not choose among this client's sessions"};
  }
  if (changed || asked.primary || asked.locked) {
    emit<event::SelectionChanged>(primary, locked, std::move(error));
  }
}

Result<std::string> Participation::answer_offer(const std::string& offer) {
  const bool moderated = info().floor_features.moderator;
  auto answer = sdp::Description::parse(offer).and_then([&](const sdp::Description& offered) {
    sdp::Local local = answering(context_, offered, bearer_->local);
    local.codecs = {terminal_.stream().sent.codec};  // The app's encoder is set up for this one.
    local.floor.moderator = moderated;
    if (info().qoe) local.qoe = {*info().qoe};
    return bearer_->answer(offered, local, {.on_hold = info().on_hold});
  });
  if (answer) adapt();
  note_moderator(moderated, {});
  return answer;
}

void Participation::adapt(bool asked) {
  const Stream& stream = bearer_->agreed.stream;
  const bool changed = info().format != stream.sent;
  note_agreement();
  terminal_.update(stream);
  if (changed || asked) emit<event::FormatChanged>(stream.sent);
}

}  // namespace talkburst::client
