// PUBLISH of PoC Service Settings (RFC 3903, RFC 4354), seen by its effect on an invitation.
#include "server/participating/scene.hpp"

namespace talkburst::server_test {
namespace {

struct Publishing : Scene {
  Publishing() { unit1.register_contact("Expires: 7200"); }

  /// The Answer-Mode with which `client` is invited now, or the status of the refusal.
  std::string effect(Handset* client = nullptr) {
    Handset& invited = client != nullptr ? *client : unit1;
    const auto invite = remote.invite(unit1_uri);
    const auto onward = invited.try_request("INVITE", 100ms);
    if (onward) invited.respond(*onward, 486);
    const int status = remote.final_response(invite).status;
    return onward ? header(*onward, "Answer-Mode") : std::to_string(status);
  }

  static std::string matching(const sip::Response& response) {
    return "SIP-If-Match: " + header(response, "SIP-ETag") + "\n";
  }

  Handset& unit1 = handset(1);
};

const std::string unregistered = "500 131 Invalid URI sip:unit1@example.org";

}  // namespace

TEST_CASE_METHOD(Publishing, "settings are published, refreshed, changed and removed",
                 "[7.3.1.14]") {
  CHECK(effect() == "480");
  const auto first = unit1.publish("Expires: 100", unit1.settings());
  CHECK(first.status == 200);
  CHECK(header(first, "Expires") == "100");
  CHECK_THAT(header(first, "Server"), StartsWith("PoC-serv/OMA"));
  CHECK(effect() == "Auto");

  network.run_for(90s);
  const auto refreshed = unit1.publish(matching(first) + "Expires: 100", {});
  CHECK(refreshed.status == 200);
  CHECK(matching(refreshed) != matching(first));
  network.run_for(90s);
  CHECK(effect() == "Auto");
  CHECK(unit1.publish(matching(first), {}).status == 412);

  const auto changed = unit1.publish(matching(refreshed), unit1.settings("manual"));
  CHECK(effect() == "Manual;Require");
  const auto removed = unit1.publish(matching(changed) + "Expires: 0", {});
  CHECK(header(removed, "Expires") == "0");
  CHECK(effect() == "480");
}

TEST_CASE_METHOD(Publishing, "settings expire within the server's bounds", "[7.3.1.14][7.3.2.2]") {
  CHECK(header(unit1.publish("Expires:", unit1.settings()), "Expires") == "3600");
  CHECK(header(unit1.publish("Expires: 99999", unit1.settings()), "Expires") == "7200");
  const auto brief = unit1.publish("Expires: 59", unit1.settings());
  CHECK(brief.status == 423);
  CHECK(header(brief, "Min-Expires") == "60");

  const auto ok = unit1.publish("Expires: 60", unit1.settings());
  network.run_for(59s);
  CHECK(effect() == "Auto");
  network.run_for(1s);
  CHECK(effect() == "480");
  CHECK(unit1.publish(matching(ok), {}).status == 412);
}

TEST_CASE_METHOD(Publishing, "a PUBLISH is refused in the order of the steps", "[7.3.1.14][5.7A]") {
  const auto first = unit1.publish({}, unit1.settings());
  Handset& unit2 = handset(2);
  const std::string wrong_type = "Content-Type: text/plain\n";
  const std::string brief = wrong_type + "Expires: 1\n";
  const std::string unknown = brief + "SIP-If-Match: none\n";
  const auto from_unit2 = [&](std::string_view target, const std::string& event) {
    return unit2.final_response(unit2.request("PUBLISH", target, unknown + "Event: " + event, "x"));
  };

  const auto bad_event = from_unit2(unit1_uri, "presence");
  CHECK(bad_event.status == 489);
  CHECK(header(bad_event, "Allow-Events") == "poc-settings");
  CHECK(from_unit2(unit1_uri, "").status == 489);
  CHECK(outcome(from_unit2(unit1_uri, "poc-settings")) == not_allowed + "settings of another user");
  CHECK(outcome(from_unit2(unit2.uri, "poc-settings")) == "500 131 Invalid URI " + unit2.uri);
  CHECK(unit1.publish(matching(first) + unknown, "x").status == 400);
  CHECK(unit1.publish(unknown, "x").status == 412);
  CHECK(unit1.publish(brief, "x").status == 423);
  const auto bad_type = unit1.publish(wrong_type, "x");
  CHECK(bad_type.status == 415);
  CHECK_THAT(header(bad_type, "Accept"), Contains("application/poc-settings+xml"));
  CHECK(outcome(unit1.publish({}, {})) == "400 a first PUBLISH needs a body");
  CHECK(unit1.publish(matching(first), "<poc-settings").status == 400);
  CHECK(unit1.publish({}, R"(<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"/>)")
            .status == 400);

  CHECK(effect() == "Auto");
  CHECK(unit1.publish(matching(first), {}).status == 200);
}

TEST_CASE_METHOD(Publishing, "only a registered client may publish", "[5.7A][7.3.1.14]") {
  Handset other(*this, 1, {.label = "other"}, "192.0.2.21");
  CHECK(outcome(other.publish({}, other.settings())) == unregistered);

  const auto ok = unit1.publish({}, unit1.settings());
  other.register_contact();
  unit1.register_contact("Expires: 0");
  CHECK(effect() == "480");
  CHECK(outcome(unit1.publish(matching(ok), {})) == unregistered);
  other.register_contact("Expires: 0");
  CHECK(unit1.publish(matching(ok) + "Expires: 0", {}).status == 200);
}

TEST_CASE_METHOD(Publishing, "each client of a user has its own settings", "[5.7A][7.3.2.2]") {
  Handset other(*this, 1, {.label = "other"}, "192.0.2.21");
  unit1.publish({}, unit1.settings());
  other.register_contact();
  CHECK(effect() == "Auto");
  other.publish({}, other.settings("manual"));
  unit1.publish({}, unit1.settings("automatic", true));
  CHECK(effect(&other) == "Manual;Require");
  other.publish({}, other.settings("manual", true));
  CHECK(effect(&other) == "480");
  unit1.publish({}, unit1.settings());
  CHECK(effect() == "Auto");
}

TEST_CASE_METHOD(Publishing, "a client of an earlier release publishes without an instance",
                 "[5.7A]") {
  unit1.register_contact("Contact: <sip:unit1@192.0.2.11:5060>;+g.poc.talkburst");
  unit1.instance = "do39s8zksn2d98x";
  CHECK(unit1.publish({}, unit1.settings("manual")).status == 200);
  CHECK(effect() == "Manual;Require");
  CHECK(server->usage().registrations == 1);
}

}  // namespace talkburst::server_test
