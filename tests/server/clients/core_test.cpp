// What the server learns from a SIP core's REGISTER and NOTIFY (RFC 3680), and a client with
// several addresses.
#include "server/clients/several.hpp"

namespace talkburst::server_test {
namespace {

const std::string unit2_uri = "sip:unit2@example.org";
const std::string unknown_client = "500 131 Invalid URI sip:unit1@example.org";

/// The Contact of the client with the instance "urn:x:" and `name`.
std::string named(const std::string& name, const std::string& host = "10.0.0.1") {
  return "<sip:phone@" + host + ">;+sip.instance=\"<urn:x:" + name + ">\"";
}

std::string of_unit1(const std::string& name, const std::string& event = "registered") {
  return registration(unit1_uri, reg_contact(name, named(name), event));
}

struct Reporting : Several {
  /// Leads to a subscription, which has reported client "a".
  void report_first() {
    start();
    core.tell_of(unit1_uri);
    reg = core.accept_subscription();
    REQUIRE(core.notify(reg, reginfo(0, "full", of_unit1("a"))) == 200);
  }

  std::string published(const std::string& name) {
    return outcome(core.publish(unit1_uri, settings_of("urn:x:" + name, "")));
  }

  /// The Answer-Mode in which the core gets an invitation for `user`, or its refusal.
  std::string mode_for(const std::string& user) {
    const auto invite = remote.invite(user);
    const Wave wave = next_wave();
    wave.respond(486);
    const std::string refusal = outcome(remote.final_response(invite));
    return wave.requests.empty() ? refusal : header(wave.request(), "Answer-Mode");
  }

