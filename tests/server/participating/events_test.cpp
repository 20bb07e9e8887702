// Subscriptions and referrals on their way through the Participating Function, and its own.
#include "server/participating/passing.hpp"

namespace talkburst::server_test {
namespace {

const std::string far_session = "sip:s1@198.51.100.1:5060;session=1-1;gr";
const std::string conference = "Event: conference\nExpires: 600\n";
const std::string add_far2 = "Refer-To: <sip:far2@remote.example>\n";
const std::string progress_type = "Content-Type: message/sipfrag\n";
const std::string ringing_fragment = "SIP/2.0 180 Ringing\r\n";

/// The Target-Dialog by which a peer names its dialog.
std::string naming(const Call& call) {
  return fmt::format("{};local-tag={};remote-tag={}", call.dialog.call_id,
                     header_parameter(call.dialog.local, "tag").value(),
                     header_parameter(call.dialog.remote, "tag").value());
}

struct Subscribing : Passing {
  /// unit1's SUBSCRIBE or REFER, as far as its arrival in `onward`.
  void ask(const std::string& method, std::string_view target = far_session,
           std::string_view headers = {}) {
    event = method == "REFER" ? "refer" : "conference";
    const std::string own = "Contact: " + handset(1).contact + "\n";
    sent = from_unit1(method, target,
                      merged(own + (method == "REFER" ? add_far2 : conference), headers));
    onward = remote.expect_request(method);
    ok = sip::make_response(onward, 200);
    ok.headers.set("To", header(onward, "To") + ";tag=notifier");
    notifier = remote.dialog(onward, ok);
  }

  void grant() {
    remote.respond(onward, 200, "Expires: 600\nTo: " + header(ok, "To"));
    ok = handset(1).expect_response(sent, 200);
    subscriber = handset(1).dialog(sent, ok);
  }

  /// The status that a NOTIFY gets, where the client gives `status`.
  int notify(const std::string& state, int status = 200) {
    const auto request = notifier.send(
        "NOTIFY", fmt::format("{}Event: {}\nSubscription-State: {}", progress_type, event, state),
        ringing_fragment);
    notified = handset(1).try_request("NOTIFY", 100ms);
    if (notified && status != 0) handset(1).respond(*notified, status);
    return remote.final_response(request).status;
  }

