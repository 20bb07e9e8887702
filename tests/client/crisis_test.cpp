// Asking for crisis handling, being told of it, and the Crisis Event Handling Entity.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

const std::string in_crisis = "Priority: crisisevent";
const std::string for_entity =
    "Accept-Contact: *;+g.poc.talkburst;+g.poc.crisishandling;require;explicit\n" + in_crisis;
const std::string adhoc_report =
    "Contact: <sip:s1@192.0.2.1;session=adhoc>;isfocus\n"
    "P-Asserted-Identity: \"Unit 2\" <sip:unit2@example.org>\n";
const Address medic("sip:medic@example.org");

struct CrisisRig : StandbyRig {
  /// A running session, whose dialog is that of `carrier` either way.
  Session begin(bool carried) {
    options.pre_established = carried;
    if (!carried) return (carrier = join()).session;
    stand_by();
    return enter();
  }

  /// Sends an INFO, and gives the events that follow.
  std::string inform(std::string_view headers) {
    server.expect_response(carrier.dialog.send("INFO", headers), 200);
    return events();
  }
};

TEST_CASE_METHOD(CrisisRig, "A crisis call is an INVITE with Priority, even from standby",
                 "[6.1.3.3.1][6.1.3.3.2][6.1.5.1][6.2.11]") {
  const std::string what = GENERATE("user", "group", "chat", "rejoin");
  const auto [crisis, standby] =
      GENERATE(table<bool, bool>({{false, false}, {true, false}, {true, true}}));
  options.pre_established = standby;
  standby ? stand_by() : start();
  const CallOptions how{.talk = false, .crisis = crisis};
  carrier = answer(what == "user"    ? client->call(unit2, how)
                   : what == "group" ? client->call_group(ops, how)
                   : what == "chat"  ? client->join_chat(ops, how)
                                     : client->rejoin(Address(ops_session), how));
  CHECK(header(carrier.invite, "Priority") == (crisis ? "crisisevent" : "(none)"));
  CHECK(events() == "Started");
  CHECK_FALSE(carrier.session.info().crisis);

  CHECK(inform("Priority: normal") == (crisis ? "Crisis" : ""));
  if (crisis) CHECK(last<event::CrisisChanged>().error.value().kind == Kind::refused);
}

TEST_CASE_METHOD(CrisisRig, "Declaring a crisis is an INFO, and another tells the outcome",
                 "[6.1.18.1][6.2.11]") {
  const Session session = begin(GENERATE(false, true));
  const RequestId id = session.declare_crisis().value();
  const auto info = server.expect_request("INFO", 0s);
  CHECK(header(info, "Call-ID") == carrier.dialog.call_id);
  CHECK(header(info, "Priority") == "crisisevent");
  CHECK(info.body.empty());

  const std::string outcome = GENERATE("taken", "declined", "refused", "unanswered");
  CAPTURE(outcome);
  const bool accepted_info = outcome == "taken" || outcome == "declined";
  if (accepted_info) server.respond(info, 200);
  if (outcome == "refused") server.respond(info, 403, R"(Warning: 399 poc "121 No entity")");
  if (outcome == "unanswered") network.run_for(32s);
  REQUIRE(events() == "Finished");
  const auto finished = last<event::RequestFinished>();
  CHECK(finished.request == id);
  CHECK(finished.error.value_or(Error{}).status == (accepted_info          ? 0
                                                    : outcome == "refused" ? 403
                                                                           : 408));
  CHECK_FALSE(session.info().crisis);

  CHECK(inform(outcome == "taken" ? in_crisis : "Priority: normal") ==
        (accepted_info ? "Crisis" : ""));
  CHECK(session.info().crisis == (outcome == "taken"));
  if (!accepted_info) return;
  CHECK(last<event::CrisisChanged>().active == (outcome == "taken"));
  CHECK(last<event::CrisisChanged>().error.has_value() == (outcome == "declined"));
}

TEST_CASE_METHOD(CrisisRig, "A declaration finishes once when its session ends first",
                 "[6.1.18.1]") {
  const Session session = begin(GENERATE(false, true));
  session.declare_crisis();
  const auto info = server.expect_request("INFO", 0s);
  session.leave();
  server.respond(info, 200);
  CHECK(events() == "Ended Finished");
  CHECK(last<event::RequestFinished>().error.value().kind == Kind::ended);
  CHECK(kind_of(session.declare_crisis()) == Kind::ended);
  CHECK(kind_of(client->call(unit2)->declare_crisis()) == Kind::wrong_state);
}

