// The server as a watcher and as the way to the presence server for one, and the documents that it
// reads.
#include <talkburst/client.hpp>

#include "documents/pidf.hpp"
#include "server/fixture.hpp"
#include "support/reference.hpp"

#include <cstdio>

namespace talkburst::presence_test::watcher {
namespace {

using namespace server_test;

const Address far1("sip:far1@remote.example");

/// With other prefixes than ours.
std::string document(const std::string& tuples) {
  return R"(<p:presence xmlns:p="urn:ietf:params:xml:ns:pidf" entity="sip:far1@remote.example" )"
         R"(xmlns="urn:oma:xml:prs:pidf:oma-pres" xmlns:x="urn:oma:xml:pde:pidf:ext">)" +
         tuples + "</p:presence>";
}

std::string tuple(std::string_view service, std::string_view basic, std::string_view more = {}) {
  return fmt::format(R"(<p:tuple id="t"><p:status><p:basic>{}</p:basic></p:status>{})"
                     "<service-description><service-id>org.openmobilealliance:{}</service-id>"
                     "<version>1.0</version></service-description></p:tuple>",
                     basic, more, service);
}

const std::string reachable = document(tuple("PoC-session", "open"));

struct Watching : Rig {
  Watching() { options.presence = {.server = agent.hop(), .watched = {far1}}; }

  void begin() {
    start();
    server->on<server_event::PresenceChanged>([this](const auto& changed) {
      CHECK(changed.user == far1);
      told += "(" + to_string(changed.presence) + ")";
    });
    server->on<server_event::PresenceWatchEnded>([this](const auto& ended) {
      CHECK(ended.user == far1);
      told += fmt::format("(ended {})", ended.error.status);
    });
  }

  sip::Request accept(Duration limit = 1s) {
    sip::Request subscribe = agent.expect_request("SUBSCRIBE", limit);
    dialog = agent.dialog(subscribe, agent.respond(subscribe, 200, "Expires: 600"));
    return subscribe;
  }

  /// Gives the events that follow.
  std::string notify(const std::string& body, std::string_view headers = {}) {
    const std::string own =
        "Event: presence\nSubscription-State: active\nContent-Type: application/pidf+xml";
    agent.expect_response(dialog.send("NOTIFY", merged(own, headers), body), 200);
    return news();
  }

  std::string news() {
    network.settle();
    return std::exchange(told, {});
  }

