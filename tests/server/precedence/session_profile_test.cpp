// The profile that the Controlling Function gives a session, and who gives way to whom.
#include "server/controlling/arena.hpp"
#include "server/precedence/ranked.hpp"

namespace talkburst::server_test::controlling {
namespace {

struct Contest : Arena {
  Contest() {
    lounge().members = far_members(1, 9);
    for (int number = 1; number <= 9; ++number) {
      groups.push_back({Address(room(number)), "", SessionType::chat, far_members(1, 9)});
    }
  }

  static std::string room(int number) { return fmt::format("sip:room{}@example.org", number); }

  /// The INVITE of farN. Through the conference factory, it is for far2 and far3.
  sip::Request bid(int number, const std::string& target, std::string_view qoe,
                   std::string_view headers = {}) {
    const std::string offer = with_qoe(sdp_of(number), qoe);
    if (target != factory_uri) return call_with(number, target, headers, offer);
    return call_with(number, target, merged(multipart_header, headers),
                     multipart(offer, {uri_list(far_range(2, 3))}));
  }
  Call enter(int number, const std::string& target, std::string_view qoe,
             std::string_view headers = {}) {
    return remote.confirm(bid(number, target, qoe, headers));
  }
  Call take_up(int number, std::string_view qoe, sip::Request* ack = nullptr) {
    return answer_with(remote, invitation(number), with_qoe(sdp_of(number), qoe), ack);
  }
  sip::Response modify(int number, const Call& call, std::string_view qoe,
                       std::string_view headers = {}) {
    const std::string offer = with_qoe(sdp_of(number, {.version = 2}), qoe);
    return remote.final_response(call.dialog.send("INVITE", headers, offer));
  }

