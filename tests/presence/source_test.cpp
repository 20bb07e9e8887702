// The server as a Presence Source, and as the way to the presence server for its users' clients.
#include "presence/pidf.hpp"
#include "server/fixture.hpp"

namespace talkburst::presence_test::source {
namespace {

using namespace server_test;

const std::string open = "status basic open registration-state active barring-state terminated";
const std::string barred = "status basic closed registration-state active barring-state active";
const std::string gone =
    "status basic closed registration-state terminated barring-state terminated";

struct Home : Rig {
  explicit Home(const PresenceElements& elements = {.participation = false}) {
    options.presence = {.server = agent.hop(), .publishes = elements};
  }

  /// Takes the next PUBLISH, which is for unit1, and gives it the next entity tag.
  sip::Request accept(Duration limit = 1s) {
    sip::Request publish = agent.expect_request("PUBLISH", limit);
    CHECK(publish.uri == "sip:unit1@example.org");
    CHECK(header(publish, "P-Asserted-Identity") == "<sip:unit1@example.org>");
    CHECK(header(publish, "Event") == "presence");
    if (!publish.body.empty()) {
      CHECK(header(publish, "Content-Type") == "application/pidf+xml");
      CHECK_THAT(publish.body, Contains(R"( entity="sip:unit1@example.org")"));
    }
    agent.respond(publish, 200, fmt::format("SIP-ETag: t{}\nExpires: 600", ++tags));
    return publish;
  }

  /// Unit 1, once its first presence has been accepted.
  Handset& present() {
    Handset& unit = online(1);
    accept();
    return unit;
  }

