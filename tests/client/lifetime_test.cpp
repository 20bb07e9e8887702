// Creating, stopping and destroying a client, and what its handles do afterwards.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

TEST_CASE_METHOD(Rig, "A bad option is refused by name", "[field-12]") {
  using Spoil = void (*)(ClientOptions&);
  const auto [name, spoil] = GENERATE(table<std::string, Spoil>({
      {"user", [](ClientOptions& o) { o.user = {}; }},
      {"user", [](ClientOptions& o) { o.user = Address("sip:example.org"); }},
      {"user", [](ClientOptions& o) { o.user = Address("sips:a@example.org"); }},
      {"user", [](ClientOptions& o) { o.user = Address("tel:+15550100"); }},
      {"name", [](ClientOptions& o) { o.name = "Unit\r\nPrivacy: none"; }},
      {"name", [](ClientOptions& o) { o.name = "\xff"; }},
      {"name", [](ClientOptions& o) { o.name.assign(256, 'x'); }},
      {"anonymous_name", [](ClientOptions& o) { o.anonymous_name = "a\r\nb"; }},
      {"auth_name", [](ClientOptions& o) { o.auth_name = "a\nb"; }},
      {"server", [](ClientOptions& o) { o.server = {}; }},
      {"server", [](ClientOptions& o) { o.server.host = "a b"; }},
      {"server", [](ClientOptions& o) { o.server.port = 0; }},
      {"instance", [](ClientOptions& o) { o.instance = "handset-1"; }},
      {"instance", [](ClientOptions& o) { o.instance = "urn:x:a>\";isfocus"; }},
      {"language", [](ClientOptions& o) { o.language = "fi\r\n"; }},
      {"expiry", [](ClientOptions& o) { o.expiry = 0s; }},
      {"expiry", [](ClientOptions& o) { o.expiry = std::chrono::seconds::max(); }},
      {"session_interval", [](ClientOptions& o) { o.session_interval = 89s; }},
      {"ring_timeout", [](ClientOptions& o) { o.ring_timeout = 0s; }},
      {"codecs", [](ClientOptions& o) { o.codecs.clear(); }},
      {"floor", [](ClientOptions& o) { o.floor.max_priority = Priority{4}; }},
      {"floor_timers", [](ClientOptions& o) { o.floor_timers.request_resend = 0s; }},
      {"media_ports", [](ClientOptions& o) { o.media_ports = {30001, 30003}; }},
      {"media_ports", [](ClientOptions& o) { o.media_ports = {0, 9}; }},
      {"pre_established", [](ClientOptions& o) { o.pre_established = true; o.conference_factory = {}; }},
      {"fast_setup", [](ClientOptions& o) { o.fast_setup = true; }},
      {"qoe", [](ClientOptions& o) { o.qoe = Qoe{QoeProfile{4}}; }},
      {"qoe", [](ClientOptions& o) { o.qoe = Qoe{QoeProfile::government, 5}; }},
      {"dscp", [](ClientOptions& o) { o.dscp[2] = 64; }},
      {"keep_alive", [](ClientOptions& o) { o.keep_alive = -1s; }},
  }));
  spoil(options);
  const auto made = Client::create(host.ports(), options);
  REQUIRE(kind_of(made) == Kind::invalid_argument);
  CHECK_THAT(made.error().message, StartsWith("ClientOptions::" + name + " "));
  CHECK(server.received_nothing(1s));
}

TEST_CASE_METHOD(Rig, "Stopping leaves, withdraws the settings and then de-registers",
                 "[6.1.2][6.1.6.1]") {
  join();
  client->stop();
  CHECK_FALSE(client->ready());
  CHECK(kind_of(client->call_group(ops)) == Kind::ended);
  CHECK(kind_of(client->call(ops)) == Kind::ended);
  CHECK(kind_of(client->publish({})) == Kind::ended);
  server.ack(server.expect_response(invite(), 480));

  const auto bye = server.expect_request("BYE");
  const auto publish = server.expect_request("PUBLISH");
  CHECK(header(publish, "Expires") == "0");
  CHECK(header(publish, "SIP-If-Match") == "tag1");
  CHECK(publish.body.empty());
  CHECK(server.received_nothing(100ms));
  server.respond(publish, 200, "SIP-ETag: gone");
  const auto removal = accept_register("");
  CHECK(header(removal, "Expires") == "0");
  CHECK(header(removal, "Contact") == own_contact + ";+g.poc.groupad");
  CHECK(events() == "Ended");

  server.respond(bye, 200);
  CHECK(events() == "Stopped");
  CHECK(last<event::Stopped>().clean);
  client->stop();
  CHECK(server.received_nothing(2h));
  CHECK(events().empty());
  CHECK(host.usage() == testing::Usage{});
}

