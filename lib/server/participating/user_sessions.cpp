#include "server/participating/user_sessions.hpp"

#include "sip/refusal.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::server {

tl::unexpected<Error> too_many_sessions() {
  return sip::refusal(486, Warning::of(WarningCode::too_many_simultaneous_sessions));
}

std::pair<UserSessions::Entry*, BackToBack::Place> UserSessions::enter(
    std::shared_ptr<const User> user, std::vector<std::string> instances, const Qoe& qoe) {
  const Address address = user->address;
  auto& entries = by_user_[address.key()];
  const auto entry = entries.insert(entries.end(), {std::move(instances)});
  ++size_;
  note_change(address, *entry);
  const auto take_seat = [this, address, entry](const std::string& instance) {
    note_change(address, *entry);
    entry->instances = {instance};
    return selector_of(address, instance);
  };
  const auto finished = [this, address, entry, &entries] {
    const auto session = std::move(entry->session);  // Destroyed once the table is in order.
    note_change(address, *entry);
    entries.erase(entry);
    if (entries.empty()) by_user_.erase(address.key());
    --size_;
  };
  return {&*entry, {std::move(user), qoe, take_seat, finished}};
}

// A session counts against the limit under each of its client's addresses.
void UserSessions::note_change(const Address& user, const Entry& entry) const {
  context_.user_changed(user);
  if (!context_.options.presence.server) return;
  for (const std::string& instance : entry.instances) {
    for (const std::string& key : clients_.association().addresses_of(user, instance)) {
      Address::parse(key).map(context_.user_changed);
    }
  }
}

std::shared_ptr<void> UserSessions::add_proxied(std::shared_ptr<const User> user,
                                                std::string instance) {
  auto finished = enter(std::move(user), {std::move(instance)}, {}).second.finished;
  return {nullptr, [finished = std::move(finished)](void*) { finished(); }};
}

std::vector<const UserSessions::Entry*> UserSessions::of_client(const Address& user,
                                                                const std::string& instance) const {
  std::vector<const Entry*> found;
  const std::string own = user.key();
  for (const std::string& key : clients_.association().addresses_of(user, instance)) {
    const auto entries = by_user_.find(key);
    if (entries == by_user_.end()) continue;
    const auto is_client = [&](const std::string& other) {
      return key == own ? is_same_client(instance, other) : instance == other;
    };
    for (const Entry& entry : entries->second) {
      if (std::any_of(entry.instances.begin(), entry.instances.end(), is_client)) {
        found.push_back(&entry);
      }
    }
  }
  return found;
}

bool UserSessions::takes_part(const Address& user) const {
  const auto found = by_user_.find(user.key());
  return found != by_user_.end() &&
         std::any_of(found->second.begin(), found->second.end(), [](const Entry& entry) {
           return !entry.session || entry.session->seat() != nullptr;
         });
}

std::vector<const UserSessions::Entry*> UserSessions::counted_for(
    const Address& user, const std::string& instance) const {
  const auto& user_based = context_.options.user_based_settings;
  return of_client(user, user_based.contains(Setting::simultaneous_sessions) ? "" : instance);
}

bool UserSessions::has_room(const Address& user, const std::string& instance,
                            std::size_t leaving) const {
  // A client names its own instance, and could make up any number.
  const std::size_t limit = context_.options.limits.sessions_per_user;
  const auto own = by_user_.find(user.key());
  if (limit != 0 && own != by_user_.end() && own->second.size() >= limit + leaving) return false;
  return counted_for(user, instance).size() < context_.options.simultaneous.max_sessions + leaving;
}

std::vector<BackToBack*> UserSessions::displaced_by(const Qoe& qoe, const Address& user,
                                                    const Recipient& client) const {
  const auto lower_among = [&](const std::vector<const Entry*>& entries) {
    std::vector<BackToBack*> lower;
    for (const Entry* entry : entries) {
      BackToBack* session = entry->session.get();
      if (session != nullptr && session->precedence() < qoe.precedence()) lower.push_back(session);
    }
    return lower;
  };
  auto displaced = lower_among(of_client(user, client.instance));
  if (client.settings && client.settings->simultaneous_sessions) {
    std::erase_if(displaced, [](auto* one) { return !one->seat() || !one->seat()->locked(); });
  }
  if (!displaced.empty() || has_room(user, client.instance)) return displaced;
  const auto lower = lower_among(counted_for(user, client.instance));
  if (lower.empty()) return {};
  return {*std::min_element(lower.begin(), lower.end(), [](auto* left, auto* right) {
    return left->precedence() < right->precedence();
  })};
}

std::shared_ptr<media::Selector> UserSessions::selector_of(const Address& user,
                                                           const std::string& instance) const {
  std::shared_ptr<media::Selector> selector;
  for (const Entry* entry : of_client(user, instance)) {
    if (const auto* seat = entry->session ? entry->session->seat() : nullptr) {
      selector = seat->selector();
    }
  }
  if (!selector) {
    selector = std::make_shared<media::Selector>(context_.ports.clock,
                                                 context_.options.simultaneous.conversation_time);
  }
  const auto settings = clients_.find(user, instance).settings;
  if (settings) selector->set_enabled(settings->simultaneous_sessions);
  return selector;
}

void UserSessions::follow_settings(const Address& user) {
  const auto entries = by_user_.find(user.key());
  if (entries == by_user_.end()) return;
  for (const Entry& entry : entries->second) selector_of(user, entry.instances.front());
}

std::optional<std::string> UserSessions::dialog_behind(const Address& user,
                                                       std::string_view dialog) const {
  for (const Entry* entry : of_client(user, "")) {
    if (auto behind = entry->session ? entry->session->dialog_behind(dialog) : std::nullopt) {
      return behind;
    }
  }
  return std::nullopt;
}

void UserSessions::clear() {
  by_user_.clear();
  size_ = 0;
}

}  // namespace talkburst::server
