// The server's fixture with a stranger beside it, and a server that has TLS.
#pragma once

#include "server/participating/passing.hpp"

namespace talkburst::server_test {

inline const std::string chat_uri = "sip:chat@example.org;session=chat";
inline const std::string outside = not_allowed + "a sender outside this dialog";

using ScriptedDialog = testing::ScriptedPeer::Dialog;

struct Guarded : Proxying {
  Guarded() { options.media.stays_on_path = true; }

  /// `sender` uses all that could be overheard of a dialog.
  static sip::Request send_as(Peer& sender, ScriptedDialog dialog, std::string_view method,
                              std::string_view headers = {}, int number = 900) {
    dialog.peer = &sender;
    dialog.next_hop = sender.server;
    return dialog.send(method, merged(fmt::format("CSeq: {} {}", number, method), headers));
  }

  /// The same, twice: it answers the challenge with `credentials`.
  static sip::Request prove_as(Peer& sender, const Credentials& credentials,
                               const ScriptedDialog& dialog, std::string_view method,
                               std::string_view headers = {}, int number = 900) {
    const auto first = send_as(sender, dialog, method, headers, number);
    const auto challenge = sender.final_response(first);
    REQUIRE(challenge.status == 407);
    return send_as(sender, dialog, method, merged(headers, credentials.answer(challenge, first)),
                   number + 1);
  }

  /// Subscribes to a roster, and answers the first NOTIFY.
  ScriptedDialog watch(Handset& unit, std::string_view target) {
    const auto subscribe = unit.request("SUBSCRIBE", target, poc_tag + roster_fields);
    const auto ok = unit.expect_response(subscribe, 200);
    unit.respond(unit.expect_request("NOTIFY"), 200);
    return unit.dialog(subscribe, ok);
  }

  std::size_t count_packets(const std::function<bool(const testing::Packet&)>& fits) const {
    return std::ranges::count_if(network.traffic(), fits);
  }

  const std::string roster_fields = "Event: conference\nExpires: 600";
  Peer stranger{*this, "203.0.113.66", {.label = "stranger", .tls = true}};
};

/// The server is at 192.0.2.5, and other.example has a server that only a certificate vouches for.
struct Secured : Guarded {
  Secured() {
    options.trusted_names = {"other.example"};
    options.media.srtp = SrtpPolicy::never;  // The scripted peers answer with plain media.
    options.routes["other.example"] = {sip::Protocol::tls, "other.example", 5061};
    other.contact = "<sip:s1@198.51.100.7:5061;transport=tls;gr>;+g.poc.talkburst;isfocus";
    other.server = stranger.server = tls;
    remote.server = secure_host.hop();
  }

  void start_secure() {
    if (server) return;
    for (const User& user : users) REQUIRE(directory.add(user));
    for (const Group& group : groups) REQUIRE(directory.add(group));
    server = Server::create(secure_host.ports(), directory, options).value();
  }

  /// Its Contact names no transport, as if it took UDP.
  Handset& secure_handset(int number) {
    start_secure();
    Handset& unit = handsets.try_emplace(number, *this, number, testing::HostOptions{.tls = true})
                        .first->second;
    unit.server = tls;
    return unit;
  }

  /// An INVITE for unit1 as another server sends it.
  static sip::Request invite_from(Peer& sender, std::string_view headers = {}) {
    const std::string own =
        poc_tag + "From: <sip:far1@other.example>\n" +
        "P-Asserted-Identity: <sip:far1@other.example>\n" +
        "Contact: <sip:s1@198.51.100.7;session=1-1;gr>;+g.poc.talkburst;isfocus";
    return sender.send(sender.server, "INVITE " + unit1_uri + " SIP/2.0\n" + merged(own, headers),
                       sender.sdp());
  }

  std::size_t requests_in_clear() const {
    return count_packets([](const testing::Packet& packet) {
      return packet.sender == "secure" && packet.request() != nullptr &&
             packet.protocol != sip::Protocol::tls;
    });
  }

  testing::Host& secure_host = network.add_host(
      "192.0.2.5", {.label = "secure", .names = {"poc.example.org"}, .tls = true, .log = this});
  sip::Hop tls = secure_host.hop(sip::Protocol::tls);
  Peer other{*this,
             "198.51.100.7",
             {.label = "other",
              .names = {"other.example"},
              .tls = true,
              .certified_names = {"poc.other.example", "other.example"}}};
};

}  // namespace talkburst::server_test
