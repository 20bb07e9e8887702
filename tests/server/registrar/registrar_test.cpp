// REGISTER (RFC 3261 10.3).
#include "server/participating/scene.hpp"

namespace talkburst::server_test {
namespace {

struct Registering : Scene {
  /// The bindings, as a REGISTER without a Contact lists them.
  std::string listed() { return header(unit1.register_contact("Contact:"), "Contact"); }

  Handset& unit1 = handset(1);
};

}  // namespace

TEST_CASE_METHOD(Registering, "a registration is made, refreshed and removed", "[registrar]") {
  const auto ok = unit1.register_contact("Expires: 100");
  CHECK(ok.status == 200);
  CHECK(header(ok, "Contact") == unit1.contact + ";expires=100");
  CHECK(events() == "Registered(unit1)");
  CHECK(last<server_event::Registered>().contact == "sip:unit1@192.0.2.11:5060");

  network.run_for(70s);
  CHECK(listed() == unit1.contact + ";expires=30");
  unit1.register_contact("Expires: 100");
  network.run_for(70s);
  CHECK(events().empty());
  CHECK(server->usage() == Server::Usage{.registrations = 1});

  const auto removed = unit1.register_contact(GENERATE(
      "Expires: 0", "Contact: *\nExpires: 0", "Contact: <sip:unit1@192.0.2.11:5060>;expires=0"));
  CHECK(removed.status == 200);
  CHECK(header(removed, "Contact") == "(none)");
  CHECK(events() == "Unregistered(unit1)");
  CHECK(server->usage() == Server::Usage{});
  CHECK(host.usage() == testing::Usage{});
  CHECK(unit1.register_contact("Expires: 0").status == 200);
  CHECK(events().empty());
}

TEST_CASE_METHOD(Registering, "a registration expires", "[registrar]") {
  unit1.go_online();
  unit1.register_contact("Expires: 60");
  network.run_for(59s);
  CHECK(events() == "Registered(unit1)");
  network.run_for(1s);
  CHECK(events() == "Unregistered(unit1)");
  CHECK(server->usage() == Server::Usage{});
  CHECK_THAT(refusal_in({}), StartsWith("480"));
}

TEST_CASE_METHOD(Registering, "the granted life stays within the bounds", "[registrar]") {
  const auto granted = [&](const std::string& headers) {
    return header_parameter(header(unit1.register_contact(headers), "Contact"), "expires");
  };
  CHECK(granted("Expires:") == "3600");
  CHECK(granted("Expires: 7201") == "7200");
  CHECK(granted("Expires: 99999999999999999999") == "7200");
  CHECK(granted("Expires: 300\nContact: " + unit1.contact + ";expires=60") == "60");

  const auto brief =
      unit1.register_contact("Contact: <sip:a@192.0.2.11>, <sip:b@192.0.2.11>;expires=59");
  CHECK(brief.status == 423);
  CHECK(header(brief, "Min-Expires") == "60");
  CHECK(listed() == unit1.contact + ";expires=60");
}

TEST_CASE_METHOD(Registering, "a user may have several contacts", "[registrar]") {
  unit1.register_contact("Contact: <sip:a@192.0.2.11>;expires=100, <sip:b@192.0.2.11>;q=0.5");
  handset(2).register_contact();
  CHECK(listed() == "<sip:b@192.0.2.11>;q=0.5;expires=3600, <sip:a@192.0.2.11>;expires=100");
  CHECK(events() == "Registered(unit1) Registered(unit1) Registered(unit2)");

  SECTION("one is removed") {
    unit1.register_contact("Contact: <sip:b@192.0.2.11;x=1>\nExpires: 0");
    CHECK(listed() == "<sip:a@192.0.2.11>;expires=100");
  }
  SECTION("all are removed") {
    unit1.register_contact("Contact: *\nExpires: 0");
    CHECK(events() == "Unregistered(unit1) Unregistered(unit1)");
    CHECK(server->usage().registrations == 1);
  }
  SECTION("the eleventh replaces the oldest") {
    for (int port = 1; port <= 9; ++port) {
      unit1.register_contact(fmt::format("Contact: <sip:c@192.0.2.11:{}>", 6000 + port));
    }
    CHECK(server->usage().registrations == 11);
    CHECK_THAT(listed(), Contains("sip:b@") && !Contains("sip:a@"));
  }
}

TEST_CASE_METHOD(Registering, "a client that has moved replaces its old contact",
                 "[registrar][5.7A]") {
  unit1.go_online();
  Handset moved(*this, 1, {.label = "moved"}, "192.0.2.21");
  moved.register_contact("Contact: <sip:unit1@192.0.2.21>;+g.poc.talkburst;+sip.instance=\"<" +
                         unit1.instance + ">\"");
  CHECK(events() == "Registered(unit1) Unregistered(unit1) Registered(unit1)");
  CHECK(server->usage().registrations == 1);
  remote.invite(unit1_uri);
  CHECK(moved.expect_request("INVITE").uri == "sip:unit1@192.0.2.21");
}

TEST_CASE_METHOD(Scene, "one URI is two clients only behind different NATs", "[registrar][5.7A]") {
  start();
  Handset first(*this, 1, {.label = "first", .nat = "203.0.113.7"}, "10.0.0.2");
  Handset second(*this, 1, {.label = "second", .nat = "203.0.113.8"}, "10.0.0.3");
  const auto as = [](const std::string& name) {
    return "Contact: <sip:unit1@10.0.0.2>;+sip.instance=\"<urn:x:" + name + ">\"";
  };
  first.register_contact(as("first"));
  second.register_contact(as("second"));
  CHECK(server->usage().registrations == 2);
  CHECK_THAT(header(first.register_contact(as("restarted")), "Contact"),
             Contains("restarted") && Contains("second") && !Contains("first"));
}

TEST_CASE_METHOD(Registering, "a REGISTER that was overtaken changes nothing", "[registrar]") {
  unit1.register_contact("Call-ID: one\nCSeq: 10 REGISTER");
  const std::string contact = GENERATE("<sip:unit1@192.0.2.11:5060>", "*");
  CHECK(outcome(unit1.register_contact("Call-ID: one\nCSeq: 8 REGISTER\nExpires: 0\nContact: " +
                                       contact)) == "500 CSeq is out of order");
  CHECK(server->usage().registrations == 1);
  CHECK(unit1.register_contact("Call-ID: two\nCSeq: 1 REGISTER\nExpires: 0\nContact: " + contact)
            .status == 200);
  CHECK(server->usage().registrations == 0);
}

TEST_CASE_METHOD(Registering, "a bad REGISTER changes nothing", "[registrar]") {
  unit1.register_contact();
  std::string many = "Contact: <sip:0@192.0.2.11>";
  for (int user = 1; user <= 10; ++user) many += fmt::format(", <sip:{}@192.0.2.11>", user);

  for (const auto* headers :
       {"Contact: *", "Contact: *\nExpires:", "Contact: *, <sip:a@192.0.2.11>\nExpires: 0",
        "Contact: <sip:a@192.0.2.11>, <tel:+15550100>",
        "Contact: <sip:a@192.0.2.11;transport=sctp>", "Contact: <sip:a@192.0.2.11;transport=sctp>",
        "Contact: <sip:a@"}) {
    INFO(headers);
    CHECK(unit1.register_contact(headers).status == 400);
  }
  CHECK(outcome(unit1.register_contact(many)) ==
        not_allowed + "more contacts than limits.clients_per_user");
  CHECK(outcome(unit1.register_contact("To: <sip:unit2@example.org>")) ==
        not_allowed + "credentials of another user");
  CHECK(listed() == unit1.contact + ";expires=3600");
  CHECK(server->usage().registrations == 1);
}

TEST_CASE_METHOD(Scene, "a client is reached the way that it registered", "[registrar]") {
  start();
  const bool behind_nat = GENERATE(false, true);
  const bool tcp = GENERATE(false, true);
  Handset unit1(*this, 1, {.udp = !tcp, .nat = behind_nat ? "203.0.113.7" : ""}, "10.0.0.2");
  if (tcp) {
    unit1.server.protocol = sip::Protocol::tcp;
    unit1.contact.insert(unit1.contact.find('>'), ";transport=tcp");
  }
  unit1.go_online();

  const auto invite = remote.invite(unit1_uri);
  const auto onward = unit1.expect_request("INVITE");
  CHECK(onward.uri == header_uri(unit1.contact));
  CHECK(unit1.source(onward).protocol == unit1.server.protocol);
  unit1.answer(onward);
  remote.confirm(invite).hang_up();
  unit1.accept_bye();
  check_released();
}

TEST_CASE_METHOD(Scene, "a refresh follows a NAT's new mapping", "[registrar]") {
  start();
  Handset unit1(*this, 1, {.nat = "203.0.113.7"}, "10.0.0.2");
  unit1.go_online();
  unit1.host().reset_nat();
  CHECK(refusal_in({}) == "408");
  unit1.register_contact();
  remote.invite(unit1_uri);
  CHECK(unit1.try_request("INVITE", 1s));
  CHECK(events() == "Registered(unit1)");
}

}  // namespace talkburst::server_test