  std::string event;
  sip::Request sent;
  sip::Request onward;
  sip::Response ok;
  std::optional<sip::Request> notified;
  testing::ScriptedPeer::Dialog notifier;
  testing::ScriptedPeer::Dialog subscriber;
};

}  // namespace

TEST_CASE_METHOD(Subscribing, "a SUBSCRIBE or REFER goes to the focus, and its NOTIFYs come back",
                 "[7.1.2][7.1.4][7.3.1.7][7.3.1.8][7.3.2.4][5.2]") {
  ask(GENERATE("SUBSCRIBE", "REFER"), far_session, forgeries);
  CHECK(onward.uri == far_session);
  CHECK(header(onward, "Record-Route") == own_route);
  CHECK(header(onward, "P-Asserted-Identity") == unit1_named);
  CHECK_THAT(to_string(onward),
             !Contains("forged") && !Contains("sip.instance") && !Contains("Authorization"));
  for (const auto* name : {"Call-ID", "Event", "Expires", "Refer-To"}) {
    CHECK(header(onward, name) == header(sent, name));
  }
  grant();
  CHECK(header(ok, "Expires") == "600");
  CHECK(server->usage().subscriptions == 1);

  CHECK(notify("active;expires=600") == 200);
  CHECK(notified.value().uri == "sip:unit1@192.0.2.11:5060");
  CHECK(notified->body == ringing_fragment);
  CHECK(header(*notified, "Event") == event);
  CHECK(notify("terminated;reason=noresource") == 200);
  CHECK(header(notified.value(), "Subscription-State") == "terminated;reason=noresource");
  CHECK(notify("active") == 481);
  CHECK(!notified);
  check_forgotten();
}

TEST_CASE_METHOD(Subscribing, "a NOTIFY may overtake the 2xx in the proxy",
                 "[7.3.1.7][7.3.1.8][7.3.2.4][field-5]") {
  ask(GENERATE("SUBSCRIBE", "REFER"));
  const bool is_last = GENERATE(false, true);
  CHECK(notify(is_last ? "terminated" : "active;expires=600") == 200);
  CHECK(header(notified.value(), "Record-Route") == own_route);
  grant();
  CHECK(handset(1).received_nothing(1s));
  CHECK(server->usage().subscriptions == (is_last ? 0 : 1));
  subscriber.send("SUBSCRIBE", "Event: " + event);
  CHECK(remote.try_request("SUBSCRIBE", 1s).has_value() == !is_last);
}

TEST_CASE_METHOD(Subscribing, "the proxy keeps a subscription for as long as it lasts",
                 "[7.3.1.7][7.3.2.4]") {
  ask("SUBSCRIBE");
  grant();
  const auto refresh = [&](const std::string& expires, int status) {
    const auto request = subscriber.send("SUBSCRIBE", merged(conference, expires));
    remote.respond(remote.expect_request("SUBSCRIBE"), status, expires);
    return handset(1).final_response(request).status;
  };
  SECTION("to its expiry") {
    network.run_for(500s);
    CHECK(refresh("Expires: 600", 200) == 200);
    CHECK(refresh("Expires: 600", 408) == 408);
    network.run_for(600s);
    CHECK(server->usage().subscriptions == 1);
  }
  SECTION("to the NOTIFY that follows its removal") {
    CHECK(refresh("Expires: 0", 200) == 200);
    CHECK(notify("terminated") == 200);
  }
  SECTION("until the focus has forgotten it") { CHECK(refresh("Expires: 600", 481) == 481); }
  SECTION("until the client has") { CHECK(notify("active", 481) == 481); }
  SECTION("until the client is gone") { CHECK(notify("active", 0) == 408); }
  check_forgotten();
}

TEST_CASE_METHOD(Subscribing, "a request that starts no subscription leaves none",
                 "[7.3.1.7][7.3.1.8][5.6.1]") {
  options.warning_texts["fi"][WarningCode::not_allowed_due_to] = "Estetty: {}";
  SECTION("a refusal, in the client's language") {
    ask(GENERATE("SUBSCRIBE", "REFER"), far_session, "Accept-Language: fi");
    remote.respond(onward, 403, R"(Warning: 399 far "121 Function not allowed due to policy")");
    CHECK(outcome(handset(1).final_response(sent)) == "403 121 Estetty: policy");
  }
  SECTION("Refer-Sub: false") {
    ask("REFER", far_session, "Refer-Sub: false");
    remote.respond(onward, 202, header(onward, "Refer-Sub") == "false" ? "Refer-Sub: false" : "");
    CHECK(header(handset(1).expect_response(sent, 202), "Refer-Sub") == "false");
  }
  CHECK(server->usage().subscriptions == 0);
}

TEST_CASE_METHOD(Passing, "a SUBSCRIBE or REFER that no role takes is refused",
                 "[7.1.2][7.1.4][7.3.1.7][7.3.1.8][7.5.2]") {
  Handset& unit1 = handset(1);
  const auto own = [&](const char* method, std::string_view target, const std::string& headers) {
    return outcome(unit1.final_response(from_unit1(method, target, headers)));
  };
  const std::string unknown = "404 no such user, group or session";
  const auto presence = unit1.final_response(from_unit1("SUBSCRIBE", far_group, "Event: presence"));
  CHECK(presence.status == 489);
  CHECK(header(presence, "Allow-Events") == "conference");
  CHECK(own("SUBSCRIBE", "sip:s1@elsewhere.example", conference) == "404 no route to that address");
  CHECK(own("SUBSCRIBE", unit1_uri, conference) == unknown);
  CHECK(own("REFER", "sip:s1@elsewhere.example", add_far2) == "404 no route to that address");
  CHECK(own("REFER", "sip:ops@example.org", add_far2) == unknown);
  CHECK(own("REFER", far_session, "") == "400 a REFER needs one readable Refer-To");
  CHECK(own("REFER", far_session, "Refer-To: <sip:far2@remote.example?Priv-Answer-Mode=Auto>") ==
        not_allowed + "manual answer override policy");
  CHECK(own("SUBSCRIBE", "sip:chat@example.org", conference) == "200");

  // Neither another server nor a stranger has anything relayed.
  Peer stranger(*this, "203.0.113.9", {});
  const std::string headers = poc_tag + conference + add_far2;
  for (const std::string method : {"SUBSCRIBE", "REFER", "MESSAGE", "OPTIONS"}) {
    CHECK(outcome(remote.final_response(from_remote(method, far_session, headers))) == unknown);
    CHECK(unit1.final_response(unit1.send_plain(method, far_session, headers)).status == 407);
    const auto claim =
        fmt::format("{} {} SIP/2.0\n{}P-Asserted-Identity: <{}>\nRoute: <sip:h;orig>", method,
                    far_session, headers, unit1_uri);
    CHECK(outcome(stranger.final_response(stranger.send(stranger.server, claim))) ==
          not_allowed + "an unauthenticated originator");
  }
  CHECK(remote.received_nothing(1s));
}

TEST_CASE_METHOD(Subscribing, "the names of a back-to-back session are resolved back",
                 "[7.3.1.7][7.3.1.8]") {
  online(1);
  const Bridged session = GENERATE(true, false) ? call_out() : call_in();
  const std::string given = session.client.dialog.target;
  REQUIRE(given != far_session);
  const std::string dialog = "Target-Dialog: " + naming(session.client) + "\n";
  ask("SUBSCRIBE", given, dialog);
  CHECK(onward.uri == far_session);
  CHECK(header(onward, "Target-Dialog") == naming(session.focus));
  ask("REFER", given, dialog + "Refer-To: <" + given + ";method=BYE>");
  CHECK(onward.uri == far_session);
  CHECK(header(onward, "Target-Dialog") == naming(session.focus));
  CHECK(header(onward, "Refer-To") == "<" + far_session + ";method=BYE>");

  handset(2).request("REFER", given, dialog + add_far2);
  CHECK(header(remote.expect_request("REFER"), "Target-Dialog") == naming(session.client));
}

TEST_CASE_METHOD(Subscribing, "a REFER within a back-to-back session changes dialog and id",
                 "[7.3.1.8][7.3.2.4][field-5]") {
  Handset& unit1 = online(1);
  const Bridged session = GENERATE(true, false) ? call_out() : call_in();
  notifier = session.focus.dialog;
  std::vector<std::string> ids;
  for (const std::string number : {"70", "80"}) {
    sent = session.client.dialog.send(
        "REFER", merged(forgeries, fmt::format("{}CSeq: {} REFER", add_far2, number)));
    onward = remote.expect_request("REFER");
    CHECK(header(onward, "Call-ID") == notifier.call_id);
    CHECK(header(onward, "Refer-To") == "<sip:far2@remote.example>");
    CHECK(header(onward, "P-Asserted-Identity") == "<sip:unit1@example.org>");
    CHECK_THAT(to_string(onward), !Contains("forged") && !Contains("192.0.2.11"));

    event = ids.emplace_back(fmt::format("refer;id={}", std::stoi(header(onward, "CSeq"))));
    CHECK(notify("active;expires=60") == 200);  // Before the 202.
    CHECK(header(notified.value(), "Event") == "refer;id=" + number);
    CHECK(header(*notified, "Call-ID") == session.client.dialog.call_id);
    CHECK(header(*notified, "Content-Type") == "message/sipfrag");
    CHECK(notified->body == ringing_fragment);
    remote.respond(onward, 202);
    CHECK(header_uri(header(unit1.expect_response(sent, 202), "Contact")) ==
          session.client.dialog.target);
  }

  event = "refer";  // That of the first REFER needs no id.
  CHECK(notify("terminated") == 200);
  CHECK(header(notified.value(), "Event") == "refer;id=70");
  event = ids[1];
  CHECK(notify("active", 481) == 481);
  for (const std::string& id : ids) {
    event = id;
    CHECK(notify("active") == 481);
    CHECK(!notified);
  }
  event = "presence";
  CHECK(notify("active") == 489);
  check_media(session);
}

TEST_CASE_METHOD(Passing, "a REFER within a back-to-back session may be refused", "[7.3.1.8]") {
  const Bridged session = call_out();
  Handset& unit1 = handset(1);
  const auto refusal = [&](const Call& from, const char* method, const std::string& headers) {
    return outcome(peer(from).final_response(from.dialog.send(method, headers)));
  };
  const std::string wrong_way = "403 only a client refers, and only a focus notifies";
  CHECK(refusal(session.focus, "REFER", add_far2) == wrong_way);
  CHECK(refusal(session.client, "NOTIFY", "Event: refer") == wrong_way);
  CHECK(refusal(session.client, "REFER", "Refer-To: <sip:a@b?Answer-Mode=Auto%3Brequire>") ==
        not_allowed + "a required automatic answer");

  const auto refer = session.client.dialog.send(
      "REFER", "Refer-To: <" + session.client.dialog.target + ";method=BYE>");
  const auto onward = remote.expect_request("REFER");
  CHECK(header(onward, "Refer-To") == "<" + far_session + ";method=BYE>");
  remote.respond(onward, 403, R"(Warning: 399 far "121 Function not allowed due to policy")");
  CHECK(outcome(unit1.final_response(refer)) == not_allowed + "policy");
  CHECK(refusal(session.focus, "NOTIFY", "Event: refer") == "481");
  check_media(session);
}

TEST_CASE_METHOD(Passing, "the focus is asked to remove a client whose session has expired",
                 "[7.3.1.13]") {
  const Bridged session = call_out("Session-Expires: 90");
  handset(1).accept_bye(61s);
  const auto refer = remote.expect_request("REFER", 1s);
  CHECK(refer.uri == far_session);
  CHECK(header(refer, "Call-ID") == session.focus.dialog.call_id);
  CHECK(header(refer, "Refer-To") == "<sip:unit1@example.org;method=BYE>");
  CHECK(header(refer, "Require") == "norefersub");
  CHECK(header(refer, "Refer-Sub") == "false");
  CHECK(header(refer, "Contact") == "<sip:192.0.2.1:5060;gr;b2bua>;+g.poc.talkburst");
  CHECK(host.usage().sockets == 0);

  SECTION("and does") {
    remote.respond(refer, 202);
    CHECK(remote.final_response(session.focus.dialog.send("INVITE", {}, remote.sdp())).status ==
          200);
    session.focus.hang_up();
    CHECK(!remote.try_request("BYE", 10s));
  }
  SECTION("and refuses") {
    remote.respond(refer, 403);
    remote.accept_bye(100ms);
  }
  SECTION("and does nothing") {
    remote.respond(refer, 202);
    CHECK(!remote.try_request("BYE", 3s));
    remote.accept_bye(2s);
  }
  check_released();
}

TEST_CASE_METHOD(Passing, "a focus whose session has expired gets a BYE, and so does the client",
                 "[7.3.1.13]") {
  call_out({}, "Session-Expires: 90;refresher=uas\nRequire: timer");
  remote.accept_bye(61s);
  handset(1).accept_bye();
  CHECK(remote.received_nothing(1s));
  check_released();
}

TEST_CASE_METHOD(Passing, "the server watches the roster of another's session",
                 "[7.3.3.1][5.7][field-5]") {
  options.roster.watches_remote = true;
  online(1);
  std::vector<server_event::RemoteRosterChanged> changes;
  server->on<server_event::RemoteRosterChanged>(
      [&](const auto& event) { changes.push_back(event); });
  const Bridged session = GENERATE(true, false) ? call_out() : call_in();
  const auto subscribe = remote.expect_request("SUBSCRIBE", 1s);
  CHECK(subscribe.uri == far_session);
  CHECK(header(subscribe, "Call-ID") != session.focus.dialog.call_id);
  CHECK(header(subscribe, "Event") == "conference");
  CHECK(header(subscribe, "Expires") == "3600");
  CHECK(header(subscribe, "Accept-Contact") == "*;+g.poc.talkburst;require;explicit");
  CHECK(header(subscribe, "Contact") == "<sip:192.0.2.1:5060;gr>;+g.poc.talkburst");
  CHECK(header(subscribe, "P-Asserted-Identity") == "<sip:example.org>");
  CHECK(header(subscribe, "Target-Dialog") == naming(session.focus));
  CHECK_THAT(header(subscribe, "User-Agent"), StartsWith("PoC-serv/OMA"));

  sip::Response ok = sip::make_response(subscribe, 200);
  ok.headers.set("To", header(subscribe, "To") + ";tag=notifier");
  const auto notify = remote.dialog(subscribe, ok)
                          .send("NOTIFY", R"(
      Event: conference
      Subscription-State: active;expires=3600
      Content-Type: application/conference-info+xml)",
                                R"(
      <conference-info xmlns="urn:ietf:params:xml:ns:conference-info" entity="sip:s1@remote.example"
          version="1"><users><user entity="sip:far1@remote.example">
        <endpoint entity="sip:far1@remote.example"><status>connected</status></endpoint>
      </user></users></conference-info>)");
  CHECK(remote.final_response(notify).status == 200);
  remote.respond(subscribe, 200, "Expires: 3600\nTo: " + header(ok, "To"));
  CHECK(handset(1).received_nothing(1s));
  REQUIRE(changes.size() == 1);
  CHECK(changes[0].user.to_string() == unit1_uri);
  CHECK(changes[0].session.to_string() == far_session);
  CHECK(changes[0].roster.at(0).identity.address.user() == "far1");

  session.client.hang_up();
  CHECK(header(remote.expect_request("SUBSCRIBE", 1s), "Expires") == "0");
  check_forgotten();
}

TEST_CASE_METHOD(Passing, "a session goes on without a watched roster", "[7.3.3.1]") {
  options.roster.watches_remote = GENERATE(true, false);
  const Bridged session = call_out();
  if (options.roster.watches_remote) remote.respond(remote.expect_request("SUBSCRIBE", 1s), 403);
  handset(2).confirm(handset(2).invite("sip:chat@example.org"));
  CHECK(remote.received_nothing(1min));
  CHECK(server->usage().subscriptions == 0);
  check_media(session);
}

}  // namespace talkburst::server_test
