// A Scene for the requests that the server passes on as a proxy.
#pragma once

#include "server/participating/scene.hpp"

namespace talkburst::server_test {

inline const std::string own_route = "<sip:192.0.2.1:5060;lr>";
inline const std::string poc_tag = "Accept-Contact: *;+g.poc.talkburst;require;explicit\n";
inline const std::string unit1_named = R"("Unit 1" <sip:unit1@example.org>)";

/// What a client might write to pass for another user, or for a server.
inline const std::string forgeries = R"(
    P-Asserted-Identity: <sip:forged@example.org>
    P-Served-User: <sip:forged@example.org>;sescase=orig
    P-Refused-URI-List: <sip:forged@example.org>
    Referred-By: <sip:forged@example.org>)";

struct Passing : Scene {
  /// A request outside any dialog, with the PoC feature tag, that asserts sip:far1@remote.example.
  sip::Request from_remote(std::string_view method, std::string_view target,
                           std::string_view headers = {}, std::string_view body = {}) {
    start();
    const std::string own = poc_tag + "From: \"Far 1\" <sip:far1@remote.example>\n" +
                            "P-Asserted-Identity: \"Far 1\" <sip:far1@remote.example>";
    return remote.send(remote.server,
                       fmt::format("{} {} SIP/2.0\n{}", method, target, merged(own, headers)),
                       body);
  }

  /// The same from unit1, past its challenge.
  sip::Request from_unit1(std::string_view method, std::string_view target,
                          std::string_view headers = {}, std::string_view body = {}) {
    return handset(1).request(method, target, merged(poc_tag, headers), body);
  }

  /// Publishes settings that have these further elements.
  static void publish_with(Handset& unit, std::string_view elements,
                           std::string_view answer_mode = "manual") {
    std::string document = unit.settings(answer_mode);
    document.insert(document.find("</entity>"), elements);
    REQUIRE(unit.publish({}, document).status == 200);
  }

  static std::string setting(std::string_view name, bool active) {
    return fmt::format(R"(<{} xmlns="urn:talkburst:xml:poc" active="{}"/>)", name, active);
  }

  static Peer& peer(const Call& call) { return static_cast<Peer&>(*call.dialog.peer); }

  /// Lets transactions end, then checks that no dialog is left either.
  void check_forgotten() {
    check_released();
    CHECK(server->usage().subscriptions == 0);
  }
};

/// A server that leaves the media path where it can.
struct Proxying : Passing {
  Proxying() { options.media.stays_on_path = false; }

  /// An INVITE from unit1 or for it, as far as its arrival in `onward`.
  void ring(bool client_calls, std::string_view headers = {}) {
    Handset& unit1 = client_calls ? handset(1) : online(1, "manual");
    caller = client_calls ? static_cast<Peer*>(&unit1) : &remote;
    callee = client_calls ? static_cast<Peer*>(&remote) : &unit1;
    invite = client_calls ? unit1.invite(far_group, headers) : remote.invite(unit1_uri, headers);
    onward = callee->expect_request("INVITE");
  }

  sip::Response accept(std::string_view headers = {}) const {
    return callee->respond(onward, 200, merged("Contact: " + callee->contact, headers),
                           callee->sdp());
  }

  /// Completes the session that ring() has begun.
  void connect(std::string_view headers = {}) {
    const sip::Response ok = accept(headers);
    calling = caller->confirm(invite);
    ack = callee->expect_request("ACK");
    called = {onward, ok, callee->dialog(onward, ok)};
  }

  Call& client() { return caller == &remote ? called : calling; }
  Call& focus() { return caller == &remote ? calling : called; }

  Peer* caller = nullptr;
  Peer* callee = nullptr;
  sip::Request invite;
  sip::Request onward;
  sip::Request ack;
  Call calling;
  Call called;
};

}  // namespace talkburst::server_test
