// Registering, publishing, and keeping both alive.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

TEST_CASE_METHOD(Rig, "The client registers, then publishes, and is then ready", "[5.7A][6.1.2]") {
  create();
  const auto request = server.expect_request("REGISTER");
  CHECK(request.uri == "sip:example.org");
  CHECK(header(request, "To") == "\"Unit 1\" <sip:unit1@example.org>");
  CHECK_THAT(header(request, "From"), StartsWith("\"Unit 1\" <sip:unit1@example.org>;tag="));
  CHECK(header(request, "Contact") == own_contact + ";+g.poc.groupad");
  CHECK(header(request, "Expires") == "3600");
  CHECK(server.received_nothing(100ms));
  server.respond(request, 200);

  const auto publish = server.expect_request("PUBLISH");
  CHECK(events().empty());
  CHECK_FALSE(client->ready());
  server.respond(publish, 200, "SIP-ETag: a");
  CHECK(events() == "Ready");
  CHECK(client->ready());
  CHECK_THAT(info_log, Contains("sip:unit1@example.org: registered for 3600 s"));
}

TEST_CASE_METHOD(Rig, "PUBLISH carries the four settings", "[5.2][5.7A][6.1.2]") {
  options.settings = {.answer_mode = AnswerMode::manual, .incoming_alert_barring = true};
  options.registers = false;
  create();
  const auto publish = server.expect_request();
  CHECK(publish.method == "PUBLISH");
  CHECK(publish.uri == "sip:unit1@example.org");
  CHECK(header(publish, "P-Preferred-Identity") == "\"Unit 1\" <sip:unit1@example.org>");
  CHECK(header(publish, "Accept-Contact") == "*;+g.poc.talkburst;require;explicit");
  CHECK_THAT(header(publish, "User-Agent"), StartsWith("PoC-client/OMA2.1 "));
  CHECK(header(publish, "Event") == "poc-settings");
  CHECK(header(publish, "Expires") == "3600");
  CHECK(header(publish, "Contact") == own_contact);
  CHECK(header(publish, "SIP-If-Match") == "(none)");
  CHECK(header(publish, "Content-Type") == "application/poc-settings+xml");
  CHECK_THAT(publish.body, Contains("<entity id=\"" + instance + "\">") &&
                               Contains("<answer-mode>manual</answer-mode>") &&
                               Contains("<incoming-session-barring active=\"false\"") &&
                               Contains("<incoming-personal-alert-barring active=\"true\"") &&
                               Contains("<simultaneous-sessions-support active=\"false\""));
  server.respond(publish, 200);
  CHECK(events() == "Ready");
}

TEST_CASE_METHOD(Rig, "Without an instance the client makes a UUID, and uses it in both places",
                 "[5.7A]") {
  options.instance.clear();
  create();
  const std::string contact = header(accept_register(), "Contact");
  const std::string urn = contact.substr(contact.find("urn:"), 45);
  CHECK_THAT(urn, Catch::Matches("urn:uuid:[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-"
                                 "[0-9a-f]{12}"));
  CHECK_THAT(accept_publish().body, Contains("id=\"" + urn + "\""));
}

TEST_CASE_METHOD(Rig, "A registration is refreshed halfway through what was granted to us") {
  const auto [headers, granted] = GENERATE(table<std::string, std::chrono::seconds>({
      {"Contact: <sip:unit1@192.0.2.99>;expires=10, " + own_contact + ";expires=100\nExpires: 7",
       100s},
      {"Contact: <sip:unit1@192.0.2.10:5060>;expires=80", 80s},
      {"Contact: <sip:x@203.0.113.5:7>;+sip.instance=\"<" + instance + ">\";expires=60", 60s},
      {"Contact: <sip:unit1@192.0.2.99>;expires=10\nExpires: 200", 200s},
      {"", 3600s},
  }));
  CAPTURE(headers);
  create();
  const auto first = accept_register(headers);
  accept_publish("SIP-ETag: a\nExpires: 7200");
  const auto second = accept_register();
  CHECK(network.elapsed() == granted / 2);
  CHECK(header(second, "Call-ID") == header(first, "Call-ID"));
  CHECK(header(first, "CSeq") == "1 REGISTER");
  CHECK(header(second, "CSeq") == "2 REGISTER");
  accept_publish();
  CHECK(events() == "Ready");
}

TEST_CASE_METHOD(Rig, "423 lengthens the expiry, once", "[6.1.2]") {
  const std::string method = GENERATE("REGISTER", "PUBLISH");
  create();
  if (method == "PUBLISH") accept_register();
  server.respond(server.expect_request(method), 423, "Min-Expires: 5000");
  const auto again = server.expect_request(method);
  CHECK(header(again, "Expires") == "5000");
  SECTION("and is then accepted") {
    server.respond(again, 200);
    if (method == "REGISTER") accept_publish();
    CHECK(events() == "Ready");
  }
  SECTION("and a second one is a failure") {
    server.respond(again, 423, "Min-Expires: 6000");
    CHECK(events() == "ServiceLost");
    CHECK(last<event::ServiceLost>().error.status == 423);
  }
}

