// What the Participating Function lets a user have of QoE, what it passes on, and how it marks.
#include "server/precedence/ranked.hpp"

namespace talkburst::server_test {
namespace {

using enum QoeProfile;

std::string marks_in(Ranked& scene, const Bridged& session) {
  scene.network.clear_traffic();
  scene.check_media(session);
  return marks_of(scene);
}

}  // namespace

TEST_CASE_METHOD(Ranked, "a caller may have the subscribed profile or a lower one",
                 "[5.8.1][5.8.2][7.3.1.1a][7.3.1.1c][7.3.1.4]") {
  const auto [subscribed, qoe, headers, priority, marks] =
      GENERATE(table<Qoe, std::string, std::string, std::string, std::string>({
          {{basic}, "", "", "(none)", "0"},
          {{basic}, "basic", "Resource-Priority: dsn.flash", "(none)", "0"},
          {{premium}, "premium", "", "(none)", "26"},
          {{government, 0}, "professional", "", "(none)", "46"},
          {{government, 2}, "government", wps(2), "wps.2", "44"},
          {{government, 2}, "government", "Resource-Priority: ets.0, WPS.3", "wps.3", "44"},
          {{government, 2}, "government", wps(4) + "\nRequire: resource-priority", "wps.4", "44"},
          {{government, 2}, "government", "", "wps.4", "44"},
      }));
  CAPTURE(qoe, headers);
  users[0].qoe = subscribed;
  const Bridged session = outgoing({qoe, headers});
  CHECK(qoe_in(session.focus.invite) == qoe);
  CHECK(qoe_in(session.client.ok) == qoe);
  CHECK(priority_in(session.focus.invite) == priority);
  CHECK(priority_in(ack) == priority);
  CHECK(marks_in(*this, session) == marks);
}

TEST_CASE_METHOD(Ranked, "a caller is refused more than the subscription",
                 "[5.8.1][5.8.2][7.3.1.4]") {
  const bool on_path = options.media.stays_on_path = GENERATE(true, false);
  const auto [subscribed, qoe, headers, refusal] =
      GENERATE(table<Qoe, std::string, std::string, std::string>({
          {{basic}, "premium", "", "403 115 Premium QoE Profile not authorized"},
          {{premium}, "professional", "", "403 115 Professional QoE Profile not authorized"},
          {{professional}, "government", "", no_government},
          {{professional}, "professional", wps(4), no_government},
          {{government, 2}, "government", wps(1), no_government},
          {{government, 2}, "government", "Resource-Priority: wps.4, wps.0", no_government},
          {{government, 2}, "professional", wps(2), assignment_error},
          {{government, 2}, "", wps(2), assignment_error},
      }));
  CAPTURE(on_path, qoe, headers);
  users[0].qoe = subscribed;
  CHECK(outcome(handset(1).final_response(dial(handset(1), {qoe, headers}))) ==
        (on_path || refusal != assignment_error ? refusal : no_government));
  CHECK(remote.received_nothing(1s));
  check_released();
}

TEST_CASE_METHOD(Ranked, "a proxy passes on the profile that it has authorized",
                 "[5.8.2][7.3.1.4][7.3.1.6]") {
  options.media.stays_on_path = false;
  users[0].qoe = {government, 2};
  const auto invite = dial(handset(1), {"government", wps(2)});
  const auto onward = remote.expect_request("INVITE");
  CHECK(onward.body == invite.body);
  CHECK(priority_in(onward) == "wps.2");
  remote.respond(onward, 200, "Contact: " + remote.contact, remote.sdp());
  const Call client = handset(1).confirm(invite);
  CHECK(outcome(handset(1).final_response(reoffer(client, {"government", wps(1)}))) ==
        no_government);
}

TEST_CASE_METHOD(Ranked, "a required priority that is unknown gets 417", "[5.8.2]") {
  users[0].qoe = {government, 0};
  online(1);
  const std::string headers = std::string("Require: resource-priority\nResource-Priority: ") +
                              GENERATE("dsn.flash", "wps.5", "wps.00", "wps");
  for (const sip::Response& refusal :
       {handset(1).final_response(handset(1).send_plain("INVITE", far_group, headers)),
        remote.final_response(be_invited({"government", headers}))}) {
    CHECK(refusal.status == 417);
    CHECK(header(refusal, "Accept-Resource-Priority") == "wps.0, wps.1, wps.2, wps.3, wps.4");
  }
}

TEST_CASE_METHOD(Ranked, "the focus's refusal of a priority reaches the caller", "[7.3.1.4]") {
  users[0].qoe = {government};
  const auto invite = dial(handset(1), {"government", wps(4)});
  remote.respond(remote.expect_request("INVITE"), 417, "Accept-Resource-Priority: ets.0");
  CHECK(header(handset(1).expect_response(invite, 417), "Accept-Resource-Priority") == "ets.0");
}

TEST_CASE_METHOD(Ranked, "other requests need the subscription for their priority too",
                 "[5.8.2][7.3.1.7][7.3.1.14]") {
  users[0].qoe = {government, 2};
  Handset& unit1 = handset(1);
  REQUIRE(unit1.register_contact().status == 200);
  CHECK(outcome(unit1.publish(wps(1), unit1.settings())) == no_government);
  CHECK(outcome(unit1.publish(wps(2), unit1.settings())) == "200");
  const std::string event = "Event: conference\n";
  CHECK(outcome(unit1.final_response(from_unit1("SUBSCRIBE", far_group, event + wps(1)))) ==
        no_government);
  from_unit1("SUBSCRIBE", far_group, event + wps(3));
  CHECK(priority_in(remote.expect_request("SUBSCRIBE")) == "wps.3");
}

TEST_CASE_METHOD(Ranked, "an invitee answers with a profile of their own",
                 "[5.8.1][5.8.2][7.3.2.1][7.3.2.1a][7.3.2.1b][7.3.2.2]") {
  // Whatever the operator prefers, a session with a profile is carried.
  options.media.stays_on_path = false;
  users[0].qoe = {premium};
  online(1, GENERATE("automatic", "manual"));
  const auto [offered, headers, answered, marks] =
      GENERATE(table<std::string, std::string, std::string, std::string>({
          {"premium mandatory", "", "premium", "26"},
          {"professional", "", "premium", "26"},
          {"professional", "", "", "0"},
          {"basic", "", "premium", "0"},
          {"government mandatory", wps(1), "government", "44"},
          {"government", wps(1), "premium", "26"},
      }));
  CAPTURE(offered, answered);
  const Bridged session = incoming({offered, headers}, {answered});
  CHECK(qoe_in(session.client.invite) == offered);
  CHECK(qoe_in(session.focus.ok) == answered);
  CHECK(priority_in(session.client.invite) == (headers.empty() ? "(none)" : "wps.1"));
  CHECK(priority_in(ack) == priority_in(session.client.invite));
  CHECK(marks_in(*this, session) == marks);
}

TEST_CASE_METHOD(Ranked, "an invitee is refused more than the subscription",
                 "[5.8.1][7.3.2.2][7.3.2.2.1][7.3.2.2.3]") {
  users[0].qoe = {premium};
  Handset& unit1 = online(1, GENERATE("automatic", "manual"));
  const bool mandatory = GENERATE(true, false);
  const auto invite = be_invited({mandatory ? "professional mandatory" : "professional"});
  if (!mandatory) {
    answer_with(unit1, unit1.expect_request("INVITE"), sdp_for(unit1, {"professional"}));
    unit1.accept_bye();
  }
  CHECK(outcome(remote.final_response(invite)) ==
        "403 115 Professional QoE Profile not authorized");
  CHECK(unit1.received_nothing(1s));
  check_released();
}

TEST_CASE_METHOD(Ranked, "a change of profile is authorized, passed on and marked",
                 "[5.8.1][5.8.3][7.3.1.6]") {
  users[0].qoe = {professional};
  const Bridged session = outgoing({"basic"}, {"professional"});
  const auto* method = GENERATE("INVITE", "UPDATE");
  CHECK(marks_in(*this, session) == "0");
  for (const auto& [qoe, marks] : {std::pair("professional", "46"), std::pair("premium", "26"),
                                   std::pair("", "26"), std::pair("basic", "0")}) {
    CHECK(qoe_in(change(session.client, {qoe}, session.focus, {"professional"}, method).onward) ==
          qoe);
    CHECK(marks_in(*this, session) == marks);
  }
  for (const Side& side : {Side{"government"}, Side{"premium", wps(4)}}) {
    CHECK(outcome(handset(1).final_response(reoffer(session.client, side, method))) ==
          no_government);
  }
  CHECK(remote.received_nothing(1s));
  CHECK(marks_in(*this, session) == "0");
}

TEST_CASE_METHOD(Ranked, "an answer to a later offer earns no better marks", "[5.8.1][7.3.2.3]") {
  online(1);
  const Bridged session = incoming({"professional"}, {"basic"});
  change(session.focus, {"professional", "", "queuing=0"}, session.client, {"professional"});
  CHECK(marks_in(*this, session) == "0");
}

TEST_CASE_METHOD(Ranked, "the priority of a later offer goes on with it",
                 "[5.8.2][7.3.1.6][7.3.2.3]") {
  users[0].qoe = {government, 1};
  const Bridged session = outgoing({"premium"});
  const bool client_acts = GENERATE(true, false);
  const Call& from = client_acts ? session.client : session.focus;
  const Call& to = client_acts ? session.focus : session.client;
  CHECK(priority_in(change(from, {"government", wps(1)}, to, {"government"}).onward) == "wps.1");
  CHECK(marks_in(*this, session) == "44");
  CHECK(outcome(handset(1).final_response(reoffer(session.client, {"premium", wps(2)}))) ==
        assignment_error);
}

TEST_CASE_METHOD(Ranked, "an invitation lends its priority, and no more",
                 "[5.8.2][7.3.1.6][7.3.2.2]") {
  online(1);
  const Bridged session = incoming({"government", wps(2)});
  const auto refusal = [&](const Side& side) {
    return outcome(handset(1).final_response(reoffer(session.client, side)));
  };
  CHECK(refusal({"government", wps(1)}) == no_government);
  CHECK(refusal({"premium", wps(3)}) == assignment_error);
  const auto lower = change(session.client, {"premium", wps(2)}, session.focus, {"government"});
  CHECK(priority_in(lower.onward) == "wps.2");
  CHECK(marks_in(*this, session) == "26");
}

TEST_CASE_METHOD(Ranked, "an invitee may repeat a priority that came without a profile",
                 "[5.8.2][7.3.1.6]") {
  online(1);
  const Bridged session = incoming({"", wps(2)});
  const auto changed = change(session.client, {"", wps(2), "queuing=0"}, session.focus, {});
  CHECK(priority_in(changed.onward) == "wps.2");
}

TEST_CASE_METHOD(Ranked, "a refresh is told the session's profile", "[5.8.1][7.3.1.1c]") {
  users[0].qoe = {premium};
  online(1);
  const Bridged session = incoming({"professional"}, {"premium"});
  const auto refresh = session.client.dialog.send("INVITE", {}, session.client.ok.body);
  CHECK(qoe_in(handset(1).final_response(refresh)) == "professional");
  CHECK(remote.received_nothing(1s));
}

TEST_CASE_METHOD(Ranked, "a BYE keeps its priority if the sender may have it",
                 "[5.8.2][7.3.1.10.1][7.3.2.6.1]") {
  users[0].qoe = {government, 2};
  const Bridged session = outgoing({});
  SECTION("from the client") {
    const int level = GENERATE(1, 2);
    session.client.hang_up(wps(level));
    CHECK(priority_in(remote.accept_bye()) == (level == 2 ? "wps.2" : "(none)"));
  }
  SECTION("from the focus") {
    session.focus.hang_up(wps(0) + "\nReason: " + pre_emption);
    const auto bye = handset(1).accept_bye();
    CHECK(priority_in(bye) == "wps.0");
    CHECK(header(bye, "Reason") == pre_emption);
  }
}

TEST_CASE_METHOD(Ranked, "a lost client is taken out with its priority", "[7.3.1.13]") {
  users[0].qoe = {government, 2};
  outgoing({"government", wps(3) + "\nSession-Expires: 90"});
  handset(1).accept_bye(90s);
  const auto refer = remote.expect_request("REFER", 1s);
  CHECK(priority_in(refer) == "wps.3");
  CHECK(header(refer, "Refer-To") == "<sip:unit1@example.org;method=BYE?Resource-Priority=wps.3>");
}

TEST_CASE_METHOD(Ranked, "under load the lowest precedence is refused first",
                 "[5.8.3][7.3.1.4][7.3.2.2]") {
  options.qoe.max_client_sessions = 8;
  options.qoe.load_percent = {10, 20, 30, 100};
  options.qoe.retry_after = 7s;
  options.qoe.pre_emption = false;
  users[0].qoe = {government, 0};
  Handset& unit1 = online(1);
  std::vector<Bridged> sessions;
  // Each takes the last place that is open to it.
  for (const Side& side : std::vector<Side>{{},
                                            {"premium"},
                                            {"professional"},
                                            {"government", wps(4)},
                                            {"government", wps(3)},
                                            {"government", wps(2)},
                                            {"government", wps(1)},
                                            {"government", wps(0)}}) {
    CAPTURE(side.qoe, side.headers);
    sessions.push_back(sessions.size() % 2 == 0 ? outgoing(side) : incoming(side));
    for (const sip::Response& refusal :
         {unit1.final_response(dial(unit1, side)), remote.final_response(be_invited(side))}) {
      CHECK(refusal.status == 503);
      CHECK(header(refusal, "Retry-After") == "7");
    }
  }
  change(sessions[0].client, {"premium"}, sessions[0].focus, {});
  sessions[0].client.hang_up();
  remote.accept_bye();
  outgoing({"government", wps(0)});
}

TEST_CASE_METHOD(Ranked, "with profiles off a user's server ignores them", "[5.8.1][5.8.2]") {
  options.qoe.enabled = false;
  options.qoe.max_client_sessions = 4;
  Handset& unit1 = online(1);
  const Side highest{"government mandatory", wps(0)};
  const Bridged first = outgoing({});
  const Bridged out = outgoing(highest);
  const Bridged in = incoming(highest);
  const auto changed = change(out.client, {"professional", wps(1)}, out.focus, highest);
  for (const sip::Message* sent : std::initializer_list<const sip::Message*>{
           &out.focus.invite, &out.client.ok, &in.client.invite, &in.focus.ok, &changed.onward,
           &changed.ok}) {
    CHECK(qoe_in(*sent).empty());
    CHECK(priority_in(*sent) == "(none)");
  }
  for (const Bridged* session : {&first, &out, &in}) CHECK(marks_in(*this, *session) == "0");

  const auto required = remote.final_response(be_invited({"", "Require: resource-priority"}));
  CHECK(required.status == 420);
  CHECK(header(required, "Unsupported") == "resource-priority");
  outgoing({});
  CHECK(unit1.final_response(dial(unit1, highest)).status == 503);
}

TEST_CASE_METHOD(Ranked, "with profiles off no dialog repeats a priority", "[5.8.1]") {
  options.qoe.enabled = false;
  outgoing({"government", wps(0)}).focus.hang_up(wps(0));
  CHECK(priority_in(handset(1).accept_bye()) == "(none)");
}

}  // namespace talkburst::server_test
