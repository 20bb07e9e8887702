// What happens outside a session: alerts, Group Advertisements and capability queries.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

const Address mate("sip:unit2@example.org");
const Advertisement ops_advertisement{{ops, "N&E"}, SessionType::prearranged, "Join <now>"};

const std::string as_alert = "Accept-Contact: *;+g.poc.talkburst;require;explicit\n";
const std::string as_advertisement = "Accept-Contact: *;+g.poc.groupad;require;explicit\n";
const std::string advertisement_header =
    "Content-Type: application/vnd.poc.group-advertisement+xml";
const std::string advertisement_xml =
    "<group-advertisement xmlns='urn:oma:xml:poc:group-advertisement'><note>Join &lt;now></note>"
    "<group type='dialed-out'><display-name>N&amp;E</display-name><uri>sip:ops@example.org</uri>"
    "</group></group-advertisement>";

sip::Response deliver(Rig& rig, const std::string& method, std::string_view headers = {},
                      const std::string& body = {}) {
  auto request = testing::read_request(method + " sip:unit1@192.0.2.10 SIP/2.0");
  request.headers.add("From", "\"Two\" <sip:unit2@example.org>");
  for (const auto& [name, value] : testing::read_headers(headers)) request.headers.set(name, value);
  request.body = body;
  return rig.server.expect_response(rig.server.send(rig.host.hop(), request));
}

TEST_CASE_METHOD(Rig, "An alert is a MESSAGE that names its sender", "[6.1.8][5.13]") {
  options.anonymous = true;
  start();
  const std::string text = GENERATE("", "Call Zoë");
  const auto id = client->alert(mate, {text, {{"*;+car"}, {"*;+desk"}}});
  const auto message = server.expect_request("MESSAGE");
  CHECK(message.uri == "sip:unit2@example.org");
  CHECK(header(message, "P-Preferred-Identity") == "\"Unit 1\" <sip:unit1@example.org>");
  CHECK(message.headers.values("Accept-Contact") ==
        std::vector<std::string_view>{"*;+g.poc.talkburst;require;explicit", "*;+car"});
  CHECK(header(message, "Reject-Contact") == "*;+desk");
  CHECK_THAT(header(message, "User-Agent"), StartsWith("PoC-client/"));
  CHECK(header(message, "Contact") == "(none)");
  CHECK(header(message, "Privacy") == "(none)");
  CHECK(header(message, "Content-Type") == (text.empty() ? "(none)" : "text/plain;charset=UTF-8"));
  CHECK(message.body == text);
  CHECK(kind_of(client->unwatch(*id)) == Kind::ended);
  server.respond(message, 100);
  CHECK(events().empty());
  server.respond(message, 200);
  CHECK(events() == "Finished");
  CHECK(last<event::RequestFinished>().request == *id);
  CHECK_FALSE(last<event::RequestFinished>().error);
}

TEST_CASE_METHOD(Rig, "An advertisement goes to its recipient, or with a list to the exploder",
                 "[6.1.9][5.13]") {
  options.exploder = Address("sip:exploder@example.org");
  start();
  const bool several = GENERATE(false, true);
  client->advertise(ops_advertisement, several ? std::vector{mate, ops} : std::vector{mate},
                    {.preferences = {{"*;+car"}}});
  const auto message = server.expect_request("MESSAGE");
  CHECK(message.uri == (several ? "sip:exploder@example.org" : "sip:unit2@example.org"));
  CHECK(message.headers.values("Accept-Contact") ==
        std::vector<std::string_view>{"*;+g.poc.groupad;require;explicit", "*;+car"});
  CHECK(header(message, "P-Preferred-Identity") == "\"Unit 1\" <sip:unit1@example.org>");
  CHECK_THAT(header(message, "User-Agent"), StartsWith("PoC-client/"));
  CHECK(header(message, "Require") == (several ? "recipient-list-message" : "(none)"));
  CHECK_THAT(sip::to_string(message),
             Contains(advertisement_header) && Contains("<note>Join &lt;now&gt;</note>") &&
                 Contains(R"(<group type="dialed-out">)") && Contains(">N&amp;E<") &&
                 Contains("<uri>sip:ops@example.org</uri>"));
  if (several) {
    CHECK_THAT(message.body, Contains("Content-Disposition: recipient-list\r\n") &&
                                 Contains(R"(<entry uri="sip:unit2@example.org")") &&
                                 Contains(R"(<entry uri="sip:ops@example.org")"));
  }
  server.respond(message, 202);
  CHECK(events() == "Finished");
  CHECK_FALSE(last<event::RequestFinished>().error);
}