TEST_CASE_METHOD(Rig, "Failures are retried ever later, and a success starts the count again") {
  create();
  auto request = server.expect_request("REGISTER");
  for (const auto least : {1s, 2s, 4s, 8s, 16s, 32s, 64s, 64s}) {
    server.respond(request, 500);
    REQUIRE(events() == "ServiceLost");
    const Duration failed_at = network.elapsed();
    const Duration delay = last<event::ServiceLost>().retry_in.value();
    CHECK(delay >= least);
    CHECK(delay < 2 * least);
    request = server.expect_request("REGISTER", 1h);
    CHECK(network.elapsed() - failed_at == delay);
  }
  server.respond(request, 200, "Expires: 60");
  accept_publish();
  CHECK(events() == "Ready");
  server.respond(server.expect_request("REGISTER"), 500);
  CHECK(events() == "ServiceLost");
  CHECK_FALSE(client->ready());
  CHECK(last<event::ServiceLost>().retry_in < 2s);
}

TEST_CASE_METHOD(Rig, "Retry-After sets the earliest time of the next try") {
  create();
  server.respond(server.expect_request("REGISTER"), 503, "Retry-After: 300 (upgrading)");
  CHECK(events() == "ServiceLost");
  const Duration wait = last<event::ServiceLost>().retry_in.value();
  CHECK((wait >= 300s && wait <= 450s));
  CHECK(last<event::ServiceLost>().error.kind == Kind::unavailable);
  accept_register();
  CHECK(network.elapsed() == wait);
}

TEST_CASE_METHOD(Rig, "A 200 that grants no time is a failure, and not a busy loop") {
  const std::string method = GENERATE("REGISTER", "PUBLISH");
  create();
  if (method == "PUBLISH") accept_register();
  server.respond(server.expect_request(method), 200, "Expires: 0");
  CHECK(events() == "ServiceLost");
  CHECK(server.received_nothing(900ms));
}

TEST_CASE_METHOD(Rig, "An unknown or forbidden user is not tried again, until the app publishes") {
  const int status = GENERATE(403, 404);
  create();
  server.respond(server.expect_request("REGISTER"), status);
  CHECK(events() == "ServiceLost");
  CHECK(last<event::ServiceLost>().error.status == status);
  CHECK_THAT(last<event::ServiceLost>().error.message, StartsWith("registering failed: 40"));
  CHECK_FALSE(last<event::ServiceLost>().retry_in);
  CHECK(server.received_nothing(24h));

  CHECK(client->publish({}));
  accept_register();
  accept_publish();
  CHECK(events() == "Ready SettingsPublished");
}

TEST_CASE_METHOD(Rig, "A server that falls silent is reported once for each try") {
  start();
  network.run_for(1800s + 32s);
  CHECK(events() == "ServiceLost");
  CHECK(last<event::ServiceLost>().error.kind == Kind::timed_out);
  server.clear();
  accept_register();
  accept_publish();
  CHECK(events() == "Ready");
}

TEST_CASE_METHOD(Rig, "Settings are refreshed by their latest entity tag, with no body",
                 "[6.1.2]") {
  create();
  accept_register();
  accept_publish("SIP-ETag: one\nExpires: 100");
  const auto refresh = accept_publish("SIP-ETag: two\nExpires: 100");
  CHECK(network.elapsed() == 50s);
  CHECK(header(refresh, "SIP-If-Match") == "one");
  CHECK(header(refresh, "Content-Type") == "(none)");
  CHECK(refresh.body.empty());
  CHECK(header(accept_publish(), "SIP-If-Match") == "two");
  CHECK(events() == "Ready");
}

TEST_CASE_METHOD(Rig, "One PUBLISH goes at a time, and the latest settings win", "[6.1.2]") {
  start();
  const Settings latest{.simultaneous_sessions = true};
  CHECK(client->publish({.answer_mode = AnswerMode::manual}));
  CHECK(client->publish({.incoming_session_barring = true}));
  CHECK(client->publish(latest));
  CHECK(client->settings() == latest);

  const auto first = server.expect_request("PUBLISH");
  CHECK(header(first, "SIP-If-Match") == "tag1");
  CHECK_THAT(first.body, Contains(">manual<"));
  CHECK(server.received_nothing(100ms));
  server.respond(first, 200, "SIP-ETag: tag2");
  CHECK(events() == "SettingsPublished");
  CHECK(last<event::SettingsPublished>().settings.answer_mode == AnswerMode::manual);

  const auto second = accept_publish();
  CHECK(header(second, "SIP-If-Match") == "tag2");
  CHECK_THAT(second.body, Contains("<simultaneous-sessions-support active=\"true\"") &&
                              Contains("<incoming-session-barring active=\"false\""));
  CHECK(events() == "SettingsPublished");
  CHECK(last<event::SettingsPublished>().settings == latest);
  CHECK(server.received_nothing(1min));
}

