// What a call carries beside its offer, going back into a session, and arguments that are refused.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

using Use = Attachment::Use;

const Address callee("sip:unit2@example.org");
const std::string binary("\0\xff\r\n--part1\r\n", 13);

std::string listing(std::string_view entries) {
  return fmt::format(
      "<resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists' "
      "xmlns:c='urn:ietf:params:xml:ns:copycontrol'><list>{}</list></resource-lists>",
      entries);
}

TEST_CASE_METHOD(Rig, "The settings for content and invited parties are published", "[6.1.2]") {
  const auto [element, setting] = GENERATE(table<std::string, bool Settings::*>({
      {"invited-parties-identity-information-mode", &Settings::invited_parties},
      {"included-media-content-support", &Settings::included_media},
      {"referenced-media-content-support", &Settings::referenced_media},
      {"text-content-support", &Settings::text_content},
  }));
  start();
  Settings settings{.text_content = false};
  settings.*setting = true;
  client->publish(settings);
  CHECK_THAT(accept_publish().body,
             Contains(fmt::format(R"(<{} xmlns="urn:talkburst:xml:poc" active="{}")", element,
                                  settings.*setting)));
  client->publish({.text_content = false});
  CHECK_THAT(accept_publish().body, Contains("<entity") && !Contains(element));
}

TEST_CASE_METHOD(Rig, "A call carries its content and preferences", "[6.1.3.1][5.13]") {
  const auto [use, disposition] = GENERATE(table<Use, std::string>({
      {Use::render, "render"},
      {Use::attachment, "attachment"},
      {Use::icon, "icon"},
      {Use::alert, "alert"},
  }));
  const CallOptions wish{
      .content = {"Zoë", {{"image/png", binary, use}}, {"http://a/b"}, {"cid:c"}},
      .preferences = {{"*;+car;require"}, {"*;+desk"}}};
  options.content_limits = {.subject = 4, .attachments = binary.size()};
  start();
  REQUIRE((GENERATE(true, false) ? client->call(callee, wish) : client->call_group(ops, wish)));
  const auto invite = server.expect_request("INVITE");
  CHECK(header(invite, "Subject") == "Zoë");
  CHECK(header(invite, "Alert-Info") == "<http://a/b>");
  CHECK(header(invite, "Call-Info") == "<cid:c>");
  CHECK(invite.headers.values("Accept-Contact") ==
        std::vector<std::string_view>{"*;+g.poc.talkburst;require;explicit", "*;+car;require"});
  CHECK(header(invite, "Reject-Contact") == "*;+desk");
  CHECK(header(invite, "Content-Type") == "multipart/mixed;boundary=part2");
  CHECK_THAT(invite.body,
             Catch::EndsWith("Content-Type: image/png\r\nContent-Disposition: " + disposition +
                             ";handling=optional\r\n\r\n" + binary + "\r\n--part2--\r\n"));

  client->join_chat(ops, wish);
  CHECK(header(server.expect_request("INVITE"), "Content-Type") == "application/sdp");
}

TEST_CASE_METHOD(Rig, "An invitee is hidden unless copy control shows them", "[6.1.3.3.1]") {
  start();
  client->call_adhoc({{callee}, {ops, "N&E", CopyControl::cc}});
  CHECK_THAT(server.expect_request("INVITE").body,
             Contains(R"(<entry uri="sip:unit2@example.org"/>)") &&
                 Contains(R"(<entry uri="sip:ops@example.org" cp:copyControl="cc">)") &&
                 Contains("<display-name>N&amp;E</display-name>"));
}

TEST_CASE_METHOD(Rig, "An invitation shows the content and the parties that we want", "[6.2.1.1]") {
  const int only = GENERATE(0, 1, 2, 3);
  options.settings = {.text_content = only == 0,
                      .included_media = only == 1,
                      .referenced_media = only == 2,
                      .invited_parties = only == 3};
  start();
  confirm(invite(
      "Subject: Fire\nAlert-Info: <http://a/1>, <http://a/2>\nCall-Info: "
      "<http://a/3>;purpose=icon\n"
      "Content-Type: multipart/mixed;boundary=b",
      "--b\r\nContent-Type: application/sdp\r\n\r\n" + Sdp{}.text() +
          "\r\n--b\r\nContent-Type: audio/amr\r\nContent-Disposition: "
          "Alert;handling=optional\r\n\r\n" +
          binary + "\r\n--b\r\nContent-Type: application/resource-lists+xml\r\n\r\n" +
          listing("<entry uri='sip:unit2@example.org' c:copyControl='to'/><entry c:count='3' "
                  "uri='sip:anonymous@anonymous.invalid' c:copyControl='cc'/>") +
          "\r\n--b--\r\n"));
  CHECK(events() == "Invited Started");
  const std::array<Content, 4> contents{
      Content{.subject = "Fire"}, Content{.attachments = {{"audio/amr", binary, Use::alert}}},
      Content{.alert_uris = {"http://a/1", "http://a/2"}, .info_uris = {"http://a/3"}}};
  CHECK(last<event::Invited>().content == contents.at(only));
  const std::vector<Invitee> parties{
      {callee, "", CopyControl::to},
      {Address("sip:anonymous@anonymous.invalid"), "", CopyControl::cc, false, 3}};
  CHECK(last<event::Invited>().invited_parties == (only == 3 ? parties : std::vector<Invitee>{}));
}

