// The Participating Function off the media path: a stateful proxy (RFC 3261 16, RFC 4028 8).
#include "server/participating/passing.hpp"

namespace talkburst::server_test {

TEST_CASE_METHOD(Proxying, "a proxied session keeps its dialog and its SDP",
                 "[7.1][7.3.1.4][7.3.2.2.3][5.12][5.13]") {
  const bool client_calls = GENERATE(true, false);
  ring(client_calls, R"(
      Max-Forwards: 20
      Route: <sip:192.0.2.1;lr>, <sip:203.0.113.9;lr>
      Answer-Mode: Auto
      Reject-Contact: *;+g.example.vehicle)");
  CHECK(onward.uri == (client_calls ? far_group : "sip:unit1@192.0.2.11:5060"));
  CHECK(header(onward, "Record-Route") == own_route);
  CHECK(header(onward, "Route") == "(none)");
  CHECK(header(onward, "Max-Forwards") == "19");
  CHECK(header(onward, "Answer-Mode") == (client_calls ? "(none)" : "Manual;Require"));
  CHECK(onward.headers.values("Via").size() == 2);
  for (const auto* name : {"From", "To", "Call-ID", "CSeq", "Accept-Contact", "Reject-Contact"}) {
    CHECK(header(onward, name) == header(invite, name));
  }
  CHECK(onward.body == invite.body);

  callee->respond(onward, 180);
  CHECK(header(caller->expect_response(invite, 180), "Record-Route") == own_route);
  connect();
  CHECK(calling.ok.body == called.ok.body);
  CHECK(calling.ok.headers.values("Via").size() == 1);
  CHECK(header(calling.ok, "To") == header(called.ok, "To"));
  CHECK(ack.uri == header_uri(callee->contact));
  CHECK(header(ack, "Route") == "(none)");
  CHECK(header(ack, "Max-Forwards") == "69");
  const sip::Message& from_client = client_calls ? static_cast<sip::Message&>(onward) : calling.ok;
  CHECK(header(from_client, "P-Asserted-Identity") == unit1_named);
  CHECK(header(from_client, "Contact") == "<sip:unit1@192.0.2.11:5060>;+g.poc.talkburst");
  CHECK(header(from_client, "Proxy-Authorization") == "(none)");
  CHECK(host.usage().sockets == 0);
  CHECK(server->usage().client_sessions == 1);

  const bool caller_leaves = GENERATE(true, false);
  const Call& leaving = caller_leaves ? calling : called;
  Peer& staying = caller_leaves ? *callee : *caller;
  const auto bye = leaving.dialog.send("BYE");
  CHECK(staying.accept_bye().uri == header_uri(staying.contact));
  CHECK(peer(leaving).final_response(bye).status == 200);
  CHECK(peer(leaving).final_response(leaving.dialog.send("BYE")).status == 481);
  check_released();
}

TEST_CASE_METHOD(Proxying, "some sessions are back-to-back all the same", "[7.3.2.2.1][7.3.1.4]") {
  Handset& unit1 = online(1);
  SECTION("an automatic answer") {
    CHECK(header(call_in().client.invite, "Record-Route") == "(none)");
    CHECK(host.usage().sockets == 6);
  }
  SECTION("one that this server controls") {
    CHECK(header(unit1.confirm(unit1.invite("sip:chat@example.org")).ok, "Record-Route") ==
          "(none)");
    CHECK(host.usage().sockets == 3);
  }
  SECTION("but not an invitation during a proxied session") {
    ring(true);
    remote.invite(unit1_uri);
    const auto second = unit1.expect_request("INVITE");
    CHECK(header(second, "Answer-Mode") == "Manual;Require");
    CHECK(header(second, "Record-Route") == own_route);
  }
}

TEST_CASE_METHOD(Proxying, "later requests follow the route set on either side", "[7.3.1.4]") {
  Peer edge(*this, "192.0.2.2", {.label = "edge"});
  Peer border(*this, "198.51.100.2", {.label = "border"});
  const std::string near = "<sip:192.0.2.2;lr>";
  const std::string beyond = "<sip:198.51.100.2;lr>";
  const std::string farthest = "<sip:198.51.100.3;lr>";
  // Only a trusted neighbour may name another host.
  options.trusted_peers.push_back(IpAddress::parse("192.0.2.11").value());
  ring(true, "Record-Route: " + near);
  CHECK(header(onward, "Record-Route") == own_route + ", " + near);
  const auto ok =
      accept(fmt::format("Record-Route: {}, {}, {}, {}", farthest, beyond, own_route, near));
  calling = caller->confirm(invite);
  edge.forward(edge.server, edge.expect_request("ACK"));
  CHECK(header(border.expect_request("ACK"), "Route") == beyond + ", " + farthest);

  auto back = remote.dialog(onward, ok);
  back.peer = &border;
  back.route = {own_route, near};
  back.next_hop = border.server;
  const auto sent = back.send("BYE");
  const auto bye = edge.accept_bye();
  CHECK(header(bye, "Route") == near);
  CHECK(bye.uri == "sip:unit1@192.0.2.11:5060");
  CHECK(border.final_response(sent).status == 200);
  check_released();
}

TEST_CASE_METHOD(Proxying, "the proxy records a route for each transport", "[7.3.1.4]") {
  handset(1).server.protocol = sip::Protocol::tcp;
  ring(true);
  CHECK(header(onward, "Record-Route") == own_route + ", <sip:192.0.2.1:5060;transport=tcp;lr>");
  connect();
  CHECK(header(ack, "Route") == "(none)");
}

TEST_CASE_METHOD(Proxying, "the proxy refuses what it cannot pass on", "[7.3.1.4][7.3.2.2.3]") {
  online(1, "manual");
  CHECK(refusal_out("Max-Forwards: 0") == "483 Max-Forwards is 0");
  CHECK(refusal_in("Max-Forwards: 0") == "483 Max-Forwards is 0");
  CHECK(refusal_out("Contact: <sip:u@192.0.2.11>;isfocus") == "403 105 Isfocus already assigned");
  CHECK(refusal_out("Contact: <sip:u@192.0.2.11;b2bua>") == not_allowed + "b2bua from a client");
  CHECK(refusal_out("Priv-Answer-Mode: Auto") == not_allowed + "manual answer override policy");
  const auto extension = remote.final_response(remote.invite(unit1_uri, "Proxy-Require: frob"));
  CHECK(extension.status == 420);
  CHECK(header(extension, "Unsupported") == "frob");
  CHECK(server->usage().client_sessions == 0);

  ring(true);
  CHECK(refusal_in(fmt::format("From: {}\nCall-ID: {}", header(onward, "From"),
                               header(onward, "Call-ID"))) ==
        "482 this dialog already passes through here");
  connect();
  CHECK(caller->final_response(calling.dialog.send("UPDATE", "Max-Forwards: 0")).status == 483);
  CHECK(remote.received_nothing(1s));
}

TEST_CASE_METHOD(Proxying, "a refusal comes back through the proxy", "[7.3.1.4][7.3.2.2.3]") {
  const bool client_calls = GENERATE(true, false);
  const int given = GENERATE(486, 407, 503, 0);
  ring(client_calls);
  if (given != 0) callee->respond(onward, given, "Retry-After: 20");
  const auto refusal = caller->final_response(invite);
  const std::map<int, int> passed{
      {486, 486}, {407, 403}, {503, client_calls ? 500 : 480}, {0, 408}};
  CHECK(refusal.status == passed.at(given));
  CHECK(header(refusal, "Retry-After") == (given != 0 ? "20" : "(none)"));
  CHECK(header_parameter(header(refusal, "To"), "tag"));
  check_released();
}

TEST_CASE_METHOD(Proxying, "a CANCEL passes through the proxy", "[7.3.1.9][7.3.2.5][field-10]") {
  ring(GENERATE(true, false));
  callee->respond(onward, 180);
  caller->expect_response(invite, 180);
  caller->expect_response(caller->cancel(invite), 200);
  callee->respond(callee->expect_request("CANCEL"), 200);
  SECTION("in time") {
    callee->respond(onward, 487);
    CHECK(caller->final_response(invite).status == 487);
  }
  SECTION("a 200 that crosses it is the caller's to hang up") {
    connect();
    const auto bye = calling.dialog.send("BYE");
    callee->accept_bye();
    CHECK(caller->final_response(bye).status == 200);
  }
  SECTION("without an answer") { CHECK(caller->final_response(invite).status == 408); }
  check_released();
}

TEST_CASE_METHOD(Proxying, "each 2xx gets an ACK, and only one a session", "[7.3.1.4][field-10]") {
  ring(true);
  connect();
  remote.send(called.ok);
  CHECK(header(remote.expect_request("ACK", 1s), "To") == header(called.ok, "To"));

  const auto forked = accept("To: <sip:fleet@remote.example>;tag=fork");
  remote.send(forked);
  for (int count = 0; count < 2; ++count) {
    CHECK(header(remote.expect_request("ACK", 1s), "To") == header(forked, "To"));
  }
  CHECK(header(remote.accept_bye(), "To") == header(forked, "To"));
  CHECK(remote.received_nothing(1s));
  CHECK(caller->received_nothing(0s));
  CHECK(server->usage().client_sessions == 1);
}

TEST_CASE_METHOD(Proxying, "the proxy gives up on endless ringing", "[7.3.1.4][7.3.1.6]") {
  ring(true);
  const bool within = GENERATE(false, true);
  if (within) {
    connect();
    invite = calling.dialog.send("INVITE", {}, caller->sdp());
    onward = remote.expect_request("INVITE");
  }
  remote.respond(onward, 180);
  CHECK(!remote.try_request("CANCEL", 179s));
  CHECK(outcome(caller->final_response(invite)) == "408 the invitation had no answer");
  remote.respond(remote.expect_request("CANCEL"), 200);
  accept();
  CHECK(header(remote.expect_request("ACK"), "CSeq") == (within ? "3 ACK" : "2 ACK"));
  CHECK(remote.try_request("BYE", 1s).has_value() == !within);
  CHECK(server->usage().client_sessions == (within ? 1 : 0));
}

TEST_CASE_METHOD(Proxying, "a change passes through the proxy", "[7.3.1.6][7.3.2.3]") {
  ring(GENERATE(true, false));
  connect();
  const bool client_acts = GENERATE(true, false);
  const Call& near = client_acts ? client() : focus();
  const Call& far = client_acts ? focus() : client();
  const std::string method = GENERATE("INVITE", "UPDATE");
  const std::string moved = "sip:moved@" + peer(near).hop().host;

  const auto request = near.dialog.send(method, "Contact: <" + moved + ">", peer(near).sdp(gsm));
  const auto passed = peer(far).expect_request(method);
  CHECK(passed.body == request.body);
  CHECK(header(passed, "CSeq") == header(request, "CSeq"));
  const auto ok = peer(far).respond(passed, 200, {}, peer(far).sdp(gsm));
  CHECK(peer(near).final_response(request).body == ok.body);
  CHECK(peer(far).try_request("ACK", 1s).has_value() == (method == "INVITE"));

  const auto back = far.dialog.send(method, {}, peer(far).sdp());
  const auto refused = peer(near).expect_request(method);
  CHECK(refused.uri == moved);
  peer(near).respond(refused, 488);
  CHECK(peer(far).final_response(back).status == 488);
  CHECK(server->usage().client_sessions == 1);
}

TEST_CASE_METHOD(Proxying, "the proxy reaches a client behind NAT", "[7.3.1.4][7.3.2.2.3]") {
  start();
  Handset& unit1 =
      handsets.try_emplace(1, *this, 1, testing::HostOptions{.nat = "203.0.113.7"}, "10.0.0.2")
          .first->second;
  ring(GENERATE(true, false));
  connect();
  const auto bye = focus().dialog.send("BYE");
  CHECK(unit1.accept_bye().uri == "sip:unit1@10.0.0.2:5060");
  CHECK(remote.final_response(bye).status == 200);
}

TEST_CASE_METHOD(Proxying, "the proxy asks for a session timer", "[7.3.1.4]") {
  using Row = std::tuple<std::string, std::string, std::string>;
  const auto [given, asked, agreed] =
      GENERATE(Row{"Session-Expires:", "1800 (none)", "1800;refresher=uac timer"},
               Row{"Session-Expires:\nMin-SE: 2000", "2000 2000", "2000;refresher=uac timer"},
               Row{"Session-Expires: 95", "95 (none)", "95;refresher=uac timer"},
               Row{"Session-Expires: 30\nSupported:", "90 90", "(none) (none)"});
  ring(true, given);
  CHECK(header(onward, "Session-Expires") + " " + header(onward, "Min-SE") == asked);
  connect();
  CHECK(header(calling.ok, "Session-Expires") + " " + header(calling.ok, "Require") == agreed);
}

TEST_CASE_METHOD(Proxying, "a session that is not refreshed is forgotten without a BYE",
                 "[7.3.1.4][7.3.2.2.3]") {
  const std::string timer = "Supported: timer\nSession-Expires: 90;refresher=uac";
  ring(GENERATE(true, false), timer);
  connect(timer);
  network.run_for(80s);
  const auto refresh = calling.dialog.send("UPDATE", timer);
  callee->respond(callee->expect_request("UPDATE"), 200, timer);
  caller->expect_response(refresh, 200);
  network.run_for(121s);
  CHECK(server->usage().client_sessions == 1);
  network.run_for(2s);
  CHECK(server->usage().client_sessions == 0);
  CHECK(caller->final_response(calling.dialog.send("UPDATE", timer)).status == 481);
  CHECK(callee->received_nothing(1s));
  check_released();
}

TEST_CASE_METHOD(Proxying, "a server that ends hangs up its proxied sessions", "[stop][7.3.1.4]") {
  ring(true);
  remote.respond(onward, 183, "Require: 100rel\nRSeq: 1");
  const auto early = caller->dialog(invite, caller->expect_response(invite, 183));
  const auto prack = early.send("PRACK", "RAck: 1 2 INVITE");
  remote.respond(remote.expect_request("PRACK"), 200);
  caller->expect_response(prack, 200);
  connect();

  const bool destroy = GENERATE(true, false);
  destroy ? server.reset() : server->stop();
  const auto bye = remote.accept_bye();
  CHECK(header(bye, "CSeq") == "4 BYE");
  CHECK(header(bye, "From") == header(onward, "From"));
  CHECK(header(caller->accept_bye(), "From") == header(calling.ok, "To"));
  CHECK(events() == (destroy ? "" : "Stopped"));
  network.run_for(40s);
  CHECK(host.usage() == testing::Usage{});
}

TEST_CASE_METHOD(Proxying, "stop() withdraws a proxied invitation", "[stop][field-7]") {
  ring(true);
  remote.respond(onward, 180);
  caller->expect_response(invite, 180);
  server->stop();
  CHECK(outcome(caller->final_response(invite)) == "503 the server is stopping");
  remote.respond(remote.expect_request("CANCEL"), 200);
  CHECK(events().empty());
  const int status = GENERATE(487, 200, 0);
  if (status != 0) remote.respond(onward, status);
  if (status == 200) remote.accept_bye();
  network.run_for(2s);
  CHECK(events() == "Stopped");
  CHECK(last<server_event::Stopped>().clean == (status != 0));
  check_released();
}

TEST_CASE_METHOD(Proxying, "a client forges no identity through the proxy", "[5.2][5.12]") {
  const auto check_own = [](const sip::Message& message) {
    const std::string text = to_string(sip::Response{message});
    CHECK_THAT(text, !Contains("forged") && !Contains("isfocus") && !Contains("sip.instance"));
    CHECK(header_uri(header(message, "P-Asserted-Identity")) == unit1_uri);
  };
  const std::string forged =
      merged(forgeries, "Contact: <sip:u@192.0.2.11;isfocus>;isfocus;+sip.instance=\"<urn:x:1>\"");
  SECTION("as the caller") {
    ring(true, forgeries);
    check_own(onward);
    called.ok = accept();
    called.dialog = remote.dialog(onward, called.ok);
    calling.ok = caller->expect_response(invite, 200);
    calling.dialog = caller->dialog(invite, calling.ok);
    CHECK(header(calling.ok, "From") == header(invite, "From"));
    caller->ack(calling.ok, forged);
    check_own(remote.expect_request("ACK"));
  }
  SECTION("as the callee") {
    ring(false);
    connect(merged(forged, "To: <sip:forged@example.org>;tag=1"));
    check_own(calling.ok);
  }

  Handset& unit1 = handset(1);
  client().dialog.send("INFO", forged);
  check_own(remote.expect_request("INFO"));
  const auto update = focus().dialog.send("UPDATE");
  unit1.respond(unit1.expect_request("UPDATE"), 200, forged);
  check_own(remote.final_response(update));
  CHECK(outcome(unit1.final_response(client().dialog.send("UPDATE", forged))) ==
        "403 105 Isfocus already assigned");
  CHECK(outcome(unit1.final_response(client().dialog.send("INVITE", "Contact: <sip:u@h;b2bua>"))) ==
        not_allowed + "b2bua from a client");
}

TEST_CASE_METHOD(Proxying, "a proxied client that answers as a back-to-back agent is released",
                 "[5.12]") {
  ring(false);
  const int status = GENERATE(180, 200);
  callee->respond(onward, status, "Contact: <sip:unit1@192.0.2.11;b2bua>");
  CHECK(outcome(remote.final_response(invite)) == not_allowed + "b2bua from a client");
  CHECK(callee->try_request(status == 180 ? "CANCEL" : "BYE", 1s));
  check_released();
}

TEST_CASE_METHOD(Proxying, "a proxied dialog leads only to its other end", "[7.3.1.4][5.2]") {
  Peer third(*this, "203.0.113.9", {.label = "third"});
  ring(true);
  connect();
  auto dialog = calling.dialog;
  SECTION("whatever the client's request says") {
    dialog.target = "sip:third@203.0.113.9";
    dialog.route.emplace_back("<sip:203.0.113.9;lr;orig>");
    dialog.send("INFO");
    const auto info = remote.expect_request("INFO");
    CHECK(info.uri == header_uri(remote.contact));
    CHECK(header(info, "Route") == "(none)");
  }
  SECTION("the client cannot speak as the focus") {
    std::swap(dialog.local, dialog.remote);
    CHECK(outcome(caller->final_response(dialog.send("UPDATE", "Contact: <sip:203.0.113.9>"))) ==
          not_allowed + "a sender outside this dialog");
    calling.dialog.send("INFO");
    CHECK(remote.try_request("INFO", 1s));
  }
  SECTION("nor anyone without both tags") {
    dialog.local = "<sip:unit1@example.org>;tag=guess";
    CHECK(caller->final_response(dialog.send("BYE")).status == 481);
  }
  SECTION("a REFER is read before it goes on") {
    const std::string overriding = "Refer-To: <sip:far2@remote.example?Priv-Answer-Mode=Auto>";
    CHECK(outcome(caller->final_response(dialog.send("REFER", overriding))) ==
          not_allowed + "manual answer override policy");
    dialog.target = "sip:@@";
    CHECK(caller->final_response(dialog.send("REFER", overriding)).status == 400);
  }
  CHECK(third.received_nothing(100ms));
  CHECK(remote.received_nothing(0s));
}

TEST_CASE_METHOD(Proxying, "an anonymous inviter stays unknown to a proxied client",
                 "[7.3.2.2.3]") {
  const std::string named = "P-Asserted-Identity: <sip:far1@remote.example>\n";
  ring(false, R"(
      Privacy: id
      From: "Masked" <sip:far1@remote.example>
      Referred-By: <sip:far1@remote.example>)");
  CHECK_THAT(header(onward, "From"),
             StartsWith(R"("Masked" <sip:anonymous@anonymous.invalid>;tag=)"));
  connect();
  CHECK(header(calling.ok, "From") == header(invite, "From"));

  const auto update = called.dialog.send("UPDATE");
  const auto passed = remote.expect_request("UPDATE");
  CHECK(header(passed, "To") == header(invite, "From"));
  remote.respond(passed, 200, named);
  callee->expect_response(update, 200);
  calling.dialog.send("BYE", named);
  callee->accept_bye();
  for (const testing::Packet& packet : network.traffic()) {
    if (packet.receiver != "unit1") continue;
    CHECK_THAT(
        packet.request() != nullptr ? to_string(*packet.request()) : to_string(*packet.response()),
        !Contains("far1") && !Contains("Far 1"));
  }
}

TEST_CASE_METHOD(Proxying, "privacy passes in both directions of a proxied call", "[7.3.1.4]") {
  ring(true, "Privacy: id");
  CHECK(header_uri(header(onward, "From")) == "sip:anonymous@anonymous.invalid");
  CHECK(header(onward, "P-Asserted-Identity") == "<sip:unit1@example.org>");
  const std::string hidden = "Privacy: id\nP-Asserted-Identity: <sip:far1@remote.example>";
  connect(hidden);
  CHECK_THAT(to_string(calling.ok), !Contains("far1"));
  called.dialog.send("BYE", hidden);
  CHECK_THAT(to_string(caller->accept_bye()), !Contains("far1"));
}

TEST_CASE_METHOD(Proxying, "no Nick Name passes where they are turned off", "[5.4]") {
  options.nick_names = false;
  options.media.stays_on_path = GENERATE(true, false);
  const bool client_calls = GENERATE(true, false);
  const std::string names = "P-Asserted-Identity: \"Nick\" <sip:far1@remote.example>\n";
  ring(client_calls, names + "Referred-By: \"Nick\" <sip:far2@remote.example>\n" +
                         "From: \"Nick\" <sip:unit1@example.org>");
  accept(names + "To: \"Nick\" <sip:unit1@example.org>;tag=1");
  sip::Response ok = caller->expect_response(invite, 200);
  ok.headers.remove("From");  // The caller's own.
  CHECK_THAT(to_string(onward) + to_string(ok), !Contains("Nick") && !Contains("Unit 1"));
  CHECK(header(onward, "P-Asserted-Identity") ==
        (client_calls ? "<sip:unit1@example.org>" : "<sip:far1@remote.example>"));
}

}  // namespace talkburst::server_test
