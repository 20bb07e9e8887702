#include "server/controlling/controlling_function.hpp"

#include <talkburst/feature_tags.hpp>

#include "server/controlling/admission.hpp"
#include "sip/poc_fields.hpp"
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

Session* ControllingFunction::session_at(const Address& identity) const {
  const auto found = sessions_.find(identity.user());
  return found == sessions_.end() ? nullptr : found->second.get();
}

bool ControllingFunction::knows(const Address& identity) const {
  return session_at(identity) != nullptr || past_.find(identity.user()) != nullptr;
}

Result<sdp::Offered> ControllingFunction::inspect(const Invitation& invitation,
                                                  const Session* session) const {
  return inspect_offer(context_, invitation,
                       session != nullptr ? session->acceptable()
                                          : sdp::Local{.codecs = context_.options.media.codecs});
}

Result<> ControllingFunction::start(const Invitation& invitation, const sdp::Offered& offered,
                                    Focus focus, Opening opening) {
  if (auto step = assign_qoe(invitation, focus); !step) return step;
  if (opens_in_crisis(invitation, focus.group.get())) {
    const auto entity = crisis_entity_for(context_, focus);
    if (!entity) return failure(entity.error());
    opening.crisis_entity = *entity;
  }
  if (invitation.is_query()) {
    return answer_query(context_, invitation, focus, {.codecs = context_.options.media.codecs});
  }
  Session* displaced = displaced_by(invitation);
  const std::string id = focus.id;
  const auto group = focus.group;
  const bool is_entire_group = group && focus.dispatch != DispatchType::sub_group;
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
      is_entire_group ? roster_of(*group) : std::make_shared<RosterPublisher>(context_, [] {}),
      Session::Owner{.released = [this](Session& ended) { on_released(ended); },
                     .referred = referred});

  auto started = session->start(invitation, offered, opening);
  if (started) {
    if (is_entire_group) {
      groups_[group->address.key()].session = session.get();
    } else if (group) {
      groups_[group->address.key()].sub_groups.push_back(session.get());
    }
    session->roster().set_policy(
        [this, id](const RosterPublisher::Watcher& watcher) -> std::optional<bool> {
          const auto running = sessions_.find(id);
          if (running == sessions_.end()) return std::nullopt;
          return running->second->permissions(watcher.user, watcher.anonymous).subscribe;
        });
    sessions_[id] = std::move(session);
    if (displaced != nullptr) displaced->release(EndReason::pre_empted);
  } else if (group) {
    forget_if_idle(group->address.key());
  }
  return started;
}

Result<> ControllingFunction::join(const Invitation& invitation, const sdp::Offered& offered,
                                   Session& session, sip::Headers extra, Role role) {
  const bool has_room = session.has_room_for(invitation.sender.identity.address);
  Participant* displaced = has_room ? nullptr : session.displaced_by(invitation);
  if (auto step = check_room(has_room || displaced != nullptr); !step) return step;
  if (sip::signals_crisis(invitation.headers())) {
    if (auto step = session.crisis().check_request(); !step) return step;
  }
  if (invitation.is_query()) {
    return answer_query(context_, invitation, session.focus(), session.acceptable());
  }
  return session.join(invitation, offered, std::move(extra), role).map([&] {
    if (displaced == nullptr) return;
    displaced->pre_empt();
    session.remove(*displaced);
  });
}

void ControllingFunction::on_released(Session& session) {
  const Focus& focus = session.focus();
  if (focus.group) {
    const std::string key = focus.group->address.key();
    ActiveGroup& active = groups_.at(key);
    std::erase(active.sub_groups, &session);
    if (active.session == &session) {
      active.session = nullptr;
      active.roster.reset();
    }
    forget_if_idle(key);
  }
  if (focus.type == SessionType::adhoc) past_.add(focus.id, session.guests());
  sessions_.erase(std::string(focus.id));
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
    if (active.session == nullptr && active.roster) count += active.roster->subscriptions();
    if (active.dynamic && active.dynamic->is_watching()) ++count;
  }
  return count;
}

}  // namespace talkburst::server
