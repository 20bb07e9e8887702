// Sessions with a QoE Profile, and several of them for one client.
#pragma once

#include "server/participating/passing.hpp"

#include <set>

namespace talkburst::server_test {

inline const std::string assignment_error = "403 114 QoE Assignment Error";
inline const std::string no_government =
    "403 115 Official Government Use QoE Profile not authorized";
inline const std::string pre_emption = R"(Preemption;cause=1;text="UA preemption")";

inline std::string wps(int level) { return fmt::format("Resource-Priority: wps.{}", level); }
inline std::string priority_in(const sip::Message& message) {
  return header(message, "Resource-Priority");
}

/// Adds the attribute, as in "premium mandatory", unless `qoe` is empty.
inline std::string with_qoe(std::string sdp, std::string_view qoe) {
  return qoe.empty() ? sdp : sdp.insert(sdp.find("m=audio"), fmt::format("a=poc_qoe:{}\r\n", qoe));
}

/// The attribute's value, or an empty string.
inline std::string qoe_in(const sip::Message& message) {
  const std::string_view name = "\r\na=poc_qoe:";
  const auto found = message.body.find(name);
  if (found == std::string::npos) return "";
  const auto start = found + name.size();
  return message.body.substr(start, message.body.find('\r', start) - start);
}

/// Like Peer::answer(), with this SDP. Gives the ACK in `ack`.
inline Call answer_with(Peer& peer, const sip::Request& invite, const std::string& sdp,
                        sip::Request* ack = nullptr) {
  const sip::Response ok = peer.respond(invite, 200, "Contact: " + peer.contact, sdp);
  const sip::Request taken = peer.expect_request("ACK");
  if (ack != nullptr) *ack = taken;
  const std::uint16_t port = endpoints_in(ok).rtp.port;
  return {invite, ok, peer.dialog(invite, ok), endpoints_in(invite), port, port};
}

/// The DSCP values of the server's datagrams since the traffic was cleared, as in "0 46".
inline std::string marks_of(Rig& rig) {
  rig.network.settle();
  std::set<int> marks;
  for (const testing::Packet& packet : rig.network.traffic()) {
    if (packet.sender == "server" && packet.datagram() != nullptr) marks.insert(packet.dscp);
  }
  return fmt::format("{}", fmt::join(marks, " "));
}

/// Each session has ports of its own.
struct Ranked : Passing {
  /// What one side puts into its INVITE or its 200.
  struct Side {
    std::string qoe{};
    std::string headers{};  ///< Of an INVITE.
    std::string floor = "queuing=1";
  };

  std::string sdp_for(Peer& sender, const Side& side) const {
    return with_qoe(sender.sdp({.port = port_, .floor = side.floor}), side.qoe);
  }
  /// The INVITE of a new session: from `unit` to `far_group`, or from remote.example to unit1.
  sip::Request dial(Handset& unit, const Side& side) {
    port_ += 4;
    return unit.invite(far_group, side.headers, sdp_for(unit, side));
  }
  sip::Request be_invited(const Side& side) {
    port_ += 4;
    return remote.invite(unit1_uri, side.headers, sdp_for(remote, side));
  }

  Bridged outgoing(const Side& client, const Side& focus, Handset* unit = nullptr) {
    Handset& caller = unit != nullptr ? *unit : handset(1);
    const auto invite = dial(caller, client);
    Call far_end =
        answer_with(remote, remote.expect_request("INVITE"), sdp_for(remote, focus), &ack);
    Call near_end = caller.confirm(invite);
    network.settle();
    return {std::move(near_end), std::move(far_end)};
  }
  Bridged outgoing(const Side& both) { return outgoing(both, both); }

  Bridged incoming(const Side& focus, const Side& client) {
    const auto invite = be_invited(focus);
    Handset& unit1 = handset(1);
    Call near_end =
        answer_with(unit1, unit1.expect_request("INVITE"), sdp_for(unit1, client), &ack);
    Call far_end = remote.confirm(invite);
    network.settle();
    return {std::move(near_end), std::move(far_end)};
  }
  Bridged incoming(const Side& both) { return incoming(both, both); }

  /// A new offer in the dialog of `call`.
  sip::Request reoffer(const Call& call, const Side& side, std::string_view method = "INVITE") {
    return call.dialog.send(method, merged("Contact: " + peer(call).contact, side.headers),
                            later_sdp(call, side));
  }

  struct Change {
    sip::Request onward{};
    sip::Response ok{};
  };
  /// The same, which the peer of `to` accepts.
  Change change(const Call& from, const Side& offer, const Call& to, const Side& answer,
                std::string_view method = "INVITE") {
    const auto request = reoffer(from, offer, method);
    auto onward = peer(to).expect_request("INVITE");
    answer_with(peer(to), onward, later_sdp(to, answer));
    auto ok = peer(from).final_response(request);
    REQUIRE(outcome(ok) == "200");
    network.settle();
    return {std::move(onward), std::move(ok)};
  }

  sip::Request ack;  ///< The server's, for the last session.

 private:
  std::string later_sdp(const Call& call, const Side& side) {
    const Sdp description{.port = call.port, .floor = side.floor, .version = ++version_};
    return with_qoe(peer(call).sdp(description), side.qoe);
  }

  int port_ = 40000;
  int version_ = 1;
};

}  // namespace talkburst::server_test
