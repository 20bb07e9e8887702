#include "server/registrar/core_registrations.hpp"

#include "model/text.hpp"
#include "sip/body.hpp"
#include "sip/poc_fields.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::server {
namespace {

constexpr std::chrono::seconds reg_expiry{3761};  // RFC 3680 4.4
constexpr std::chrono::seconds resubscribe_delay{1};

/// Two clients behind different NATs may have the same URI.
bool is_same_contact(const CoreRegistrations::Contact& one,
                     const CoreRegistrations::Contact& other) {
  return one.uri == other.uri && one.instance == other.instance;
}

}  // namespace

void CoreRegistrations::process(sip::Incoming& request, const Address& user) {
  sip::Message reply;
  reply.headers.copy(request.headers(), "Contact").copy(request.headers(), "Expires");
  request.respond(200, reply);
  if (sip::seconds_in(request.headers(), "Expires") == std::chrono::seconds(0)) return;
  const auto [place, is_new] = watches_.try_emplace(user.key(), context_.ports.clock);
  Watch& watch = place->second;
  if (!is_new && !watch.timer.running()) return;
  watch.timer.stop();
  watch.user = user;
  watch.core = {context_.options.core.value_or(request.source())};
  subscribe(watch);
}

void CoreRegistrations::subscribe(Watch& watch) {
  const Identity self{Address::sip("", context_.options.domain)};
  sip::Request request = context_.agent.make_request("SUBSCRIBE", watch.user, self, {watch.user});
  request.headers
      .add("Contact", sip::to_header({context_.uri_for(watch.core.hop).with_parameter("gr")}))
      .add("P-Asserted-Identity", sip::to_header(self))
      .add("Event", "reg")
      .add("Expires", std::to_string(reg_expiry.count()))
      .add("Accept", documents::reginfo_type);
  watch.version.reset();
  watch.awaits_whole = false;
  watch.subscriber.emplace(
      context_.agent, std::move(request), watch.core,
      sip::Subscriber::Handlers{
          .notified = [this, &watch](const sip::Request& notify) { on_notify(watch, notify); },
          .ended = [this, &watch](const auto& outcome) { on_ended(watch, outcome); }});
}

// 7.4.2.2, and the versions of RFC 3680 5.2.
void CoreRegistrations::on_notify(Watch& watch, const sip::Request& notify) {
  if (notify.body.empty()) return;
  const auto info = documents::read_reginfo(notify.body);
  if (!info) {
    if (context_.ports.log == nullptr) return;
    return context_.ports.log->write(Log::Level::warning,
                                     watch.user.to_string() + ": " + info.error().message);
  }
  // The whole state can do no harm under the version that we have.
  if (watch.version && info->version < *watch.version) return;
  if (watch.version == info->version && !info->full) return;
  const bool follows = watch.version && info->version == *watch.version + 1;
  watch.version = info->version;
  apply(watch, *info);
  if (info->full) watch.awaits_whole = false;
  if (!info->full && !follows && !std::exchange(watch.awaits_whole, true)) {
    watch.subscriber->refresh();
  }
  watch.timer.stop();
  if (watch.contacts.empty() && !watch.awaits_whole) {
    watch.timer.start({}, [this, key = watch.user.key()] { watches_.erase(key); });
  }
}

void CoreRegistrations::on_ended(Watch& watch, const Result<sip::SubscriptionState>& outcome) {
  if (outcome && !watch.contacts.empty() &&
      (outcome->reason == "deactivated" || outcome->reason == "timeout")) {
    return watch.timer.start(resubscribe_delay, [this, &watch] { subscribe(watch); });
  }
  // The clients may well be registered still, so their settings stay.
  take(watch, [](const Contact&) { return true; });
  context_.user_changed(watch.user);
  watches_.erase(watch.user.key());
}

