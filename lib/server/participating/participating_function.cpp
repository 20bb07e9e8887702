#include "server/participating/participating_function.hpp"

#include <talkburst/feature_tags.hpp>

#include "server/participating/onward.hpp"

namespace talkburst::server {

void ParticipatingFunction::resolve_back(Received& request) const {
  request.target = identity_behind(request.target);
  const auto own = sessions_.find(request.sender.user->address.key());
  if (request.target_dialog.empty() || own == sessions_.end()) return;
  for (const auto& session : own->second) {
    if (auto behind = session ? session->dialog_behind(request.target_dialog) : std::nullopt) {
      request.target_dialog = std::move(*behind);
      return;
    }
  }
}

std::vector<ParticipatingFunction::Recipient> ParticipatingFunction::recipients_for(
    const User& user) const {
  std::vector<Recipient> recipients;
  for (const Binding& binding : registrar_.bindings_of(user.address)) {
    recipients.push_back({settings_.find(user.address, binding.instance), binding.uri, binding.flow,
                          false, binding.contact.parameters.has(feature_tag::group_advertisement)});
  }
  // The core that has passed on the user's settings is the one that they are registered with.
  const auto core =
      context_.options.core ? sip::Flow{*context_.options.core} : settings_.core_of(user.address);
  if (core) recipients.push_back({settings_.find(user.address), user.address, *core, true});
  return recipients;
}

std::optional<ParticipatingFunction::Recipient> ParticipatingFunction::recipient_for(
    const User& user, bool Settings::* barring) const {
  std::optional<Recipient> barred;
  for (Recipient& recipient : recipients_for(user)) {
    if (!recipient.settings || (barred && recipient.through_core)) continue;
    if (!((*recipient.settings).*barring)) return std::move(recipient);
    barred = std::move(recipient);
  }
  return barred;
}

ParticipatingFunction::Place ParticipatingFunction::make_place(const User& user) {
  const std::string key = user.address.key();
  auto& sessions = sessions_[key];
  const auto place = sessions.emplace(sessions.end());
  return {*place, [this, key, place, &sessions] {
            sessions.erase(place);
            if (sessions.empty()) sessions_.erase(key);
          }};
}

Result<> ParticipatingFunction::start(const Invitation& invitation, BackToBack::Plan plan) {
  const Place place = make_place(*plan.user);
  place.session = std::make_unique<BackToBack>(context_, place.forget);
  auto started = place.session->start(invitation, std::move(plan));
  if (!started) place.forget();
  return started;
}

std::size_t ParticipatingFunction::sessions() const {
  std::size_t count = 0;
  for (const auto& [user, sessions] : sessions_) count += sessions.size();
  return count;
}

void ParticipatingFunction::release_all(const std::shared_ptr<void>& token) {
  proxy_.release_all(token);
  sessions_.clear();
}

}  // namespace talkburst::server
