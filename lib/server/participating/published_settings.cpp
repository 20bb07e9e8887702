#include "server/participating/published_settings.hpp"

#include "documents/poc_settings.hpp"
#include "model/random.hpp"
#include "model/text.hpp"
#include "server/expiry.hpp"
#include "sip/refusal.hpp"

#include <algorithm>

namespace talkburst::server {
namespace {

constexpr std::string_view event_package = "poc-settings";

/// An older client puts something else than a URN in the entity's id (5.7A).
std::string instance_in(std::string id) {
  if (id.starts_with('<') && id.ends_with('>')) id = id.substr(1, id.size() - 2);
  return text::lower(id).starts_with("urn:") ? id : "";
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
  const std::string user = sender.user->address.key();
  if (Address(request.request().uri).key() != user) {
    return sip::not_allowed("settings of another user");
  }

  // A client that is leaving may remove its registration first.
  const auto asked = sip::seconds_in(headers, "Expires");
  const bool removes = asked == std::chrono::seconds(0);
  if (auto step = check_registered(sender, ""); !step && !removes) return step;

  if (headers.values("SIP-If-Match").size() > 1) return sip::malformed("more than one entity tag");
  const auto matched = headers.find("SIP-If-Match");
  const Publication* old = matched ? with_tag(user, *matched) : nullptr;
  if (matched && old == nullptr) return sip::refusal(412, "no publication has that entity tag");
  const auto expiry = grant_expiry(request, asked, context_.options.registrar);
  if (!expiry) return {};
  auto publication = old != nullptr && request.request().body.empty()
                         ? Publication{old->instance, old->settings}
                         : read(request.request());
  if (!publication) return failure(publication.error());
  if (auto step = check_registered(sender, publication->instance); !step && !removes) return step;

  if (old != nullptr) remove(user, std::string(old->instance));
  remove(user, publication->instance);
  if (sender.asserted) publication->core = sip::Flow{request.flow().hop};
  publication->tag = random_token(context_.ports.random);
  reply.headers.add("SIP-ETag", publication->tag).add("Expires", std::to_string(expiry->count()));
  if (!removes) store(user, std::move(*publication), *expiry);
  request.respond(200, reply);
  return {};
}

Result<PublishedSettings::Publication> PublishedSettings::read(const sip::Request& request) {
  const auto parts = sip::parts_of(request);
  if (!parts) return failure(parts.error());
  if (parts->empty()) return sip::malformed("a first PUBLISH needs a body");
  const sip::Message* part = sip::find_part(*parts, documents::poc_settings_type);
  if (part == nullptr) return sip::refusal(415, "the body is not application/poc-settings+xml");
  const auto entities = documents::read_poc_settings(part->body);
  if (!entities) return sip::malformed(entities.error().message);
  if (entities->empty()) return sip::malformed("the settings have no entity");
  return Publication{instance_in(entities->front().id), entities->front().settings};
}

// 5.7A, where an empty instance stands for any client. A SIP core asserts only the identities that
// are registered with it.
Result<> PublishedSettings::check_registered(const Sender& sender,
                                             const std::string& instance) const {
  const auto& bindings = registrar_.bindings_of(sender.user->address);
  const auto is_publisher = [&](const Binding& binding) {
    return instance.empty() || binding.instance == instance;
  };
  if (sender.asserted || std::any_of(bindings.begin(), bindings.end(), is_publisher)) return {};
  return sip::refusal(500, Warning::of(WarningCode::invalid_uri, sender.user->address.to_string()));
}

const PublishedSettings::Publication* PublishedSettings::with_tag(const std::string& user,
                                                                  std::string_view tag) const {
  const auto found = by_user_.find(user);
  if (found == by_user_.end()) return nullptr;
  for (const Publication& publication : found->second) {
    if (publication.tag == tag) return &publication;
  }
  return nullptr;
}

void PublishedSettings::store(const std::string& user, Publication publication,
                              std::chrono::seconds expiry) {
  publication.timer = std::make_unique<Timer>(context_.ports.clock);
  publication.timer->start(
      expiry, [this, user, instance = publication.instance] { remove(user, instance); });
  auto& publications = by_user_[user];
  if (publications.size() == max_clients_per_user) publications.erase(publications.begin());
  publications.push_back(std::move(publication));
}

void PublishedSettings::remove(const std::string& user, const std::string& instance) {
  const auto found = by_user_.find(user);
  if (found == by_user_.end()) return;
  std::erase_if(found->second, [&](const Publication& old) { return old.instance == instance; });
  if (found->second.empty()) by_user_.erase(found);
}

std::optional<Settings> PublishedSettings::find(const Address& user,
                                                std::optional<std::string_view> instance) const {
  const auto found = by_user_.find(user.key());
  if (found == by_user_.end()) return std::nullopt;
  if (!instance) return found->second.back().settings;
  std::optional<Settings> shared;
  for (const Publication& publication : found->second) {
    if (publication.instance == *instance) return publication.settings;
    if (publication.instance.empty()) shared = publication.settings;
  }
  return shared;
}

std::optional<sip::Flow> PublishedSettings::core_of(const Address& user) const {
  const auto found = by_user_.find(user.key());
  return found == by_user_.end() ? std::nullopt : found->second.back().core;
}

}  // namespace talkburst::server
