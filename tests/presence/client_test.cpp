// The client as a Presence Source, and as a watcher.
#include "client/rig.hpp"
#include "presence/pidf.hpp"

namespace talkburst::presence_test::client {
namespace {

using namespace client_test;

const std::string willing = "status willingness basic open";
const std::string unwilling = "status willingness basic closed";

const std::string reachable_unit2 =
    R"(<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="sip:unit2@example.org"><tuple id="t">)"
    R"(<status><basic>open</basic></status><service-description )"
    R"(xmlns="urn:oma:xml:prs:pidf:oma-pres"><service-id>org.openmobilealliance:PoC-session)"
    "</service-id><version>1.0</version></service-description></tuple></presence>";

struct Present : Rig {
  explicit Present(const PresenceElements& left_to_server = {}) {
    options.presence = {.enabled = true, .left_to_server = left_to_server};
  }

  /// Leaves the first PUBLISH of presence unanswered.
  void begin() {
    start();
    client->on<event::PresencePublished>([this](const auto& published) {
      const int status = published.error ? published.error->status : 200;
      told += fmt::format("({} {})", status, to_string(published.presence));
    });
  }

  sip::Request next(Duration limit = 1s) {
    sip::Request publish = server.expect_request("PUBLISH", limit);
    REQUIRE(header(publish, "Event") == "presence");
    return publish;
  }

  sip::Request accept(Duration limit = 1s) {
    sip::Request publish = next(limit);
    server.respond(publish, 200, fmt::format("SIP-ETag: p{}\nExpires: 600", ++tags));
    return publish;
  }

  std::string news() {
    network.settle();
    return std::exchange(told, {});
  }

  std::string told;
  int tags = 0;
};

struct Watching : Rig {
  Watching() {
    start();
    client->on<event::PresenceChanged>([this](const auto& changed) {
      CHECK(changed.request == id);
      CHECK(changed.user == unit2);
      told += "(" + to_string(changed.presence) + ")";
    });
    client->on<event::RequestFinished>([this](const auto& finished) {
      CHECK(finished.request == id);
      told += finished.error ? fmt::format("(failed {})", finished.error->status) : "(finished)";
    });
    id = client->watch_presence(unit2).value();
  }

  sip::Request accept(Duration limit = 1s) {
    sip::Request subscribe = server.expect_request("SUBSCRIBE", limit);
    dialog = server.dialog(subscribe, server.respond(subscribe, 200, "Expires: 600"));
    return subscribe;
  }

  /// Gives the events that follow.
  std::string notify(const std::string& state, const std::string& body = reachable_unit2) {
    const std::string headers = "Event: presence\nContent-Type: application/pidf+xml\n";
    server.expect_response(dialog.send("NOTIFY", headers + "Subscription-State: " + state, body),
                           200);
    return news();
  }

  std::string news() {
    network.settle();
    return std::exchange(told, {});
  }