  testing::ScriptedPeer agent{network, "192.0.2.5", {.label = "presence"}};
  testing::ScriptedPeer::Dialog dialog;
  std::string told;
};

}  // namespace

TEST_CASE("the server subscribes to presence, refreshes and unsubscribes", "[D.2.2]") {
  Watching rig;
  const bool named = GENERATE(true, false);
  if (named)
    rig.options.presence = {rig.agent.hop(), {}, {}, Address("sip:desk@example.org"), 900s};
  rig.begin();
  REQUIRE(rig.server->watch_presence(far1));
  const auto subscribe = rig.accept();
  const std::string self = named ? "sip:desk@example.org" : "sip:poc-server@example.org";
  CHECK(subscribe.uri == "sip:far1@remote.example");
  CHECK(header_uri(header(subscribe, "From")) == self);
  CHECK(header(subscribe, "P-Asserted-Identity") == "<" + self + ">");
  CHECK(header(subscribe, "Event") == "presence");
  CHECK(header(subscribe, "Accept") == "application/pidf+xml");
  CHECK(header(subscribe, "Expires") == (named ? "900" : "3600"));
  CHECK(rig.server->usage().subscriptions == 1);

  CHECK(rig.notify("", "Subscription-State: pending") == "(unknown)");
  CHECK(rig.notify(reachable) == "(sessions: available)");
  CHECK(rig.notify(reachable).empty());
  CHECK(rig.agent.received_nothing(290s));
  CHECK(header(rig.accept(20s), "Call-ID") == header(subscribe, "Call-ID"));
  CHECK(rig.notify(reachable).empty());

  const bool stops = GENERATE(true, false);
  if (stops) rig.server->stop();
  if (!stops) REQUIRE(rig.server->unwatch_presence(far1));
  CHECK(header(rig.accept(), "Expires") == "0");
  CHECK(rig.notify("", "Subscription-State: terminated;reason=timeout").empty());
  CHECK(rig.server->usage().subscriptions == 0);
  CHECK(rig.server->unwatch_presence(far1).error().kind == Error::Kind::ended);
  CHECK(rig.agent.received_nothing(2h));
  CHECK(rig.server->watch_presence(far1).has_value() == !stops);
}

TEST_CASE("the watcher reads each element, and merges the tuples of several sources",
          "[D.2.2][D.1.1][D.1.2][D.1.3][D.1.4][D.1.5][D.1.6][D.4]") {
  const std::string willing = "<willingness><basic>open</basic></willingness>";
  const std::string unwilling = "<willingness><basic>closed</basic></willingness>";
  const std::string barring = "<barring-state>active</barring-state>";
  const std::string automatic = "<x:session-answermode><x:automatic/></x:session-answermode>";
  const std::string manual = "<x:session-answermode><x:manual/></x:session-answermode>";
  const auto session = std::bind_front(tuple, "PoC-session");
  const std::pair<std::string, std::string> cases[] = {
      {session(" OPEN\n", unwilling), "sessions: available, unwilling"},
      {tuple("PoC-alert", "closed", barring + willing), "alerts: barred, willing"},
      {session("closed", "<registration-state>terminated</registration-state>"),
       "sessions: not registered"},
      {session("closed", "<session-participation><basic>open</basic></session-participation>"),
       "sessions: unavailable; in a session"},
      {session("", manual), "manual answer"},
      {session("", manual) + session("", automatic) + session("", manual), "automatic answer"},
      {session("closed", barring + unwilling) + session("open", willing) +
           session("closed", unwilling),
       "sessions: available, willing"},
      {tuple("IM-session", "open", willing) + session("ajar", "<x:willingness/>"), "unknown"},
  };
  Watching rig;
  rig.begin();
  rig.accept();
  for (const auto& [tuples, expected] : cases) {
    CHECK(rig.notify(document(tuples)) == "(" + expected + ")");
  }
}

TEST_CASE("an unreadable notification is logged, and leaves nothing stale", "[D.2.2]") {
  const auto [body, headers] = GENERATE(table<std::string, std::string>({
      {"<presence", ""},
      {"<presence/>", ""},
      {reachable, "Content-Type: text/plain"},
  }));
  Watching rig;
  rig.begin();
  rig.accept();
  rig.notify(reachable);
  CHECK(rig.notify(body, headers) == "(unknown)");
  CHECK_THAT(rig.log, Contains("reading the presence of sip:far1@remote.example failed"));
  CHECK(rig.notify(reachable) == "(sessions: available)");
}

TEST_CASE("a watch outlasts passing failures, and ends with a refusal", "[D.2.2]") {
  const auto [status, detail, events, wait] =
      GENERATE(table<int, std::string, std::string, Duration>({
          {403, "", "(ended 403)", 0s},
          {489, "", "(ended 489)", 0s},
          {500, "", "", 900ms},
          {503, "Retry-After: 90", "", 89s},
          {200, "rejected", "(unknown)(ended 403)", 0s},
          {200, "noresource", "(unknown)(ended 404)", 0s},
          {200, "deactivated", "(unknown)", 900ms},
          {200, "probation;retry-after=60", "(unknown)", 59s},
      }));
  CAPTURE(status, detail);
  Watching rig;
  rig.begin();
  if (status == 200) {
    rig.accept();
    rig.notify(reachable);
    CHECK(rig.notify(reachable, "Subscription-State: terminated;reason=" + detail) == events);
  } else {
    rig.agent.respond(rig.agent.expect_request("SUBSCRIBE"), status, detail);
    CHECK(rig.news() == events);
  }
  const bool ends = wait == 0s;
  CHECK(rig.agent.received_nothing(ends ? 2h : wait));
  CHECK(rig.server->usage().subscriptions == (ends ? 0 : 1));
  if (ends) REQUIRE(rig.server->watch_presence(far1));
  CHECK_THAT(header(rig.accept(2s), "To"), !Contains("tag="));
  CHECK(rig.notify(reachable) == "(sessions: available)");
}

TEST_CASE("a notifier that ends each subscription at once is asked ever more seldom", "[D.2.2]") {
  Watching rig;
  rig.begin();
  for (int round = 0; round < 7; ++round) {
    rig.accept(2min);
    rig.notify("", "Subscription-State: terminated;reason=deactivated");
  }
  CHECK(rig.agent.received_nothing(63s));
}

TEST_CASE("a client watches presence through its server", "[9.1.3][7.1.4]") {
  Watching rig;
  rig.options.presence.watched.clear();
  rig.options.presence.publishes = {false, false, false};
  rig.start();
  testing::Host& host = GENERATE(true, false)
                            ? rig.network.add_host("10.0.0.2", {.nat = "203.0.113.9"})
                            : rig.network.add_host("192.0.2.11");
  auto client = Client::create(
                    host.ports(),
                    {.user = rig.users[0].address, .password = "secret1", .server = rig.host.hop()})
                    .value();
  client.on<event::PresenceChanged>(
      [&](const auto& changed) { rig.told += to_string(changed.presence); });
  const RequestId id = client.watch_presence(far1).value();
  rig.agent.respond(rig.agent.expect_request("SUBSCRIBE"), 423, "Min-Expires: 7200");
  const auto first = rig.accept();
  CHECK(first.uri == "sip:far1@remote.example");
  CHECK(header(first, "Expires") == "7200");
  CHECK(header(first, "P-Asserted-Identity") == R"("Unit 1" <sip:unit1@example.org>)");
  CHECK(header(first, "Proxy-Authorization") == "(none)");
  CHECK_THAT(header(first, "Record-Route"), Contains("192.0.2.1"));
  CHECK(rig.notify(reachable) == "sessions: available");
  CHECK(rig.server->usage().subscriptions == 1);

  const auto renew = [&](Duration limit) {
    const auto request = rig.agent.expect_request("SUBSCRIBE", limit);
    CHECK(header(request, "Call-ID") == header(first, "Call-ID"));
    rig.agent.respond(request, 200, "Expires: " + header(request, "Expires"));
    return header(request, "Expires");
  };
  CHECK(renew(301s) == "7200");
  CHECK(rig.notify(document(tuple("PoC-session", "closed"))) == "sessions: unavailable");
  REQUIRE(client.unwatch(id));
  CHECK(renew(1s) == "0");
  CHECK(rig.notify(reachable, "Subscription-State: terminated;reason=timeout").empty());
  CHECK(rig.server->usage().subscriptions == 0);
}

TEST_CASE("only a served user's presence SUBSCRIBE is passed on, and only to a presence server",
          "[9.1.3][7.1.4]") {
  Watching rig;
  rig.options.presence.watched.clear();
  const bool has_server = GENERATE(true, false);
  if (!has_server) rig.options.presence = {};
  Handset& unit = rig.handset(1);
  const std::string target = "sip:unit2@example.org";
  const std::string forged = "Event: presence\nP-Asserted-Identity: <sip:unit3@example.org>";
  CHECK(unit.expect_response(unit.send_plain("SUBSCRIBE", target, forged)).status == 407);
  CHECK(unit.expect_response(unit.request("SUBSCRIBE", target, "Event: presence.winfo")).status ==
        489);
  const auto foreign = rig.remote.send(rig.host.hop(), R"(
      SUBSCRIBE sip:unit2@example.org SIP/2.0
      P-Asserted-Identity: <sip:far1@remote.example>
      Event: presence)");
  CHECK(rig.remote.expect_response(foreign).status == 489);
  CHECK(rig.agent.received_nothing(1s));

  const auto own = unit.request("SUBSCRIBE", target, forged);
  if (has_server) {
    const auto passed = rig.agent.expect_request("SUBSCRIBE");
    CHECK(header(passed, "P-Asserted-Identity") == R"("Unit 1" <sip:unit1@example.org>)");
    rig.agent.respond(passed, 403);
  }
  CHECK(unit.expect_response(own).status == (has_server ? 403 : 489));
  CHECK(rig.server->usage().subscriptions == 0);
}

TEST_CASE("wrong presence options and arguments are refused by name") {
  const sip::Hop hop{.host = "192.0.2.5"};
  const Address domain("sip:example.org");
  const std::pair<PresenceOptions, std::string> cases[] = {
      {{.server = sip::Hop{}}, "presence.server"},
      {{.watched = {far1}}, "presence.watched needs"},
      {{.server = hop, .watched = {domain}}, "presence.watched must"},
      {{.server = hop, .watcher = domain}, "presence.watcher"},
      {{.server = hop, .expiry = 0s}, "presence.expiry"},
      {{.server = hop, .expiry = 4294967296s}, "presence.expiry"},
  };
  for (const auto& [options, name] : cases) {
    const auto checked = validate({.domain = "example.org", .presence = options});
    CHECK_THAT(checked ? "valid" : checked.error().message, StartsWith(name));
  }
  Watching on;
  on.begin();
  CHECK(on.server->watch_presence(domain).error().kind == Error::Kind::invalid_argument);
  CHECK(on.server->watch_presence({}).error().kind == Error::Kind::invalid_argument);
  Rig off;
  off.start();
  CHECK(off.server->watch_presence(far1).error().kind == Error::Kind::wrong_state);
}

TEST_CASE("our presence documents meet the published schemas, and others' are read",
          "[.reference]") {
  const auto read = [](const std::string& name) {
    return to_string(
        documents::read_pidf(test::read_reference("reference/examples/" + name)).value());
  };
  CHECK(read("own/presence-poc.xml") ==
        "sessions: available, willing; alerts: available; in no session; automatic answer");
  CHECK(read("rfc/rfc3863-presence-3.xml") == "unknown");

  const char* root = std::getenv("TALKBURST_REFERENCE");
  const std::string command =
      fmt::format("xmllint --nonet --noout --schema '{}/reference/xsd/all.xsd' - 2>/dev/null",
                  root != nullptr ? root : "../shared");
  const std::string body = documents::write_pidf(
      Address("sip:r&d@example.org"), "poc-1",
      {{true, true, false, true}, {.willing = false}, true, AnswerMode::automatic});
  FILE* xmllint = popen(command.c_str(), "w");
  REQUIRE(xmllint != nullptr);
  std::fwrite(body.data(), 1, body.size(), xmllint);
  CHECK(pclose(xmllint) == 0);
}

}  // namespace talkburst::presence_test::watcher
