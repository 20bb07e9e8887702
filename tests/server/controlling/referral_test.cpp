// Adding and expelling by REFER, within the participant's dialog and outside it.
#include "server/controlling/arena.hpp"

namespace talkburst::server_test::controlling {
namespace {

const std::string adding_refusal = not_allowed_due + "the session's adding policy";
const std::string expulsion_refusal = not_allowed_due + "the session's expulsion policy";

std::string bye_to(const std::string& uri) { return uri + ";method=BYE"; }

/// The test that holds one runs once for each way to send a REFER.
struct BothWays : Arena {
  BothWays() { refers_within = GENERATE(false, true); }

  std::map<int, Call> adhoc(int last = 3) { return establish(call_list(far_range(2, last)), last); }

  void check_unchanged() {
    CHECK(events().empty());
    CHECK(remote.received_nothing(2s));
    CHECK(server->usage().subscriptions == 0);
  }
};

}  // namespace

TEST_CASE("a REFER invites a user, and its sender hears how that goes",
          "[7.2.1.8][7.2.1.17][7.1.2][7.2.1.15][7.2.2.2]") {
  BothWays arena;
  auto calls = arena.adhoc();
  const auto refer = arena.refer(2, calls[2], far(4) + GENERATE("", ";method=INVITE"));
  const auto ok = arena.remote.expect_response(refer, 200);
  CHECK(header(ok, "Supported") == (arena.refers_within ? "(none)" : "norefersub"));
  CHECK(header(ok, "Refer-Sub") == "(none)");
  const auto invite = arena.invitation(4);
  CHECK(invite.uri == far(4));
  CHECK(header_uri(header(invite, "Contact")) == calls[2].dialog.target);
  for (const auto* name : {"Referred-By", "P-Asserted-Identity"}) {
    CHECK(header(invite, name) == R"("Far 2" <sip:far2@remote.example>)");
  }

  const sip::Request trying = arena.notifications(refer, {}).at(0);
  CHECK(trying.body == "SIP/2.0 100 Trying\r\n");
  CHECK(header(trying, "Content-Type") == "message/sipfrag;version=2.0");
  CHECK_THAT(header(trying, "Subscription-State"), StartsWith("active;expires="));
  CHECK(header(trying, "Event") ==
        (arena.refers_within ? fmt::format("refer;id={}", std::stoi(header(refer, "CSeq")))
                             : "refer"));
  arena.progress(4, 183, unconfirmed);
  arena.progress(4, 180);
  arena.progress(4, 180, "Subject: again");
  CHECK(arena.fragments(refer) == "180(far4)");

  const Call added = arena.accept(4, "P-Answer-State: Confirmed\nWarning: 399 far \"hello\"");
  const auto last = arena.notifications(refer, {});
  REQUIRE(last.size() == 1);
  CHECK(header(last[0], "Subscription-State") == "terminated;reason=noresource");
  CHECK_THAT(last[0].body, StartsWith("SIP/2.0 200 OK\r\n") && !Contains("Session-Expires"));
  for (const std::string name :
       {"To", "P-Asserted-Identity", "Warning", "P-Answer-State", "Contact"}) {
    CHECK_THAT(last[0].body, Contains("\r\n" + name + ": " + header(added.ok, name) + "\r\n"));
  }
  CHECK(arena.events() == "ParticipantJoined(far4)");
  CHECK(arena.server->usage().subscriptions == 0);
}

TEST_CASE("Refer-Sub false gets no notification", "[7.2.1.8][7.2.1.9.4]") {
  BothWays arena;
  auto calls = arena.adhoc();
  for (const std::string& target : {far(4), bye_to(far(2)), bye_to(calls[1].dialog.target)}) {
    const auto refer = arena.refer(1, calls[1], target, "Refer-Sub: false\nRequire: norefersub");
    const auto ok = arena.remote.expect_response(refer, 200);
    CHECK(header(ok, "Refer-Sub") == "false");
    CHECK(header(ok, "Supported") == (arena.refers_within ? "(none)" : "norefersub"));
    if (target == far(4)) arena.accept(4);
    if (target == bye_to(far(2))) CHECK(arena.byes() == "far2");
    CHECK(arena.fragments(refer).empty());
  }
  CHECK(arena.byes() == "far1 far3 far4");
  arena.check_clean();
}

TEST_CASE("each target of a list has its own report, one at a time", "[7.2.1.8][7.2.1.17]") {
  BothWays arena;
  auto calls = arena.adhoc(2);
  const auto refer = arena.refer_list(
      1, calls[1], {{far(2)}, {far(3)}, {far(4)}, {far(4)}, {far(5)}, {"sip:x@nowhere.example"}});
  CHECK(arena.invited() == "far3 far4 far5");
  arena.refuse(4, 486);
  arena.accept(3);
  const auto first = arena.remote.expect_request("NOTIFY");
  CHECK_THAT(first.body, StartsWith("SIP/2.0 200 OK\r\nTo: <" + far(2)));
  CHECK_FALSE(arena.remote.try_request("NOTIFY", 1s));
  arena.remote.respond(first, 200);
  const auto second = arena.remote.expect_request("NOTIFY");
  CHECK_THAT(second.body, StartsWith("SIP/2.0 404 Not Found\r\nTo: <sip:x@nowhere.example>"));
  CHECK_FALSE(arena.remote.try_request("NOTIFY", 1s));
  arena.remote.respond(second, 200);
  CHECK(arena.fragments(refer) == "486(far4) 200(far3)");

  SECTION("the session ends") {
    calls[1].hang_up();
    CHECK(arena.fragments(refer) == "487(far5) end");
  }
  SECTION("the server stops") {
    arena.server->stop();
    CHECK(arena.fragments(refer) == "487(far5) end");
  }
  SECTION("the invitee calls in") {
    arena.join(5, calls[1].dialog.target);
    CHECK(arena.fragments(refer) == "200(far5) end");
  }
  CHECK(arena.cancels() == "far5");
}

TEST_CASE("an invitation outlives its referrer's interest", "[7.2.1.17][7.2.1.8]") {
  BothWays arena;
  auto calls = arena.gather(2);
  const auto refer = arena.refer(2, calls[2], far(3));
  const auto ok = arena.remote.expect_response(refer, 200);
  if (arena.refers_within) {
    arena.remote.respond(arena.remote.expect_request("NOTIFY"), 481);
  } else {
    arena.remote.dialog(refer, ok).send("SUBSCRIBE", "Event: refer\nExpires: 0");
    CHECK(arena.fragments(refer) == "100 100 end");
  }
  calls[2].hang_up();
  arena.accept(3);
  CHECK(arena.fragments(refer).empty());
  CHECK(arena.events() == "ParticipantLeft(far2) ParticipantJoined(far3)");
}

TEST_CASE("an unanswered invitation is reported", "[7.2.1.17][7.2.2.2]") {
  BothWays arena;
  const auto refer = arena.refer(1, arena.join(1), far(2));
  arena.progress(2, 180);
  CHECK(arena.fragments(refer) == "100 180(far2)");
  arena.network.run_for(60s);
  CHECK(arena.fragments(refer) == "408(far2) end");
  CHECK(arena.cancels() == "far2");
}

TEST_CASE("the headers of Refer-To go into the invitation", "[7.2.1.8][7.2.2.1][5.13]") {
  BothWays arena;
  arena.refer(1, arena.join(1),
              far(2) +
                  "?Accept-Contact=*%3B%2Bx.rugged%3Brequire&Reject-Contact=*%3B%2Bx.desk"
                  "&Answer-Mode=Manual%3BRequire&Route=%3Csip:192.0.2.9%3E");
  const auto invite = arena.invitation(2);
  CHECK(invite.uri == far(2));
  CHECK(header(invite, "Accept-Contact") ==
        "*;+g.poc.talkburst;require;explicit, *;+x.rugged;require");
  CHECK(header(invite, "Reject-Contact") == "*;+x.desk");
  CHECK(header(invite, "Answer-Mode") == "Manual;Require");
  CHECK(header(invite, "Route") == "(none)");
}

TEST_CASE("a third user makes a 1-1 session Ad-hoc", "[7.2.1.8][7.2.1.16.2][7.2.1.6]") {
  BothWays arena;
  auto calls = arena.adhoc(2);
  CHECK_THAT(arena.result(arena.call(3, calls[2].dialog.target)), StartsWith(not_allowed_due));
  arena.refer(2, calls[2], far(3));
  CHECK_THAT(header(arena.invitation(3), "Contact"), Contains(";session=adhoc"));
  arena.refuse(3, 486);
  arena.join(3, calls[2].dialog.target);
  calls[2].hang_up();
  CHECK_FALSE(arena.ended());
}

TEST_CASE("refusals to add come in the order of the steps", "[7.2.1.8][7.2.1.15]") {
  BothWays arena;
  const bool adhoc = GENERATE(true, false);
  arena.options.adhoc_anyone_adds = arena.options.allows_adhoc_anonymity = false;
  arena.options.max_adhoc_participants = arena.lounge().max_participants = 3;
  arena.lounge().members = far_members(1, 4);
  arena.lounge().members[1].may_add = false;
  auto calls = adhoc ? arena.adhoc(2) : arena.gather(2);
  const auto result = [&](int number, const char* headers) {
    return arena.result(arena.refer_list(number, calls[number], {{far(3)}, {far(4)}}, headers));
  };
  CHECK(result(2, "Privacy: id") == adding_refusal);
  CHECK(result(1, "Privacy: id") == "403 119 Anonymity not allowed");
  CHECK(result(1, "") == "486 102 Too many participants");
  arena.check_unchanged();
  CHECK(arena.result(arena.refer_list(1, calls[1], {{far(2)}, {far(3)}})) == "200");
  CHECK(arena.invited() == "far3");
}

TEST_CASE("only a participant refers, and only to a running session",
          "[7.2.1.15][7.2.1.27][7.1.2][7.5.2]") {
  Arena arena;
  arena.fleet().members[2].may_expel = true;
  auto calls = arena.establish(arena.call(1, fleet_uri), 2);
  for (const std::string& target : {far(3), bye_to(far(2))}) {
    for (const int number : {3, 9}) {
      CHECK(arena.result(arena.refer(number, calls[1], target)) ==
            not_allowed_due + "a user who is not a participant");
    }
    const auto lost =
        arena.ask(1, "REFER", "sip:session-0@192.0.2.1;gr", "Refer-To: <" + target + ">");
    CHECK_THAT(arena.result(lost), StartsWith("404"));
  }
  CHECK(arena.byes().empty());
}

TEST_CASE("a REFER that cannot be followed changes nothing", "[7.1.2][7.2.1.8][7.2.1.9.4]") {
  BothWays arena;
  auto calls = arena.adhoc();
  const auto single = [&](const std::string& target, const char* headers = "",
                          const char* body = "") {
    return arena.result(arena.refer(1, calls[1], target, headers, body));
  };
  const auto listed = [&](const std::vector<Listed>& entries) {
    return arena.result(arena.refer_list(1, calls[1], entries));
  };
  CHECK(single("", "Refer-To: <sip:a@b>, <sip:c@d>") == "400 a REFER needs one readable Refer-To");
  CHECK_THAT(single("http://remote.example/;method=BYE"), StartsWith(not_allowed_due));
  CHECK(single(far(4) + ";method=MESSAGE") ==
        not_allowed_due + "a method other than INVITE or BYE");
  CHECK_THAT(single("cid:a@b"), StartsWith("400 no body part has the Content-ID"));
  CHECK_THAT(single("cid:a@b", "Content-Type: text/plain\nContent-ID: <a@b>", "x"),
             StartsWith("415"));
  CHECK(single(bye_to(far(9))) == not_allowed_due + "an address that is not a participant's");
  CHECK(listed({}) == "403 129 No destinations");
  CHECK_THAT(listed({{far(4), "loud"}}), StartsWith("400 resource-lists: copyControl"));
  CHECK(listed({{far(4)}, {bye_to(far(2))}}) ==
        not_allowed_due + "a URI list with different methods");
  arena.check_unchanged();
}

TEST_CASE("a group decides who may be added", "[7.2.1.15][7.2.1.8]") {
  BothWays arena;
  const bool chat = GENERATE(true, false);
  // far8 may join by a rule, but is not in the list.
  arena.fleet().rules = arena.lounge().rules = {
      {{.members_only = true, .grants = {.initiate = true, .join = true, .speech = true}},
       {.identities = {{.users = {Address(far(8))}}}, .grants = {.join = true}},
       {.identities = {{.users = {Address(far(2))}}}, .grants = {.add = true}}}};
  auto calls = chat ? arena.gather(2) : arena.establish(arena.call(1, fleet_uri), 2);
  if (!chat) arena.refuse(3, 480);
  CHECK(arena.result(arena.refer(1, calls[1], far(3))) == adding_refusal);
  CHECK(arena.result(arena.refer(2, calls[2], far(9))) == adding_refusal);
  arena.check_unchanged();
  const auto refer = arena.refer_list(2, calls[2], {{far(3)}, {far(8)}, {far(9)}});
  CHECK(arena.invited() == (chat ? "far3 far8" : "far3"));
  CHECK(arena.fragments(refer) == (chat ? "403(far9)" : "403(far8) 403(far9)"));
  CHECK_THAT(header(arena.invitation(3), "P-Asserted-Identity"),
             Contains(chat ? lounge_uri + ";session=chat" : fleet_uri + ";session=prearranged"));
}

TEST_CASE("a REFER expels a participant", "[7.2.1.9.4][7.2.1.17][7.1.2][7.2.1.27][7.2.2.4]") {
  BothWays arena;
  auto calls = arena.adhoc();
  const std::string identity = calls[1].dialog.target;
  const auto stays = arena.watch(2, identity);
  const auto goes = arena.watch(3, identity);
  const auto refer = arena.refer(1, calls[1], far(3) + GENERATE(";method=BYE", "?method=BYE"),
                                 GENERATE("", "Privacy: id"));
  CHECK(arena.result(refer) == "200");
  CHECK(arena.fragments(refer) == "100");
  CHECK(arena.byes() == "far3");
  CHECK(arena.fragments(refer) == "200 end");
  CHECK(arena.events() == "ParticipantLeft(far3)");
  CHECK(arena.roster(stays) == "2 partial far3:disconnected");
  CHECK(arena.roster(goes) == "end:rejected");
  CHECK_THAT(arena.result(arena.call(3, identity)), StartsWith(not_allowed_due));
}

TEST_CASE("a list expels several, and withdraws invitations", "[7.2.1.9.4][7.2.1.17]") {
  BothWays arena;
  auto calls = arena.establish(arena.call_list(far_range(2, 5)), 4);
  const auto refer = arena.refer_list(
      1, calls[1], {{bye_to(far(3))}, {bye_to(far(4))}, {bye_to(far(5))}, {bye_to(far(9))}});
  CHECK(arena.cancels() == "far5");
  CHECK(arena.byes() == "far3 far4");
  CHECK(arena.fragments(refer) == "403 200 200 200 end");
  CHECK_FALSE(arena.ended());

  const auto last = arena.refer_list(1, calls[1], {{bye_to(far(2))}});
  CHECK(arena.byes() == "far1 far2");
  CHECK(arena.fragments(last) == "100 200 end");
  CHECK(arena.ended() == EndedBy::too_few_participants);
  arena.check_clean();
}

TEST_CASE("a withdrawn invitation makes room for the next member", "[7.2.1.9.4][7.2.1.14.1]") {
  Arena arena;
  arena.fleet().members = far_members(1, 4);
  arena.fleet().max_participants = 3;
  auto calls = arena.establish(arena.call(1, fleet_uri), 2);
  arena.refer(1, calls[1], bye_to(far(3)));
  CHECK(arena.cancels() == "far3");
  CHECK(arena.invited() == "far4");
}

TEST_CASE("anyone may expel themselves, and others only by the policy", "[7.2.1.27][7.2.1.9.4]") {
  BothWays arena;
  arena.lounge().members = far_members(1, 4);
  arena.lounge().originator_may_expel = false;
  std::map<int, Call> calls;
  int entitled = 2;
  SECTION("Ad-hoc") {
    calls = arena.adhoc(4);
    entitled = 1;
  }
  SECTION("a member's right") { arena.lounge().members[1].may_expel = true; }
  SECTION("a group's rule") {
    arena.lounge().rules = {
        {{.members_only = true, .grants = {.join = true, .speech = true}},
         {.identities = {{.users = {Address(far(2))}}}, .grants = {.expel = true}}}};
  }
  if (calls.empty()) calls = arena.gather(4);
  const int other = 3 - entitled;
  for (const std::string& target : {far(3), far(9), calls[1].dialog.target}) {
    CHECK(arena.result(arena.refer(other, calls[other], bye_to(target))) == expulsion_refusal);
  }
  CHECK(arena.result(arena.refer_list(3, calls[3], {{bye_to(far(3))}, {bye_to(far(4))}})) ==
        expulsion_refusal);
  arena.check_unchanged();

  // Nobody is told who has asked, so privacy needs no permission.
  const auto refer = arena.refer(3, calls[3], bye_to(far(3)), "Privacy: id");
  CHECK(arena.byes() == "far3");
  CHECK(arena.fragments(refer) == "100 200 end");
  arena.refer(entitled, calls[entitled], bye_to(far(4)));
  CHECK(arena.byes() == "far4");
}

TEST_CASE("an operator may let anyone expel from an Ad-hoc session", "[7.2.1.27]") {
  BothWays arena;
  arena.options.adhoc_anyone_expels = true;
  auto calls = arena.adhoc();
  arena.refer(2, calls[2], bye_to(far(1)));
  CHECK(arena.byes() == "far1 far2 far3");
  CHECK(arena.ended() == EndedBy::originator_left);
}

TEST_CASE("a REFER for the session releases it, or removes its sender",
          "[7.2.1.9.4][7.2.1.16.2][7.2.1.11.3]") {
  BothWays arena;
  const bool releases = arena.options.release.session_release = GENERATE(true, false);
  auto calls = arena.establish(arena.call(1, fleet_uri));
  const auto subscribe = arena.watch(2, fleet_uri);
  const auto refer = arena.refer(1, calls[1], bye_to(calls[1].dialog.target));
  CHECK(arena.result(refer) == "200");
  CHECK(arena.byes() == (releases ? "far1 far2 far3" : "far1"));
  CHECK(arena.fragments(refer) == "100 200 end");
  CHECK(arena.roster(subscribe) == (releases ? "end:noresource" : "2 partial far1:disconnected"));
  CHECK((arena.ended() == EndedBy::released_on_request) == releases);
  if (releases) arena.check_clean();
}

}  // namespace talkburst::server_test::controlling
