#include "server/controlling/controlling_function.hpp"

#include "server/controlling/admission.hpp"

namespace talkburst::server {

Result<> ControllingFunction::call_group(const Invitation& invitation,
                                         const std::shared_ptr<const Group>& group) {
  if (auto step = check_session_type(invitation, group->type); !step) return step;
  return group->type == SessionType::chat ? join_chat(invitation, group)
                                          : set_up_prearranged(invitation, group);
}

Session* ControllingFunction::session_at(const Address& identity) const {
  const auto found = sessions_.find(identity.user());
  return found == sessions_.end() ? nullptr : found->second.get();
}

Session* ControllingFunction::session_of(const Group& group) const {
  const auto found = by_group_.find(group.address.key());
  return found == by_group_.end() ? nullptr : found->second;
}

Result<sdp::Offered> ControllingFunction::inspect(const Invitation& invitation,
                                                  const Session* session) const {
  return inspect_offer(context_, invitation,
                       session != nullptr ? session->acceptable()
                                          : sdp::Local{.codecs = context_.options.media.codecs});
}

Result<> ControllingFunction::start(const Invitation& invitation, const sdp::Offered& offered,
                                    Focus focus, const std::vector<Address>& invitees) {
  const std::string id = focus.id;
  const std::string group = focus.group ? focus.group->address.key() : "";
  const auto forget = [this, id, group] {
    by_group_.erase(group);
    sessions_.erase(id);
  };
  auto& session = sessions_[id];
  session = std::make_unique<Session>(context_, std::move(focus), offered, forget);
  if (!group.empty()) by_group_[group] = session.get();
  auto started = session->start(invitation, offered, invitees);
  if (!started) forget();
  return started;
}

void ControllingFunction::release_all() {
  while (!sessions_.empty()) sessions_.begin()->second->release(EndReason::server_stopped);
}

}  // namespace talkburst::server