  RequestId id = 0;
  testing::ScriptedPeer::Dialog dialog;
  std::string told;
};

}  // namespace

TEST_CASE("the client publishes its user's willingness", "[D.1.3][D.1.4][D.3][D.4]") {
  Present rig;
  rig.options.presence.willingness.alerts = false;
  rig.begin();
  const auto first = rig.accept();
  CHECK(first.uri == "sip:unit1@example.org");
  CHECK(header_uri(header(first, "P-Preferred-Identity")) == "sip:unit1@example.org");
  CHECK(header(first, "Content-Type") == "application/pidf+xml");
  CHECK(header(first, "Expires") == "3600");
  CHECK(header(first, "SIP-If-Match") == "(none)");
  CHECK(header(first, "Accept-Contact") == "(none)");
  CHECK_THAT(first.body, Contains(R"( entity="sip:unit1@example.org")") && !Contains("uuid"));
  CHECK(outline(first.body, ":PoC-session</op:service-id><op:version>1.0<") == willing);
  CHECK(outline(first.body, ":PoC-alert</op:service-id><op:version>1.0<") == unwilling);
  CHECK(rig.news() == "(200 sessions: willing; alerts: unwilling)");

  REQUIRE(rig.client->set_willingness({.sessions = false}));
  CHECK(rig.client->willingness() == Willingness{false, true});
  const auto second = rig.accept();
  CHECK(header(second, "SIP-If-Match") == "p1");
  CHECK(sessions_in(second.body) == unwilling);
  CHECK(alerts_in(second.body) == willing);
  CHECK(rig.news() == "(200 sessions: unwilling; alerts: willing)");

  // What is left to the server changes nothing here.
  REQUIRE(rig.client->set_willingness({.sessions = false}));
  rig.join();
  CHECK(rig.server.received_nothing(290s));
  const auto refresh = rig.accept(20s);
  CHECK(header(refresh, "SIP-If-Match") == "p2");
  CHECK(refresh.body.empty());
  CHECK(rig.news().empty());
}

TEST_CASE("each client has tuple ids of its own, which outlast a restart", "[D.3]") {
  const auto id_of = [](const std::string& urn) {
    Present rig;
    rig.options.instance = urn;
    rig.begin();
    const std::string body = rig.next().body;
    const auto at = body.find("<tuple");
    return body.substr(at, body.find('>', at) - at);
  };
  CHECK(id_of("urn:x:1") == id_of("urn:x:1"));
  CHECK(id_of("urn:x:1") != id_of("urn:x:2"));
}

TEST_CASE("the client publishes what its server does not", "[D.3][D.1.1][D.1.2][D.1.5][D.1.6]") {
  Present rig({false, false, false});
  const auto state = [](std::string_view basic, std::string_view more, std::string_view barring) {
    return fmt::format(
        "status basic {} willingness basic open {}registration-state active barring-state {}",
        basic, more, barring);
  };
  const std::string idle = "session-participation basic closed ";
  rig.begin();
  std::string body = rig.accept().body;
  CHECK(sessions_in(body) == state("open", idle, "terminated"));
  CHECK_THAT(outline(body, "dynamic-status"), Contains("session-answermode automatic"));

  const Call call = rig.join();
  CHECK(sessions_in(rig.accept().body) ==
        state("open", "session-participation basic open ", "terminated"));
  call.session.leave();
  rig.server.respond(rig.server.expect_request("BYE"), 200);
  CHECK(sessions_in(rig.accept().body) == state("open", idle, "terminated"));

  const bool sessions = GENERATE(true, false);
  REQUIRE(rig.client->publish({AnswerMode::manual, sessions, !sessions}));
  rig.accept_publish();
  body = rig.accept().body;
  CHECK(sessions_in(body) ==
        (sessions ? state("closed", idle, "active") : state("open", idle, "terminated")));
  CHECK(alerts_in(body) ==
        (sessions ? state("open", "", "terminated") : state("closed", "", "active")));
  CHECK_THAT(outline(body, "dynamic-status"), Contains("session-answermode manual"));

  // Without settings in force, nobody can reach the user.
  REQUIRE(rig.client->publish({}));
  rig.server.respond(rig.server.expect_request("PUBLISH"), 500, "Retry-After: 400");
  CHECK_THAT(sessions_in(rig.accept().body),
             StartsWith("status basic closed") && Contains("registration-state terminated"));
  CHECK(rig.server.received_nothing(390s));
  rig.accept_register();
  rig.accept_publish();
  const auto back = rig.accept();
  CHECK(header(back, "SIP-If-Match") == "p5");
  CHECK(sessions_in(back.body) == state("open", idle, "terminated"));
}

TEST_CASE("a failure to publish presence is reported, and costs no service", "[D.3]") {
  const int status = GENERATE(489, 503);
  Present rig;
  rig.begin();
  rig.server.respond(rig.next(), status);
  CHECK(rig.news() == fmt::format("({} sessions: willing; alerts: willing)", status));
  CHECK(rig.client->ready());
  if (status == 489) {
    rig.join();
    CHECK(rig.server.received_nothing(10min));
    REQUIRE(rig.client->set_willingness({}));
  }
  CHECK(sessions_in(rig.accept(2s).body) == willing);
  CHECK(rig.news() == "(200 sessions: willing; alerts: willing)");
}

TEST_CASE("presence is removed as the client leaves the service", "[D.3]") {
  const bool stops = GENERATE(true, false);
  Present rig;
  rig.begin();
  rig.accept();
  rig.news();
  if (stops) rig.client->stop();
  if (!stops) REQUIRE(rig.client->sign_off({.advertisements = true}));
  const auto removal = rig.accept();
  CHECK(header(removal, "Expires") == "0");
  CHECK(header(removal, "SIP-If-Match") == "p1");
  rig.accept_publish();
  rig.accept_register();
  CHECK(kind_of(rig.client->set_willingness({.sessions = false})) ==
        (stops ? std::optional(Kind::ended) : std::nullopt));
  CHECK(rig.server.received_nothing(20min));
  CHECK(rig.news().empty());
  if (stops) {
    CHECK(rig.last<event::Stopped>().clean);
    return;
  }
  REQUIRE(rig.client->sign_on());
  rig.accept_register();
  rig.accept_publish();
  const auto anew = rig.accept();
  CHECK(header(anew, "SIP-If-Match") == "(none)");
  CHECK(sessions_in(anew.body) == unwilling);
}

TEST_CASE("a client publishes no presence unless it is told to") {
  Rig rig;
  rig.start();
  CHECK(kind_of(rig.client->set_willingness({})) == Kind::wrong_state);
  CHECK(rig.server.received_nothing(10min));
}

TEST_CASE_METHOD(Watching, "the client subscribes to presence, refreshes and unsubscribes",
                 "[9.1.3][D.3]") {
  const auto first = accept();
  CHECK(first.uri == "sip:unit2@example.org");
  CHECK(header(first, "To") == "<sip:unit2@example.org>");
  CHECK(header_uri(header(first, "P-Preferred-Identity")) == "sip:unit1@example.org");
  CHECK(header(first, "Contact") == "<sip:unit1@192.0.2.10:5060>");
  CHECK(header(first, "Accept-Contact") == "(none)");
  CHECK(header(first, "Event") == "presence");
  CHECK(header(first, "Accept") == "application/pidf+xml");
  CHECK(header(first, "Expires") == "3600");
  CHECK(notify("pending", "") == "(unknown)");
  CHECK(notify("active") == "(sessions: available)");
  CHECK(notify("active", "<presence") == "(unknown)");
  CHECK_THAT(info_log, Contains("reading the presence of sip:unit2@example.org failed"));
  CHECK(server.received_nothing(290s));
  CHECK(header(accept(20s), "Call-ID") == header(first, "Call-ID"));
  CHECK(notify("active") == "(sessions: available)");

  const std::string how = GENERATE("unwatch", "sign off", "stop");
  if (how == "unwatch") REQUIRE(client->unwatch(id));
  if (how == "sign off") REQUIRE(client->sign_off({}));
  if (how == "stop") client->stop();
  CHECK(header(accept(), "Expires") == "0");
  CHECK(notify("terminated;reason=timeout") == (how == "unwatch" ? "(finished)" : "(failed 0)"));
  CHECK(kind_of(client->unwatch(id)) == Kind::ended);
  CHECK(kind_of(client->watch_presence(Address("sip:example.org"))) ==
        (how == "unwatch" ? Kind::invalid_argument
         : how == "stop"  ? Kind::ended
                          : Kind::wrong_state));
}

TEST_CASE_METHOD(Watching, "a client's watch outlasts passing failures, and ends with a refusal",
                 "[9.1.3]") {
  const auto [status, detail, events, expiry] =
      GENERATE(table<int, std::string, std::string, std::string>({
          {403, "", "(failed 403)", ""},
          {489, "", "(failed 489)", ""},
          {423, "Min-Expires: 60", "(failed 423)", ""},
          {423, "Min-Expires: 7200", "", "7200"},
          {503, "", "", "3600"},
          {200, "rejected", "(unknown)(failed 403)", ""},
          {200, "deactivated", "(unknown)", "3600"},
      }));
  CAPTURE(status, detail);
  if (status == 200) {
    accept();
    notify("active");
    CHECK(notify("terminated;reason=" + detail) == events);
  } else {
    server.respond(server.expect_request("SUBSCRIBE"), status, detail);
    CHECK(news() == events);
  }
  if (expiry.empty()) {
    CHECK(server.received_nothing(10min));
  } else {
    CHECK(header(accept(2s), "Expires") == expiry);
    CHECK(notify("active") == "(sessions: available)");
  }
}

}  // namespace talkburst::presence_test::client