TEST_CASE_METHOD(CrisisRig, "The start and the end of a crisis are each reported once",
                 "[6.2.11]") {
  const Session session = begin(GENERATE(false, true));
  CHECK(inform("Priority: normal").empty());
  CHECK(inform("Priority: CrisisEvent") == "Crisis");
  CHECK(last<event::CrisisChanged>().session == session);
  CHECK(last<event::CrisisChanged>().active);
  for (const auto* no_news : {"Priority: crisisevent", "Priority: urgent", ""}) {
    CHECK(inform(no_news).empty());
  }
  server.expect_response(carrier.dialog.send("INFO", "Priority: normal\nInfo-Package: x"), 469);
  CHECK(session.info().crisis);
  CHECK(inform("Priority: normal") == "Crisis");
  CHECK_FALSE(last<event::CrisisChanged>().active);
  CHECK_FALSE(last<event::CrisisChanged>().error);
  CHECK_FALSE(session.info().crisis);
}

TEST_CASE_METHOD(CrisisRig, "A crisis that we enter is reported at the start", "[6.2.11]") {
  const std::string way = GENERATE("INVITE", "re-INVITE", "INFO before Connect");
  CAPTURE(way);
  options.pre_established = way != "INVITE";
  options.pre_established ? stand_by() : start();
  if (way == "INVITE") confirm(invite(in_crisis));
  if (way == "re-INVITE") {
    const auto sent = ring("Privacy: id\n" + in_crisis);
    network.settle();
    CHECK(client->sessions().at(0).info().crisis);
    client->sessions().at(0).accept();
    server.ack(server.expect_response(sent, 200));
  }
  if (way == "INFO before Connect") {
    client->join_chat(ops);
    answer_refer();
    CHECK(inform(in_crisis).empty());
  }
  if (options.pre_established) connect({.type = 4});
  CHECK(events() == (way == "INFO before Connect" ? "Started Crisis" : "Invited Started Crisis"));
  CHECK(last<event::CrisisChanged>().active);
  if (!options.pre_established) return;

  disconnect();
  CHECK(inform(in_crisis) == "Ended");  // Too late for one session, and not for the next.
  CHECK_FALSE(enter().info().crisis);
}

struct EntityRig : StandbyRig {
  EntityRig() {
    options.pre_established = false;
    options.crisis_entity = true;
  }

  /// Invites the entity, and gives its ringing session.
  Session report(const std::string& headers = {}, const std::string& body = Sdp{}.text()) {
    if (!client) start();
    reported = invite(for_entity + "\n" + headers, body);
    REQUIRE(events() == "Reported");
    return last<event::CrisisReported>().session;
  }

  /// The entity calls `medic`. Its REFER becomes `refer`.
  Call take(const Session& session, const AddOptions& how = {}) {
    REQUIRE(session.take_crisis({{medic}}, how));
    const Call call = confirm(reported);
    answer_refer(202, "Refer-Sub: false");
    REQUIRE(events() == "Started Crisis Finished");
    return call;
  }

  /// What follows the cid URL in Refer-To.
  std::string uri_headers() const {
    const std::string target = header_uri(header(refer, "Refer-To"));
    return target.substr(std::min(target.find('?'), target.size()));
  }

  sip::Request reported;
};

std::string with_offer(std::string_view parts) {
  return fmt::format("--b\r\nContent-Type: application/sdp\r\n\r\n{}\r\n--b\r\n{}\r\n--b--\r\n",
                     Sdp{}.text(), parts);
}

TEST_CASE_METHOD(EntityRig, "An entity publishes as a client does", "[9.1.2]") {
  options.qoe = Qoe{QoeProfile::government, 2};
  create();
  accept_register();
  const auto publish = accept_publish();
  CHECK(publish.uri == "sip:unit1@example.org");
  CHECK(header(publish, "P-Preferred-Identity") == "\"Unit 1\" <sip:unit1@example.org>");
  CHECK(header(publish, "Accept-Contact") == "*;+g.poc.talkburst;require;explicit");
  CHECK_THAT(header(publish, "User-Agent"), StartsWith("PoC-client/OMA2.1 "));
  CHECK(header(publish, "Event") == "poc-settings");
  CHECK(header(publish, "Expires") == "3600");
  CHECK(header(publish, "Resource-Priority") == "wps.2");
  CHECK_THAT(publish.body,
             Contains("<entity id=\"" + instance + "\">") && Contains("<answer-mode>automatic<"));
}