void CoreRegistrations::apply(Watch& watch, const documents::Reginfo& info) {
  const auto is_restated = [&](const Contact& old) {
    return std::any_of(info.registrations.begin(), info.registrations.end(), [&](const auto& told) {
      return told.user.key() == old.user.key() &&
             (told.terminated || std::any_of(told.contacts.begin(), told.contacts.end(),
                                             [&](const auto& one) { return one.id == old.id; }));
    });
  };
  const auto replaced = take(watch, [&](const auto& old) { return info.full || is_restated(old); });
  const std::size_t kept = watch.contacts.size();
  for (const auto& registration : info.registrations) {
    for (const documents::RegisteredContact& contact : registration.contacts) {
      if (contact.active && !registration.terminated) add(watch, registration.user, contact);
    }
  }

  std::for_each(std::next(watch.contacts.begin(), static_cast<std::ptrdiff_t>(kept)),
                watch.contacts.end(), [&](const Contact& added) {
                  const auto is_same = [&](const Contact& old) {
                    return is_same_contact(old, added) && old.user.key() == added.user.key();
                  };
                  if (!knows(added) && std::none_of(replaced.begin(), replaced.end(), is_same)) {
                    context_.events.emit(server_event::Registered{{}, added.user, added.uri});
                  }
                  by_user_.emplace(added.user.key(), &added);
                  context_.user_changed(added.user);
                });
  for (const Contact& old : replaced) {
    if (knows(old)) continue;
    context_.events.emit(server_event::Unregistered{{}, old.user, old.uri});
    const auto left = contacts_of(old.user);
    if (std::none_of(left.begin(), left.end(),
                     [&](const Contact* other) { return other->instance == old.instance; })) {
      gone_(old.user, old.instance);
    }
    // What was published without an instance has served whichever client there was.
    if (left.empty()) gone_(old.user, {});
  }
}

void CoreRegistrations::add(Watch& watch, const Address& user,
                            const documents::RegisteredContact& contact) {
  sip::AddressField field;
  for (const auto& [name, value] : contact.parameters) {
    field.parameters.set(name, value.empty() ? "" : text::quote(text::unquote(value)));
  }
  const std::string instance = sip::instance_of(field);
  // Without an instance, only its Contact in one subscription's reports tells a client.
  const std::string place = instance.empty()
                                ? watch.user.key() + " " + contact.uri
                                : Address::parse(contact.uri).value_or(Address()).host();
  watch.contacts.push_back({user, contact.id, contact.uri, instance, std::move(field.parameters),
                            watch.core, association_.add(user, instance, place)});
}

std::list<CoreRegistrations::Contact> CoreRegistrations::take(
    Watch& watch, const std::function<bool(const Contact&)>& fit) {
  std::list<Contact> taken;
  for (auto next = watch.contacts.begin(); next != watch.contacts.end();) {
    const auto contact = next++;
    if (!fit(*contact)) continue;
    const auto [first, last] = by_user_.equal_range(contact->user.key());
    by_user_.erase(std::find_if(first, last, [&](auto& one) { return one.second == &*contact; }));
    taken.splice(taken.end(), watch.contacts, contact);
  }
  return taken;
}

bool CoreRegistrations::knows(const Contact& contact) const {
  const auto [first, last] = by_user_.equal_range(contact.user.key());
  return std::any_of(first, last,
                     [&](const auto& one) { return is_same_contact(*one.second, contact); });
}

std::vector<const CoreRegistrations::Contact*> CoreRegistrations::contacts_of(
    const Address& user) const {
  std::vector<const Contact*> contacts;
  const auto [first, last] = by_user_.equal_range(user.key());
  for (auto one = first; one != last; ++one) {
    const auto is_same = [&](const Contact* other) {
      return is_same_contact(*other, *one->second);
    };
    if (std::none_of(contacts.begin(), contacts.end(), is_same)) contacts.push_back(one->second);
  }
  return contacts;
}

void CoreRegistrations::unsubscribe_all() {
  by_user_.clear();
  watches_.clear();
}

}  // namespace talkburst::server
