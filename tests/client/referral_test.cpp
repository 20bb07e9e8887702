// Adding and expelling participants, and releasing a session for all.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

const Address guest("sip:guest@example.org");
const Address masked("sip:anonymous-2@anonymous.invalid");

using Tags = std::vector<std::string_view>;

struct ReferRig : Rig {
  /// A session whose identity is a GRUU is referred to outside its dialog.
  void enter(bool gruu, const CallOptions& how = {}) {
    outside = gruu;
    identity = gruu ? "sip:s1@192.0.2.1;session=chat;gr=7" : "sip:s1@192.0.2.1;session=chat";
    start();
    call = answer(client->join_chat(ops, how), "Contact: <" + identity + ">;isfocus");
    REQUIRE(events() == "Started");
  }

  sip::Response accept_refer(std::string_view headers = {}) {
    refer = server.expect_request("REFER", 0s);
    auto accepted = server.respond(refer, 202, headers);
    reporter = outside ? server.dialog(refer, accepted) : call.dialog;
    return accepted;
  }

  void report(const sip::Request& about, const std::string& line, const std::string& state,
              int status = 200) {
    const std::string id = outside ? "" : ";id=" + std::to_string(std::stoi(header(about, "CSeq")));
    server.expect_response(reporter.send("NOTIFY",
                                         "Event: refer" + id + "\nContent-Type: message/sipfrag\n" +
                                             "Subscription-State: " + state,
                                         "SIP/2.0 " + line + "\r\n"),
                           status);
  }
  void progress(const std::string& line) { report(refer, line, "active;expires=60"); }
  void conclude(const std::string& line, int status = 200) {
    report(refer, line, "terminated;reason=noresource", status);
  }

  /// Checks that `expected` are the events from now to much later, and gives the request's error.
  std::optional<Error> outcome(const Result<RequestId>& id,
                               const std::string& expected = "Finished") {
    REQUIRE(events() == expected);
    network.run_for(10min);
    CHECK(events().empty());
    CHECK(last<event::RequestFinished>().request == id.value());
    return last<event::RequestFinished>().error;
  }

  /// Checks that the body is the list that Refer-To points to (RFC 5368).
  void check_list() const {
    const std::string target = header_uri(header(refer, "Refer-To"));
    REQUIRE_THAT(target, StartsWith("cid:"));
    CHECK(header(refer, "Content-ID") == "<" + target.substr(4, target.find('?') - 4) + ">");
    CHECK(header(refer, "Content-Type") == "application/resource-lists+xml");
    CHECK(header(refer, "Content-Disposition") == "recipient-list");
  }

  bool outside = false;
  std::string identity;
  Call call;
  sip::Request refer;
  testing::ScriptedPeer::Dialog reporter;
};

TEST_CASE_METHOD(ReferRig, "A REFER goes within the dialog, unless the identity is a GRUU",
                 "[6.1.7][6.1.13][6.1.3.1]") {
  enter(GENERATE(false, true));
  REQUIRE((GENERATE(true, false) ? call.session.add({{guest}}) : call.session.expel({guest})));
  accept_refer();
  CHECK(refer.uri == identity);
  CHECK(header(refer, "Contact") == own_contact);
  CHECK(header(refer, "Privacy") == "(none)");
  CHECK_THAT(header(refer, "Allow"), Contains("NOTIFY"));
  CHECK_THAT(header(refer, "User-Agent"), StartsWith("PoC-client/"));
  CHECK((header(refer, "Call-ID") != call.dialog.call_id) == outside);
  if (outside) {
    CHECK(header(refer, "Accept-Contact") == "*;+g.poc.talkburst;require;explicit");
    CHECK(header(refer, "P-Preferred-Identity") == "\"Unit 1\" <sip:unit1@example.org>");
    CHECK(header(refer, "Target-Dialog") ==
          call.dialog.call_id + ";local-tag=" + *header_parameter(call.dialog.local, "tag") +
              ";remote-tag=" + *header_parameter(call.dialog.remote, "tag"));
  } else {
    CHECK(header(refer, "To") == header(call.ok, "To"));
    CHECK(header(refer, "CSeq") == "2 REFER");
    CHECK(header(refer, "Target-Dialog") == "(none)");
  }
}

TEST_CASE_METHOD(ReferRig, "One invitee is followed until they answer", "[6.1.7]") {
  enter(GENERATE(false, true));
  const auto id = call.session.add({{guest.with_parameter("method", "BYE")}});
  accept_refer();
  CHECK(header(refer, "Refer-To") == "<sip:guest@example.org>");
  CHECK(header(refer, "Require") == "(none)");
  CHECK(header(refer, "Refer-Sub") == "(none)");
  CHECK(refer.body.empty());
  progress("100 Trying");
  progress("nonsense");
  CHECK(events().empty());
  progress("180 Ringing");
  CHECK(events() == "Progress");
  CHECK(last<event::RequestProgress>().request == *id);
  CHECK(last<event::RequestProgress>().status == 180);

  SECTION("and accept") {
    conclude("200 OK");
    CHECK_FALSE(outcome(id));
  }
  SECTION("and refuse") {
    conclude("480 Away\r\nWarning: 399 example.org \"102 Too many participants\"");
    const Error error = outcome(id).value();
    CHECK(error.status == 480);
    CHECK(error.warning.value().code == WarningCode::too_many_participants);
  }
  SECTION("or one member of a group does") {
    progress("486 Busy Here");
    progress("200 OK");
    conclude("480 Away");
    CHECK_FALSE(outcome(id));
  }
  SECTION("or the subscription expires") {
    network.run_for(61s);
    CHECK(outcome(id).value().kind == Kind::timed_out);
  }
  conclude("200 OK", 481);
}