TEST_CASE_METHOD(EntityRig, "An entity bars nothing, and takes any number of crises",
                 "[9.1.2][9.2]") {
  start();
  client->publish({.incoming_session_barring = true,
                   .incoming_alert_barring = true,
                   .simultaneous_sessions = true,
                   .included_media = true});
  CHECK_THAT(accept_publish().body,
             Contains(R"(<incoming-session-barring active="false")") &&
                 Contains(R"(<incoming-personal-alert-barring active="false")") &&
                 Contains(R"(<simultaneous-sessions-support active="false")") &&
                 Contains("<included-media-content-support"));
  REQUIRE(events() == "SettingsPublished");
  CHECK(last<event::SettingsPublished>().settings == Settings{.included_media = true});

  take(report());
  take(report());
  server.expect_response(invite(), 180);  // An ordinary call finds it occupied.
  CHECK(events() == "Invited");
}

TEST_CASE_METHOD(EntityRig, "A report names the caller, even in private, and whom they called",
                 "[9.2]") {
  const std::string privacy = GENERATE("", "Privacy: id\n");
  const std::string listed = with_offer(
      "Content-Type: application/resource-lists+xml\r\n\r\n"
      "<resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists'><list>"
      "<entry uri='sip:medic@example.org'/></list></resource-lists>");
  std::vector<Invitee> called;
  SECTION("an Ad-hoc call, by the asserted identity") {
    report(privacy + adhoc_report +
               "Referred-By: <sip:other@example.org>\nContent-Type: multipart/mixed;boundary=b",
           listed);
    called = {{medic}};
  }
  SECTION("a group call, by Referred-By") {
    report(privacy);
    called = {{ops, "Operations"}};
  }
  SECTION("a chat or a dispatch call, where the entity has nobody to call") {
    report(privacy +
           GENERATE("Contact: <sip:s1@192.0.2.1;session=chat>",
                    "Contact: <sip:s1@192.0.2.1;session=prearranged;dispatch=sub-group>"));
  }
  CHECK(last<event::CrisisReported>().called == called);
  const SessionInfo info = last<event::CrisisReported>().session.info();
  CHECK(info.inviter == Identity{unit2, "Unit 2"});
  CHECK(info.state == SessionState::ringing);
}

TEST_CASE_METHOD(EntityRig, "Only an entity that is asked for as one gets a report", "[9.2]") {
  options.crisis_entity = GENERATE(false, true);
  start();
  const Call call =
      confirm(invite("Privacy: id\n" + (options.crisis_entity ? in_crisis : for_entity)));
  CHECK(events() == "Invited Started Crisis");
  CHECK_FALSE(call.session.info().inviter);
  CHECK_THAT(call.ok.body, !Contains("sendonly"));

  invite();
  CHECK(events() == "Invited");
  CHECK_THAT(client->sessions().back().take_crisis({}).error().message,
             Contains("not a reported crisis"));
}

TEST_CASE_METHOD(EntityRig, "A report that is not taken gets the status of its cause", "[9.2]") {
  const int status = GENERATE(403, 408, 480, 487, 488);
  if (status == 488) {
    start();
    server.expect_response(invite(for_entity, Sdp{.payload_type = 18}.text()), 488);
    CHECK(events().empty());
    return;
  }
  const Session session = report("Priv-Answer-Mode: Auto");
  if (status == 403) session.decline();
  if (status == 480) session.leave();
  if (status == 487) server.cancel(reported);
  server.expect_response(reported, status, 45s);
  CHECK(events() == "Ended");
  CHECK(kind_of(session.take_crisis({})) == Kind::ended);
  CHECK(host.usage().sockets == 0);
}

