#include "server/participating/participating_function.hpp"

#include "server/overload.hpp"
#include "server/participating/onward.hpp"
#include "server/qoe.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::server {

Result<> ParticipatingFunction::publish(sip::Incoming& request, const Sender& sender) {
  return clients_.settings().process(request, sender).map([&] {
    if (sender.user) sessions_.follow_settings(sender.user->address);
  });
}

presence::Status ParticipatingFunction::status_of(const Address& user) const {
  Recipients clients = clients_.of(user);
  std::erase_if(clients, [](const Recipient& client) { return !client.is_in_service(); });
  if (clients.empty()) return {.in_session = sessions_.takes_part(user)};
  const auto all = [&](auto test) { return std::all_of(clients.begin(), clients.end(), test); };
  return {.in_service = true,
          .bars_sessions = all([](auto& one) { return one.settings->incoming_session_barring; }),
          .bars_alerts = all([](auto& one) { return one.settings->incoming_alert_barring; }),
          .has_no_room = all([&](auto& one) {
            return one.settings->incoming_session_barring ||
                   !sessions_.has_room(user, one.instance);
          }),
          .answers_automatically =
              !all([](auto& one) { return one.settings->answer_mode == AnswerMode::manual; }),
          .in_session = sessions_.takes_part(user)};
}

void ParticipatingFunction::resolve_back(Received& request) const {
  request.target = identity_behind(request.target);
  if (request.target_dialog.empty()) return;
  if (auto behind = sessions_.dialog_behind(request.sender.user->address, request.target_dialog)) {
    request.target_dialog = std::move(*behind);
  }
}

Result<> ParticipatingFunction::check_load(const Invitation& invitation) const {
  return check_load(invitation, QoeRequest::in(context_, invitation).asked());
}

Result<> ParticipatingFunction::check_load(const Invitation& invitation, const Qoe& qoe) const {
  return server::check_load(context_, invitation, qoe, sessions_.size(),
                            context_.options.qoe.max_client_sessions, "qoe.max_client_sessions");
}

Result<> ParticipatingFunction::pre_establish(const Invitation& invitation) {
  return check_load(invitation).and_then([&] { return pre_established_.set_up(invitation); });
}

void ParticipatingFunction::add_to(Server::Usage& usage) const {
  usage.registrations += clients_.registrar().size();
  usage.client_sessions += sessions_.size();
  usage.subscriptions +=
      proxy_.subscriptions() + referrals_.subscriptions() + clients_.core().subscriptions();
  usage.pre_established_sessions += pre_established_.size();
}

void ParticipatingFunction::release_all(const std::shared_ptr<void>& token) {
  proxy_.release_all(token);
  pre_established_.clear();
  sessions_.clear();
  referrals_.terminate_all();
  clients_.core().unsubscribe_all();
}

}  // namespace talkburst::server
