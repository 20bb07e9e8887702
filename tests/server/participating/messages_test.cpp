// Alerts, Group Advertisements and queries, from a served user and for one.
#include "server/participating/passing.hpp"

namespace talkburst::server_test {
namespace {

const std::string far1_uri = "sip:far1@remote.example";
const std::string alert_text = "Content-Type: text/plain\n";
const std::string advertisement_type = "application/vnd.poc.group-advertisement+xml";
const std::string advertising =
    "Accept-Contact: *;+g.poc.groupad;require;explicit\n" + multipart_header + "\n";
const std::string logo_part = "Content-Type: image/png\r\n\r\nlogo";
const std::string no_anonymity = "403 119 Anonymity not allowed";
const std::string no_settings = "480 the user has no registered client with PoC settings";
const std::string alerts_barred =
    R"(<ipab-settings><incoming-personal-alert-barring active="true"/></ipab-settings>)";

std::string advertisement_with(const std::vector<std::string>& parts,
                               const std::string& own_headers = {}) {
  std::string body =
      "--part\r\nContent-Type: " + advertisement_type + "\r\n" + own_headers + "\r\n<ad/>";
  for (const std::string& part : parts) body += "\r\n--part\r\n" + part;
  return body + "\r\n--part--\r\n";
}

struct Messaging : Passing {
  std::string out(std::string_view method, std::string_view target, std::string_view headers,
                  std::string_view body = {}) {
    return outcome(handset(1).final_response(from_unit1(method, target, headers, body)));
  }
  std::string in(std::string_view method, std::string_view headers, std::string_view body = {}) {
    return outcome(remote.final_response(from_remote(method, unit1_uri, headers, body)));
  }
  Handset& taking_advertisements(std::string_view settings = {}) {
    Handset& unit1 = handset(1);
    unit1.register_contact("Contact: " + unit1.contact + ";+g.poc.groupad");
    publish_with(unit1, settings);
    return unit1;
  }
};

}  // namespace

TEST_CASE_METHOD(Messaging, "an alert goes to another domain", "[7.1.3][7.4.1.1][5.2][5.13]") {
  const auto sent = from_unit1("MESSAGE", far1_uri, merged(forgeries, alert_text + R"(
P-Preferred-Identity: <sip:unit1@example.org>
Reject-Contact: *;+g.example.vehicle)"),
                               "Call me");
  const auto alert = remote.expect_request("MESSAGE");
  CHECK(alert.uri == far1_uri);
  CHECK(alert.body == "Call me");
  CHECK(header(alert, "P-Asserted-Identity") == unit1_named);
  CHECK(header(alert, "Reject-Contact") == "*;+g.example.vehicle");
  CHECK(header(alert, "Record-Route") == "(none)");
  CHECK_THAT(to_string(alert), !Contains("forged") && !Contains("Authorization"));
  const int status = GENERATE(200, 480);
  remote.respond(alert, status);
  const auto response = handset(1).final_response(sent);
  CHECK(response.status == status);
  CHECK(header(response, "From") == header(sent, "From"));
  check_released();
}

TEST_CASE_METHOD(Messaging, "a client's MESSAGE is refused in the order of the steps",
                 "[7.1.3][7.4.1.1][7.3.1.11]") {
  const std::string nowhere = "sip:far1@elsewhere.example";
  const std::string film = advertisement_with({"Content-Type: video/mp4\r\n\r\nmp4"});
  options.content = {.limits = {.attachments = 3}, .refuses = true};
  SECTION("an alert") {
    CHECK_THAT(out("MESSAGE", nowhere, "Accept-Contact:\nPrivacy: id"), StartsWith("403 120 "));
    CHECK(out("MESSAGE", nowhere, "Privacy: id") == no_anonymity);
    CHECK(out("MESSAGE", nowhere, "") == "404 no route to that address");
    CHECK(out("MESSAGE", "sip:ops@example.org", "") ==
          "404 an alert is for a user, and this is a group");
  }
  SECTION("an advertisement") {
    CHECK(out("MESSAGE", nowhere, advertising + "Privacy: id", film) == no_anonymity);
    CHECK_THAT(out("MESSAGE", nowhere, advertising, film), StartsWith("415"));
    CHECK_THAT(out("MESSAGE", nowhere, advertising, advertisement_with({logo_part})),
               StartsWith("413"));
    CHECK_THAT(out("MESSAGE", nowhere, advertising, advertisement_with({})), StartsWith("404"));
  }
  SECTION("where advertisements are turned off") {
    options.advertisements = false;
    const std::string off = not_allowed + "no support for Group Advertisements";
    CHECK(out("MESSAGE", far1_uri, advertising + "Privacy: id", film) == off);
    CHECK(in("MESSAGE", advertising, film) == off);
  }
  CHECK(remote.received_nothing(1s));
}

TEST_CASE_METHOD(Messaging, "an alert reaches a served user", "[7.1.3][7.4.1.2][7.3.4.1.1.7]") {
  Handset& unit1 = online(1);
  publish_with(unit1, setting("text-content-support", true));
  const bool local = GENERATE(true, false);
  const std::string headers = alert_text + "Subject: Gate 4\nAlert-Info: <http://remote.example/a>";
  Peer& sender = local ? static_cast<Peer&>(handset(2)) : remote;
  const auto sent = local ? handset(2).request("MESSAGE", unit1_uri, poc_tag + headers, "Call me")
                          : from_remote("MESSAGE", unit1_uri, headers, "Call me");
  const auto alert = unit1.expect_request("MESSAGE");
  CHECK(alert.uri == "sip:unit1@192.0.2.11:5060");
  CHECK(alert.body == "Call me");
  CHECK(header(alert, "Subject") == "Gate 4");
  CHECK(header(alert, "Alert-Info") == "(none)");
  CHECK(header_uri(header(alert, "P-Asserted-Identity")) == (local ? handset(2).uri : far1_uri));
  unit1.respond(alert, 200, forgeries);
  const auto ok = sender.expect_response(sent, 200);
  CHECK(header(ok, "P-Asserted-Identity") == unit1_named);
  CHECK(header(ok, "Via").find(',') == std::string::npos);
  CHECK_THAT(to_string(ok), !Contains("forged"));
  check_released();
}

TEST_CASE_METHOD(Messaging, "an alert for a served user is refused in the order of the steps",
                 "[7.4.1.2][7.3.4.1.1.3]") {
  users[0].blocked_callers = {Address("sip:pest@remote.example")};
  const std::string pest = "Privacy: id\nP-Asserted-Identity: <sip:pest@remote.example>";
  Handset& unit1 = handset(1);
  unit1.register_contact();
  CHECK(in("MESSAGE", pest) == no_settings);
  publish_with(unit1, alerts_barred);
  CHECK(in("MESSAGE", pest) == not_allowed + "the alerted user's access policy");
  CHECK(in("MESSAGE", "Privacy: id") == "480 the user bars alerts");
  unit1.publish({}, unit1.settings("manual", true));  // Barring sessions bars no alert.
  CHECK(in("MESSAGE", "Privacy: id") == no_anonymity);
  CHECK(unit1.received_nothing(1s));

  Handset other(*this, 1, {.label = "other"}, "192.0.2.21");
  other.register_contact();
  publish_with(other, alerts_barred);
  from_remote("MESSAGE", unit1_uri);
  CHECK(unit1.try_request("MESSAGE", 1s));
  CHECK(other.received_nothing(0s));
}

TEST_CASE_METHOD(Messaging, "an advertisement goes on with the content that is allowed",
                 "[7.1.3][7.3.1.11][5.2]") {
  options.content = {.limits = {.subject = 6}, .references = false};
  const std::string film = "Content-Type: video/mp4\r\n\r\nmp4";
  from_unit1("MESSAGE", far_group,
             advertising + "Subject: Gate 4\nCall-Info: <http://example.org/>",
             advertisement_with({film, logo_part}));
  auto message = remote.expect_request("MESSAGE");
  CHECK(message.uri == far_group);
  CHECK(header(message, "P-Asserted-Identity") == unit1_named);
  CHECK(header(message, "Subject") == "Gate 4");
  CHECK(header(message, "Call-Info") == "(none)");
  CHECK_THAT(message.body, Contains("<ad/>") && Contains(logo_part) && !Contains("mp4"));

  // The headers of the one part that is left do not become those of the request.
  from_unit1("MESSAGE", far_group, advertising + "Subject: Gate 44",
             advertisement_with({film}, testing::unindent(forgeries) + "Subject: forged\r\n"));
  message = remote.expect_request("MESSAGE");
  CHECK(header(message, "Content-Type") == advertisement_type);
  CHECK(message.body == "<ad/>");
  CHECK_THAT(to_string(message), !Contains("forged") && !Contains("Subject"));
}

TEST_CASE_METHOD(Messaging, "an advertisement is sent again bare if only that would do",
                 "[7.3.1.11]") {
  const auto sent = from_unit1("MESSAGE", far1_uri, advertising, advertisement_with({logo_part}));
  const auto first = remote.expect_request("MESSAGE");
  const int status = GENERATE(200, 415);
  if (GENERATE(true, false)) {
    remote.respond(first, 415, "Accept: " + advertisement_type);
    const auto second = remote.expect_request("MESSAGE");
    CHECK(header(second, "Content-Type") == advertisement_type);
    CHECK(second.body == "<ad/>");
    CHECK(header(second, "CSeq") == "3 MESSAGE");
    remote.respond(second, status, "Accept: " + advertisement_type);
  } else {
    remote.respond(first, status, "Accept: text/plain, " + advertisement_type);
  }
  CHECK(handset(1).final_response(sent).status == status);
  CHECK(remote.received_nothing(1s));
  check_released();
}

TEST_CASE_METHOD(Messaging, "an advertisement reaches a client with the content that it wants",
                 "[7.1.3][7.3.2.7][7.3.4.1.1.6][7.3.4.1.1.7][7.3.4.1.1.8][5.13]") {
  const bool wanted = GENERATE(true, false);
  Handset& unit1 = taking_advertisements(setting("included-media-content-support", wanted) +
                                         setting("referenced-media-content-support", wanted) +
                                         setting("text-content-support", wanted));
  const auto sent = from_remote(
      "MESSAGE", unit1_uri,
      advertising + "Subject: Gate 4\nCall-Info: <http://example.org/>\nReject-Contact: *;automata",
      advertisement_with({logo_part, uri_list({"sip:far2@remote.example"})}));
  const auto message = unit1.expect_request("MESSAGE");
  for (const auto* name : {"Accept-Contact", "Reject-Contact", "P-Asserted-Identity"}) {
    CHECK(header(message, name) == header(sent, name));
  }
  CHECK_THAT(message.body, Contains("<ad/>") && !Contains("far2"));
  for (const auto* content : {"Gate 4", "Call-Info", "logo"}) {
    CHECK((to_string(message).find(content) != std::string::npos) == wanted);
  }
  unit1.respond(message, 200);
  CHECK(remote.final_response(sent).status == 200);
}

TEST_CASE_METHOD(Messaging,
                 "an advertisement for a served user is refused in the order of the steps",
                 "[7.3.2.7]") {
  users[0].blocked_callers = {Address("sip:pest@remote.example")};
  options.content = {.limits = {.attachments = 3}, .refuses = true};
  online(1);
  const std::string film = advertisement_with({"Content-Type: video/mp4\r\n\r\nmp4", logo_part});
  CHECK(in("MESSAGE", advertising + "P-Asserted-Identity: <sip:pest@remote.example>", film) ==
        not_allowed + "the recipient's access policy");
  CHECK(in("MESSAGE", advertising + "Privacy: id", film) == no_anonymity);
  const auto refusal = remote.final_response(from_remote("MESSAGE", unit1_uri, advertising, film));
  CHECK(refusal.status == 415);
  CHECK_THAT(header(refusal, "Accept"), Contains(advertisement_type) && Contains("image/*"));
  CHECK_THAT(in("MESSAGE", advertising, advertisement_with({logo_part})), StartsWith("413"));
  CHECK(in("MESSAGE", advertising, advertisement_with({})) ==
        "480 the user has no registered client that takes advertisements");
  taking_advertisements();
  CHECK(in("MESSAGE", advertising) == "400 the MESSAGE has no Group Advertisement");
  CHECK(handset(1).received_nothing(1s));
}

TEST_CASE_METHOD(Messaging, "a client's query goes on as an OPTIONS", "[7.1.5][7.3.1.18]") {
  options.media.stays_on_path = GENERATE(true, false);
  Handset& unit1 = handset(1);
  const auto sent = from_unit1("OPTIONS", far_group, "Contact: " + unit1.contact);
  const auto query = remote.expect_request("OPTIONS");
  CHECK(query.uri == far_group);
  CHECK(query.body.empty());
  CHECK(header(query, "P-Asserted-Identity") == unit1_named);
  CHECK_THAT(to_string(query), !Contains("sip.instance") && !Contains("Record-Route"));
  CHECK(server->usage().client_sessions == 0);
  CHECK(host.usage().sockets == 0);

  const auto given = remote.respond(
      query, 200,
      "Allow: INVITE\nSupported: timer\nAccept-Language: sv\nContact: " + remote.contact,
      remote.sdp());
  const auto ok = unit1.expect_response(sent, 200);
  for (const auto* name : {"Allow", "Supported", "Accept-Language", "Contact"}) {
    CHECK(header(ok, name) == header(given, name));
  }
  CHECK(ok.body == given.body);
}

TEST_CASE_METHOD(Messaging, "a client's query fares as its INVITE would",
                 "[7.1.5][7.3.1.18][7.5.1]") {
  CHECK(out("OPTIONS", far_group, "Priv-Answer-Mode: Auto") ==
        not_allowed + "manual answer override policy");
  CHECK(out("OPTIONS", "sip:other-factory@example.org", "") == "404 no such user or group");
  CHECK(out("OPTIONS", "sip:factory@example.org", "") == "200");
  CHECK(out("OPTIONS", "sip:chat@example.org", "") == "200");
  CHECK(events().empty());

  // Without the feature tag it is a keep-alive, whoever it is for.
  const auto ok = handset(1).final_response(handset(1).send_plain("OPTIONS", far_group));
  CHECK(ok.status == 200);
  CHECK_THAT(header(ok, "Allow"), Contains("MESSAGE"));
  CHECK(remote.received_nothing(1s));
}

TEST_CASE_METHOD(Messaging, "a query for a served user takes the checks of an invitation",
                 "[7.1.5][7.3.2.11]") {
  users[0].blocked_callers = {Address("sip:pest@remote.example")};
  users[0].allows_anonymous_callers = false;
  CHECK(in("OPTIONS", "") == no_settings);
  Handset& unit1 = online(1);
  CHECK(in("OPTIONS", "P-Asserted-Identity: <sip:pest@remote.example>") ==
        not_allowed + "the invited user's access policy");
  CHECK(in("OPTIONS", "Privacy: id") == "433 the user takes no anonymous calls");

  const auto sent = from_remote("OPTIONS", unit1_uri);
  const auto query = unit1.expect_request("OPTIONS");
  CHECK(query.uri == "sip:unit1@192.0.2.11:5060");
  unit1.respond(query, 200, "Supported: timer\nContact: " + unit1.contact, unit1.sdp());
  const auto ok = remote.expect_response(sent, 200);
  CHECK(header(ok, "Contact") == "<sip:unit1@192.0.2.11:5060>;+g.poc.talkburst");
  CHECK(header(ok, "Supported") == "timer");
  CHECK(ok.body == unit1.sdp());

  unit1.publish({}, unit1.settings("automatic", true));
  CHECK(in("OPTIONS", "") == "480 the user bars incoming sessions");
  check_released();
}

TEST_CASE_METHOD(Messaging, "an anonymous query does not name its sender", "[7.3.2.11][7.3.1.18]") {
  Handset& unit2 = online(2);
  const auto sent = from_unit1("OPTIONS", unit2.uri, "Privacy: id\nContact: " + handset(1).contact);
  const auto query = unit2.expect_request("OPTIONS");
  CHECK_THAT(to_string(query), !Contains("unit1") && !Contains("Unit 1"));
  unit2.respond(query, 200);
  CHECK(header(handset(1).expect_response(sent, 200), "From") == header(sent, "From"));
}

TEST_CASE_METHOD(Messaging, "without a core, requests go to the peer that published the settings",
                 "[7.3.2.2][7.4.1.2][7.3.1.14]") {
  Peer core(*this, "192.0.2.2", {.label = "core"});
  options.trusted_peers.push_back(core.host().address());
  const std::string settings = handset(1).settings();
  const auto publish = core.send(core.server, R"(
      PUBLISH sip:unit1@example.org SIP/2.0
      P-Asserted-Identity: <sip:unit1@example.org>
      Event: poc-settings
      Expires: 60
      Content-Type: application/poc-settings+xml)",
                                 settings);
  core.expect_response(publish, 200);
  remote.invite(unit1_uri);
  CHECK(core.expect_request("INVITE").uri == unit1_uri);
  from_remote("MESSAGE", unit1_uri);
  CHECK(core.expect_request("MESSAGE").uri == unit1_uri);
  network.run_for(60s);
  CHECK(refusal_in({}) == no_settings);
}

}  // namespace talkburst::server_test