TEST_CASE_METHOD(EntityRig, "Taking a crisis answers it, and then refers to a list", "[9.2]") {
  const bool gruu = GENERATE(false, true);
  const std::string identity = gruu ? ops_session : "sip:s1@192.0.2.1;session=prearranged";
  const Session session = report("Contact: <" + identity + ">");
  CHECK(kind_of(session.take_crisis({{}, {}})) == Kind::invalid_argument);
  CHECK(kind_of(session.take_crisis({{medic}}, {.preferences = {{"*;+a", "b"}}})) ==
        Kind::invalid_argument);
  const auto invitees = GENERATE(std::vector<Invitee>{{medic}},
                                 std::vector<Invitee>{{medic, "", CopyControl::to, true}, {ops}});
  const RequestId id = session.take_crisis(invitees).value();
  CHECK(kind_of(session.take_crisis(invitees)) == Kind::wrong_state);
  CHECK_FALSE(server.try_request("REFER", 100ms));
  const Call call = confirm(reported);

  const int status = GENERATE(202, 403);
  answer_refer(status);
  CHECK(refer.uri == identity);
  CHECK((header(refer, "Call-ID") == call.dialog.call_id) == !gruu);
  CHECK(header(refer, "Target-Dialog").starts_with(call.dialog.call_id + ";") == gruu);
  CHECK(header(refer, "Refer-To") == "<cid:" + header(refer, "Content-ID").substr(1));
  CHECK(refer.headers.values("Require") ==
        std::vector<std::string_view>{"multiple-refer", "norefersub"});
  CHECK(header(refer, "Refer-Sub") == "false");
  CHECK(header(refer, "Content-Type") == "application/resource-lists+xml");
  CHECK_THAT(refer.body, Contains(R"(<entry uri="sip:medic@example.org")"));
  if (invitees.size() > 1) {
    CHECK_THAT(refer.body, Contains(R"(cp:anonymize="true")") && Contains("sip:ops@example.org"));
  }
  for (const auto* name : {"Privacy", "Resource-Priority"}) CHECK(header(refer, name) == "(none)");
  CHECK(events() == "Started Crisis Finished");
  CHECK(last<event::RequestFinished>().request == id);
  CHECK(last<event::RequestFinished>().error.has_value() == (status == 403));
  CHECK(session.info().state == SessionState::active);
}

TEST_CASE_METHOD(EntityRig, "There is no REFER with nobody to call, or after the end", "[9.2]") {
  const Session session = report();
  const std::string way = GENERATE("accept", "nobody", "left", "no ACK");
  CAPTURE(way);
  way == "accept"
      ? void(session.accept())
      : void(session.take_crisis(std::vector<Invitee>(way == "nobody" ? 0 : 1, {medic})));
  if (way == "left") session.leave();
  const auto ok = server.expect_response(reported, 200);
  if (way != "no ACK") server.ack(ok);
  CHECK_FALSE(server.try_request("REFER", 1min));
  const bool ended = way == "left" || way == "no ACK";
  CHECK(events() == (way == "accept" ? "Started Crisis"
                     : ended         ? "Started Crisis Ended Finished"
                                     : "Started Crisis Finished"));
  if (way != "accept") CHECK(last<event::RequestFinished>().error.has_value() == ended);
}

TEST_CASE_METHOD(EntityRig, "The REFER keeps the caller's privacy, override and priority",
                 "[9.2][5.8.2]") {
  const Qoe own{QoeProfile::government, 1};
  using enum AnswerMode;
  const auto [headers, how, qoe, privacy, level, in_uri] = GENERATE_COPY(
      table<std::string, AddOptions, std::optional<Qoe>, bool, std::string, std::string>({
          {"Privacy: id", {}, {}, true, "", ""},
          {"", {.anonymous = true}, {}, true, "", ""},
          {"Priv-Answer-Mode: Auto", {manual}, {}, false, "", "?Priv-Answer-Mode=Auto"},
          {"", {automatic}, {}, false, "", "?Priv-Answer-Mode=Auto"},
          {"", {.preferences = {{"*;+car"}}}, {}, false, "", "?Accept-Contact=*%3B+car"},
          {"Resource-Priority: wps.3", {}, {}, false, "wps.3", "?Resource-Priority=wps.3"},
          {"Resource-Priority: wps.3", {}, own, false, "wps.1", "?Resource-Priority=wps.1"},
          {"", {}, own, false, "", ""},
      }));
  CAPTURE(headers, in_uri);
  options.qoe = qoe;
  take(report(GENERATE("Contact: <" + ops_session + ">\n", std::string()) + headers), how);
  CHECK(header(refer, "Privacy") == (privacy ? "id" : "(none)"));
  CHECK(refer.headers.get("Resource-Priority") == level);
  CHECK(uri_headers() == in_uri);
}

