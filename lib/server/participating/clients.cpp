#include "server/participating/clients.hpp"

#include "model/text.hpp"
#include "sip/poc_fields.hpp"
#include "sip/preferences.hpp"

#include <talkburst/feature_tags.hpp>

#include <algorithm>
#include <functional>

namespace talkburst::server {
namespace {

using Published = std::vector<PublishedSettings::InForce>;

/// Settings that were published without an instance serve a handset that has none of its own.
Recipient with_settings(Recipient client, const Published& published) {
  const bool is_box = client.is_poc_box();
  if (is_box && client.instance.empty()) client.instance = unnamed_box;
  for (const auto& [entity, core] : published) {
    if (entity.id != client.instance && (!entity.id.empty() || client.settings || is_box)) continue;
    client.settings = entity.settings;
    client.privacy = entity.privacy;
  }
  return client;
}

/// A SIP core need not report feature tags, and then it alone can tell.
bool has_known_features(const Recipient& client) {
  return !client.through_core || client.features.has(feature_tag::talkburst) ||
         client.features.has(feature_tag::group_advertisement);
}

bool may_suit(const sip::Headers& request, const Recipient& client) {
  return !has_known_features(client) || sip::meets_preferences(request, client.features);
}

}  // namespace

bool Recipient::is_poc_box() const {
  const auto value = features.find(feature_tag::automata);
  return value && !text::iequals(*value, "FALSE");
}

bool Recipient::is_in_service() const {
  return settings && may_suit(sip::Headers().add("Accept-Contact", sip::require_talkburst), *this);
}

bool Recipient::may_have(std::string_view feature) const {
  return !has_known_features(*this) || features.has(feature);
}

bool Recipient::takes_advertisements() const {
  return through_core || features.has(feature_tag::group_advertisement);
}

std::string instance_in(const sip::Headers& from_client) {
  return sip::instance_of(sip::address_field(from_client, "Contact").value_or(sip::AddressField{}));
}

Recipients destinations(const Recipients& chosen) {
  Recipients each;
  for (const Recipient& client : chosen) {
    const auto core = std::find_if(each.begin(), each.end(), [&](const Recipient& other) {
      return client.through_core && other.through_core && client.flow.hop == other.flow.hop;
    });
    if (core == each.end()) {
      each.push_back(client);
    } else {
      core->instance.clear();  // The answer will say.
    }
  }
  return each;
}

void reject_others(sip::Headers& request, const Recipients& all, const Recipients& chosen) {
  for (const Recipient& client : all) {
    const auto is_it = [&](const Recipient& one) { return one.instance == client.instance; };
    if (client.instance.empty() || std::any_of(chosen.begin(), chosen.end(), is_it)) continue;
    if (client.instance != unnamed_box) {
      sip::reject_instance(request, client.instance);
    } else if (std::none_of(chosen.begin(), chosen.end(), std::mem_fn(&Recipient::is_poc_box))) {
      request.add("Reject-Contact", "*;automata");
    }
  }
}

Settings wanted_by_all(const Recipients& chosen) {
  Settings common;
  for (const auto wish : {&Settings::text_content, &Settings::included_media,
                          &Settings::referenced_media, &Settings::invited_parties}) {
    common.*wish = std::all_of(chosen.begin(), chosen.end(), [&](const Recipient& client) {
      return client.settings && (*client.settings).*wish;
    });
  }
  return common;
}

void apply_preferences(const sip::Headers& request, Recipients& chosen) {
  std::erase_if(chosen, [&](const Recipient& client) { return !may_suit(request, client); });
}

// RFC 3261 16.7, but a client's own word counts for more than its silence.
bool is_better_refusal(int status, int other) {
  const auto rank = [](int code) { return code >= 600 ? 0 : code == 408 ? 600 : code; };
  return rank(status) < rank(other);
}

Clients::Clients(Context& context)
    : context_(context),
      registrar_(context, association_),
      settings_(context, std::bind_front(&Clients::is_registered, this)),
      core_(context, association_, std::bind_front(&PublishedSettings::remove, &settings_)) {}

Recipients Clients::of(const Address& user) const {
  const Published published = settings_.of(user);
  const std::optional<sip::Hop>& core = context_.options.core;
  Recipients clients;
  for (const Binding& binding : registrar_.bindings_of(user)) {
    clients.push_back(with_settings({.instance = binding.instance(),
                                     .uri = binding.uri(),
                                     .flow = binding.flow,
                                     .features = binding.contact.parameters,
                                     .registration = binding.call_id},
                                    published));
  }
  const auto add = [&](const std::string& instance, const sip::Flow& flow,
                       const sip::Parameters& features) {
    clients.push_back(with_settings({.instance = instance,
                                     .uri = user,
                                     .flow = core ? sip::Flow{*core} : flow,
                                     .through_core = true,
                                     .features = features},
                                    published));
  };

  const auto reported = core_.contacts_of(user);
  for (const auto* contact : reported) add(contact->instance, contact->core, contact->features);
  if (!reported.empty()) return clients;
  // The core that has passed on a client's settings is the one that it is registered with.
  for (const auto& [entity, way] : published) {
    const auto is_it = [&id = entity.id](const Recipient& known) {
      return id.empty() ? !known.through_core : known.instance == id;
    };
    if (way && std::none_of(clients.begin(), clients.end(), is_it)) add(entity.id, *way, {});
  }
  // A Group Advertisement needs no settings, so the core may yet know of a taker.
  if (core && clients.empty()) {
    clients.push_back({.uri = user, .flow = {*core}, .through_core = true});
  }
  return clients;
}

void Clients::assume_settings(const Address& user, Recipients& clients) const {
  for (Recipient& client : clients) {
    if (!client.settings) client.settings = settings_.assumed_for(user);
  }
}

Recipient Clients::find(const Address& user, const std::string& instance) const {
  Recipient found;
  for (Recipient& client : of(user)) {
    if (client.instance == instance) return std::move(client);
    if (!found.settings && is_same_client(client.instance, instance)) found = std::move(client);
  }
  return found;
}

bool Clients::is_registered(const Sender& sender, const std::string& instance) const {
  const auto& bindings = registrar_.bindings_of(sender.user->address);
  const auto reported = core_.contacts_of(sender.user->address);
  const auto fits = [&](const std::string& own) { return instance.empty() || own == instance; };
  if (std::any_of(bindings.begin(), bindings.end(),
                  [&](auto& one) { return fits(one.instance()); }) ||
      std::any_of(reported.begin(), reported.end(),
                  [&](auto* one) { return fits(one->instance); })) {
    return true;
  }
  // A SIP core asserts only the identities that are registered with it.
  return sender.asserted && reported.empty() && !context_.options.registrar.needs_core_report;
}

}  // namespace talkburst::server