  Peer::Dialog reg;
};

}  // namespace

TEST_CASE_METHOD(Reporting, "a third-party REGISTER leads to one subscription",
                 "[7.1.6][7.4.2.1][5.7][5.7A]") {
  start();
  const auto ok = core.tell_of(unit1_uri);
  CHECK(ok.status == 200);
  CHECK(header(ok, "Expires") == "600");
  reg = core.accept_subscription();
  CHECK(core.subscribe.uri == unit1_uri);
  CHECK(header(core.subscribe, "To") == "<" + unit1_uri + ">");
  CHECK(header(core.subscribe, "P-Asserted-Identity") == "<sip:example.org>");
  CHECK(header(core.subscribe, "Event") == "reg");
  CHECK(header(core.subscribe, "Contact") == "<sip:192.0.2.1:5060;gr>");
  CHECK(header(core.subscribe, "Accept") == "application/reginfo+xml");
  CHECK(header(core.subscribe, "Expires") == "3761");
  CHECK(header(core.subscribe, "Call-ID") != header(ok, "Call-ID"));

  CHECK(core.notify(reg, reginfo(0, "full", of_unit1("a"))) == 200);
  CHECK(events() == "Registered(unit1)");
  CHECK(last<server_event::Registered>().contact == "sip:phone@10.0.0.1");
  CHECK(core.tell_of(unit1_uri).status == 200);
  CHECK(core.received_nothing(1700s));
  CHECK(server->usage() == Server::Usage{.subscriptions = 1});
  const auto refresh = core.expect_request("SUBSCRIBE", 200s);
  CHECK(header(refresh, "Call-ID") == reg.call_id);
  core.respond(refresh, 200, "Expires: 3600");

  server->stop();
  CHECK(header(core.expect_request("SUBSCRIBE"), "Expires") == "0");
}

TEST_CASE_METHOD(Reporting, "other REGISTERs lead to no subscription", "[7.1.6][7.4.2.1]") {
  start();
  CHECK(core.tell_of(unit1_uri, "Expires: 0").status == 200);
  CHECK(core.tell_of("sip:unit9@example.org").status == 404);
  CHECK(core.tell_of("sip:ops@example.org").status == 404);
  const auto untrusted = handset(2).send_plain("REGISTER", "sip:example.org", "To: " + unit1_uri);
  CHECK(handset(2).final_response(untrusted).status == 401);
  CHECK(core.received_nothing(1s));
  CHECK(server->usage() == Server::Usage{});
}

TEST_CASE_METHOD(Reporting, "only a client that the core has reported may publish",
                 "[5.7A][7.3.1.14][7.4.2.2]") {
  options.registrar.needs_core_report = GENERATE(false, true);
  start();
  CHECK(published("a") == (options.registrar.needs_core_report ? unknown_client : "200"));
  report_first();
  CHECK(published("a") == "200");
  const auto early = core.publish(unit1_uri, settings_of("urn:x:b", ""));
  CHECK(outcome(early) == unknown_client);
  CHECK(header(early, "Retry-After") == "1");
  core.notify(reg, reginfo(1, "partial", of_unit1("b", GENERATE("created", "refreshed"))));
  CHECK(published("b") == "200");
  CHECK(published("a") == "200");
  CHECK(events() == "Registered(unit1) Registered(unit1)");
}

TEST_CASE_METHOD(Reporting, "a client's settings go with its registration, and at last we go too",
                 "[7.4.2.2][5.7A]") {
  report_first();
  core.notify(reg, reginfo(1, "partial", of_unit1("b")));
  published("a");
  core.publish(unit1_uri, settings_of("do39s8zk", "manual"));  // It serves b.
  CHECK(mode_for(unit1_uri) == "Auto");
  next_wave();
  events();

  const std::string event =
      GENERATE("expired", "deactivated", "probation", "unregistered", "rejected");
  core.notify(reg, reginfo(2, "partial", of_unit1("a", event)));
  CHECK(events() == "Unregistered(unit1)");
  CHECK(published("a") == unknown_client);
  CHECK(mode_for(unit1_uri) == "Manual;Require");
  CHECK_FALSE(core.try_request("SUBSCRIBE"));

  core.notify(reg, GENERATE(reginfo(3, "partial", of_unit1("b", "expired")),
                            reginfo(3, "partial", registration(unit1_uri, "", "terminated")),
                            reginfo(3, "full", "")));
  CHECK(events() == "Unregistered(unit1)");
  const auto farewell = core.expect_request("SUBSCRIBE");
  CHECK(header(farewell, "Expires") == "0");
  core.respond(farewell, 200, "Expires: 0");
  CHECK(core.notify(reg, "", "terminated") == 200);
  CHECK(mode_for(unit1_uri) == no_client);
  check_forgotten();
  core.tell_of(unit1_uri);
  CHECK(core.try_request("SUBSCRIBE", 1s));
}

TEST_CASE_METHOD(Reporting, "reports count in the order of their versions", "[7.4.2.2]") {
  report_first();
  core.notify(reg, reginfo(0, "full", of_unit1("b")));  // Some cores never count.
  CHECK(published("b") == "200");
  CHECK(published("a") == unknown_client);

  core.notify(reg, reginfo(2, "partial", of_unit1("b", "expired")));
  const auto refresh = core.expect_request("SUBSCRIBE", 1s);
  CHECK(header(refresh, "Expires") == "3761");
  core.respond(refresh, 200, "Expires: 3600");
  core.notify(reg, reginfo(3, "full", of_unit1("c")));
  for (const std::string& ignored :
       {reginfo(1, "full", of_unit1("a")), reginfo(3, "partial", of_unit1("a")),
        reginfo(4, "some", of_unit1("a")), std::string("<reginfo"), std::string()}) {
    CAPTURE(ignored);
    CHECK(core.notify(reg, ignored) == 200);
    CHECK(published("a") == unknown_client);
    CHECK(published("c") == "200");
  }
  CHECK_THAT(log, Contains("sip:unit1@example.org: reginfo: the root needs a version"));
  CHECK(core.received_nothing(1s));
}

TEST_CASE_METHOD(Reporting, "a user stays reachable when the subscription ends",
                 "[7.4.2.1][7.4.2.2]") {
  report_first();
  published("a");
  const std::string reason = GENERATE("deactivated", "timeout", "rejected");
  core.notify(reg, "", "terminated;reason=" + reason);
  CHECK(mode_for(unit1_uri) == "Auto");
  if (reason == "rejected") {
    CHECK_FALSE(core.try_request("SUBSCRIBE", 10s));
    core.tell_of(unit1_uri);
    core.respond(core.expect_request("SUBSCRIBE"), 489);
    CHECK(mode_for(unit1_uri) == "Auto");
    CHECK(server->usage().subscriptions == 0);
  } else {
    reg = core.accept_subscription();
    CHECK_THAT(header(core.subscribe, "To"), !Contains("tag"));
    core.notify(reg, reginfo(0, "full", of_unit1("b")));
    CHECK(mode_for(unit1_uri) == no_client);
  }
}

TEST_CASE_METHOD(Reporting, "a session under one address makes the same client busy under another",
                 "[5.7A][7.4.2.2]") {
  using Case = std::tuple<std::string, std::string, std::string>;
  const std::string older = "<sip:phone@10.0.0.1>";
  const auto [first, second, mode] = GENERATE_COPY(
      Case{named("a"), named("a"), "Manual;Require"}, Case{older, older, "Manual;Require"},
      Case{named("a"), named("b"), "Auto"}, Case{named("a"), named("a", "10.0.0.2"), "Auto"},
      Case{older, "<sip:other@10.0.0.1>", "Auto"});
  CAPTURE(first, second);
  report_first();
  const std::string own = registration(unit1_uri, reg_contact("1", first));
  core.notify(reg, reginfo(1, "full", own + registration(unit2_uri, reg_contact("2", second))));
  for (const std::string& user : {unit1_uri, unit2_uri}) core.publish(user, settings_of("1", ""));
  const auto invite = remote.invite(unit1_uri);
  core.answer(core.expect_request("INVITE"), "Contact: <sip:phone@192.0.2.2>");
  const Call focus = remote.confirm(invite);
  CHECK(mode_for(unit2_uri) == mode);

  focus.hang_up();
  CHECK(mode_for(unit2_uri) == "Auto");
}

TEST_CASE_METHOD(Reporting, "the built-in registrar associates a client's addresses too",
                 "[5.7A]") {
  options.simultaneous.max_sessions = 1;
  Handset& client = online(1);
  Handset& other = online(3);
  const auto sign_on_as_unit2 = [&](Handset& unit, const std::string& contact) {
    unit.uri = unit2_uri;
    unit.credentials = {"unit2", "secret2"};
    unit.contact = "<" + header_uri(unit.contact) + ">" + contact.substr(contact.find('>') + 1);
    REQUIRE(unit.register_contact().status == 200);
  };
  const auto joined = [](Handset& unit) {
    return outcome(unit.final_response(unit.invite("sip:chat@example.org")));
  };
  CHECK(joined(client) == "200");

  SECTION("at one host") {
    sign_on_as_unit2(client, client.contact);
    client.publish({}, client.settings());
    const std::string too_many = "486 104 Too many Simultaneous PoC Sessions";
    CHECK(joined(client) == too_many);
    CHECK(refusal_in({}, {}, unit2_uri) == too_many);
    client.register_contact("Expires: 0");
    CHECK(joined(client) == "200");
  }
  SECTION("but not by an instance that another host quotes") {
    sign_on_as_unit2(other, client.contact);
    CHECK(joined(other) == "200");
  }
}

}  // namespace talkburst::server_test