TEST_CASE_METHOD(StandbyRig, "A re-INVITE that rings shows its content and its parties too",
                 "[6.2.1.1]") {
  const bool wanted = GENERATE(true, false);
  options.settings = {.included_media = wanted, .invited_parties = wanted};
  stand_by();
  const auto sent = carrier.dialog.send(
      "INVITE", "Referred-By: <sip:unit3@example.org>\nContent-Type: multipart/mixed;boundary=b",
      "--b\r\nContent-Type: application/sdp\r\n\r\n" + Sdp{}.text() +
          "\r\n--b\r\nContent-Type: application/resource-lists+xml\r\nContent-Disposition: "
          "recipient-list-history;handling=optional\r\n\r\n" +
          listing("<entry uri='sip:unit2@example.org' c:copyControl='to'/>") +
          "\r\n--b\r\nContent-Type: image/png\r\nContent-Disposition: icon;handling=optional"
          "\r\n\r\nPNG\r\n--b--\r\n");
  server.expect_response(sent, 180);
  REQUIRE(events() == "Invited");
  const auto invited = last<event::Invited>();
  const std::size_t count = wanted ? 1 : 0;
  CHECK(invited.invited_parties == std::vector<Invitee>(count, {callee, "", CopyControl::to}));
  CHECK(invited.content.attachments ==
        std::vector<Attachment>(count, {"image/png", "PNG", Use::icon}));
}

TEST_CASE_METHOD(Rig, "An anonymous invitee does not answer to the name it was called by",
                 "[6.2.1.1][5.4]") {
  options.anonymous = true;
  options.anonymous_name = GENERATE("", "Batman");
  start();
  const auto ok = confirm(invite("To: \"Unit 1\" <sip:unit1@example.org>")).ok;
  CHECK_THAT(header(ok, "To"), StartsWith(options.anonymous_name.empty() ? "<" : "\"Batman\" <"));
  CHECK_THAT(sip::to_string(ok), !Contains("Unit 1"));
}

TEST_CASE_METHOD(Rig, "Rejoining calls the session's identity", "[6.1.5.1]") {
  const std::string type = GENERATE("prearranged", "adhoc");
  const std::string identity = "sip:s1@192.0.2.1;session=" + type;
  const bool anonymous = GENERATE(false, true);
  start();
  const Call call = answer(
      client->rejoin(Address(identity), {.anonymous = anonymous}),
      fmt::format("Contact: <{};gr=1>\nP-Asserted-Identity: Ops <sip:ops@example.org;session={}>",
                  identity, type));
  CHECK(call.invite.uri == identity);
  CHECK(header(call.invite, "Accept-Contact") == "*;+g.poc.talkburst;require;explicit");
  CHECK(header(call.invite, "Content-Type") == "application/sdp");
  CHECK(header(call.invite, "Privacy") == (anonymous ? "id" : "(none)"));
  CHECK(events() == "Started");
  const SessionInfo info = call.session.info();
  CHECK(info.identity.to_string() == identity + ";gr=1");
  CHECK(info.group == (type == "adhoc" ? std::nullopt : std::optional(Identity{ops, "Ops"})));
  CHECK(info.floor == FloorState::listening);
  CHECK(next_floor_packet(5s).empty());
}

