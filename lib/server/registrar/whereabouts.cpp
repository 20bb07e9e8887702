#include "server/registrar/whereabouts.hpp"

#include "sip/poc_fields.hpp"

#include <algorithm>

namespace talkburst::server {
namespace {

/// Whether moving there would take a neighbour off TLS.
bool is_downgrade(const sip::Neighbour& neighbour, const sip::Hop& source) {
  return neighbour.source.protocol == sip::Protocol::tls && source.protocol != sip::Protocol::tls;
}

}  // namespace

sip::Flow Whereabouts::enter(const sip::Incoming& request, const Address& user,
                             const std::optional<sip::AddressField>& contact, bool trusted) {
  sip::Neighbour found{.user = user, .instance = contact ? sip::instance_of(*contact) : ""};
  place(found, request, contact);
  if (trusted) found.pinned = request.has_only_way_back();  // It is not the client's connection.

  auto& own = by_user_[user.key()];
  const auto entry = own.insert(own.end(), std::move(found));
  const auto forget = [this, entry, &own](const sip::Neighbour* gone) {
    const std::string key = gone->user.key();
    own.erase(entry);
    if (own.empty()) by_user_.erase(key);
  };
  return {entry->hop, entry->pinned, !trusted, {&*entry, forget}};
}

sip::Flow Whereabouts::enter_server(const sip::Incoming& request,
                                    std::optional<sip::Hop> fallback) {
  const auto server = std::make_shared<sip::Neighbour>();
  server->fallback = std::move(fallback);
  place(*server, request, std::nullopt);
  return {server->hop, server->pinned, false, server};
}

void Whereabouts::place(sip::Neighbour& neighbour, const sip::Incoming& request,
                        const std::optional<sip::AddressField>& contact) {
  const sip::Hop& source = request.source();
  const auto identity = contact ? contact->identity() : std::nullopt;
  const auto named = identity ? sip::Hop::of(identity->address) : std::nullopt;
  // A client that names UDP may have taken TCP only for one large request (RFC 3261 18.1.1).
  const bool stays_connected =
      source.protocol == sip::Protocol::tcp &&
      (!named || named->protocol != sip::Protocol::udp || request.request().method == "REGISTER" ||
       keeps_connection(neighbour.user, source));
  neighbour.pinned = stays_connected || request.has_only_way_back();
  neighbour.overflowed = source.protocol == sip::Protocol::tcp && !stays_connected;
  neighbour.source = neighbour.hop = source;
  neighbour.connected = connection_of(source);
  if (neighbour.user.empty()) return;
  const bool listens =
      source.protocol == sip::Protocol::tcp && named && sip::is_same_host(*named, source);
  neighbour.fallback = listens ? named : std::nullopt;
}

bool Whereabouts::knows(const Address& user, const sip::Hop& source) const {
  const auto own = by_user_.find(user.key());
  return own != by_user_.end() && std::ranges::any_of(own->second, [&](const sip::Neighbour& one) {
           return one.source == source && !one.is_cut_off();
         });
}

bool Whereabouts::keeps_connection(const Address& user, const sip::Hop& source) const {
  const auto own = by_user_.find(user.key());
  return own != by_user_.end() && std::ranges::any_of(own->second, [&](const sip::Neighbour& one) {
           return one.pinned && !one.overflowed && one.source == source;
         });
}

void Whereabouts::follow(sip::Neighbour& neighbour, const sip::Incoming& request) {
  const sip::Hop& source = request.source();
  if (is_downgrade(neighbour, source)) return;
  // Changing between UDP and TCP tells only of the request's size.
  const bool alternates = source.protocol != neighbour.source.protocol &&
                          source.protocol != sip::Protocol::tls && !neighbour.overflowed &&
                          sip::is_same_host(source, neighbour.source);
  if ((source == neighbour.source || alternates) && !neighbour.is_cut_off()) return;
  place(neighbour, request, sip::address_field(request.headers(), "Contact"));
}

void Whereabouts::follow_all(const sip::Neighbour& now, const std::optional<sip::Hop>& before) {
  for (sip::Neighbour& other : by_user_.at(now.user.key())) {
    const bool is_same_client = now.instance.empty() || other.instance.empty()
                                    ? other.source == before
                                    : other.instance == now.instance;
    if (&other == &now || !is_same_client || is_downgrade(other, now.source)) continue;
    if (before == now.source && !other.is_cut_off() && !other.overflowed) continue;
    std::string instance = std::move(other.instance);
    other = now;
    other.instance = std::move(instance);
  }
}

std::shared_ptr<const bool> Whereabouts::connection_of(const sip::Hop& source) {
  if (source.protocol == sip::Protocol::udp) return nullptr;
  std::string key = source.to_string();
  std::weak_ptr<bool>& known = connections_[key];
  if (auto open = known.lock()) return open;
  const auto forget = [this, key = std::move(key)](const bool* last) {
    if (*last) connections_.erase(key);
    delete last;
  };
  const std::shared_ptr<bool> open(new bool(true), forget);
  known = open;
  return open;
}

void Whereabouts::on_disconnect(const sip::Hop& peer) {
  if (const auto known = connections_.extract(peer.to_string())) *known.mapped().lock() = false;
}

}  // namespace talkburst::server
