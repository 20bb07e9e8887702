#include "server/participating/published_settings.hpp"

#include "model/random.hpp"
#include "model/text.hpp"
#include "server/expiry.hpp"
#include "server/qoe.hpp"
#include "server/registrar/registrar.hpp"
#include "sip/body.hpp"
#include "sip/fields.hpp"
#include "sip/refusal.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::server {
namespace {

using documents::SettingsEntity;

constexpr std::string_view event_package = "poc-settings";

/// An older client puts something else than a URN in the entity's id (5.7A).
std::string urn_in(std::string id) {
  if (id.starts_with('<') && id.ends_with('>')) id = id.substr(1, id.size() - 2);
  return text::lower(id).starts_with("urn:") ? id : "";
}

void copy_setting(Setting setting, const SettingsEntity& from, SettingsEntity& to) {
  const auto copy = [&](auto member) { to.settings.*member = from.settings.*member; };
  switch (setting) {
    case Setting::answer_mode: return copy(&Settings::answer_mode);
    case Setting::incoming_session_barring: return copy(&Settings::incoming_session_barring);
    case Setting::incoming_alert_barring: return copy(&Settings::incoming_alert_barring);
    case Setting::simultaneous_sessions: return copy(&Settings::simultaneous_sessions);
    case Setting::text_content: return copy(&Settings::text_content);
    case Setting::included_media: return copy(&Settings::included_media);
    case Setting::referenced_media: return copy(&Settings::referenced_media);
    case Setting::invited_parties: return copy(&Settings::invited_parties);
    case Setting::incoming_barring_profile: return copy(&Settings::incoming_barring_profile);
    case Setting::outgoing_barring_profile: return copy(&Settings::outgoing_barring_profile);
    case Setting::incoming_content_barring: return copy(&Settings::incoming_content_barring);
    case Setting::incoming_stream_barring: return copy(&Settings::incoming_stream_barring);
    case Setting::privacy: to.privacy = from.privacy;
  }
}

}  // namespace

Result<> PublishedSettings::process(sip::Incoming& request, const Sender& sender) {
  const sip::Headers& headers = request.headers();
  sip::Message reply;
  if (sip::TokenField::parse(headers.get("Event")).token != event_package) {
    reply.headers.add("Allow-Events", event_package);
    request.respond(489, reply);
    return {};
  }
  if (!sender.user) return sip::not_allowed("a user who is not served here");
  const Address& user = sender.user->address;
  if (Address(request.request().uri).key() != user.key()) {
    return sip::not_allowed("settings of another user");
  }
  // A client that is leaving may remove its registration first.
  const auto asked = sip::seconds_in(headers, "Expires");
  const bool removes = asked == std::chrono::seconds(0);
  if (auto step = removes ? Result<>{} : check_registered(request, sender, ""); !step) return step;
  if (auto step = QoeRequest::in(context_, headers).authorize_priority(sender.user->qoe); !step) {
    return step;
  }

  if (headers.values("SIP-If-Match").size() > 1) return sip::malformed("more than one entity tag");
  const auto matched = headers.find("SIP-If-Match");
  const Publication* old = matched ? with_tag(user, *matched) : nullptr;
  if (matched && old == nullptr) return sip::refusal(412, "no publication has that entity tag");
  const auto expiry = grant_expiry(request, asked, context_.options.registrar);
  if (!expiry) return {};
  const bool is_change = old == nullptr || !request.request().body.empty();
  auto entity = is_change ? read(request.request()) : old->entity;
  if (!entity) return failure(entity.error());
  if (auto step = removes ? Result<>{} : check_registered(request, sender, entity->id); !step) {
    return step;
  }

  const std::string replaced = old != nullptr ? old->entity.id : entity->id;
  Publication publication{{std::move(*entity)}, random_token(context_.ports.random)};
  if (sender.asserted) publication.core = sip::Flow{request.flow().hop};
  reply.headers.add("SIP-ETag", publication.tag).add("Expires", std::to_string(expiry->count()));
  if (replaced != publication.entity.id) remove(user, replaced);
  removes ? remove(user, publication.entity.id)
          : store(user, std::move(publication), is_change, *expiry);
  request.respond(200, reply);
  return {};
}