TEST_CASE_METHOD(Rig, "Stopping undoes what was still under way", "[6.1.2]") {
  create();
  SECTION("a REGISTER") {
    client->stop();
    CHECK(header(accept_register(), "Expires") == "3600");
    CHECK(header(accept_register(), "Expires") == "0");
  }
  SECTION("a REGISTER that is refused") {
    client->stop();
    server.respond(server.expect_request("REGISTER"), 403);
    CHECK(server.received_nothing(0s));
  }
  SECTION("a PUBLISH") {
    accept_register();
    network.settle();
    client->stop();
    accept_publish("SIP-ETag: late");
    CHECK(header(accept_publish(), "SIP-If-Match") == "late");
    CHECK(header(accept_register(), "Expires") == "0");
  }
  CHECK(events() == "Stopped");
  CHECK(last<event::Stopped>().clean);
  CHECK(server.received_nothing(2h));
}

TEST_CASE_METHOD(Rig, "Stopping is done by the deadline, whatever the network does", "[field-7]") {
  const auto link = GENERATE(testing::Link::up, testing::Link::unplugged, testing::Link::failing);
  join().session.hold();
  client->call_group(ops);
  client->publish({.answer_mode = AnswerMode::manual});
  invite();
  CHECK(events() == "Invited");
  host.set_link(link);
  client->stop(2s);
  network.run_for(2s);
  CHECK(events() == "Ended Ended Ended Stopped");
  // A send that fails has its answer at once, so only silence runs into the deadline.
  CHECK(last<event::Stopped>().clean == (link == testing::Link::failing));
  if (link == testing::Link::up)
    CHECK(header(server.expect_request("REGISTER", 0s), "Expires") == "0");
  network.run_for(2h);
  CHECK(events().empty());
  CHECK(host.usage() == testing::Usage{});
}

/// Leaves six requests waiting: for an answer, for a NOTIFY, and on a subscription.
void start_requests(Rig& rig) {
  const Session within = rig.join().session;
  const Session outside = rig.join("Contact: <sip:s2@192.0.2.1;gr=2>").session;
  for (const Session& session : {within, outside}) {
    session.add({{ops}});
    rig.server.respond(rig.server.expect_request("REFER"), 202);
  }
  rig.client->watch(ops);
  rig.server.respond(rig.server.expect_request("SUBSCRIBE"), 200, "Expires: 600");
  within.expel({ops});
  rig.client->alert(ops);
  rig.client->query(ops);
  REQUIRE(rig.events().empty());
}

TEST_CASE_METHOD(Rig, "Stopping finishes each pending request once", "[field-7]") {
  start_requests(*this);
  std::vector<RequestId> finished;
  client->on<event::RequestFinished>([&](const auto& request) {
    CHECK(request.error.value().kind == Kind::ended);
    finished.push_back(request.request);
  });
  host.set_link(GENERATE(testing::Link::up, testing::Link::unplugged, testing::Link::failing));
  client->stop(2s);
  for (const auto& result : {client->alert(ops), client->advertise({{ops}}, {ops}),
                             client->query(ops), client->watch(ops)}) {
    CHECK(kind_of(result) == Kind::ended);
  }
  CHECK(kind_of(client->rejoin(ops)) == Kind::ended);
  network.run_for(2s);
  CHECK_THAT(events(), Catch::EndsWith("Finished Stopped"));
  std::sort(finished.begin(), finished.end());
  CHECK(finished == std::vector<RequestId>{1, 2, 3, 4, 5, 6});
  network.run_for(2h);
  CHECK(events().empty());
  CHECK(host.usage() == testing::Usage{});
}