  testing::ScriptedPeer agent{network, "192.0.2.5", {.label = "presence"}};
  int tags = 0;
};

void publish_settings(Handset& unit, bool sessions_barred, bool alerts_barred) {
  std::string body = unit.settings("automatic", sessions_barred);
  body.insert(body.find("</entity>"),
              fmt::format(R"(<ipab-settings><incoming-personal-alert-barring active="{}"/>)"
                          "</ipab-settings>",
                          alerts_barred));
  REQUIRE(unit.publish({}, body).status == 200);
}

}  // namespace

TEST_CASE("the server publishes a user's presence once settings are in force",
          "[D.1.1][D.1.2][D.1.5][D.1.6][D.2.1][D.2.1.1][D.2.1.4][D.4]") {
  Home home{PresenceElements{}};
  Handset& unit = home.handset(1);
  REQUIRE(unit.register_contact().status == 200);
  CHECK(home.agent.received_nothing(5s));

  REQUIRE(unit.publish({}, unit.settings()).status == 200);
  const auto first = home.accept();
  CHECK(header(first, "To") == "<sip:unit1@example.org>");
  CHECK(header(first, "Expires") == "3600");
  CHECK(header(first, "SIP-If-Match") == "(none)");
  CHECK_THAT(first.body, Contains(R"(<presence xmlns="urn:ietf:params:xml:ns:pidf")") &&
                             Contains(R"( xmlns:op="urn:oma:xml:prs:pidf:oma-pres")") &&
                             Contains(R"( xmlns:pde="urn:oma:xml:pde:pidf:ext")") &&
                             Contains(R"( xmlns:rpid="urn:ietf:params:xml:ns:pidf:rpid")"));
  const auto tuple = [](std::string_view id, std::string_view content, std::string_view service) {
    return fmt::format(R"(<tuple id="poc-server-{}">{}<op:service-description><op:service-id>)"
                       "org.openmobilealliance:PoC-{}</op:service-id><op:version>1.0</op:version>"
                       "</op:service-description><contact>sip:unit1@example.org</contact></tuple>",
                       id, content, service);
  };
  const auto mode = [](std::string_view name, std::string_view kind) {
    return fmt::format(
        "<status/><pde:session-answermode><pde:{}/></pde:session-answermode>"
        "<rpid:class>org.openmobilealliance:PoC-answer-mode-{}-status</rpid:class>",
        name, kind);
  };
  const std::string status = "<status><basic>open</basic></status>";
  const std::string states =
      "<op:registration-state>active</op:registration-state>"
      "<op:barring-state>terminated</op:barring-state>";
  const std::string idle =
      "<op:session-participation><op:basic>closed</op:basic></op:session-participation>";
  CHECK(first.body.substr(first.body.find("<tuple")) ==
        tuple("session", status + idle + states, "session") +
            tuple("alert", status + states, "alert") +
            tuple("dynamic", mode("automatic", "dynamic"), "session") +
            tuple("polite", mode("manual", "polite-blocking"), "session") + "</presence>");

  // Settings that change nothing send nothing, and a refresh has no body.
  REQUIRE(unit.publish({}, unit.settings()).status == 200);
  CHECK(home.agent.received_nothing(290s));
  const auto refresh = home.accept(20s);
  CHECK(header(refresh, "SIP-If-Match") == "t1");
  CHECK(refresh.body.empty());

  REQUIRE(unit.publish({}, unit.settings("manual")).status == 200);
  const auto manual = home.accept();
  CHECK(header(manual, "SIP-If-Match") == "t2");
  CHECK_THAT(manual.body,
             Contains(mode("manual", "dynamic")) && Contains(mode("manual", "polite-blocking")));
}

TEST_CASE("each kind of barring closes its own service", "[D.1.1][D.1.2][D.2.1.2][D.2.1.3]") {
  Home home;
  Handset& unit = home.present();
  for (const auto& [sessions, alerts] :
       {std::pair(true, false), {true, true}, {false, true}, {false, false}}) {
    CAPTURE(sessions, alerts);
    publish_settings(unit, sessions, alerts);
    const std::string body = home.accept().body;
    CHECK(sessions_in(body) == (sessions ? barred : open));
    CHECK(alerts_in(body) == (alerts ? barred : open));
  }
}

TEST_CASE("a user is available while any of their clients is", "[D.1.1][D.2.1.2][D.2.1.1]") {
  Home home;
  Handset& radio = home.present();
  Handset phone(home, 1, {.label = "phone"}, "192.0.2.50");
  phone.go_online();
  publish_settings(radio, true, false);
  CHECK(home.agent.received_nothing(1s));
  REQUIRE(phone.register_contact("Expires: 0").status == 200);
  CHECK(sessions_in(home.accept().body) == barred);
}

TEST_CASE("a client at its limit closes each of its addresses, unless another takes calls",
          "[D.1.1][5.7A]") {
  Home home;
  home.options.simultaneous.max_sessions = 1;
  Handset& radio = home.present();
  const std::string full = "status basic closed registration-state active barring-state terminated";
  SECTION("beside a client that bars") {
    Handset phone(home, 1, {.label = "phone"}, "192.0.2.50");
    REQUIRE(phone.register_contact().status == 200);
    publish_settings(phone, true, false);
    radio.confirm(radio.invite("sip:chat@example.org"));
    CHECK(sessions_in(home.accept().body) == full);
  }
  SECTION("with a session under its other address") {
    radio.uri = "sip:unit2@example.org";
    radio.credentials = {"unit2", "secret2"};
    REQUIRE(radio.register_contact().status == 200);
    const Call call = radio.confirm(radio.invite("sip:chat@example.org"));
    CHECK(sessions_in(home.accept().body) == full);
    call.hang_up();
    CHECK(sessions_in(home.accept().body) == open);
  }
}

TEST_CASE("a user who leaves the service is published as unavailable, without refreshes",
          "[D.1.1][D.1.2][D.2.1][D.2.1.1][D.2.1.5]") {
  const std::string how = GENERATE("de-registers", "removes the settings", "lets them expire",
                                   "lets the registration expire");
  CAPTURE(how);
  Home home;
  Handset& unit = home.present();
  if (how == "de-registers") unit.register_contact("Expires: 0");
  if (how == "removes the settings") {
    const std::string tag = header(unit.publish({}, unit.settings()), "SIP-ETag");
    unit.publish("Expires: 0\nSIP-If-Match: " + tag, {});
  }
  if (how == "lets them expire") unit.publish("Expires: 60", unit.settings());
  if (how == "lets the registration expire") unit.register_contact("Expires: 60");
  if (how.starts_with("lets")) CHECK(home.agent.received_nothing(59s));
  const auto last = home.accept(2s);
  CHECK(header(last, "SIP-If-Match") == "t1");
  CHECK(sessions_in(last.body) == gone);
  CHECK(alerts_in(last.body) == gone);

  // A return replaces that for as long as it lasts.
  const bool soon = GENERATE(true, false);
  CHECK(home.agent.received_nothing(soon ? 590s : 610s));
  unit.go_online();
  const auto back = home.accept();
  CHECK(header(back, "SIP-If-Match") == (soon ? "t2" : "(none)"));
  CHECK(sessions_in(back.body) == open);
  CHECK(header(home.accept(301s), "SIP-If-Match") == "t3");
}

TEST_CASE("a session shows as participation, and the last that fits as unavailability",
          "[D.1.1][D.1.5]") {
  Home home{PresenceElements{}};
  const bool full = GENERATE(true, false);
  home.options.simultaneous.max_sessions = full ? 1 : 2;
  Handset& unit = home.present();
  const Call call = unit.confirm(unit.invite("sip:chat@example.org;session=chat"));
  const auto expected = [](std::string_view basic, std::string_view participation) {
    return fmt::format(
        "status basic {} session-participation basic {} "
        "registration-state active barring-state terminated",
        basic, participation);
  };
  std::string body = home.accept().body;
  // Its place is taken before it is answered.
  if (sessions_in(body) == expected("closed", "closed")) body = home.accept().body;
  CHECK(sessions_in(body) == expected(full ? "closed" : "open", "open"));
  CHECK(alerts_in(body) == open);
  call.hang_up();
  CHECK(sessions_in(home.accept().body) == expected("open", "closed"));
}

TEST_CASE("a user whose client only rings is in no session", "[D.1.5]") {
  Home home({.availability = false, .answer_mode = false});
  Handset& unit = home.online(1, "manual");
  home.accept();
  home.remote.invite(unit.uri);
  const auto invite = unit.expect_request("INVITE");
  unit.respond(invite, 180);
  REQUIRE(home.agent.received_nothing(5s));
  unit.answer(invite);
  CHECK(sessions_in(home.accept().body) == "status session-participation basic open");
}

TEST_CASE("the server publishes only the elements that it is to", "[D.2]") {
  const int chosen = GENERATE(0, 1, 2, 3);
  Home home({chosen == 1, chosen == 2, chosen == 3});
  home.online(1);
  if (chosen != 0) {
    const std::string body = home.accept().body;
    CHECK((body.find("<basic>") != std::string::npos) == (chosen == 1));
    CHECK((body.find("session-participation") != std::string::npos) == (chosen == 2));
    CHECK((body.find("session-answermode") != std::string::npos) == (chosen == 3));
  }
  CHECK(home.agent.received_nothing(5s));
}

TEST_CASE("the newest state reaches a presence server that is slow, forgetful or down", "[D.2.1]") {
  const auto [status, headers, wait, tag] =
      GENERATE(table<int, std::string, Duration, std::string>({
          {200, "SIP-ETag: slow", 0s, "slow"},
          {412, "", 0s, "(none)"},
          {423, "Min-Expires: 7200", 0s, "t1"},
          {403, "", 0s, "t1"},
          {500, "", 900ms, "t1"},
          {503, "Retry-After: 90", 89s, "t1"},
      }));
  CAPTURE(status);
  Home home;
  Handset& unit = home.present();
  publish_settings(unit, true, false);
  const auto first = home.agent.expect_request("PUBLISH");
  publish_settings(unit, true, true);
  publish_settings(unit, false, true);
  CHECK(home.agent.received_nothing(100ms));
  home.agent.respond(first, status, headers);
  if (wait > 0s) CHECK(home.agent.received_nothing(wait));
  const auto next = home.accept(2s);
  CHECK(header(next, "SIP-If-Match") == tag);
  CHECK(header(next, "Expires") == (status == 423 ? "7200" : "3600"));
  CHECK(sessions_in(next.body) == open);
  CHECK(alerts_in(next.body) == barred);
  CHECK(home.agent.received_nothing(60s));
}

TEST_CASE("a refusal is logged, and is tried again only at the user's next step", "[D.2.1]") {
  Home home;
  Handset& unit = home.online(1);
  home.agent.respond(home.agent.expect_request("PUBLISH"), 403);
  CHECK(home.agent.received_nothing(10min));
  CHECK_THAT(home.log, Contains("publishing the presence of sip:unit1@example.org failed") &&
                           Contains("403"));
  unit.register_contact();
  CHECK(sessions_in(home.accept().body) == open);
}

TEST_CASE("nothing stays of a user who has left while the presence server is down", "[D.2.1.1]") {
  Home home;
  home.start();
  home.network.settle();
  const auto before = home.host.usage();
  home.agent.host().set_link(testing::Link::unplugged);
  Handset& unit = home.online(1);
  unit.register_contact("Expires: 0");
  home.network.run_for(3700s);
  CHECK(home.host.usage() == before);
}

TEST_CASE("a server that stops removes what it has published", "[D.2.1]") {
  Home home;
  Handset& unit = home.present();
  publish_settings(unit, true, false);
  const auto change = home.agent.expect_request("PUBLISH");
  home.server->stop();
  home.agent.respond(change, 200, "SIP-ETag: newest");
  const auto removal = home.agent.expect_request("PUBLISH");
  CHECK(header(removal, "Expires") == "0");
  CHECK(header(removal, "SIP-If-Match") == "newest");
  CHECK_THAT(home.events(), !Contains("Stopped"));
  home.agent.respond(removal, 200);
  REQUIRE(home.events() == "Stopped");
  CHECK(home.last<server_event::Stopped>().clean);
  CHECK(home.agent.received_nothing(2h));
}

TEST_CASE("a client's own presence is passed on under its proven identity", "[D.3]") {
  Home home({false, false, false});
  const std::string headers = R"(
      Event: presence
      Content-Type: application/pidf+xml
      SIP-If-Match: theirs
      P-Asserted-Identity: <sip:unit2@example.org>)";
  const std::string body = "<presence/>";

