#include "server/participating/pre_established/pre_established_sessions.hpp"

#include "server/participating/onward.hpp"
#include "server/qoe.hpp"
#include "sip/refusal.hpp"

#include <algorithm>

namespace talkburst::server {

Result<> PreEstablishedSessions::set_up(const Invitation& invitation) {
  const User& user = *invitation.sender.user;
  const std::size_t limit = context_.options.pre_established.max_per_user;
  if (limit == 0) return sip::not_allowed("no support for Pre-established Sessions");
  if (auto step = check_client_contact(invitation.headers()); !step) return step;
  release_abandoned(user.address);
  if (of(user.address).size() >= limit) {
    return sip::not_allowed("too many Pre-established Sessions");
  }
  if (auto step = check_offer(context_, invitation); !step) return step;
  if (auto step = check_answer_modes(invitation.headers(), user); !step) return step;
  const QoeRequest qoe = QoeRequest::in(context_, invitation);
  if (auto step = qoe.authorize(user.qoe); !step) return step;

  const auto session = std::make_shared<PreEstablished>(
      context_, invitation, qoe.asked(),
      clients_.find(user.address, instance_in(invitation.headers())).registration,
      PreEstablished::Owner{serve_, [this](const PreEstablished& ended) { forget(ended); }});
  return session->accept(invitation).map([&] {
    Sessions& own = by_user_[user.address.key()];
    own.insert(own.begin(), session);
    ++size_;
  });
}

// A client that has restarted knows nothing of its earlier ones.
void PreEstablishedSessions::release_abandoned(const Address& user) {
  const Recipients clients = clients_.of(user);
  for (const auto& session : of(user)) {
    const auto is_owner = [&](const Recipient& client) {
      return client.registration == session->registration();
    };
    if (!session->registration().empty() &&
        std::none_of(clients.begin(), clients.end(), is_owner)) {
      session->release();
    }
  }
}

PreEstablishedSessions::Sessions PreEstablishedSessions::of(const Address& user) const {
  const auto found = by_user_.find(user.key());
  return found == by_user_.end() ? Sessions{} : found->second;
}

std::shared_ptr<PreEstablished> PreEstablishedSessions::find(const Address& user,
                                                             const Address& uri) const {
  for (const auto& session : of(user)) {
    if (session->uri().user() == uri.user()) return session;
  }
  return nullptr;
}

std::shared_ptr<PreEstablished> PreEstablishedSessions::find_free(const Address& user,
                                                                  const Recipient& client) const {
  for (const auto& session : of(user)) {
    if (session->is_free() && is_same_client(session->instance(), client.instance) &&
        session->registration() == client.registration) {
      return session;
    }
  }
  return nullptr;
}

void PreEstablishedSessions::forget(const PreEstablished& ended) {
  const auto own = by_user_.find(ended.user().key());
  if (own == by_user_.end()) return;
  size_ -= std::erase_if(own->second, [&](const auto& one) { return one.get() == &ended; });
  if (own->second.empty()) by_user_.erase(own);
}

void PreEstablishedSessions::clear() {
  while (!by_user_.empty()) by_user_.begin()->second.front()->release();
}

}  // namespace talkburst::server