TEST_CASE_METHOD(Rig, "Destroying the client drops its requests, and unsubscribes", "[6.1.10]") {
  start_requests(*this);
  client.reset();
  CHECK(host.usage() == testing::Usage{});
  CHECK(header(server.expect_request("SUBSCRIBE"), "Expires") == "0");
  network.run_for(2h);
  CHECK(events().empty());
}

TEST_CASE_METHOD(Rig, "Referrals and mode limits need an active session") {
  start();
  const Session session = client->call_group(ops).value();
  for (const Kind kind : {Kind::wrong_state, Kind::ended}) {
    for (const auto& result : {session.add({{ops}}), session.expel({ops}), session.end_for_all()}) {
      CHECK(kind_of(result) == kind);
    }
    CHECK(kind_of(session.limit_modes(1)) == kind);
    CHECK(session.roster().empty());
    client.reset();
  }
}

TEST_CASE_METHOD(Rig, "Destroying the client sends one goodbye for each session, silently") {
  options.settings.simultaneous_sessions = true;
  const Session active = join().session;
  client->call_group(ops);
  server.respond(server.expect_request("INVITE"), 100);
  const auto unacknowledged = server.expect_response(invite(), 200);
  const auto ringing = invite("Answer-Mode: Manual");
  events();

  client.reset();
  CHECK(host.usage() == testing::Usage{});
  server.expect_request("BYE");
  CHECK(header(server.expect_request("BYE"), "Call-ID") == header(unacknowledged, "Call-ID"));
  server.expect_request("CANCEL");
  server.expect_response(ringing, 480);
  CHECK(server.received_nothing(1h));
  CHECK(events().empty());
  CHECK(active.info().state == SessionState::ended);
}

TEST_CASE_METHOD(Rig, "A dead handle fails every call, and remembers its session") {
  Session session;
  SECTION("default") { CHECK(session.id() == 0); }
  SECTION("after its end") {
    session = join().session;
    GENERATE(true, false) ? client.reset() : void(session.leave());
    CHECK(session.id() == 1);
    CHECK(session.info().group.value().address == ops);
  }
  CHECK(session.info().state == SessionState::ended);
  for (const auto& result :
       {session.accept(), session.decline(), session.leave(), session.press(), session.release(),
        session.request_queue_position(), session.speak({}), session.hold()}) {
    CHECK(kind_of(result) == Kind::ended);
  }
}

TEST_CASE_METHOD(Rig, "Sessions are listed oldest first, and survive a move of the client") {
  const Session first = join().session;
  const Session second = join().session;
  const Session third = join().session;
  second.leave();
  const Client moved = std::move(*client);
  CHECK(moved.sessions() == std::vector{first, third});
  CHECK(third.id() == 3);
  CHECK(events() == "Ended");
  CHECK(first.press());
}

TEST_CASE_METHOD(Rig, "A client may be replaced by a new one on the same ports") {
  const Session old = join().session;
  *client = Client::create(host.ports(), options).value();
  CHECK(old.info().state == SessionState::ended);
  CHECK(confirm(invite()).session.info().state == SessionState::active);
}

