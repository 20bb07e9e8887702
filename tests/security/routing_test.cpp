// Where the server's requests go: to no third party, over the client's connection, and never from
// TLS into plain text.
#include "security/guarded.hpp"

namespace talkburst::server_test {
namespace {

const std::string third_party = "sip:victim@203.0.113.66:5060";
const std::vector<std::string> diversions{
    "Contact: <" + third_party + ">;+g.poc.talkburst", "Record-Route: <" + third_party + ";lr>",
    "Record-Route: <" + third_party + ">", "Route: <" + third_party + ";lr>",
    "Contact: <sip:unit1@192.0.2.11;maddr=203.0.113.66>;+g.poc.talkburst"};

}  // namespace

TEST_CASE_METHOD(Guarded, "nothing goes on for a sender who has not proved anything") {
  online(1);
  for (const auto* method : {"INVITE", "MESSAGE", "OPTIONS", "SUBSCRIBE", "REFER", "PUBLISH",
                             "REGISTER", "NOTIFY", "BYE"}) {
    for (const auto* from : {"sip:unit2@example.org", "sip:far1@remote.example"}) {
      for (const std::string& target : {far_group, unit1_uri}) {
        const auto sent = stranger.send(
            stranger.server,
            fmt::format("{0} {1} SIP/2.0\n{2}From: <{3}>\nP-Asserted-Identity: <{3}>\n"
                        "Route: <sip:192.0.2.1;lr;orig>, <sip:198.51.100.1;lr>",
                        method, target, poc_tag, from));
        CHECK(stranger.final_response(sent).status / 100 == 4);
      }
    }
  }
  CHECK(remote.received_nothing(1s));
  CHECK(handset(1).received_nothing(1s));
}

TEST_CASE_METHOD(Guarded, "a client's headers aim no request of a dialog at another host") {
  const std::string diversion = GENERATE(from_range(diversions));
  INFO(diversion);
  Handset& unit1 = handset(1);
  SECTION("as a caller") {
    const auto sent = unit1.invite(far_group, diversion);
    const Call far = remote.answer(remote.expect_request("INVITE"));
    sip::Response ok = unit1.expect_response(sent, 200);
    ok.headers.remove("Record-Route");
    unit1.ack(ok);
    far.hang_up();
    unit1.accept_bye();
  }
  SECTION("as a callee") {
    unit1.go_online();
    call_in({}, diversion).focus.hang_up();
    unit1.accept_bye();
  }
  SECTION("in a target refresh") {
    const Bridged legs = call_out();
    CHECK(unit1.final_response(legs.client.dialog.send("UPDATE", diversion)).status == 200);
    legs.focus.hang_up();
    unit1.accept_bye();
  }
  SECTION("as a subscriber") {
    unit1.request("SUBSCRIBE", chat_uri, merged(poc_tag + roster_fields, diversion));
    CHECK(unit1.try_request("NOTIFY", 1s));
  }
  CHECK(stranger.received_nothing(1s));
}

TEST_CASE_METHOD(Guarded, "a proxied callee cannot change the route set of the caller") {
  options.media.stays_on_path = false;
  ring(false);
  connect(GENERATE("Record-Route: <" + third_party + ";lr>",
                   "Record-Route:", "Record-Route: " + own_route + ", <" + third_party + ";lr>"));
  CHECK_THAT(header(calling.ok, "Record-Route"), Catch::EndsWith(own_route));
  calling.dialog.send("BYE");
  handset(1).accept_bye();
  CHECK(stranger.received_nothing(1s));
}

TEST_CASE_METHOD(Guarded, "a registered contact leads only to the host that registered it") {
  Handset& unit1 = handset(1);
  unit1.contact.replace(unit1.contact.find("192.0.2.11"), 10, "203.0.113.66");
  unit1.go_online();
  remote.invite(unit1_uri);
  CHECK(unit1.try_request("INVITE", 1s));
  CHECK(stranger.received_nothing(1s));
}

TEST_CASE_METHOD(Guarded, "a target that names a host is not a route to it") {
  Handset& unit1 = online(1);
  const Call chat = unit1.confirm(unit1.invite(chat_uri));
  for (const std::string& target :
       {third_party, third_party + ";gr",
        std::string("sip:via-sip%3Av%40203.0.113.66%3Bgr@192.0.2.1;gr")}) {
    CHECK(unit1.final_response(unit1.invite(target)).status == 404);
    CHECK(unit1.final_response(from_unit1("MESSAGE", target)).status == 404);
    CHECK(unit1.final_response(from_unit1("SUBSCRIBE", target, roster_fields)).status == 404);
    unit1.final_response(unit1.invite_users({target}));
    unit1.final_response(chat.dialog.send("REFER", "Refer-To: <" + target + ">"));
  }
  CHECK(stranger.received_nothing(1s));
}

TEST_CASE_METHOD(Guarded, "requests take the connection that the client has opened") {
  Handset& unit1 = handset(1);
  unit1.server.protocol = sip::Protocol::tcp;
  unit1.go_online();
  const Endpoint opened = network.traffic().front().from;
  const auto last_way = [&](std::string_view method) {
    network.settle();
    const auto& traffic = network.traffic();
    const auto found = std::find_if(traffic.rbegin(), traffic.rend(), [&](const auto& packet) {
      return packet.receiver == "unit1" && packet.is_request(method);
    });
    return found->to;
  };
  REQUIRE(opened.port != 5060);
  call_in().focus.hang_up();
  unit1.accept_bye();
  CHECK(last_way("INVITE") == opened);
  CHECK(last_way("BYE") == opened);
  const Bridged second = call_out();
  watch(unit1, chat_uri);
  CHECK(last_way("NOTIFY") == opened);

  // Its Contact is all that is left then.
  unit1.host().drop_connections();
  network.settle();
  second.focus.hang_up();
  unit1.accept_bye();
  CHECK(last_way("BYE").port == 5060);
}

TEST_CASE_METHOD(Secured, "a client's dialogs and registration stay on TLS") {
  options.media.stays_on_path = GENERATE(true, false);
  Handset& unit1 = secure_handset(1);
  const std::string same_call = "Call-ID: registration\nCSeq: ";
  REQUIRE(unit1.register_contact(same_call + "1 REGISTER").status == 200);
  REQUIRE(unit1.publish({}, unit1.settings("manual")).status == 200);
  const ScriptedDialog roster = watch(unit1, chat_uri);
  const auto sent = invite_from(other);
  const auto passed = unit1.expect_request("INVITE");
  const auto ok =
      unit1.respond(passed, 200, "Contact: <sip:unit1@192.0.2.11;transport=tcp>", unit1.sdp());
  const Call far = other.confirm(sent);
  unit1.expect_request("ACK");

  for (const auto protocol : {sip::Protocol::udp, sip::Protocol::tcp}) {
    unit1.server = other.server = secure_host.hop(protocol);
    const std::string in_clear = not_allowed + "plain text in a dialog that began over TLS";
    CHECK(outcome(unit1.final_response(send_as(unit1, unit1.dialog(passed, ok), "BYE"))) ==
          in_clear);
    CHECK(outcome(unit1.final_response(send_as(unit1, roster, "SUBSCRIBE"))) == in_clear);
    CHECK(outcome(other.final_response(send_as(other, far.dialog, "BYE"))) == in_clear);
    CHECK(outcome(unit1.register_contact(same_call + "9 REGISTER")) ==
          not_allowed + "plain text in a registration that began over TLS");
  }
  SECTION("while the connection lasts") {
    // A new registration in plain text is allowed, but no dialog follows it.
    CHECK(unit1.register_contact().status == 200);
    far.dialog.send("BYE");
    unit1.accept_bye();
  }
  SECTION("when it is gone") {
    unit1.host().drop_connections();
    far.dialog.send("BYE");
    CHECK(unit1.received_nothing(1min));
  }
  SECTION("over a new one") {
    unit1.host().drop_connections();
    unit1.server = tls;
    network.settle();
    CHECK(unit1.register_contact(same_call + "9 REGISTER").status == 200);
    far.dialog.send("BYE");
    unit1.accept_bye();
  }
  CHECK(requests_in_clear() == 0);
}

TEST_CASE_METHOD(Secured, "a dialog with another server stays on TLS") {
  Handset& unit1 = secure_handset(1);
  unit1.go_online();
  const std::string lure = GENERATE("Contact: <sip:s1@198.51.100.7;gr>;isfocus",
                                    "Contact: <sip:s1@other.example;transport=tcp;gr>;isfocus",
                                    "Contact: <sips:s1@203.0.113.66;gr>;isfocus");
  INFO(lure);
  Call call;
  SECTION("that we have called") {
    const auto sent = unit1.invite("sip:fleet@other.example");
    other.answer(other.expect_request("INVITE"), lure + "\nRecord-Route: <sip:198.51.100.7;lr>");
    call = unit1.confirm(sent);
  }
  SECTION("that has called us") {
    const auto sent = invite_from(other, lure);
    call = unit1.answer(unit1.expect_request("INVITE"));
    other.confirm(sent);
    network.settle();
    // Then only the route to its certificate's name is left.
    if (GENERATE(true, false)) other.host().drop_connections();
    network.settle();
  }
  call.hang_up();
  other.accept_bye();
  CHECK(requests_in_clear() == 0);
  CHECK(stranger.received_nothing(1s));
}

TEST_CASE_METHOD(Secured, "a session identity takes the TLS route to its host") {
  options.trusted_peers.push_back(other.host().address());
  Handset& unit1 = secure_handset(1);
  unit1.invite("sip:fleet@other.example");
  other.expect_request("INVITE");
  unit1.invite(GENERATE("sip:s1@198.51.100.7:5061;transport=tls;gr", "sip:s1@198.51.100.7:5061;gr",
                        "sip:s1@198.51.100.7;gr"));
  CHECK(other.try_request("INVITE", 1s));
  CHECK(requests_in_clear() == 0);
}

TEST_CASE_METHOD(Secured, "a sips target never goes on in plain text") {
  options.media.stays_on_path = GENERATE(true, false);
  Handset& unit1 = secure_handset(1);
  CHECK(unit1.final_response(unit1.invite("sips:fleet@remote.example")).status == 480);
  CHECK(
      unit1.final_response(unit1.request("MESSAGE", "sips:far1@remote.example", poc_tag)).status ==
      480);
  CHECK(unit1.final_response(unit1.invite_users({"sips:far1@remote.example"})).status == 480);
  unit1.invite("sips:fleet@other.example");
  CHECK(other.expect_request("INVITE").uri == "sips:fleet@other.example");
  CHECK(requests_in_clear() == 0);

  const std::string contact = "Contact: <sips:unit1@192.0.2.11>";
  CHECK(unit1.register_contact(contact).status == 200);
  unit1.server = secure_host.hop();
  CHECK(outcome(unit1.register_contact(contact)) == not_allowed + "a sips Contact without TLS");
}

}  // namespace talkburst::server_test