TEST_CASE_METHOD(Rig, "A session that is over names those who can be called again", "[6.1.5.1]") {
  const std::string list = listing(
      "<entry uri='sip:unit1@example.org'/><entry uri='sip:anonymous-2@anonymous.invalid'/>"
      "<entry uri='sip:unit2@example.org'><display-name>Two</display-name></entry>");
  const auto [warning, body, named] = GENERATE_COPY(table<std::string, std::string, bool>({
      {"132 Session already ended", list, true},
      {"132 Session already ended", "", false},
      {"132 Session already ended", "<resource-lists", false},
      {"121 Function not allowed due to policy", list, false},
  }));
  start();
  client->rejoin(Address("sip:s1@192.0.2.1;session=adhoc"));
  server.respond(server.expect_request("INVITE"), 403,
                 "Content-Type: application/resource-lists+xml\nWarning: 399 h \"" + warning + "\"",
                 body);
  CHECK(events() == "Ended");
  const auto ended = last<event::SessionEnded>();
  CHECK(ended.error.value().status == 403);
  CHECK(ended.past_participants == std::vector<Invitee>(named ? 1 : 0, {callee, "Two"}));
  if (!named) return;
  client->call_adhoc(ended.past_participants);
  CHECK_THAT(server.expect_request("INVITE").body, Contains("sip:unit2@example.org"));
}

TEST_CASE_METHOD(Rig, "A bad argument is refused by its cause, and nothing is sent",
                 "[6.1.3.1][6.1.7][6.1.8][6.1.9][6.1.13][5.13][field-12]") {
  options.content_limits = {.subject = 8, .attachments = 4};
  const Session session = join().session;
  const auto idle = host.usage();
  const auto refused = [](const auto& result, const std::string& cause) {
    CAPTURE(cause);
    REQUIRE(kind_of(result) == Kind::invalid_argument);
    CHECK_THAT(result.error().message, Contains(cause));
  };
  const Advertisement good{{ops}};

  for (const auto& [content, cause] : std::vector<std::pair<Content, std::string>>{
           {{"a\r\nb"}, "the subject"},
           {{"\xff"}, "the subject"},
           {{"123456789"}, "content_limits.subject"},
           {{"", {{"a/b", "123"}, {"a/b", "45"}}}, "content_limits.attachments"},
           {{"", {{"png", "x"}}}, "a type such as"},
           {{"", {{"a/b;c=\r\nd", "x"}}}, "a type such as"},
           {{"", {{"Application/SDP", "x"}}}, "cannot be of type"},
           {{"", {{"multipart/mixed", "x"}}}, "cannot be of type"},
           {{"", {{"application/resource-lists-bitmap", "x"}}}, "cannot be of type"},
           {{"", {{"a/b", ""}}}, "no data"},
           {{"", {{"a/b", "x", Use{4}}}}, "use must be"},
           {{.info_uris = {"map.png"}}, "absolute"},
           {{.info_uris = {"http://a/>, <b"}}, "absolute"}}) {
    refused(client->call(callee, {.content = content}), cause);
    refused(client->advertise(good, {callee}, {content}), cause);
  }
  for (const auto& wrong : {ContactPreferences{{"+car"}}, ContactPreferences{{}, {"*;a\r\nb"}}}) {
    refused(client->call_group(ops, {.preferences = wrong}), "preference");
    refused(client->alert(callee, {.preferences = wrong}), "preference");
    refused(client->advertise(good, {callee}, {.preferences = wrong}), "preference");
    refused(session.add({{callee}}, {.preferences = wrong}), "preference");
  }
  refused(client->call(callee, {.content = {.alert_uris = {"a b:c"}}}), "absolute");
  refused(client->rejoin({}), "identity is empty");
  refused(client->watch({}), "address is empty");
  refused(client->query({}), "is empty");
  refused(client->alert({}), "address is empty");
  refused(client->alert(callee, {"a\nb"}), "the alert's text");
  refused(client->advertise({}, {callee}), "group's address is empty");
  refused(client->advertise({{ops}, SessionType::adhoc}, {callee}), "prearranged or chat");
  refused(client->advertise({{ops, "a\r\nb"}}, {callee}), "the group's name");
  refused(client->advertise({{ops}, SessionType::chat, "a\r\nb"}, {callee}), "the note");
  refused(client->advertise(good, {}), "at least one recipient");
  refused(client->advertise(good, {Address()}), "recipient's address");
  refused(client->advertise(good, {callee, ops}), "ClientOptions::exploder");
  refused(client->advertise(good, {callee}, {{.alert_uris = {"http://a"}}}), "alert_uris");
  refused(session.add({}), "at least one invitee");
  refused(session.add({{callee}, {}}), "invitee's address");
  refused(session.add({{callee, "a\r\nb"}}), "invitee's name");
  refused(session.expel({}), "at least one participant");
  refused(session.expel({Address()}), "participant's address");
  CHECK(server.received_nothing(1s));
  CHECK(events().empty());
  CHECK(host.usage() == idle);
}

}  // namespace
}  // namespace talkburst::client_test