/// Makes the client raise all but FormatChanged, for as long as the client and its session last.
void raise_everything(Rig& rig) {
  const auto reply = [&](const char* method, int status, const std::string& body = {}) {
    auto request = rig.server.try_request(method);
    if (request) rig.server.respond(*request, status, {}, body);
    rig.network.settle();
    return request;
  };
  reply("REGISTER", 500);
  rig.network.run_for(2s);
  reply("REGISTER", 200);
  reply("PUBLISH", 200);
  if (rig.client) rig.client->publish({.answer_mode = AnswerMode::manual});
  reply("PUBLISH", 200);
  if (!rig.client) return;
  const Session session = rig.client->call_group(ops).value_or(Session());
  if (const auto invite = reply("INVITE", 180)) rig.server.respond(*invite, 200, {}, Sdp{}.text());
  const Call call{.rtp = {rig.host.address(), 30000}, .floor = {rig.host.address(), 30002}};
  for (const auto& [subtype, body] : {std::pair(9, "01000100"), std::pair(3, "0100"),
                                      std::pair(1, "6502001e"), std::pair(6, "00040000")}) {
    rig.network.settle();
    session.press();
    rig.send_floor(call, subtype, body);
  }
  rig.send_taken(call, 9, "sip:unit2@example.org", "");
  rig.send_speech(call, 9, 1, 0);
  rig.send_speech(call, 9, 2, 0);
  rig.send_floor(call, 5);
  rig.network.settle();
  session.press();
  rig.network.run_for(5s);
  session.hold();
  reply("INVITE", 488);
  const auto notify = [&](const char* method, const std::string& event, const std::string& body) {
    const auto request = rig.server.try_request(method);
    if (!request) return;
    const auto dialog = rig.server.dialog(*request, rig.server.respond(*request, 200));
    dialog.send("NOTIFY", "Subscription-State: terminated;reason=rejected\nEvent: " + event, body);
    rig.network.settle();
  };
  const std::string conference = "conference\nContent-Type: application/conference-info+xml";
  const std::string nobody = "<conference-info xmlns='urn:ietf:params:xml:ns:conference-info'/>";
  notify("SUBSCRIBE", conference, nobody);
  if (rig.client) rig.client->watch(ops);
  notify("SUBSCRIBE", conference, nobody);
  session.add({{ops}});
  notify("REFER", "refer", "SIP/2.0 180 Ringing\r\n");
  if (rig.client) rig.client->query(ops);
  reply("OPTIONS", 200);
  const std::string message = "MESSAGE sip:unit1@example.org SIP/2.0\nAccept-Contact: *;+g.poc.";
  rig.server.send(rig.host.hop(), message + "talkburst");
  rig.server.send(rig.host.hop(),
                  message + "groupad\nContent-Type: application/vnd.poc.group-advertisement+xml",
                  "<group-advertisement><group><uri>sip:a@b</uri></group></group-advertisement>");
  rig.invite();
  rig.network.settle();
  if (rig.client) rig.client->stop();
  rig.network.run_for(3min);
}

template <class Event>
void check_calls_from_handler() {
  for (const std::string action : {"destroy", "leave", "stop"}) {
    CAPTURE(typeid(Event).name(), action);
    Rig rig;
    rig.options.media_ports = {30000, 30099};
    rig.options.roster = RosterDetail::full;
    rig.create();
    int calls = 0;
    int calls_after_destruction = 0;
    rig.client->on<Event>([&](const Event&) {
      ++calls;
      if (action == "destroy") return rig.client.reset();
      if (action == "stop") return rig.client->stop();
      for (const Session& session : rig.client->sessions()) session.leave();
    });
    rig.client->on<Event>([&](const Event&) { calls_after_destruction += !rig.client; });
    raise_everything(rig);
    CHECK(calls > 0);
    CHECK(calls_after_destruction == 0);
    CHECK(rig.host.usage() == testing::Usage{});
  }
}

template <class... Events>
void check_calls_from_handlers() {
  (check_calls_from_handler<Events>(), ...);
}

TEST_CASE("Any handler may leave, stop or destroy the client") {
  using namespace event;
  check_calls_from_handlers<Ready, ServiceLost, SettingsPublished, Stopped, Invited, Ringing,
                            SessionStarted, SessionEnded, HoldChanged, FloorGranted, FloorQueued,
                            FloorDenied, FloorRequestTimedOut, FloorRevoked, FloorTaken, FloorIdle,
                            SpeechReceived, RosterChanged, RosterLost, GroupRosterChanged,
                            RequestProgress, CapabilitiesReceived, RequestFinished, Alerted,
                            GroupAdvertised>();
}

TEST_CASE_METHOD(Rig, "Finished sessions and requests leave nothing behind", "[field-6]") {
  start();
  const auto idle = host.usage();
  for (int round = 0; round < 25; ++round) {
    answer(client->call_group(ops)).session.leave();
    server.respond(server.expect_request("BYE"), 200);
    server.expect_response(confirm(invite()).dialog.send("BYE"), 200);
    server.ack(server.expect_response(invite({}, ""), 488));
    server.expect_response(server.send(host.hop(), "OPTIONS sip:unit1@example.org SIP/2.0"), 200);
    client->call_group(ops)->leave();
    server.respond(server.expect_request("INVITE"), 407,
                   R"(Proxy-Authenticate: Digest realm="r", nonce="n")");
  }
  network.run_for(1min);
  CHECK(host.usage() == idle);
  client.reset();
  CHECK(network.usage() == testing::Usage{.sockets = 3});  // The server's.
}

}  // namespace
}  // namespace talkburst::client_test