TEST_CASE_METHOD(ReferRig, "A REFER may be refused or left without news", "[6.1.7][6.1.13]") {
  enter(GENERATE(false, true));
  SECTION("refused") {
    const int status = GENERATE(403, 404, 420, 486);
    const auto id =
        GENERATE(true, false) ? call.session.add({{guest}}) : call.session.end_for_all();
    server.respond(server.expect_request("REFER"), status,
                   "Warning: 399 example.org \"121 Function not allowed due to policy\"");
    const Error error = outcome(id).value();
    CHECK(error.status == status);
    CHECK(error.warning.value().code == WarningCode::not_allowed_due_to);
  }
  SECTION("unanswered, or accepted with no NOTIFY") {
    const auto id = call.session.add({{guest}});
    if (GENERATE(true, false)) accept_refer();
    network.run_for(31s);
    CHECK(events().empty());
    network.run_for(1s);
    CHECK(outcome(id).value().kind == Kind::timed_out);
  }
  CHECK(call.session.info().state == SessionState::active);
}

TEST_CASE_METHOD(ReferRig, "Without a subscription a REFER finishes with its 2xx", "[6.1.7]") {
  enter(GENERATE(false, true));
  const auto [follow, reply] = GENERATE(table<bool, std::string>(
      {{false, "Refer-Sub: false"}, {false, ""}, {true, "Refer-Sub: false"}}));
  const auto id = call.session.add({{guest}}, {.follow = follow});
  accept_refer(reply);
  CHECK(header(refer, "Require") == (follow ? "(none)" : "norefersub"));
  CHECK(header(refer, "Refer-Sub") == (follow ? "(none)" : "false"));
  conclude("486 Busy Here", 481);
  CHECK_FALSE(outcome(id));
}

TEST_CASE_METHOD(ReferRig, "Several invitees, or copy control, take a list", "[6.1.7]") {
  enter(GENERATE(false, true));
  const bool several = GENERATE(true, false);
  std::vector<Invitee> invitees{{guest, "N&E", CopyControl::to, true}};
  if (several) invitees.push_back({Address("tel:+15550100")});
  const auto id = call.session.add(invitees);
  accept_refer(several ? "Refer-Sub: false" : "");
  check_list();
  CHECK(refer.headers.values("Require") ==
        (several ? Tags{"multiple-refer", "norefersub"} : Tags{"multiple-refer"}));
  CHECK(header(refer, "Refer-Sub") == (several ? "false" : "(none)"));
  CHECK_THAT(refer.body,
             Contains(R"(uri="sip:guest@example.org" cp:copyControl="to" cp:anonymize="true")") &&
                 Contains(">N&amp;E<"));
  if (several) CHECK_THAT(refer.body, Contains(R"(<entry uri="tel:+15550100")"));
  if (!several) conclude("200 OK");
  CHECK_FALSE(outcome(id));
}

TEST_CASE_METHOD(ReferRig, "Answer modes and preferences go in the Refer-To URI", "[6.1.7][5.13]") {
  const auto [mode, field] = GENERATE(table<AnswerMode, std::string>({
      {AnswerMode::automatic, "?Priv-Answer-Mode=Auto"},
      {AnswerMode::manual, "?Answer-Mode=Manual%3BRequire"},
  }));
  const bool is_number = GENERATE(false, true);  // A tel URI has no headers.
  enter(false);
  call.session.add({{is_number ? Address("tel:+15550100") : guest}},
                   {.answer_mode = mode, .preferences = {{"*;+car"}, {"*;+desk"}}});
  accept_refer();
  if (is_number) check_list();
  CHECK_THAT(header(refer, "Refer-To"),
             StartsWith(is_number ? "<cid:" : "<sip:guest@example.org?") &&
                 Catch::EndsWith(field + "&Accept-Contact=*%3B+car&Reject-Contact=*%3B+desk>"));
  CHECK(header(refer, "Reject-Contact") == "(none)");
}