TEST_CASE_METHOD(Rig, "An advertisement may carry content", "[6.1.9]") {
  start();
  client->advertise(ops_advertisement, {mate},
                    {{.subject = "Drill",
                      .attachments = {{"image/png", "PNG", Attachment::Use::icon}},
                      .info_uris = {"https://example.org/map"}}});
  const auto message = server.expect_request("MESSAGE");
  CHECK(header(message, "Subject") == "Drill");
  CHECK(header(message, "Call-Info") == "<https://example.org/map>");
  CHECK_THAT(message.body,
             Contains("image/png\r\nContent-Disposition: icon;handling=optional\r\n\r\nPNG\r\n"));
}

TEST_CASE_METHOD(Rig, "A refused or unanswered request finishes once", "[6.1.8][6.1.9]") {
  const std::string what = GENERATE("alert", "advertise", "query");
  const int status = GENERATE(403, 404, 480, 408);
  start();
  const auto id = what == "alert"   ? client->alert(mate)
                  : what == "query" ? client->query(mate)
                                    : client->advertise(ops_advertisement, {mate});
  const auto* warning = status == 403 ? R"(Warning: 399 poc "121 Function not allowed")" : "";
  if (status != 408) server.respond(server.expect_request(), status, warning);
  network.run_for(5min);
  CHECK(events() == "Finished");
  CHECK(last<event::RequestFinished>().request == id.value());
  const Error error = last<event::RequestFinished>().error.value();
  CHECK(error.status == status);
  CHECK(error.warning.value_or(Warning{}).code ==
        (status == 403 ? WarningCode::not_allowed_due_to : WarningCode::vendor_text));
}

TEST_CASE_METHOD(Rig, "An alert is answered and reported", "[6.2.4]") {
  start();
  const auto [headers, body, name, text] =
      GENERATE(table<std::string, std::string, std::string, std::string>({
          {"", "", "Two", ""},
          {"Content-Type: image/png", "PNG", "Two", ""},
          {"Content-Type: text/plain", "Call\x1b Zoë\r\n", "Two", "Call? Zoë"},
          {"From: <sip:x@y>\nP-Asserted-Identity: \"Unit 2\" <sip:unit2@example.org>", "", "Unit 2",
           ""},
      }));
  const auto ok = deliver(*this, "MESSAGE", as_alert + headers, body);
  CHECK(ok.status == 200);
  CHECK_THAT(header(ok, "Server"), StartsWith("PoC-client/"));
  CHECK(header(ok, "Contact") == "(none)");
  CHECK(events() == "Alerted");
  CHECK(last<event::Alerted>().from == Identity{mate, name});
  CHECK(last<event::Alerted>().text == text);
}

TEST_CASE_METHOD(Rig, "An advertisement is reported with the content that we want", "[6.2.5]") {
  const bool wanted = GENERATE(true, false);
  options.settings = {.text_content = wanted, .included_media = wanted, .referenced_media = wanted};
  start();
  const auto ok = deliver(
      *this, "MESSAGE",
      as_advertisement + "Subject: Drill\nCall-Info: <https://example.org/map>;purpose=info\n" +
          "Content-Type: multipart/mixed;boundary=b",
      "--b\r\n" + advertisement_header + "\r\n\r\n" + advertisement_xml +
          "\r\n--b\r\nContent-Type: image/png\r\nContent-Disposition: "
          "attachment\r\n\r\nPNG\r\n--b--");
  CHECK(ok.status == 200);
  CHECK_THAT(header(ok, "Server"), StartsWith("PoC-client/"));
  CHECK(events() == "Advertised");
  CHECK(last<event::GroupAdvertised>().from == Identity{mate, "Two"});
  CHECK(last<event::GroupAdvertised>().advertisement == ops_advertisement);
  const Content all{"Drill",
                    {{"image/png", "PNG", Attachment::Use::attachment}},
                    {},
                    {"https://example.org/map"}};
  CHECK(last<event::GroupAdvertised>().content == (wanted ? all : Content{}));
}

TEST_CASE_METHOD(Rig, "A MESSAGE that cannot be shown is refused", "[6.2.4][6.2.5]") {
  const auto [headers, body, status] = GENERATE(table<std::string, std::string, int>({
      {"Content-Type: text/plain", "hello", 403},
      {as_alert + "Privacy: id", "", 433},
      {as_alert + "From: <sip:anonymous@anonymous.invalid>", "", 433},
      {as_alert + "Content-Type: text/plain\nContent-Encoding: gzip", "x", 415},
      {as_alert + "Content-Type: multipart/mixed;boundary=b", "--b", 400},
      {as_advertisement + "Privacy: id\n" + advertisement_header, advertisement_xml, 433},
      {as_advertisement, "", 400},
      {as_advertisement + advertisement_header, "<group-advertisement", 400},
      {as_advertisement + advertisement_header, "<group-advertisement/>", 400},
  }));
  CAPTURE(headers, body);
  start();
  const auto refusal = deliver(*this, "MESSAGE", headers, body);
  CHECK(refusal.status == status);
  CHECK_THAT(header(refusal, "Warning"), StartsWith("399 "));
  CHECK(events().empty());
}