TEST_CASE_METHOD(Rig, "Settings that were refused go again with the next try", "[6.1.2]") {
  start();
  client->publish({.answer_mode = AnswerMode::manual});
  server.respond(server.expect_request("PUBLISH"), 500);
  CHECK(events() == "ServiceLost");
  accept_register();
  CHECK_THAT(accept_publish().body, Contains(">manual<"));
  CHECK(events() == "Ready SettingsPublished");
}

TEST_CASE_METHOD(Rig, "A restarted server gets everything again at the next refresh",
                 "[6.1.2][5.7A]") {
  const auto* const unknown = "Warning: 399 example.org \"131 Invalid URI sip:unit1@example.org\"";
  create();
  const bool registration_is_due_first = GENERATE(true, false);
  if (registration_is_due_first) {
    accept_register("Expires: 100");
    accept_publish();
    accept_register();
    server.respond(server.expect_request("PUBLISH"), 412);
  } else {
    accept_register();
    accept_publish("SIP-ETag: a\nExpires: 100");
    server.respond(server.expect_request("PUBLISH", 1h), 412);
    server.respond(server.expect_request("PUBLISH"), 500, unknown);
    accept_register();
  }
  const auto publish = accept_publish();
  CHECK(network.elapsed() == 50s);
  CHECK(header(publish, "SIP-If-Match") == "(none)");
  CHECK_THAT(publish.body, Contains("<entity"));
  CHECK(events() == "Ready");
}

TEST_CASE_METHOD(Rig, "Warning 131 or a 412 that will not go away is a failure", "[6.1.2]") {
  create();
  accept_register();
  SECTION("131") {
    const auto* const unknown = "Warning: 399 example.org \"131 Invalid URI x\"";
    server.respond(server.expect_request("PUBLISH"), 500, unknown);
    accept_register();
    server.respond(server.expect_request("PUBLISH"), 500, unknown);
    REQUIRE(events() == "ServiceLost");
    CHECK(last<event::ServiceLost>().error.warning.value().code == WarningCode::invalid_uri);
  }
  SECTION("412") {
    server.respond(server.expect_request("PUBLISH"), 412);
    REQUIRE(events() == "ServiceLost");
  }
  CHECK(last<event::ServiceLost>().retry_in);
  CHECK(server.received_nothing(900ms));
}

TEST_CASE("Behind NAT the mapping is kept open, and registered anew when it changes") {
  Rig rig({.host = {.nat = "203.0.113.5", .nat_timeout = 30s}, .client_address = "10.0.0.2"});
  rig.options.server.protocol = GENERATE(sip::Protocol::udp, sip::Protocol::tcp);
  rig.create();
  const sip::Hop mapping = rig.server.source(rig.accept_register());
  rig.accept_publish();
  for (int count = 1; count <= 8; ++count) {
    rig.server.respond(rig.server.expect_request("OPTIONS"), count % 2 == 0 ? 200 : 403);
    CHECK(rig.network.elapsed() == count * 25s);
  }
  rig.server.expect_response(rig.server.send(mapping, "OPTIONS sip:unit1@10.0.0.2 SIP/2.0"), 200);
  CHECK(rig.server.received_nothing(1s));

  rig.host.reset_nat();
  // A connection is reset instead.
  if (const auto ping = rig.server.try_request("OPTIONS", 25s)) rig.server.respond(*ping, 200);
  CHECK_FALSE(rig.server.source(rig.server.expect_request("REGISTER", 1s)) == mapping);
}

TEST_CASE_METHOD(Rig, "With no NAT nothing is sent between refreshes") {
  options.server.protocol = GENERATE(sip::Protocol::udp, sip::Protocol::tcp);
  start();
  CHECK(server.received_nothing(1799s));
}

TEST_CASE_METHOD(Rig, "Over TCP the Contact says so") {
  options.server.protocol = sip::Protocol::tcp;
  create();
  const auto request = accept_register();
  CHECK(server.source(request).protocol == sip::Protocol::tcp);
  CHECK(header_uri(header(request, "Contact")) == "sip:unit1@192.0.2.10:5060;transport=tcp;ob");
}

}  // namespace
}  // namespace talkburst::client_test