  SECTION("and the answer comes back") {
    Handset& unit = home.handset(1);
    const auto sent = unit.request("PUBLISH", unit.uri, headers, body);
    const auto passed = home.agent.expect_request("PUBLISH");
    CHECK(passed.uri == unit.uri);
    CHECK(passed.body == body);
    CHECK(header(passed, "SIP-If-Match") == "theirs");
    CHECK(header(passed, "P-Asserted-Identity") == R"("Unit 1" <sip:unit1@example.org>)");
    CHECK(header(passed, "Proxy-Authorization") == "(none)");
    const int status = GENERATE(200, 412);
    home.agent.respond(passed, status, "SIP-ETag: next");
    CHECK(header(unit.expect_response(sent, status), "SIP-ETag") == "next");
  }
  SECTION("but not another user's, nor a stranger's") {
    Handset& unit = home.handset(1);
    CHECK_THAT(outcome(unit.expect_response(
                   unit.request("PUBLISH", "sip:unit2@example.org", headers, body))),
               StartsWith("403 121") && Contains("presence of another user"));
    const auto far = home.remote.send(home.host.hop(), R"(
        PUBLISH sip:far1@remote.example SIP/2.0
        P-Asserted-Identity: <sip:far1@remote.example>
        Event: presence)");
    CHECK_THAT(outcome(home.remote.expect_response(far)), StartsWith("403 121"));
  }
  SECTION("unless presence is off") {
    home.options.presence = {};
    Handset& unit = home.online(1);
    CHECK(unit.expect_response(unit.request("PUBLISH", unit.uri, headers, body)).status == 489);
  }
  CHECK(home.agent.received_nothing(5s));
}

}  // namespace talkburst::presence_test::source