TEST_CASE_METHOD(Rig, "A query's answer lists codecs, methods and features") {
  start();
  const auto id = client->query(ops);
  const auto query = server.expect_request("OPTIONS");
  CHECK(query.uri == "sip:ops@example.org");
  CHECK(header(query, "Accept") == "application/sdp");
  CHECK(header(query, "Accept-Contact") == "*;+g.poc.talkburst;require;explicit");
  server.respond(query, 200, "Allow: INVITE, REFER\nContact: <sip:ops@example.org>;isfocus",
                 Sdp{.payload_type = 8}.text());
  CHECK(events() == "Capabilities Finished");
  const auto& found = last<event::CapabilitiesReceived>();
  CHECK(found.request == id.value());
  CHECK(found.codecs == std::vector{Codec::pcma});
  CHECK(found.methods == std::vector<std::string>{"INVITE", "REFER"});
  CHECK(found.features == std::vector<std::string>{"isfocus"});
}

TEST_CASE_METHOD(Rig, "OPTIONS is answered as a call would be, unseen", "[6.2.10]") {
  options.anonymous = GENERATE(false, true);
  options.settings.answer_mode = GENERATE(AnswerMode::automatic, AnswerMode::manual);
  start();
  const auto ok = deliver(*this, "OPTIONS", as_alert);
  CHECK(ok.status == 200);
  CHECK_THAT(header(ok, "Server"), StartsWith("PoC-client/"));
  CHECK_THAT(header(ok, "Allow"), Contains("INVITE") && Contains("MESSAGE"));
  CHECK_THAT(header(ok, "Accept"), Contains("application/sdp") && Contains("advertisement+xml"));
  CHECK(header(ok, "Accept-Encoding") == "identity");
  CHECK_THAT(header(ok, "Supported"), Contains("timer"));
  CHECK(header_uri(header(ok, "P-Preferred-Identity")) == "sip:unit1@example.org");
  CHECK(header(ok, "Privacy") == (options.anonymous ? "id" : "(none)"));
  CHECK(header(ok, "Contact") ==
        (options.anonymous ? "(none)" : "<sip:unit1@example.org>;+g.poc.talkburst;+g.poc.groupad"));
  CHECK_THAT(ok.body, Contains("m=audio 0 RTP/AVP 0 8") && Contains("m=application 0 udp TBCP"));
  CHECK(events().empty());
  CHECK(host.usage().sockets == 0);

  client->stop();
  CHECK(deliver(*this, "OPTIONS", as_alert).status == 480);
  CHECK(deliver(*this, "MESSAGE", as_alert).status == 480);
}

TEST_CASE_METHOD(Rig, "The registrar and an asker learn of each role that we can take",
                 "[6.2.10]") {
  const std::string role = GENERATE("dispatcher", "moderator", "crisishandling");
  options.dispatcher = role == "dispatcher";
  options.floor.moderator = role == "moderator";
  options.crisis_entity = role == "crisishandling";
  create();
  const std::string tags = ";+g.poc.groupad;+g.poc." + role;
  CHECK(header(accept_register(), "Contact") == own_contact + tags);
  CHECK(header(deliver(*this, "OPTIONS", as_alert), "Contact") ==
        "<sip:unit1@example.org>;+g.poc.talkburst" + tags);

  client->sign_off({.poc_box = true});
  CHECK(header(deliver(*this, "OPTIONS", as_alert), "Contact") ==
        R"(<sip:unit1@example.org>;+g.poc.talkburst;automata;actor="principal")");
}

TEST_CASE_METHOD(Rig, "Many queries, messages and refusals leave nothing behind",
                 "[6.2.4][6.2.5][6.2.10][6.1.8]") {
  network.record_traffic(false);
  start();
  const auto idle = host.usage();
  int answered = 0;
  int finished = 0;
  client->on<event::RequestFinished>([&](const auto&) { ++finished; });
  for (int round = 0; round < 200; ++round) {
    answered += deliver(*this, "OPTIONS").status == 200;
    answered += deliver(*this, "MESSAGE", as_alert).status == 200;
    answered += deliver(*this, "MESSAGE", as_advertisement).status == 400;
    const auto refusal = server.expect_response(invite({}, Sdp{.payload_type = 18}.text()), 488);
    if (round % 2 == 0) server.ack(refusal);
    round % 2 == 0 ? client->alert(mate) : client->query(mate);
    server.respond(server.expect_request(), 480);
  }
  network.run_for(1min);
  CHECK(answered == 600);
  CHECK(finished == 200);
  CHECK(host.usage() == idle);
}

}  // namespace
}  // namespace talkburst::client_test