TEST_CASE_METHOD(EntityRig, "The REFER passes on the content that the entity wants and may send",
                 "[9.2]") {
  const bool wanted = GENERATE(true, false);
  const bool fits = GENERATE(true, false);
  options.settings = {.text_content = wanted, .included_media = wanted, .referenced_media = wanted};
  if (!fits) options.content_limits = {.subject = 3, .attachments = 2};
  take(
      report("Subject: Fire & smoke\nAlert-Info: <http://a/1>\nCall-Info: <http://a/2>\n"
             "Content-Type: multipart/mixed;boundary=b",
             with_offer("Content-Type: image/png\r\n"
                        "Content-Disposition: icon;handling=optional\r\n\r\nPNG")));
  const Content all{"Fire & smoke",
                    {{"image/png", "PNG", Attachment::Use::icon}},
                    {"http://a/1"},
                    {"http://a/2"}};
  CHECK(last<event::CrisisReported>().content == (wanted ? all : Content{}));

  const std::string references = "Alert-Info=%3Chttp://a/1%3E&Call-Info=%3Chttp://a/2%3E";
  CHECK(uri_headers() ==
        (wanted ? (fits ? "?Subject=Fire%20%26%20smoke&" : "?") + references : ""));
  CHECK_THAT(refer.body, Contains("sip:medic@example.org"));
  CHECK((refer.body.find("image/png\r\nContent-Disposition: icon;handling=optional\r\n\r\nPNG") !=
         std::string::npos) == (wanted && fits));
  CHECK((info_log.find("will not pass on") != std::string::npos) == (wanted && !fits));
}

TEST_CASE_METHOD(EntityRig, "An entity answers on hold, with the offer's QoE Profile", "[9.3]") {
  const auto [own, offered, answered] =
      GENERATE(table<std::optional<Qoe>, std::string, std::string>({
          {{}, "", ""},
          {{}, "professional", "professional"},
          {Qoe{QoeProfile::premium}, "professional", "premium"},
      }));
  options.qoe = own;
  const std::string offer = Sdp{.payload_type = 8, .qoe = offered}.text();
  const Call call = take(report({}, offer + "m=video 42000 RTP/AVP 31\r\n"));
  CHECK_THAT(call.ok.body, Contains("c=IN IP4 192.0.2.10\r\n") && Contains(" RTP/AVP 8\r\n") &&
                               Contains("a=sendonly\r\n") && Contains("a=label:1\r\n") &&
                               Contains(" udp TBCP\r\n") && Contains("multimedia=1") &&
                               Contains("a=floorid:0 mstrm:1\r\n") &&
                               Contains("m=video 0 RTP/AVP 31"));
  CHECK((call.ok.body.find("a=poc_qoe:" + answered) == std::string::npos) == answered.empty());
  CHECK(call.session.info().on_hold);
  send_floor(call, 5);
  CHECK(events() == "Idle");
}

TEST_CASE_METHOD(EntityRig, "An entity stays on hold through later offers, until it listens in",
                 "[9.3]") {
  const Call call = take(report());
  for (const auto* video : {"m=video 42000 RTP/AVP 31\r\n", "m=video 0 RTP/AVP 31\r\n"}) {
    const auto ok =
        server.expect_response(call.dialog.send("UPDATE", {}, Sdp{}.text() + video), 200);
    CHECK_THAT(ok.body, Contains("a=sendonly") && Contains("m=video 0 "));
  }
  call.session.hold(false);
  const auto offer = server.expect_request("INVITE");
  CHECK_THAT(offer.body, Contains("a=sendrecv"));
  server.respond(offer, 200, {}, Sdp{}.text() + "m=video 0 RTP/AVP 31\r\n");
  send_speech(call, 9, 1, 0x11);
  CHECK(events() == "HoldChanged Taken");
  CHECK(heard.size() == 1);
}

TEST_CASE_METHOD(EntityRig, "Leaving ends the crisis by a BYE", "[9.4]") {
  options.anonymous = GENERATE(false, true);
  options.qoe = Qoe{QoeProfile::government, 1};
  const Call call = take(report("Contact: <" + ops_session + ">\nResource-Priority: wps.3",
                                Sdp{.qoe = "government"}.text()));
  call.session.leave();
  CHECK(host.usage().sockets == 0);
  const auto bye = server.expect_request("BYE", 0s);
  CHECK(bye.uri == ops_session);
  CHECK(header(bye, "Call-ID") == call.dialog.call_id);
  CHECK(header(bye, "Privacy") == (options.anonymous ? "id" : "(none)"));
  CHECK(header(bye, "Resource-Priority") == "wps.1");
  CHECK(events() == "Ended");
}

}  // namespace
}  // namespace talkburst::client_test
