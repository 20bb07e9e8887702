#include "server/registrar/registrar.hpp"

#include "server/expiry.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

#include <algorithm>

namespace talkburst::server {
namespace {

/// A client that has moved keeps its instance (RFC 5626 6); one that has restarted may keep only
/// its URI. Two behind different NATs may have the same URI.
bool same_client(const Binding& left, const Binding& right) {
  if (left.instance().empty() || right.instance().empty()) return left.uri() == right.uri();
  return left.instance() == right.instance() ||
         (left.uri() == right.uri() && left.flow.hop.host == right.flow.hop.host);
}

Result<Binding> read_binding(Context& context, const sip::Incoming& request, const Address& user,
                             std::string_view value) {
  auto contact = sip::AddressField::parse(value);
  auto identity = contact ? contact->identity() : std::nullopt;
  const auto hop = identity ? sip::Hop::of(identity->address) : std::nullopt;
  if (!hop) return sip::malformed("a Contact needs a sip URI with transport udp, tcp or tls");
  sip::Flow flow =
      context.whereabouts.enter(request, user, contact, context.trusts(request.source()));
  flow.hop = flow.neighbour->hop = flow.next_hop(hop);
  return Binding{.contact = std::move(*contact),
                 .flow = std::move(flow),
                 .call_id = std::string(request.headers().get("Call-ID")),
                 .cseq = sip::CSeq::parse(request.headers().get("CSeq"))->number};
}

}  // namespace

Result<> Registrar::process(sip::Incoming& request, const Address& user) {
  auto changes = read_changes(request, user);
  if (!changes) return failure(changes.error());
  const bool is_secure = request.source().protocol == sip::Protocol::tls;
  for (const Change& change : *changes) {
    const Binding& asked = change.binding;
    if (asked.uri().scheme() == Address::Scheme::sips && change.expiry.count() != 0 &&
        asked.flow.confined && !is_secure) {
      return sip::not_allowed("a sips Contact without TLS");
    }
    for (const Binding& old : bindings_of(user)) {
      if (!same_client(old, change.binding) || old.call_id != change.binding.call_id) continue;
      if (old.cseq >= change.binding.cseq) return sip::refusal(500, "CSeq is out of order");
      if (old.flow.neighbour->source.protocol == sip::Protocol::tls && !is_secure) {
        return sip::not_allowed("plain text in a registration that began over TLS");
      }
    }
  }
  for (Change& change : *changes) {
    Binding& binding = change.binding;
    if (!binding.instance().empty()) {
      binding.associated = association_.add(user, binding.instance(), request.source().host);
    }
    apply(user, std::move(change));
  }
  context_.user_changed(user);
  confirm(request, user);
  return {};
}

Result<std::vector<Registrar::Change>> Registrar::read_changes(sip::Incoming& request,
                                                               const Address& user) const {
  const auto asked_for_all = sip::seconds_in(request.headers(), "Expires");
  std::vector<std::string> contacts;
  for (const auto value : request.headers().values("Contact")) contacts.emplace_back(value);
  if (std::find(contacts.begin(), contacts.end(), "*") != contacts.end()) {
    if (contacts.size() != 1 || asked_for_all != std::chrono::seconds(0)) {
      return sip::malformed("Contact: * must stand alone, with Expires: 0");
    }
    contacts.clear();
    for (const Binding& binding : bindings_of(user))
      contacts.push_back(binding.contact.to_string());
  }
  if (contacts.size() > context_.options.limits.clients_per_user) {
    return sip::not_allowed("more contacts than limits.clients_per_user");
  }

  std::vector<Change> changes;
  for (const std::string& contact : contacts) {
    auto binding = read_binding(context_, request, user, contact);
    if (!binding) return failure(binding.error());
    const auto asked = sip::parse_seconds(binding->contact.parameters.get("expires"));
    const auto expiry =
        grant_expiry(request, asked ? asked : asked_for_all, context_.options.registrar);
    if (!expiry) return sip::refusal(423, "the registration is too brief");
    binding->contact.parameters.remove("expires").shrink_to_fit();
    changes.push_back({std::move(*binding), *expiry});
  }
  return changes;
}

void Registrar::apply(const Address& user, Change change) {
  Bindings& bindings = by_user_[user.key()];
  Bindings replaced;
  for (auto next = bindings.begin(); next != bindings.end();) {
    const auto old = next++;
    if (same_client(*old, change.binding)) replaced.splice(replaced.end(), bindings, old);
  }
  size_ -= replaced.size();

  const bool stays = change.expiry.count() != 0;
  bool refreshed = false;
  for (const Binding& old : replaced) {
    if (stays && old.uri() == change.binding.uri()) {
      refreshed = true;
    } else {
      context_.events.emit(server_event::Unregistered{{}, user, old.contact.uri});
    }
  }
  if (!stays) {
    if (bindings.empty()) by_user_.erase(user.key());
    return;
  }

  Binding& binding = bindings.emplace_front(std::move(change.binding));
  ++size_;
  context_.whereabouts.follow_all(
      *binding.flow.neighbour,
      replaced.empty() ? std::nullopt : std::optional(replaced.front().flow.neighbour->source));
  binding.expires_at = context_.ports.clock.now() + change.expiry;
  binding.timer = std::make_unique<Timer>(context_.ports.clock);
  binding.timer->start(change.expiry,
                       [this, &binding] { remove(Address(*binding.flow.user()), binding); });
  if (!refreshed) context_.events.emit(server_event::Registered{{}, user, binding.contact.uri});
  // A further client replaces the one that was heard from least recently.
  if (bindings.size() > context_.options.limits.clients_per_user) remove(user, bindings.back());
}

void Registrar::remove(const Address& user, const Binding& binding) {
  context_.events.emit(server_event::Unregistered{{}, user, binding.contact.uri});
  context_.user_changed(user);
  const auto entry = by_user_.find(user.key());
  entry->second.remove_if([&](const Binding& other) { return &other == &binding; });
  --size_;
  if (entry->second.empty()) by_user_.erase(entry);
}

void Registrar::confirm(sip::Incoming& request, const Address& user) const {
  sip::Message reply;
  for (const Binding& binding : bindings_of(user)) {
    const auto left =
        std::chrono::ceil<std::chrono::seconds>(binding.expires_at - context_.ports.clock.now());
    reply.headers.add("Contact",
                      binding.contact.to_string() + ";expires=" + std::to_string(left.count()));
  }
  request.respond(200, reply);
}

const Registrar::Bindings& Registrar::bindings_of(const Address& user) const {
  const auto found = by_user_.find(user.key());
  return found == by_user_.end() ? none_ : found->second;
}

}  // namespace talkburst::server
