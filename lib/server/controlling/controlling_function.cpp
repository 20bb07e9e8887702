#include "server/controlling/controlling_function.hpp"

#include <talkburst/feature_tags.hpp>

#include "server/controlling/admission.hpp"
#include "sip/request_checks.hpp"

namespace talkburst::server {
namespace {

// 7.2.1.26
Result<> answer_query(Context& context, const Invitation& query, const Focus& focus,
                      sdp::Local acceptable) {
  sip::Message reply = supported_media(context, query, std::move(acceptable));
  sip::AddressField contact{.uri = query.target.to_string()};
  contact.parameters.set(feature_tag::talkburst).set(feature_tag::focus);
  std::string languages = "en";
  for (const auto& [tag, texts] : context.options.warning_texts) {
    if (tag != "en") languages.append(", ").append(tag);
  }
  reply.headers.add("Contact", contact.to_string())
      .add("P-Asserted-Identity", sip::to_header(focus.owner()))
      .add("Accept-Language", languages);
  sip::answer_options(*query.incoming, context.agent.options(), std::move(reply));
  return {};
}

}  // namespace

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

bool ControllingFunction::knows(const Address& identity) const {
  return session_at(identity) != nullptr || past_.find(identity.user()) != nullptr;
}

Session* ControllingFunction::session_of(const Group& group) const {
  const auto found = groups_.find(group.address.key());
  return found == groups_.end() ? nullptr : found->second.session;
}

ControllingFunction::ActiveGroup& ControllingFunction::activate(const Group& group) {
  const std::string key = group.address.key();
  ActiveGroup& active = groups_[key];
  if (!active.roster) {
    active.roster =
        std::make_shared<RosterPublisher>(context_, [this, key] { forget_if_idle(key); });
  }
  return active;
}

void ControllingFunction::forget_if_idle(const std::string& group_key) {
  const ActiveGroup& active = groups_.at(group_key);
  if (active.session == nullptr && active.roster->subscriptions() == 0) groups_.erase(group_key);
}

Result<sdp::Offered> ControllingFunction::inspect(const Invitation& invitation,
                                                  const Session* session) const {
  return inspect_offer(context_, invitation,
                       session != nullptr ? session->acceptable()
                                          : sdp::Local{.codecs = context_.options.media.codecs});
}

Result<> ControllingFunction::start(const Invitation& invitation, const sdp::Offered& offered,
                                    Focus focus, const std::vector<Invitee>& invitees) {
  if (auto step = assign_qoe(invitation, focus); !step) return step;
  if (invitation.is_query()) {
    return answer_query(context_, invitation, focus, {.codecs = context_.options.media.codecs});
  }
  Session* displaced = displaced_by(invitation);
  const std::string id = focus.id;
  const auto group = focus.group;
  ActiveGroup* active = group ? &activate(*group) : nullptr;
  const auto referred = [this](Session& session, Participant& leg, const sip::IncomingPtr& refer) {
    const auto done = Received::read(refer, {.identity = leg.identity()})
                          .and_then(Referral::read)
                          .and_then([&](const Referral& referral) {
                            return this->refer(referral, session, &leg);
                          });
    if (!done) refer->refuse(done.error());
  };
  auto session = std::make_unique<Session>(
      context_, std::move(focus), offered,
      active != nullptr ? active->roster : std::make_shared<RosterPublisher>(context_, [] {}),
      Session::Owner{.released = [this](Session& ended) { on_released(ended); },
                     .referred = referred});

  auto started = session->start(invitation, offered, invitees);
  if (started) {
    if (active != nullptr) active->session = session.get();
    sessions_[id] = std::move(session);
    if (displaced != nullptr) displaced->release(EndReason::pre_empted);
  } else if (group) {
    forget_if_idle(group->address.key());
  }
  return started;
}

Result<> ControllingFunction::join(const Invitation& invitation, const sdp::Offered& offered,
                                   Session& session, sip::Headers extra) {
  const bool has_room = session.has_room_for(invitation.sender.identity.address);
  Participant* displaced = has_room ? nullptr : session.displaced_by(invitation);
  if (auto step = check_room(has_room || displaced != nullptr); !step) return step;
  if (invitation.is_query()) {
    return answer_query(context_, invitation, session.focus(), session.acceptable());
  }
  return session.join(invitation, offered, std::move(extra)).map([&] {
    if (displaced == nullptr) return;
    displaced->pre_empt();
    session.remove(*displaced);
  });
}

void ControllingFunction::on_released(Session& session) {
  const Focus& focus = session.focus();
  if (focus.group) groups_.erase(focus.group->address.key());
  if (focus.type == SessionType::adhoc) past_.add(focus.id, session.guests());
  sessions_.erase(std::string(focus.id));
}

void ControllingFunction::group_changed(const Address& group) {
  const auto active = groups_.find(group.key());
  if (active == groups_.end()) return;
  active->second.change = context_.lookups.find(
      group, [this, key = group.key()](const Result<Directory::Entry>& entry) {
        // A directory that cannot answer has not deleted the group.
        if (entry) apply_change(key, entry->group);
      });
}

void ControllingFunction::apply_change(const std::string& group_key,
                                       const std::shared_ptr<const Group>& group) {
  ActiveGroup& active = groups_.at(group_key);
  if (Session* session = active.session) {
    const bool goes_on = group && group->type == session->focus().type;
    return goes_on ? session->change_group(group) : session->release(EndReason::group_deleted);
  }
  if (!group) {
    groups_.erase(group_key);
    return;
  }
  active.roster->reject_if([&](const Address& user, bool anonymous) {
    return !group->permissions(user, anonymous, context_.ports.clock.calendar_time()).subscribe;
  });
  forget_if_idle(group_key);
}

void ControllingFunction::release_all() {
  while (!sessions_.empty()) sessions_.begin()->second->release(EndReason::server_stopped);
  groups_.clear();
  referrals_.terminate_all();
}

std::size_t ControllingFunction::subscriptions() const {
  std::size_t count = referrals_.subscriptions();
  for (const auto& [id, session] : sessions_) count += session->roster().subscriptions();
  for (const auto& [key, active] : groups_) {
    if (active.session == nullptr) count += active.roster->subscriptions();
  }
  return count;
}

}  // namespace talkburst::server