Result<SettingsEntity> PublishedSettings::read(const sip::Request& request) {
  const auto parts = sip::parts_of(request);
  if (!parts) return failure(parts.error());
  if (parts->empty()) return sip::malformed("a first PUBLISH needs a body");
  const sip::Message* part = sip::find_part(*parts, documents::poc_settings_type);
  if (part == nullptr) return sip::refusal(415, "the body is not application/poc-settings+xml");
  auto entities = documents::read_poc_settings(part->body);
  if (!entities) return sip::malformed(entities.error().message);
  if (entities->empty()) return sip::malformed("the settings have no entity");
  entities->front().id = urn_in(entities->front().id);
  return std::move(entities->front());
}

// 5.7A
Result<> PublishedSettings::check_registered(sip::Incoming& request, const Sender& sender,
                                             const std::string& instance) const {
  if (is_registered_(sender, instance)) return {};
  const auto refused =
      sip::refusal(500, Warning::of(WarningCode::invalid_uri, sender.user->address.to_string()));
  sip::Message reply;
  // The core's report may be on its way (6.1.2 note 3).
  if (sender.asserted) reply.headers.add("Retry-After", "1");
  request.refuse(refused.value(), std::move(reply));
  return refused;
}

const PublishedSettings::Publication* PublishedSettings::with_tag(const Address& user,
                                                                  std::string_view tag) const {
  const auto found = by_user_.find(user.key());
  if (found == by_user_.end()) return nullptr;
  for (const Publication& publication : found->second.clients) {
    if (publication.tag == tag) return &publication;
  }
  return nullptr;
}

void PublishedSettings::store(const Address& user, Publication publication, bool is_change,
                              std::chrono::seconds expiry) {
  const std::string instance = publication.entity.id;
  publication.timer = std::make_unique<Timer>(context_.ports.clock);
  publication.timer->start(expiry, [this, user, instance] { remove(user, instance); });
  auto& [clients, last_change] = by_user_[user.key()];
  if (is_change || clients.empty()) last_change = publication.entity;
  std::erase_if(clients, [&](const Publication& old) { return old.entity.id == instance; });
  if (clients.size() == context_.options.limits.clients_per_user) clients.pop_back();
  clients.insert(clients.begin(), std::move(publication));
  context_.user_changed(user);
}

void PublishedSettings::remove(const Address& user, const std::string& instance) {
  context_.user_changed(user);
  const auto found = by_user_.find(user.key());
  if (found == by_user_.end()) return;
  auto& clients = found->second.clients;
  std::erase_if(clients, [&](const Publication& old) { return old.entity.id == instance; });
  if (clients.empty()) by_user_.erase(found);
}

std::vector<PublishedSettings::InForce> PublishedSettings::of(const Address& user) const {
  const auto found = by_user_.find(user.key());
  if (found == by_user_.end()) return {};
  std::vector<InForce> all(found->second.clients.begin(), found->second.clients.end());
  for (InForce& client : all) {
    for (const Setting setting : context_.options.user_based_settings) {
      copy_setting(setting, found->second.last_change, client.entity);
    }
  }
  return all;
}

Settings PublishedSettings::assumed_for(const Address& user) const {
  SettingsEntity assumed{.settings = {.text_content = false}};  // 7.3.1.14 step 7
  if (const auto found = by_user_.find(user.key()); found != by_user_.end()) {
    for (const Setting setting : context_.options.user_based_settings) {
      copy_setting(setting, found->second.last_change, assumed);
    }
  }
  return assumed.settings;
}

}  // namespace talkburst::server
