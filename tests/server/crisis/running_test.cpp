// A crisis in a running session, what it suspends, and its end.
#include "server/crisis/scene.hpp"

namespace talkburst::server_test::controlling::crisis {

TEST_CASE_METHOD(Scene, "an INFO brings the entity in, and its BYE ends the crisis",
                 "[7.2.1.28.2][7.2.1.28.3][7.2.2.9.1][7.2.2.9.2][7.2.1.9.1][7.2.2.1]") {
  const SessionType type = GENERATE(every_type());
  const auto all = type == SessionType::one_to_one ? std::vector{1, 2} : std::vector{1, 2, 3};
  run(type);
  for (const int reporter : {2, 1}) {
    CHECK(report(reporter) == "200");
    REQUIRE(invited() == "far9");
    const auto sent = invitation(9);
    CHECK(header(sent, "Priority") == "crisisevent");
    CHECK_THAT(header(sent, "Accept-Contact"), Contains("+g.poc.crisishandling;require;explicit"));
    CHECK(header_uri(header(sent, "Referred-By")) == far(reporter));
    CHECK(header_uri(header(sent, "Contact")) == calls[1].dialog.target);
    CHECK(infos().empty());
    take();
    CHECK(infos() == informed("crisisevent", all));

    CHECK(report(1) == "200");
    for (const int number : {1, 9}) {
      CHECK(result(calls[number].dialog.send("INFO", "Priority: normal")) == "200");
    }
    CHECK(invited().empty());
    CHECK(infos().empty());
    calls[9].hang_up();
    CHECK(infos() == informed("normal", all));
    CHECK(byes().empty());
  }
  CHECK(result(calls[1].dialog.send("INFO", "Priority: urgent")) == "200");
  CHECK(invited().empty());
}

TEST_CASE_METHOD(Scene, "a joiner who asks is answered, and then the entity is invited",
                 "[7.2.1.28.2][7.2.1.3.1][7.2.1.4][7.2.2.9.1][7.2.2.9.2]") {
  const auto [type, by_identity] = GENERATE(table<SessionType, bool>({
      {SessionType::adhoc, true},
      {SessionType::prearranged, true},
      {SessionType::prearranged, false},
      {SessionType::chat, false},
  }));
  run(type);
  const std::string target = by_identity                 ? calls[3].dialog.target
                             : type == SessionType::chat ? lounge_uri
                                                         : fleet_uri;
  calls[3].hang_up();
  calls[3] = join(3, target, in_crisis);
  CHECK(header_uri(header(invitation(9), "Referred-By")) == far(3));
  SECTION("it refuses") {
    refuse(9, 403);
    CHECK(infos() == "far3:normal");
    CHECK(byes().empty());
  }
  SECTION("it accepts, and later joiners are told") {
    take();
    CHECK(infos() == informed("crisisevent", {1, 2, 3}));
    for (const std::string& priority : {in_crisis, std::string()}) {
      calls[3].hang_up();
      calls[3] = join(3, target, priority);
      CHECK(invited() + infos() == "far3:crisisevent");
    }
  }
}

TEST_CASE_METHOD(Scene, "in a running session the entity is the group's, the operator's or none",
                 "[7.2.1.28.2]") {
  options.crisis_entity = {};
  calls = gather(2);
  CHECK(report(2) == no_entity);
  CHECK(result(call(3, lounge_uri, in_crisis)) == no_entity);
  CHECK(events().empty());
  CHECK(infos().empty());
  lounge().crisis_entity = Address(far(8));
  redefine(lounge());
  network.settle();
  CHECK(report(2) == "200");
  take(8);
  lounge().crisis_entity = {};
  redefine(lounge());
  network.settle();
  CHECK(report(1) == "200");
  CHECK(result(call(3, lounge_uri, in_crisis)) == "200");
}

TEST_CASE_METHOD(Scene, "requests share one invitation, and only their senders hear that it failed",
                 "[7.2.1.28.2][7.2.2.9.2]") {
  lounge().members = far_members(1, 4);
  calls = gather(4);
  for (const int number : {1, 2, 2, 3}) CHECK(report(number) == "200");
  progress(9, 180);
  calls[1].hang_up();
  SECTION("by a refusal") { refuse(9, 486); }
  SECTION("by an unusable answer") {
    accept(9, {}, unknown_codec);
    CHECK(byes() == "far9");
  }
  SECTION("by silence") {
    network.run_for(60s);
    CHECK(cancels() == "far9");
  }
  CHECK(infos() == informed("normal", {2, 3}));
  escalate();
}

TEST_CASE_METHOD(Scene, "an invitee is told what has changed while they rang",
                 "[7.2.2.9.1][7.2.2.9.2][7.2.2.2]") {
  calls = establish(begin(SessionType::adhoc), 2);
  escalate();
  accept(3);
  CHECK(infos() == "far3:crisisevent");
  REQUIRE(ask_for(1, {{far(4)}}) == "200");
  CHECK(header(invitation(4), "Priority") == "crisisevent");
  calls[9].hang_up();
  infos();
  accept(4);
  CHECK(infos() == "far4:normal");
  REQUIRE(ask_for(1, {{far(5)}}) == "200");
  CHECK(header(invitation(5), "Priority") == "(none)");
}

TEST_CASE_METHOD(Scene, "anyone adds anyone in a crisis, and outsiders go at its end",
                 "[7.2.1.15][7.2.1.28.3][7.2.2.4][7.2.1.9.1]") {
  const auto type = GENERATE(SessionType::prearranged, SessionType::chat);
  const std::string& group = type == SessionType::chat ? lounge_uri : fleet_uri;
  fleet().members[1].may_add = lounge().members[1].may_add = false;
  run(type);
  CHECK_THAT(ask_for(1, {{far(4)}}), StartsWith("403 121"));
  escalate();
  CHECK_THAT(result(call(4, group)), StartsWith("403 121"));
  REQUIRE(ask_for(2, {{far(4)}, {far(8)}}) == "200");
  for (const int number : {4, 8}) calls[number] = accept(number);
  calls[8].hang_up();
  REQUIRE(ask_for(4, {{far(5)}, {"sip:team@remote.example"}}) == "200");
  reveal_group("team", far_range(6, 7));
  accept(6);
  CHECK(invited() == "far5 far7");
  calls[4].hang_up();
  join(4, calls[1].dialog.target);
  const auto outsiders = watch(4, group);
  const auto entitys = watch(9, group);
  infos();

  calls[9].hang_up();
  CHECK(infos() == informed("normal", {1, 2, 3, 4, 6}));
  CHECK(byes() == "far4 far6");
  CHECK(cancels() == "far5 far7");
  for (const auto& one : {outsiders, entitys}) CHECK_THAT(roster(one), Contains("end:rejected"));
  CHECK_THAT(ask_for(1, {{far(6)}}), StartsWith("403 121"));
  CHECK_THAT(ask_for(2, {{far(3)}}), StartsWith("403 121"));
  escalate();
  for (const int number : {4, 6, 8}) {
    CHECK_THAT(result(call(number, calls[1].dialog.target)), StartsWith("403 121"));
  }
}

TEST_CASE_METHOD(Scene,
                 "an outsider who was added in a crisis may come back by the group's address",
                 "[7.2.1.15]") {
  const auto type = GENERATE(SessionType::prearranged, SessionType::chat);
  run(type);
  escalate();
  REQUIRE(ask_for(9, {{far(4)}}) == "200");
  refuse(4, 486);
  CHECK_THAT(result(call(4, type == SessionType::chat ? lounge_uri : fleet_uri)),
             StartsWith("200"));
}

TEST_CASE_METHOD(Scene, "the entity's rights end with its part", "[7.2.1.28.3][7.2.1.15]") {
  options.adhoc_anyone_adds = false;
  run(SessionType::adhoc);
  const std::string session = calls[1].dialog.target;
  CHECK(report(2) == "200");
  progress(9, 180, "Privacy: id");
  const auto subscription = watch(9, session);
  SECTION("by its refusal") { refuse(9, 486); }
  SECTION("by its BYE") {
    take();
    REQUIRE(ask_for(9, {{far(4)}}) == "200");
    accept(4);
    calls[9].hang_up();
  }
  CHECK_THAT(roster(subscription), Contains("end:rejected"));
  CHECK_THAT(result(call(9, session)), StartsWith("403 121"));
  CHECK(byes().empty());
}

TEST_CASE_METHOD(Scene, "the release rules wait for the entity to go",
                 "[7.2.1.16.4][7.2.1.16.1][7.2.1.28.3][7.2.1.9.1]") {
  struct Case {
    SessionType type{};
    EndedBy reason{};
    int leaver = 0;
    GroupReleaseRules rules{};
  };
  const auto [type, reason, leaver, rules] = GENERATE(values<Case>({
      {SessionType::one_to_one, EndedBy::too_few_participants, 2},
      {SessionType::adhoc, EndedBy::originator_left, 1},
      {SessionType::prearranged, EndedBy::originator_left, 1, {.auto_release = true}},
      {SessionType::prearranged, EndedBy::required_participant_left, 3},
      {SessionType::prearranged, EndedBy::too_few_participants, 2, {.min_participants = 3}},
      {SessionType::prearranged, EndedBy::max_duration, 0, {.max_duration = 10s}},
      {SessionType::prearranged, EndedBy::inactivity, 0, {.max_inactivity = 10s}},
  }));
  const bool accepts = GENERATE(true, false);
  fleet().release = rules;
  fleet().members[2].required = true;
  run(type);
  CHECK(report(2) == "200");
  accepts ? take() : progress(9, 180);
  infos();
  if (leaver != 0) calls[leaver].hang_up();
  network.run_for(15s);
  CHECK_FALSE(ended());
  accepts ? calls[9].hang_up() : refuse(9, 486);
  CHECK(ended() == reason);
  infos();
  CHECK_THAT(byes(), StartsWith(leaver == 1 ? "far2" : "far1"));
  check_clean();
}

TEST_CASE_METHOD(Scene, "a rule that no longer holds ends nothing", "[7.2.1.16.4]") {
  fleet().release = {.auto_release = true, .max_duration = 60s, .max_inactivity = 10s};
  fleet().members[2].required = true;
  fleet().members.push_back({.address = Address(far(9)), .required = true});
  run(SessionType::prearranged);
  refuse(9, 486);
  escalate();
  for (const int number : {1, 3}) calls[number].hang_up();
  network.run_for(20s);
  fleet().members[2].required = false;
  redefine(fleet());
  join(1, fleet_uri);  // With the floor.
  calls[9].hang_up();
  CHECK_FALSE(ended());
  network.run_for(20s);
  CHECK(ended() == EndedBy::inactivity);
}

TEST_CASE_METHOD(Scene, "the entity alone keeps a session, once it has answered",
                 "[7.2.1.16.4][7.2.2.3]") {
  run(SessionType::one_to_one);
  const bool accepts = GENERATE(true, false);
  CHECK(report(2) == "200");
  accepts ? take() : progress(9, 180);
  infos();
  for (const int number : {1, 2}) calls[number].hang_up();
  CHECK(ended().has_value() == !accepts);
  CHECK(cancels() == (accepts ? "" : "far9"));
  if (accepts) calls[9].hang_up();
  check_clean();
}

TEST_CASE_METHOD(Scene, "nobody ends a crisis by REFER but the entity",
                 "[7.2.1.16.4][7.2.1.27][7.2.1.9.4]") {
  const auto bye = [](const std::string& uri) {
    return std::vector<Listed>{{uri + ";method=BYE"}};
  };
  refers_within = GENERATE(true, false);
  SECTION("in a group") {
    run(SessionType::prearranged);
    escalate();
    CHECK(ask_for(1, bye(far(9))) == not_allowed_due + "crisis handling");
    CHECK(ask_for(1, bye(calls[1].dialog.target)) == "200");
    CHECK(byes() == "far1");
    join(1, fleet_uri);
    CHECK(ask_for(9, bye(far(3))) == "200");
    CHECK(byes() == "far3");
    infos();
    CHECK(ask_for(9, bye(calls[9].dialog.target)) == "200");
    CHECK(byes() == "far9");
    CHECK(infos() == informed("normal", {1, 2}));
  }
  SECTION("between two") {
    run(SessionType::one_to_one);
    escalate();
    CHECK(ask_for(2, bye(far(1))) == not_allowed_due + "the session's expulsion policy");
  }
  CHECK_FALSE(ended());
}

TEST_CASE_METHOD(Scene, "a session in a crisis is not pre-empted", "[7.2.1.16.4]") {
  options.qoe.max_sessions = 1;
  run(SessionType::chat);
  escalate();
  const auto urgent = [&] {
    std::string offer = sdp_of(1);
    offer.insert(offer.find("m=audio"), "a=poc_qoe:government\r\n");
    return call_with(1, fleet_uri, "Resource-Priority: wps.0", offer);
  };
  CHECK_THAT(result(urgent()), StartsWith("503"));
  calls[9].hang_up();
  urgent();
  CHECK(byes() == "far1 far2 far3");
}

TEST_CASE_METHOD(Scene, "a lost entity ends the crisis", "[7.2.1.28.3][7.2.2.9.2]") {
  run(SessionType::chat);
  CHECK(report(1) == "200");
  take(9, "Session-Expires: 90;refresher=uas");
  REQUIRE(ask_for(9, {{far(4)}}) == "200");
  accept(4);
  infos();
  CHECK(header_uri(header(remote.accept_bye(90s), "To")) == far(9));
  CHECK(infos() == informed("normal", {1, 2, 3, 4}));
  CHECK(byes() == "far4");
}

TEST_CASE_METHOD(Scene, "a change to the group removes nobody until the crisis ends",
                 "[7.2.1.16.4][7.2.1.16.1][7.2.1.28.3]") {
  const auto type = GENERATE(SessionType::prearranged, SessionType::chat);
  Group& group = type == SessionType::chat ? lounge() : fleet();
  run(type);
  escalate();
  REQUIRE(ask_for(9, {{far(4)}}) == "200");
  accept(4);
  REQUIRE(directory.remove(group.address));
  server->group_changed(group.address);
  CHECK_FALSE(ended());
  const bool is_back = GENERATE(true, false);
  if (is_back) {
    group.members = far_members(2, 4);
    REQUIRE(directory.add(group));
    server->group_changed(group.address);
  }
  CHECK(byes().empty());
  calls[9].hang_up();
  CHECK(byes() == (is_back ? "far1" : "far1 far2 far3 far4"));
  CHECK(ended() == (is_back ? std::nullopt : std::optional(EndedBy::group_deleted)));
}

TEST_CASE_METHOD(Scene, "stopping the server ends a crisis too", "[7.2.2.4]") {
  run(SessionType::chat);
  escalate();
  server->stop();
  CHECK(byes() == "far1 far2 far3 far9");
  CHECK(infos().empty());
}

}  // namespace talkburst::server_test::controlling::crisis
