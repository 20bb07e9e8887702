// Scripted handsets with Pre-established Sessions, and their floor packets written by hand.
#pragma once

#include "server/participating/scene.hpp"

namespace talkburst::server_test::pre_established {

inline constexpr int tbcp_disconnect = 11;
inline constexpr int tbcp_connect = 15;
inline const std::string factory = "sip:factory@example.org";
inline const std::string to_far_group = "<" + far_group + ">";
inline const std::string no_government =
    "403 115 Official Government Use QoE Profile not authorized";
inline const Sdp pcma{.formats = "8", .codec_lines = "a=rtpmap:8 PCMA/8000"};
inline const Sdp both_laws{.formats = "0 8",
                           .codec_lines = "a=rtpmap:0 PCMU/8000\na=rtpmap:8 PCMA/8000"};

/// Adds the QoE attribute, unless `profile` is empty.
inline std::string with_qoe(std::string sdp, const std::string& profile) {
  if (!profile.empty()) sdp.insert(sdp.find("m=audio"), "a=poc_qoe:" + profile + "\r\n");
  return sdp;
}

inline bool is_initial(const sip::Request& request) {
  return header(request, "To").find("tag=") == std::string::npos;
}

struct Connect {
  int type = -1;
  int indications = 0;
  std::string inviter{};
  std::string name{};
  std::string session{};
  std::string group_name{};
  std::string group{};
  FloorPacket packet{};

  static Connect read(const FloorPacket& packet) {
    REQUIRE(packet.subtype == tbcp_connect);
    const auto octet = [&](std::size_t at) {
      return static_cast<std::uint8_t>(packet.text.at(at));
    };
    Connect connect{.type = octet(2), .indications = octet(3), .packet = packet};
    std::size_t at = 4;
    int bit = 0x100;
    for (std::string* item : connect.items()) {
      bit >>= 1;
      if ((octet(0) & bit) == 0) continue;
      *item = packet.text.substr(at + 2, octet(at + 1));
      at += 2 + item->size();
    }
    return connect;
  }

  /// The body, in hexadecimal.
  std::string write() {
    std::string text;
    int mask = 0;
    int bit = 0x100;
    for (const std::string* item : items()) {
      bit >>= 1;
      if (item->empty()) continue;
      mask |= bit;
      const int kind = item == &name || item == &group_name ? 2 : 1;
      text += fmt::format("{:02x}{:02x}", kind, item->size());
      text += testing::hex(Octets(item->begin(), item->end()));
    }
    return fmt::format("{:02x}00 {:02x} {:02x} {}", mask, type, indications, text);
  }

  std::array<std::string*, 5> items() { return {&inviter, &name, &session, &group_name, &group}; }
};

/// A Pre-established Session, as its client sees it.
struct Standing : Call {
  Handset* unit = nullptr;
  std::string uri{};

  /// Passes over the session's own floor messages.
  FloorPacket next_notice(Duration limit = 100ms) const {
    FloorPacket packet = next_floor(limit);
    while (packet.subtype != no_packet && packet.subtype < tbcp_disconnect) {
      packet = next_floor(limit);
    }
    return packet;
  }
  Connect next_connect(Duration limit = 100ms) const { return Connect::read(next_notice(limit)); }
  void ack_connect(int reason = 0) const { send_floor(tbcp_ack, fmt::format("78{:02x}", reason)); }
  Connect take_connect() const {
    Connect connect = next_connect();
    ack_connect();
    return connect;
  }
  void take_disconnect(Duration limit = 100ms) const {
    const FloorPacket packet = next_notice(limit);
    REQUIRE(packet.subtype == tbcp_disconnect);
    CHECK(packet.body.empty());
    send_floor(tbcp_ack, "5800");
    CHECK(next_notice(10ms).subtype == no_packet);
  }

  /// In a dialog of its own, as for a GRUU, or else `within` this one.
  sip::Request refer(const std::string& refer_to, std::string_view headers = {},
                     std::string_view body = {}, bool within = false) const {
    const std::string all =
        merged("Refer-To: " + refer_to + "\nContact: " + unit->contact, headers);
    return within ? dialog.send("REFER", all, body) : unit->request("REFER", uri, all, body);
  }
  sip::Request refer_list(const std::vector<std::string>& uris,
                          std::string_view headers = {}) const {
    const std::string part = uri_list(uris);
    return refer("<cid:list@unit>",
                 merged(R"(
        Require: multiple-refer
        Content-ID: <list@unit>
        Content-Type: application/resource-lists+xml
        Content-Disposition: recipient-list)",
                        headers),
                 part.substr(part.find("<resource-lists")));
  }
  std::string result(const sip::Request& request) const {
    return outcome(unit->final_response(request));
  }
  /// Answers the NOTIFYs that come, and gives the last.
  sip::Request last_notify() const {
    sip::Request last;
    while (auto notify = unit->try_request("NOTIFY", 20ms)) {
      unit->respond(last = std::move(*notify), 200);
    }
    return last;
  }
};

struct Depot : Scene {
  /// Brings that handset online, unless it has been made already.
  Standing stand(int number = 1, const Sdp& offer = {}, const std::string& profile = {},
                 std::string_view headers = {}) {
    Handset& unit = handsets.contains(number) ? handset(number) : online(number);
    Call call = unit.confirm(unit.invite(factory, headers, with_qoe(unit.sdp(offer), profile)));
    network.settle();
    std::string uri = header_uri(header(call.ok, "Contact"));
    return {std::move(call), &unit, std::move(uri)};
  }
  /// For unit1, who may have wps.2.
  Standing stand_for_government() {
    users[0].qoe = {QoeProfile::government, 2};
    return stand(1, {}, "government", "Resource-Priority: wps.3");
  }

  struct Carried {
    Call focus{};
    Connect connect{};
  };

  /// The client calls `far_group`.
  Carried call_far(const Standing& standing) {
    REQUIRE(standing.result(standing.refer(to_far_group, "Refer-Sub: false")) == "200");
    Call focus = remote.answer(remote.expect_request("INVITE"));
    return {std::move(focus), standing.take_connect()};
  }
  /// remote.example invites unit1, who answers automatically.
  Carried invite_near(const Standing& standing, std::string_view headers = {},
                      std::string_view body = {}) {
    Call focus = remote.confirm(remote.invite(unit1_uri, headers, body));
    return {std::move(focus), standing.take_connect()};
  }

  /// The next call goes through it, and nothing is left after its BYE.
  void check_reusable(const Standing& standing) {
    remote.clear();
    const Carried next = call_far(standing);
    check_media({standing, next.focus});
    next.focus.hang_up();
    standing.take_disconnect();
    standing.hang_up();
    check_nothing_left();
  }
  void check_nothing_left() {
    check_released();
    CHECK(server->usage().pre_established_sessions == 0);
    CHECK(server->usage().subscriptions == 0);
  }
};

}  // namespace talkburst::server_test::pre_established
