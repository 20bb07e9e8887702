#include "server/controlling/roster_publisher.hpp"

#include "documents/conference_info.hpp"
#include "model/anonymous.hpp"
#include "roster/watch.hpp"
#include "sip/refusal.hpp"

#include <algorithm>

namespace talkburst::server {
namespace {

bool is_present(ParticipantStatus status) { return status >= ParticipantStatus::on_hold; }

/// May destroy the notifier, and the publisher with it.
void conclude_review(sip::Notifier& notifier, sip::Incoming& refresh, bool allowed) {
  if (allowed) return notifier.renew(refresh);
  refresh.refuse(sip::not_allowed("the Participant Information policy").value());
  notifier.reject();
}

}  // namespace

RosterPublisher::RosterPublisher(Context& context, std::function<void()> deserted)
    : context_(context), deserted_(std::move(deserted)), wake_timer_(context.ports.clock) {}

void RosterPublisher::subscribe(sip::Incoming& request, Watcher watcher, std::string entity,
                                std::string contact, sip::Headers headers) {
  const auto place = subscriptions_.emplace(subscriptions_.end());
  place->user_key = watcher.user.key();
  place->watcher = std::move(watcher);
  place->entity = std::move(entity);
  place->seen = revision_;
  place->has_logged_in = request.flow().user() != nullptr;
  place->handle = std::make_shared<Subscription*>(&*place);
  const auto id = sip::TokenField::parse(request.headers().get("Event")).parameters;
  place->notifier.emplace(
      context_.agent, request, nullptr, Context::route_back(request), std::move(headers),
      sip::Notifier::Setup{
          .event =
              std::string(roster::event_package) + sip::Parameters().copy(id, "id").to_string(),
          .contact = std::move(contact),
          .content_type = std::string(documents::conference_info_type),
          .max_expiry = roster::usual_expiry,
          .interval = context_.options.roster.interval,
          .next = [this, place](bool whole) { return next_for(*place, whole); },
          .ended =
              [this, place] {
                subscriptions_.erase(place);
                if (const auto deserted = deserted_; subscriptions_.empty()) deserted();
              },
          .review = std::bind_front(&RosterPublisher::review_user, this, Handle(place->handle))});
}

// Rules may hold only at certain times, and the Directory may have changed unannounced.
void RosterPublisher::review_user(const Handle& handle, const sip::IncomingPtr& refresh) {
  Subscription& subscription = **handle.lock();
  if (subscription.watcher.server_of != nullptr) return subscription.notifier->renew(*refresh);
  context_.lookups.find_for(refresh, subscription.watcher.user,
                            [this, handle, refresh](const Directory::Entry& entry) -> Result<> {
                              if (handle.expired())
                                return sip::refusal(481, "the subscription has ended");
                              Subscription& still = **handle.lock();
                              if (still.has_logged_in && !entry.user) {
                                conclude_review(*still.notifier, *refresh, false);
                              } else {
                                review_permission(handle, refresh);
                              }
                              return {};
                            });
}

void RosterPublisher::review_permission(const Handle& handle, const sip::IncomingPtr& refresh) {
  Subscription& subscription = **handle.lock();
  if (const auto allowed = policy_ ? policy_(subscription.watcher) : std::nullopt) {
    return conclude_review(*subscription.notifier, *refresh, *allowed);
  }
  context_.lookups.find_for(
      refresh, Address(subscription.entity),
      [&clock = context_.ports.clock, handle, refresh](const Directory::Entry& entry) -> Result<> {
        if (handle.expired()) return sip::refusal(481, "the subscription has ended");
        Subscription& still = **handle.lock();
        const Watcher& watcher = still.watcher;
        const bool allowed =
            entry.group &&
            entry.group->permissions(watcher.user, watcher.anonymous, clock.calendar_time())
                .subscribe;
        conclude_review(*still.notifier, *refresh, allowed);
        return {};
      });
}

void RosterPublisher::reject_if(const std::function<bool(const Watcher&)>& is_barred) {
  std::erase_if(subscriptions_, [&](Subscription& subscription) {
    const Watcher& watcher = subscription.watcher;
    if (watcher.server_of != nullptr || !is_barred(watcher)) return false;
    subscription.notifier->terminate("rejected");
    return true;
  });
}

void RosterPublisher::review_fleet(const std::function<bool(const Address&)>& is_in_fleet) {
  for (Subscription& subscription : subscriptions_) {
    Watcher& watcher = subscription.watcher;
    if (watcher.server_of != nullptr || watcher.in_fleet == is_in_fleet(watcher.user)) continue;
    watcher.in_fleet = !watcher.in_fleet;
    subscription.view_changed = true;
    subscription.notifier->wake();
  }
}

void RosterPublisher::forget_server_of(Leg leg) {
  std::erase_if(subscriptions_,
                [&](const Subscription& one) { return one.watcher.server_of == leg; });
}

void RosterPublisher::show(Leg leg, const Identity& shown, const Address& real, Standing standing) {
  Row& row = rows_[revisions_.try_emplace(shown.address.key(), revision_ + 1).first->second];
  const bool renamed = std::exchange(row.shown, shown).name != shown.name;
  row.real = real;
  row.legs[leg] = standing;
  revise(row, renamed);
}

void RosterPublisher::hide(Leg leg, const Address& shown) {
  Row& row = rows_.at(revisions_.at(shown.key()));
  row.legs.erase(leg);
  revise(row, false);
}

void RosterPublisher::revise(Row& row, bool renamed) {
  ParticipantStatus status = ParticipantStatus::disconnected;
  Role role = Role::ordinary;
  for (const auto& [leg, own] : row.legs) {
    status = std::max(status, own.status);
    if (is_present(own.status)) role = std::max(role, own.role);
  }
  if (status == row.status && role == row.role && !renamed) return;

  ++revision_;
  if (is_present(status) != is_present(row.status)) row.came_or_went = revision_;
  row.status = status;
  if (std::exchange(row.role, role) != role) row.role_changed = revision_;
  auto moved = rows_.extract(std::exchange(revisions_.at(row.shown.address.key()), revision_));
  moved.key() = revision_;
  rows_.insert(std::move(moved));
  if (rows_.size() > 2 * rows_at_cleaning_) drop_rows_seen_gone();

  if (subscriptions_.empty() || wake_timer_.running()) return;
  wake_timer_.start(talking_ ? context_.options.roster.burst_delay : Duration{},
                    [this] { wake_all(); });
}

void RosterPublisher::drop_rows_seen_gone() {
  Revision seen_by_all = revision_;
  for (const Subscription& one : subscriptions_) seen_by_all = std::min(seen_by_all, one.seen);
  std::erase_if(rows_, [&](const auto& entry) {
    const auto& [revision, row] = entry;
    return row.legs.empty() && revision <= seen_by_all &&
           revisions_.erase(row.shown.address.key()) != 0;
  });
  rows_at_cleaning_ = rows_.size();
}

void RosterPublisher::set_talking(bool talking) {
  talking_ = talking;
  if (!talking && wake_timer_.running()) wake_all();
}

void RosterPublisher::wake_all() {
  wake_timer_.stop();
  for (Subscription& subscription : subscriptions_) subscription.notifier->wake();
}

// 7.2.1.11.2
std::optional<sip::Notifier::Notice> RosterPublisher::next_for(Subscription& subscription,
                                                               bool whole) const {
  const Watcher& watcher = subscription.watcher;
  whole = std::exchange(subscription.view_changed, false) || whole;
  const Revision since = whole ? 0 : subscription.seen;
  subscription.seen = revision_;

  documents::ConferenceInfo info{.entity = subscription.entity, .partial = !whole};
  for (auto next = rows_.upper_bound(since); next != rows_.end(); ++next) {
    const Row& row = next->second;
    RosterEntry entry{.identity = row.shown, .status = row.status};
    entry.dispatcher = row.role == Role::dispatcher && !watcher.limited;
    // To the fleet, another user comes with a role and goes with it.
    const bool veiled = watcher.in_fleet && row.real.key() != subscription.user_key;
    if (veiled && row.role == Role::ordinary) {
      if (row.role_changed <= since) continue;
      entry.status = ParticipantStatus::disconnected;
    } else if (watcher.limited) {
      if ((veiled ? row.role_changed : row.came_or_went) <= since) continue;
      entry.status =
          is_present(row.status) ? ParticipantStatus::connected : ParticipantStatus::disconnected;
    }
    if (whole && entry.status == ParticipantStatus::disconnected) continue;
    if (is_anonymous(row.shown.address) && watcher.server_of != nullptr) {
      entry.anonymous_as = std::exchange(entry.identity.address, row.real);
    } else if (is_anonymous(row.shown.address)) {
      entry.is_own = row.real.key() == subscription.user_key;
    }
    info.users.push_back({std::move(entry)});
  }
  if (!whole && info.users.empty()) return std::nullopt;
  info.version = ++subscription.version;
  return sip::Notifier::Notice{documents::write_conference_info(info)};
}

}  // namespace talkburst::server
