// Sessions that start under crisis handling.
#include "server/crisis/scene.hpp"

namespace talkburst::server_test::controlling::crisis {

TEST_CASE_METHOD(Scene, "a crisis call rings the entity alone, whose 200 answers it",
                 "[7.2.1.28.1][7.2.1.2][7.2.1.3.1][7.2.2.1][7.2.2.2][7.2.2.9.1]") {
  const SessionType type = GENERATE(every_type());
  start();
  std::string changes;
  server->on<server_event::CrisisChanged>(
      [&](const auto& changed) { changes += changed.active ? "on " : "off "; });
  const auto invite = begin(type,
                            "Priority: CrisisEvent\nReject-Contact: *;+x.desk\n"
                            "Accept-Contact: *;+g.poc.talkburst;require;explicit, *;+x.rugged");
  REQUIRE(invited() == "far9");
  const auto sent = invitation(9);
  CHECK(header(sent, "Priority") == "crisisevent");
  CHECK(header(sent, "Accept-Contact") ==
        "*;+g.poc.talkburst;+g.poc.crisishandling;require;explicit");
  CHECK(header(sent, "Reject-Contact") == "(none)");
  CHECK(header_uri(header(sent, "Referred-By")) == far(1));
  CHECK(entries_in(sent) == (type == SessionType::one_to_one ? "far2:to"
                             : type == SessionType::adhoc    ? "far2:to far3:to"
                                                             : ""));
  progress(9, 183, unconfirmed);
  progress(9, 180);
  remote.expect_response(invite, 180);
  CHECK_FALSE(remote.try_response(invite));
  CHECK(changes.empty());

  take(9, "Contact: <sip:desk@198.51.100.1>;+g.poc.crisishandling;automata");
  CHECK(infos().empty());  // It could overtake the 200.
  calls[1] = remote.confirm(invite);
  CHECK_THAT(header(calls[1].ok, "Contact"), Contains("isfocus") && !Contains("automata"));
  CHECK(told(calls[1]) == (type == SessionType::chat ? "Idle" : "Granted"));
  CHECK(infos() == "far1:crisisevent");
  CHECK(invited().empty());

  REQUIRE(ask_for(9, {{far(2)}}) == "200");
  CHECK(header(invitation(2), "Priority") == "crisisevent");
  CHECK(header(invitation(2), "Accept-Contact") == "*;+g.poc.talkburst;require;explicit");
  CHECK(header_uri(header(invitation(2), "Contact")) == calls[1].dialog.target);
  calls[2] = accept(2);
  CHECK(infos().empty());
  calls[9].hang_up();
  CHECK(infos() == "far1:normal far2:normal");
  CHECK(changes == "on off ");
  CHECK_FALSE(ended());
}

TEST_CASE_METHOD(Scene, "a group's own entity comes before the operator's, and needs no Priority",
                 "[7.2.1.28.1][7.2.1.3.1]") {
  const auto type = GENERATE(SessionType::prearranged, SessionType::chat);
  fleet().crisis_entity = lounge().crisis_entity = Address(far(8));
  begin(type, GENERATE("", "Priority: normal", "Priority: crisisevent"));
  REQUIRE(invited() == "far8");
  CHECK(header(invitation(8), "Priority") == "crisisevent");
}

TEST_CASE_METHOD(Scene, "a crisis call reaches the entity of a group that has nobody else to call",
                 "[7.2.1.28.1][7.2.1.3.1]") {
  fleet().members = far_members(1, 1);
  CHECK(result(call(1, fleet_uri)) == "403 129 No destinations");
  call(1, fleet_uri, in_crisis);
  CHECK(invited() == "far9");
}

TEST_CASE_METHOD(Scene, "no other Priority or preference makes a crisis", "[7.2.1.2][7.2.2.1]") {
  begin(SessionType::one_to_one,
        GENERATE("Priority: normal", "Priority: emergency",
                 "Accept-Contact: *;+g.poc.talkburst;+g.poc.crisishandling;require;explicit"));
  REQUIRE(invited() == "far2");
  CHECK(header(invitation(2), "Priority") == "(none)");
  CHECK(header(invitation(2), "Accept-Contact") == "*;+g.poc.talkburst;require;explicit");
}

TEST_CASE_METHOD(Scene, "without an entity a crisis call gets warning 121", "[7.2.1.28.1]") {
  options.crisis_entity = {};
  CHECK(result(begin(GENERATE(every_type()), in_crisis)) == no_entity);
  CHECK(events().empty());
  check_clean();
}

TEST_CASE_METHOD(Scene, "the caller gets the entity's refusal, and nobody else is rung",
                 "[7.2.1.28.1][7.2.1.10][7.2.2.3]") {
  const auto type = GENERATE(SessionType::adhoc, SessionType::chat);
  SECTION("it refuses") {
    const auto invite = begin(type, in_crisis);
    refuse(9, 403, R"(Warning: 399 remote.example "121 Function not allowed due to a drill")");
    CHECK(result(invite) == not_allowed_due + "a drill");
    CHECK(ended() == EndedBy::nobody_answered);
  }
  SECTION("it is a group") {
    const auto invite = begin(type, in_crisis);
    reveal_group("far9", far_range(4, 5));
    CHECK_THAT(result(invite), StartsWith("403"));
  }
  SECTION("it has no route") {
    options.crisis_entity = Address("sip:desk@nowhere.example");
    CHECK_THAT(result(begin(type, in_crisis)), StartsWith("404"));
  }
  SECTION("its PoC Box answers") {
    const auto invite = begin(type, in_crisis);
    take(9, R"(Contact: <sip:box@198.51.100.1>;automata;actor="msg-taker")");
    CHECK_THAT(result(invite), StartsWith("480"));
    CHECK(byes() == "far9");
  }
  SECTION("it does not answer") {
    const auto invite = begin(type, in_crisis);
    progress(9, 180);
    network.run_for(60s);
    CHECK_THAT(result(invite), StartsWith("408"));
    CHECK(cancels() == "far9");
  }
  SECTION("the caller gives up") {
    const auto invite = begin(type, in_crisis);
    progress(9, 180);
    remote.cancel(invite);
    CHECK(result(invite) == "487");
    CHECK(cancels() == "far9");
    CHECK(ended() == EndedBy::cancelled);
  }
  CHECK(invited().empty());
  check_clean();
}

TEST_CASE_METHOD(Scene, "the entity sees the whole list and an anonymous caller", "[7.2.2.2]") {
  const auto list = list_part({{far(2), "cc"}, {far(3), "bcc"}, {far(4), "to", true}});
  call_with(1, factory_uri, merged(multipart_header, in_private + "\n" + in_crisis),
            multipart(sdp_of(1), {list}));
  const auto sent = invitation(9);
  CHECK(entries_in(sent) == "far2:cc far3:to far4:to");
  CHECK_THAT(sent.body, Catch::Matches(R"([^]*far3[^>]*anonymize="true"[^]*)"));
  CHECK(header(sent, "Privacy") == "id");
  CHECK(header_uri(header(sent, "P-Asserted-Identity")) == far(1));
}

TEST_CASE_METHOD(Scene, "the entity may name the group, and takes no place in it",
                 "[7.2.1.28.1][7.2.1.8][7.2.1.15]") {
  fleet().members = far_members(1, 4);
  fleet().max_participants = 3;
  const bool anonymous = fleet().allows_anonymity = GENERATE(false, true);
  const auto invite = call(1, fleet_uri, in_crisis + (anonymous ? "\n" + in_private : ""));
  take();
  calls[1] = remote.confirm(invite);
  REQUIRE(ask_for(9, {{fleet_uri}}, "Privacy: id") == "200");
  CHECK(invited() == "far2 far3");
  refuse(2, 486);
  CHECK(invited() == "far3 far4");
  CHECK(ask_for(9, {{far(5)}}) == "486 102 Too many participants");
}

TEST_CASE_METHOD(Scene, "whom the entity adds gets the caller's first words and text",
                 "[7.2.1.28.1][7.2.2.2]") {
  options.content.refuses = true;
  options.content.limits.attachments = 4;
  const auto invite = begin(SessionType::adhoc, in_crisis + "\nSubject: Fire in hall 3");
  CHECK(header(invitation(9), "Subject") == "Fire in hall 3");
  take();
  calls[1] = remote.confirm(invite);
  calls[1].send_rtp(1);
  network.run_for(1s);
  REQUIRE(ask_for(9, {{far(2)}}) == "200");
  CHECK(header(invitation(2), "Subject") == "Fire in hall 3");
  network.run_for(1500ms);
  calls[2] = accept(2);
  network.run_for(500ms);
  CHECK(heard(calls[2]) == "1");
  CHECK(heard(calls[9]).empty());

  REQUIRE(ask_for(9, {{far(3)}}, "Subject: Use the north gate") == "200");
  CHECK(header(invitation(3), "Subject") == "Use the north gate");
  const auto with_map =
      refer(9, calls[9], far(4), multipart_header,
            mixed({"Content-Type: image/png\r\n"
                   "Content-Disposition: render;handling=optional\r\n\r\nA MAP"}));
  CHECK_THAT(result(with_map), StartsWith("413"));
  REQUIRE(ask_for(2, {{far(4)}}) == "200");
  CHECK(header(invitation(4), "Subject") == "(none)");
}

TEST_CASE_METHOD(Scene, "an entity's REFER that overtakes its 200 waits for it",
                 "[7.2.1.28.1][7.2.1.15]") {
  const std::string stranger = not_allowed_due + "a user who is not a participant";
  const auto invite = begin(SessionType::one_to_one, in_crisis);
  const std::string session = header_uri(header(invitation(9), "Contact"));
  const auto add = [&](int sender, const std::string& target) {
    return ask(sender, "REFER", session, unwatched + "\nRefer-To: <" + target + ">");
  };
  CHECK(result(add(8, far(2))) == stranger);
  const auto early = add(9, far(2));
  network.run_for(1s);
  CHECK(invited() == "far9");
  SECTION("which comes") {
    take();
    CHECK(result(early) == "200");
    CHECK(invited() == "far2");
  }
  SECTION("but not for long") {
    CHECK(result(add(9, far(3))) == stranger);
    network.run_for(3s);
    CHECK(result(early) == stranger);
  }
  SECTION("unless the session ends") {
    remote.cancel(invite);
    CHECK(result(early) == "404 the session has ended");
    CHECK(result(invite) == "487");
    CHECK(cancels() == "far9");
    check_clean();
  }
}

TEST_CASE_METHOD(Scene, "a joiner does not stand in for the entity's consent",
                 "[7.2.1.28.1][7.2.1.28.2]") {
  const bool needs_consent = GENERATE(false, true);
  if (needs_consent) lounge().crisis_entity = Address(far(9));
  const auto invite = call(1, lounge_uri, in_crisis);
  progress(9, 180);
  calls[2] = join(2, lounge_uri, in_crisis);
  REQUIRE(ask_for(2, {{far(3)}}) == "200");
  progress(3, 183, unconfirmed);
  calls[3] = accept(3);
  CHECK_FALSE(remote.try_response(invite));
  CHECK(invited() == "far9");
  SECTION("it accepts") {
    take();
    remote.confirm(invite);
    CHECK(infos() == informed("crisisevent", {1, 2, 3}));
  }
  SECTION("it refuses") {
    refuse(9, 603);
    CHECK(result(invite) == "603");
    CHECK(infos() == (needs_consent ? "" : "far2:normal"));
    CHECK(byes() == (needs_consent ? "far2 far3" : ""));
  }
  SECTION("the caller gives up") {
    remote.cancel(invite);
    CHECK(result(invite) == "487");
    take();
    CHECK(infos() == informed("crisisevent", {2, 3}));
  }
}

TEST_CASE_METHOD(Scene, "a fleet member's crisis call rings a dispatcher after the entity",
                 "[7.2.1.28.1][7.2.2.2]") {
  fleet().members = far_members(1, 4);
  fleet().members[2].may_dispatch = fleet().members[3].may_dispatch = true;
  const auto invite = call(1, fleet_uri, in_crisis);
  REQUIRE(invited() == "far9");
  CHECK_THAT(header(invitation(9), "Contact"), Contains("dispatch=sub-group"));
  SECTION("each in turn") {
    take();
    CHECK_THAT(header(remote.confirm(invite).ok, "Contact"), Contains("dispatch=sub-group"));
    REQUIRE(invited() == "far3");
    CHECK(header(invitation(3), "Priority") == "crisisevent");
    CHECK_THAT(header(invitation(3), "Accept-Contact"), Contains("+g.poc.dispatcher;require"));
    refuse(3, 486);
    const bool answers = GENERATE(true, false);
    answers ? void(accept(4, dispatching)) : refuse(4, 486);
    CHECK_FALSE(ended());
    calls[9].hang_up();
    CHECK(ended() == (answers ? std::nullopt : std::optional(EndedBy::dispatcher_left)));
  }
  SECTION("one who has become active meanwhile") {
    call_with(4, fleet_uri, merged(multipart_header, dispatching),
              multipart(sdp_of(4), {uri_list({far(2)})}));
    REQUIRE(invited() == "far2 far9");
    take();
    CHECK(invited() == "far2 far4");
  }
  SECTION("none who has lost the right meanwhile") {
    const bool one_is_left = fleet().members[3].may_dispatch = GENERATE(true, false);
    fleet().members[2].may_dispatch = false;
    redefine(fleet());
    network.settle();
    take();
    CHECK(invited() == (one_is_left ? "far4" : ""));
    CHECK_FALSE(ended());
  }
}

TEST_CASE_METHOD(Scene, "a dispatcher's crisis call rings the fleet after the entity",
                 "[7.2.1.28.1][7.2.1.16.4]") {
  fleet().members = far_members(1, 4);
  fleet().members[0].may_dispatch = true;
  const auto invite = call(1, fleet_uri, in_crisis + "\n" + dispatching);
  REQUIRE(invited() == "far9");
  fleet().members.pop_back();
  redefine(fleet());
  network.settle();
  take();
  calls[1] = remote.confirm(invite);
  CHECK_THAT(header(calls[1].ok, "Contact"), Contains("dispatch=entire-group"));
  REQUIRE(invited() == "far2 far3");
  CHECK(header(invitation(2), "Priority") == "crisisevent");
  for (const int number : {2, 3}) calls[number] = accept(number);

  // The fleet hides nothing from the entity.
  const auto subscription = subscribe(9, fleet_uri);
  CHECK_THAT(roster(subscription), Contains("far2:connected") && Contains("far3:connected"));
  calls[1].hang_up();
  CHECK_FALSE(ended());
  const bool returns = GENERATE(true, false);
  if (returns) join(1, calls[1].dialog.target, dispatching);
  calls[9].hang_up();
  CHECK(ended() == (returns ? std::nullopt : std::optional(EndedBy::dispatcher_left)));
}

TEST_CASE_METHOD(Scene, "a dispatcher may be the entity too", "[7.2.1.28.1][7.2.1.28.3]") {
  fleet().members.push_back({.address = Address(far(9)), .may_dispatch = true});
  const auto invite = call(1, fleet_uri, in_crisis);
  take();
  remote.confirm(invite);
  accept(9, dispatching, {.port = 41000});
  CHECK(byes().empty());
  CHECK(infos() == "far1:crisisevent");
  calls[9].hang_up();
  CHECK(infos() == informed("normal", {1, 9}));
  CHECK_FALSE(ended());
}

}  // namespace talkburst::server_test::controlling::crisis
