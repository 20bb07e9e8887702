// Where each client has proved itself, so that its dialogs know it from a stranger and follow it to
// a new NAT mapping, connection or address.
#pragma once

#include "sip/fields.hpp"
#include "sip/incoming.hpp"

#include <list>
#include <unordered_map>

namespace talkburst::server {

/// It remembers a place for as long as a request, a dialog or a registration has its Flow, and
/// outlives those.
class Whereabouts {
 public:
  /// The way back to `user`, who has just proved a request that has `contact`. `trusted` if it came
  /// through a trusted peer.
  sip::Flow enter(const sip::Incoming& request, const Address& user,
                  const std::optional<sip::AddressField>& contact, bool trusted);
  /// The way back to another server over its TLS connection, and by `fallback` after that.
  sip::Flow enter_server(const sip::Incoming& request, std::optional<sip::Hop> fallback);

  /// Whether one of the user's clients has proved itself from there.
  bool knows(const Address& user, const sip::Hop& source) const;
  /// Whether it is an open connection on which anyone has.
  bool is_proven_connection(const sip::Hop& source) const {
    return source.protocol != sip::Protocol::udp && connections_.contains(source.to_string());
  }

  /// After a request of that neighbour in a dialog.
  void follow(sip::Neighbour& neighbour, const sip::Incoming& request);
  /// After a REGISTER, which has found the client `now`. `before` is its earlier source, if any.
  void follow_all(const sip::Neighbour& now, const std::optional<sip::Hop>& before);

  void on_disconnect(const sip::Hop& peer);

 private:
  void place(sip::Neighbour& neighbour, const sip::Incoming& request,
             const std::optional<sip::AddressField>& contact);
  bool keeps_connection(const Address& user, const sip::Hop& source) const;
  std::shared_ptr<const bool> connection_of(const sip::Hop& source);

  std::unordered_map<std::string, std::list<sip::Neighbour>> by_user_;
  std::unordered_map<std::string, std::weak_ptr<bool>> connections_;  // The open ones.
};

}  // namespace talkburst::server