TEST_CASE_METHOD(ReferRig, "An anonymous participant's REFER asks for privacy",
                 "[6.1.7][6.1.13][5.4]") {
  options.anonymous_name = "Batman";
  const bool gruu = GENERATE(false, true);
  const std::string how = GENERATE("adds", "expels", "hides only now");
  enter(gruu, {.anonymous = how != "hides only now"});
  how == "expels" ? call.session.expel({guest})
                  : call.session.add({{guest}}, {.anonymous = how != "adds"});
  accept_refer();
  CHECK(header(refer, "Privacy") == "id");
  if (!gruu && how == "hides only now") return;  // The dialog has the name already.
  CHECK_THAT(header(refer, "From"), StartsWith("\"Batman\" <sip:anonymous@anonymous.invalid>"));
  CHECK_THAT(sip::to_string(refer), !Contains("Unit 1"));
  refer.headers.remove("P-Preferred-Identity");
  CHECK_THAT(sip::to_string(refer), !Contains("unit1"));
}

TEST_CASE_METHOD(ReferRig, "Expelling names its targets with method BYE", "[6.1.13][5.9]") {
  enter(GENERATE(false, true));
  const auto targets =
      GENERATE(std::vector{guest}, std::vector{masked}, std::vector{guest, masked});
  const auto id = call.session.expel(targets);
  accept_refer("Refer-Sub: false");
  CHECK(header(refer, "Refer-Sub") == "false");
  if (targets.size() == 1) {
    CHECK(header(refer, "Refer-To") == "<" + targets[0].to_string() + ";method=BYE>");
    CHECK(refer.headers.values("Require") == Tags{"norefersub"});
  } else {
    check_list();
    CHECK(header_parameter(header(refer, "Refer-To"), "method") == "BYE");
    CHECK(refer.headers.values("Require") == Tags{"multiple-refer", "norefersub"});
    CHECK_THAT(refer.body, Contains(R"(uri="sip:guest@example.org;method=BYE")") &&
                               Contains(R"(uri="sip:anonymous-2@anonymous.invalid;method=BYE")"));
  }
  CHECK_FALSE(outcome(id));
}

TEST_CASE_METHOD(ReferRig, "Ending for all names the session, whose BYE may come first",
                 "[6.1.13]") {
  enter(GENERATE(false, true));
  const auto id = call.session.end_for_all();
  server.expect_response(call.dialog.send("BYE"), 200);
  accept_refer("Refer-Sub: false");
  CHECK(header(refer, "Refer-To") == "<" + identity + ";method=BYE>");
  CHECK_FALSE(outcome(id, "Ended Finished"));
}

TEST_CASE_METHOD(ReferRig, "Releasing a session is a BYE to its identity", "[6.1.16.1]") {
  const bool anonymous = GENERATE(false, true);
  enter(true, {.anonymous = anonymous});
  call.session.leave();
  CHECK(host.usage().sockets == 0);
  const auto bye = server.expect_request();
  CHECK(bye.method == "BYE");
  CHECK(bye.uri == identity);
  CHECK(header(bye, "Privacy") == (anonymous ? "id" : "(none)"));
}

TEST_CASE_METHOD(ReferRig, "A referral finishes once when its session ends first", "[6.1.7]") {
  enter(GENERATE(false, true));
  const auto id = call.session.add({{guest}});
  const bool accepted_first = GENERATE(true, false);
  if (accepted_first) accept_refer();
  network.settle();
  call.session.leave();
  if (!accepted_first) accept_refer();
  conclude("200 OK", outside ? 200 : 481);
  const auto error = outcome(id, "Ended Finished");
  CHECK(error.has_value() != outside);
  if (error) CHECK(error->kind == Kind::ended);
}

TEST_CASE_METHOD(ReferRig, "Referrals in one dialog are told apart by their ids", "[6.1.7]") {
  enter(false);
  const auto first = call.session.add({{guest}});
  accept_refer();
  const auto earlier = refer;
  const auto second = call.session.add({{ops}});
  accept_refer();
  conclude("486 Busy Here");
  CHECK(events() == "Finished");
  CHECK(last<event::RequestFinished>().request == *second);
  conclude("486 Busy Here", 481);
  if (GENERATE(true, false)) {
    report(earlier, "200 OK", "terminated");
  } else {  // A dialog's first REFER needs none.
    outside = true;
    conclude("200 OK");
  }
  CHECK_FALSE(outcome(first));
}

TEST_CASE_METHOD(ReferRig, "A NOTIFY may overtake the 2xx of its REFER", "[6.1.7][field-5]") {
  enter(GENERATE(false, true));
  const auto id = call.session.add({{guest}});
  if (GENERATE(false, true)) {
    server.respond(server.expect_request("REFER"), 407,
                   R"(Proxy-Authenticate: Digest realm="r", nonce="n")");
  }
  network.drop_next([](const testing::Packet& packet) { return packet.is_response(202); });
  const auto accepted = accept_refer();
  progress("180 Ringing");
  const bool last_overtakes = GENERATE(false, true);
  if (last_overtakes) conclude("200 OK");
  server.send(accepted);
  if (!last_overtakes) {
    network.run_for(40s);  // Timer N must not run.
    conclude("200 OK");
  }
  CHECK_FALSE(outcome(id, "Progress Finished"));
}

}  // namespace
}  // namespace talkburst::client_test
