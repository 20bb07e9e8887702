// What holds for every procedure: the order of its steps, the way through the SIP core (5.1), and
// SIP's own errors (5.5).
#include "server/precedence/ranked.hpp"

namespace talkburst::server_test {

TEST_CASE_METHOD(Ranked, "a request with several faults is refused for the earliest step",
                 "[5.1][7.3.2.2]") {
  users[0].blocked_callers = {Address("sip:far2@remote.example")};
  users[0].allows_anonymous_callers = users[0].allows_manual_answer_override = false;
  online(1);
  const auto refusal_from = [&](std::size_t first) {
    const std::array faults{"Contact: <sip:s1@198.51.100.1>;+g.poc.talkburst\n",
                            "P-Asserted-Identity: <sip:far2@remote.example>\n", "Privacy: id\n", "",
                            "Priv-Answer-Mode: Auto\n"};
    const auto headers = fmt::format("{}", fmt::join(std::span(faults).subspan(first), ""));
    return outcome(
        remote.final_response(be_invited({first <= 3 ? "premium mandatory" : "", headers})));
  };
  CHECK(refusal_from(0) == "403 106 Isfocus not assigned");
  CHECK(refusal_from(1) == not_allowed + "the invited user's access policy");
  CHECK_THAT(refusal_from(2), StartsWith("433"));
  CHECK(refusal_from(3) == "403 115 Premium QoE Profile not authorized");
  CHECK(refusal_from(4) == not_allowed + "the invited user's manual answer override policy");
}

TEST_CASE_METHOD(Ranked, "behind a SIP core, all signalling to another server passes it", "[5.1]") {
  Peer core(*this, "192.0.2.2", {.label = "core"});
  core.contact = remote.contact;
  options.core = core.hop();
  options.routes.clear();
  const auto invite = dial(handset(1), {});
  const std::string route = "<sip:192.0.2.2;lr>";
  core.answer(core.expect_request("INVITE"), "Record-Route: " + route);
  handset(1).confirm(invite).hang_up();
  const auto bye = core.accept_bye();
  CHECK(header(bye, "Route") == route);
  CHECK_THAT(bye.uri, StartsWith("sip:s1@198.51.100.1"));

  from_unit1("MESSAGE", "sip:far1@remote.example");
  CHECK(core.expect_request("MESSAGE").uri == "sip:far1@remote.example");
  from_unit1("SUBSCRIBE", far_group, "Event: conference");
  CHECK(core.expect_request("SUBSCRIBE").uri == far_group);
  CHECK(remote.received_nothing(1s));
}

TEST_CASE_METHOD(Ranked, "no Info Package is offered or taken up", "[5.1]") {
  online(1);
  const Bridged session = incoming({"", "Recv-Info: dtmf"});
  CHECK(header(session.focus.ok, "Recv-Info") == "(none)");
  CHECK(header(session.client.invite, "Recv-Info") == "(none)");
}

TEST_CASE_METHOD(Ranked, "an error that is not PoC's gets SIP's own status and header", "[5.5]") {
  online(1);
  struct Row {
    std::string method, target, headers;
    int status;
    std::string name{}, value{};
  };
  for (const Row& row : std::vector<Row>{
           {"FROB", unit1_uri, "", 501, "Allow", "INVITE"},
           {"MESSAGE", "mailto:unit1@example.org", "To: <sip:unit1@example.org>", 416},
           {"MESSAGE", unit1_uri, "Require: teleport", 420, "Unsupported", "teleport"},
           {"MESSAGE", unit1_uri, "Max-Forwards: 0", 483},
           {"MESSAGE", unit1_uri, "Expires: soon", 400},
           {"MESSAGE", "sip:nobody@example.org", "", 404},
           {"SUBSCRIBE", "sip:ops@example.org", "Event: weather", 489, "Allow-Events",
            "conference"},
           {"INVITE", unit1_uri, "Supported: timer\nSession-Expires: 30", 422, "Min-SE", "90"},
           {"BYE", unit1_uri, "To: <sip:unit1@example.org>;tag=gone", 481},
       }) {
    CAPTURE(row.method, row.target, row.headers);
    const auto refusal = remote.final_response(from_remote(row.method, row.target, row.headers));
    CHECK(refusal.status == row.status);
    if (!row.name.empty()) CHECK_THAT(header(refusal, row.name), Contains(row.value));
    CHECK_THAT(outcome(refusal), !Catch::Matches(R"(\d+ 1\d\d .*)"));
  }
  CHECK(handset(1).received_nothing(1s));
  check_forgotten();
}

TEST_CASE_METHOD(Ranked, "a next hop that fails is handled as SIP prescribes", "[5.5]") {
  Handset& unit1 = handset(1);
  SECTION("an unknown status counts as one of its class") {
    const auto invite = dial(unit1, {});
    remote.respond(remote.expect_request("INVITE"), 499);
    remote.expect_request("ACK");
    CHECK(unit1.final_response(invite).status / 100 == 4);
  }
  SECTION("silence is a timeout") { CHECK(unit1.final_response(dial(unit1, {})).status == 408); }
  SECTION("481 within a dialog ends the session") {
    const Bridged session = outgoing({});
    const auto request = reoffer(session.client, {.floor = "queuing=0"});
    remote.respond(remote.expect_request("INVITE"), 481);
    CHECK(unit1.final_response(request).status >= 400);
    unit1.accept_bye();
  }
  check_released();
}

}  // namespace talkburst::server_test