  /// Takes the BYEs so far, which all say that they pre-empt, as in "far2 far3:wps.4".
  std::string pre_empted() {
    network.settle();
    std::multiset<std::string> names;
    while (const auto bye = remote.try_request("BYE")) {
      remote.respond(*bye, 200);
      CHECK(header(*bye, "Reason") == pre_emption);
      const bool has_priority = bye->headers.has("Resource-Priority");
      names.insert(Address(header_uri(header(*bye, "To"))).user() +
                   (has_priority ? ":" + priority_in(*bye) : ""));
    }
    return fmt::format("{}", fmt::join(names, " "));
  }
};

const std::string no_place = "486 102 Too many participants";

}  // namespace

TEST_CASE_METHOD(Contest, "a session gets the profile that its originator asks for",
                 "[5.8.1][5.8.2][5.8.3][7.2.1.1a][7.2.1.2][7.2.1.3.1][7.2.2.1][7.2.2.1a]") {
  const std::string target = GENERATE(factory_uri, fleet_uri);
  const auto [asked, headers, assigned, priority, marks] =
      GENERATE(table<std::string, std::string, std::string, std::string, std::string>({
          {"", "", "", "(none)", "0"},
          {"basic", "", "basic", "(none)", "0"},
          {"premium mandatory", "", "premium", "(none)", "26"},
          {"professional", "", "professional", "(none)", "46"},
          {"government", "", "government", "wps.4", "44"},
          {"government", wps(1), "government", "wps.1", "44"},
      }));
  CAPTURE(target, asked, headers);
  const auto invite = bid(1, target, asked, headers);
  CHECK(qoe_in(invitation(2)) == assigned);
  CHECK(priority_in(invitation(2)) == priority);
  sip::Request ack;
  const Call invitee = take_up(2, "basic", &ack);
  const Call caller = remote.confirm(invite);
  CHECK(priority_in(ack) == priority);
  CHECK(qoe_in(caller.ok) == assigned);
  caller.send_rtp(1);
  CHECK_FALSE(invitee.next_rtp().empty());
  CHECK(marks_of(*this) == marks);
}

TEST_CASE_METHOD(Contest, "a group's own profile is the session's, and is mandatory",
                 "[5.8.1][7.2.1.3.1][7.2.1.4][7.2.1.5][7.2.2.1a]") {
  fleet().qoe = lounge().qoe = QoeProfile::premium;
  const std::string target = GENERATE(fleet_uri, lounge_uri);
  for (const auto* low : {"", "basic"}) CHECK(result(bid(1, target, low)) == assignment_error);
  CHECK(invited().empty());
  CHECK(events().empty());

  const auto invite = bid(1, target, GENERATE("premium", "government"));
  if (target == fleet_uri) {
    CHECK(qoe_in(invitation(2)) == "premium mandatory");
    CHECK(priority_in(invitation(2)) == "(none)");
    take_up(2, "premium");
    refuse(3, 480);
  }
  const Call first = remote.confirm(invite);
  CHECK(qoe_in(first.ok) == "premium mandatory");
  for (const std::string& way : {target, first.dialog.target}) {
    for (const auto* low : {"", "basic"}) CHECK(result(bid(3, way, low)) == assignment_error);
    const Call joiner = enter(3, way, "professional");
    CHECK(qoe_in(joiner.ok) == "premium mandatory");
    joiner.hang_up();
  }
  CHECK(marks_of(*this) == "26");
}

TEST_CASE_METHOD(Contest, "a priority outranks a group's profile", "[5.8.2][7.2.1.3.1]") {
  const bool is_lower = GENERATE(true, false);
  fleet().qoe = is_lower ? QoeProfile::premium : QoeProfile::government;
  bid(1, fleet_uri, "government", wps(2));
  CHECK(qoe_in(invitation(2)) == (is_lower ? "government" : "government mandatory"));
  CHECK(priority_in(invitation(2)) == "wps.2");
}

TEST_CASE_METHOD(Contest, "a priority needs Official Government Use beside it",
                 "[5.8.2][7.2.1.2][7.2.1.3.1][7.2.1.4][7.2.1.5]") {
  const auto* qoe = GENERATE("", "professional");
  for (const std::string& target : {factory_uri, fleet_uri, lounge_uri}) {
    CHECK(result(bid(1, target, qoe, wps(0))) == assignment_error);
  }
  CHECK(events().empty());
  const auto calls = establish(call(1, fleet_uri));
  join(1);
  for (const std::string& target : {fleet_uri, lounge_uri, calls.at(1).dialog.target}) {
    CHECK(result(bid(2, target, qoe, wps(0))) == assignment_error);
  }
}

TEST_CASE_METHOD(Contest, "each procedure has the QoE step at its own place",
                 "[5.1][7.2.1.2][7.2.1.3.1][7.2.1.4][7.2.1.5]") {
  options.content = {.limits = {.attachments = 4}, .refuses = true};
  const std::string note = "Content-Type: text/plain\r\n\r\nHello";
  const auto with_note = [&](const std::string& target) {
    const std::string body = multipart(sdp_of(1), {uri_list({far(2)}), note});
    return result(call_with(1, target, multipart_header + "\n" + wps(0), body));
  };
  CHECK_THAT(with_note(factory_uri), StartsWith("413"));
  CHECK(with_note(fleet_uri) == assignment_error);

  const std::string session = join(1).dialog.target;
  CHECK(result(call(2, session, wps(0), alaw_only)) == assignment_error);
  CHECK_THAT(result(call(2, lounge_uri, wps(0), alaw_only)), StartsWith("488"));
}

TEST_CASE_METHOD(Contest, "whoever names a profile is told the session's",
                 "[5.8.1][7.2.1.1a][7.2.1.5][7.2.1.7]") {
  const std::string first = GENERATE("", "professional");
  const std::string assigned = first.empty() ? "basic" : first;
  enter(1, lounge_uri, first);
  CHECK(qoe_in(enter(2, lounge_uri, "premium").ok) == assigned);
  const Call silent = enter(3, lounge_uri, "");
  CHECK(qoe_in(silent.ok).empty());
  CHECK(qoe_in(modify(3, silent, "premium")) == assigned);
}

TEST_CASE_METHOD(Contest, "the focus's later requests have the session's priority",
                 "[5.8.2][7.2.2.4][7.2.2.5]") {
  const Sdp amr{.formats = "97", .codec_lines = "a=rtpmap:97 AMR/8000"};
  remote.confirm(call_with(1, lounge_uri, wps(1), with_qoe(sdp_of(1, amr), "government")));
  join(2, lounge_uri, {}, amr);
  Sdp narrow = amr;
  narrow.codec_lines += "\na=fmtp:97 mode-set=0,1";
  join(3, lounge_uri, {}, narrow);
  for (int count = 0; count < 2; ++count) {
    const auto offer = remote.expect_request("INVITE");
    CHECK(priority_in(offer) == "wps.1");
    answer_with(remote, offer, sdp_of(1, narrow));
  }
  REQUIRE(directory.remove(Address(lounge_uri)));
  server->group_changed(Address(lounge_uri));
  for (int count = 0; count < 3; ++count) {
    const auto bye = remote.accept_bye();
    CHECK(priority_in(bye) == "wps.1");
    CHECK(header(bye, "Reason") == "(none)");
  }
}

TEST_CASE_METHOD(Contest, "a notification has the priority of its request",
                 "[5.8.2][7.2.1.11.2][7.2.1.17]") {
  refers_within = GENERATE(true, false);
  const Call first = join(1);
  for (const sip::Request& request :
       {subscribe(2, lounge_uri, wps(2)), refer(1, first, far(3), wps(2))}) {
    const auto told = notifications(request);
    REQUIRE_FALSE(told.empty());
    for (const sip::Request& notify : told) CHECK(priority_in(notify) == "wps.2");
  }
  CHECK(priority_in(invitation(3)) == "(none)");
}

TEST_CASE_METHOD(Contest, "a priority takes the place of the lowest participant",
                 "[5.8.3][7.2.1.4][7.2.1.5][7.2.2.4]") {
  lounge().max_participants = 3;
  const Call first = enter(1, lounge_uri, "professional");
  const std::string target = GENERATE(true, false) ? lounge_uri : first.dialog.target;
  enter(2, target, "");
  enter(3, target, "premium");
  for (const auto* qoe : {"professional", "government"}) {
    CHECK(result(bid(4, target, qoe)) == no_place);
  }
  int number = 4;
  for (const auto& [level, displaced] : {std::pair(4, "far2"), std::pair(2, "far3"),
                                         std::pair(3, "far1"), std::pair(3, "far4:wps.4")}) {
    enter(number++, target, "government", wps(level));
    CHECK(pre_empted() == displaced);
  }
  CHECK(result(bid(8, target, "government", wps(3))) == no_place);
  CHECK(pre_empted().empty());
  CHECK_FALSE(ended());
}

TEST_CASE_METHOD(Contest, "nobody is pre-empted in vain, or against the operator's wish",
                 "[5.8.3][7.2.1.5]") {
  lounge().max_participants = 1;
  options.qoe.pre_emption = GENERATE(true, false);
  join(1);
  CHECK_THAT(result(call_with(2, lounge_uri, wps(0), with_qoe(sdp_of(2, alaw_only), "government"))),
             StartsWith("488"));
  CHECK_THAT(result(bid(10, lounge_uri, "government", wps(0))), StartsWith(not_allowed_due));
  CHECK(pre_empted().empty());
  CHECK(result(bid(2, lounge_uri, "government", wps(0))) ==
        (options.qoe.pre_emption ? "200" : no_place));
  CHECK(pre_empted() == (options.qoe.pre_emption ? "far1" : ""));
  CHECK_FALSE(ended());
}

TEST_CASE_METHOD(Contest, "a participant ranks by the profile and priority last named",
                 "[5.8.3][7.2.1.5][7.2.1.7]") {
  lounge().max_participants = 2;
  const Call first = enter(1, lounge_uri, "basic");
  const Call second = enter(2, lounge_uri, "government", wps(0));
  REQUIRE(modify(1, first, "government", wps(1)).status == 200);
  CHECK(result(bid(3, lounge_uri, "government", wps(2))) == no_place);
  REQUIRE(modify(2, second, "premium").status == 200);
  enter(3, lounge_uri, "government", wps(2));
  CHECK(pre_empted() == "far2:wps.0");
}

TEST_CASE_METHOD(Contest, "pre-empting a participant never ends the session",
                 "[5.8.3][7.2.1.3.1][7.2.2.4]") {
  fleet().members = far_members(1, 5);
  fleet().members[1].required = true;
  fleet().max_participants = 3;
  fleet().release.auto_release = true;
  const auto invite = bid(1, fleet_uri, "premium");
  take_up(2, "basic");
  take_up(3, "premium");
  remote.confirm(invite);
  enter(4, fleet_uri, "government", wps(0));
  CHECK(pre_empted() == "far3");
  CHECK(result(bid(5, fleet_uri, "government", wps(0))) == no_place);
  CHECK_FALSE(ended());
}

TEST_CASE_METHOD(Contest, "an open invitation ranks as its session, and gives way first",
                 "[5.8.3][7.2.1.3.1]") {
  fleet().members = far_members(1, 5);
  fleet().max_participants = 3;
  const auto invite = bid(1, fleet_uri, "government", wps(2));
  const bool answers_low = GENERATE(true, false);
  take_up(2, answers_low ? "" : "government");
  remote.confirm(invite);
  if (!answers_low) CHECK(result(bid(4, fleet_uri, "government", wps(3))) == no_place);
  enter(4, fleet_uri, "government", wps(1));
  CHECK(cancels() == "far3");
  CHECK(pre_empted().empty());
  if (!answers_low) return;
  enter(5, fleet_uri, "government", wps(4));
  CHECK(pre_empted() == "far2:wps.2");
}

TEST_CASE_METHOD(Contest, "under load a new session needs a higher profile, and joining does not",
                 "[5.8.3][7.2.1.2][7.2.1.3.1][7.2.1.5]") {
  options.qoe.max_sessions = 4;
  options.qoe.load_percent = {25, 50, 75, 100};
  options.qoe.pre_emption = false;
  int number = 0;
  for (const std::string qoe : {"", "premium", "professional", "government"}) {
    const std::string headers = qoe == "government" ? wps(0) : "";
    ++number;
    enter(number, room(number), qoe, headers);
    for (const std::string& target : {factory_uri, fleet_uri, lounge_uri}) {
      const auto refusal = remote.final_response(bid(1, target, qoe, headers));
      CHECK(refusal.status == 503);
      CHECK(header(refusal, "Retry-After") == "10");
    }
  }
  join(5, room(4));
  CHECK(pre_empted().empty());
}

TEST_CASE_METHOD(Contest, "under load a priority takes the place of the lowest session",
                 "[5.8.3][7.2.1.5][7.2.2.4]") {
  const int share = GENERATE(100, 50);
  options.qoe.max_sessions = 200 / share;
  options.qoe.load_percent = {share, share, share, share};
  enter(1, room(1), "premium");
  enter(2, room(2), "");
  enter(3, room(2), "professional");
  CHECK_THAT(result(bid(4, room(4), "government")), StartsWith("503"));
  CHECK_THAT(result(bid(10, room(4), "government", wps(0))), StartsWith(not_allowed_due));
  CHECK(pre_empted().empty());

  enter(4, room(4), "government", wps(3));
  CHECK(pre_empted() == "far2 far3");
  CHECK(last<server_event::SessionEnded>().reason == EndedBy::pre_empted);
  enter(5, room(5), "government", wps(2));
  CHECK(pre_empted() == "far1");
  CHECK_THAT(result(bid(6, room(6), "government", wps(3))), StartsWith("503"));
  enter(6, room(6), "government", wps(2));
  CHECK(pre_empted() == "far4:wps.3");
  CHECK(server->usage().sessions == 2);
}

TEST_CASE_METHOD(Contest, "a session that is still ringing is pre-empted too", "[5.8.3]") {
  options.qoe.max_sessions = 1;
  const auto invite = call(1, fleet_uri);
  REQUIRE(invited() == "far2 far3");
  const Call urgent = enter(4, lounge_uri, "government", wps(4));
  CHECK_THAT(result(invite), StartsWith("480"));
  CHECK(cancels() == "far2 far3");
  urgent.hang_up();
  check_clean();
}

TEST_CASE_METHOD(Contest, "with profiles off the focus ignores them", "[5.8.1][5.8.2]") {
  options.qoe.enabled = false;
  options.qoe.max_sessions = 2;
  fleet().qoe = lounge().qoe = QoeProfile::professional;
  lounge().max_participants = 1;
  CHECK(qoe_in(enter(4, lounge_uri, "basic", wps(0)).ok).empty());
  CHECK(result(bid(5, lounge_uri, "government", wps(0))) == no_place);
  const auto invite = bid(1, fleet_uri, "government", wps(0));
  CHECK(qoe_in(invitation(2)).empty());
  CHECK(priority_in(invitation(2)) == "(none)");
  take_up(2, "government");
  CHECK(qoe_in(remote.confirm(invite).ok).empty());
  CHECK_THAT(result(bid(6, room(6), "government", wps(0))), StartsWith("503"));
  CHECK(pre_empted().empty());
  CHECK(marks_of(*this) == "0");
}

TEST_CASE_METHOD(Ranked, "within one server, profile and pre-emption reach the handsets",
                 "[5.8.1][5.8.3][7.2.2.4][7.3.2.6.1]") {
  options.qoe.dscp = {1, 2, 3, 4};
  groups[1].max_participants = 1;
  users[0].qoe = {QoeProfile::premium};
  users[1].qoe = {QoeProfile::government, 1};
  const auto enter = [&](Handset& unit, const Side& side) {
    return unit.confirm(unit.invite("sip:chat@example.org", side.headers, sdp_for(unit, side)));
  };
  CHECK(qoe_in(enter(online(1), {"premium"}).ok) == "premium");
  CHECK(qoe_in(enter(online(2), {"government", wps(1)}).ok) == "premium");
  CHECK(header(handset(1).accept_bye(), "Reason") == pre_emption);
  CHECK(marks_of(*this) == "2");
}

TEST_CASE_METHOD(Ranked, "the reason of a pre-emption is in the client's language",
                 "[7.2.2.4][7.3.2.10]") {
  options.qoe.pre_emption_texts = {{"fi", R"(Pois "tieltä")"}};
  const auto [languages, reason] = GENERATE(table<std::string, std::string>(
      {{"sv, fi-FI;q=0.5", R"(Preemption;cause=1;text="Pois \"tieltä\"")"},
       {"en, fi;q=0.5", pre_emption}}));
  groups[1].max_participants = 1;
  users[1].qoe = {QoeProfile::government, 1};
  Handset& unit = online(1);
  unit.confirm(
      unit.invite("sip:chat@example.org", "Accept-Language: " + languages, sdp_for(unit, {})));

  Handset& urgent = online(2);
  const Side side{"government", wps(1)};
  SECTION("at the focus, for a joiner") {
    urgent.invite("sip:chat@example.org", side.headers, sdp_for(urgent, side));
  }
  SECTION("at the user's own server, for an invitation") {
    groups[0].members = {{users[0].address}, {users[1].address}};
    directory.remove(groups[0].address);
    REQUIRE(directory.add(groups[0]));
    urgent.invite(groups[0].address.to_string(), side.headers, sdp_for(urgent, side));
  }
  CHECK(header(unit.accept_bye(), "Reason") == reason);
}

}  // namespace talkburst::server_test::controlling
