// Dynamic PoC Groups whose members come from an embedder's MemberSource.
#include "server/dynamic/sourced.hpp"

namespace talkburst::server_test::dynamic {
namespace {

const Error broken{Error::Kind::unavailable, "the database is down"};

}  // namespace

TEST_CASE_METHOD(Sourced, "a call invites the listed members and those who match, each once",
                 "[7.2.1.30.1]") {
  fleet().members = far_members(1, 2);
  source->gives_watch = GENERATE(true, false);
  Update update = matching({2, 3, 3, 4});
  update.members.insert(update.members.end(),
                        {Address(), Address(fleet_uri), Address(far(3) + ";transport=tcp")});
  const bool late = GENERATE(true, false);
  if (!late) source->at_once = [&](const auto& reply) { reply(update); };
  const auto invite = wait(4);
  if (late) {
    CHECK(told_meanwhile(invite) == "none");
    CHECK(invited().empty());
    report(matching({7}));  // Overtaken before the server looks.
    report(update);
  }
  CHECK(invited() == "far1 far2 far3");
  REQUIRE(source->queries.size() == 1);
  CHECK(source->queries[0].group == Address(fleet_uri));
  CHECK(source->queries[0].rules == *fleet().dynamic);
  for (const int number : {1, 2}) refuse(number, 486);
  accept(3);
  const Call caller = remote.confirm(invite);
  report(update);
  CHECK(changes().empty());
  CHECK(server->usage().subscriptions == 1);
  caller.hang_up();
  CHECK(changes() == "BYE far3");
  check_idle();
}

TEST_CASE_METHOD(Sourced, "users are invited and removed as they start and stop matching",
                 "[7.2.1.30.1][7.2.2.4]") {
  const bool again = GENERATE(false, true);
  fleet().dynamic->invites_again = again;
  auto calls = running();
  const auto watcher = watch(3, fleet_uri);
  CHECK(match({2, 3, 4, 5, 6, 7}) == "open far4 far5 far6 far7");
  CHECK(header_uri(header(invitation(4), "Referred-By")) == far(1));
  accept(4);
  accept(7).hang_up();
  refuse(6, 603);
  CHECK(result(refer(1, calls[1], far(4) + ";method=BYE", "Refer-Sub: false")) == "200");
  CHECK(byes() == "far4");
  CHECK(match({2, 3, 4, 5, 6, 7}) == "open far5");

  CHECK(match({2}) == "BYE far3, CANCEL far5");
  CHECK_THAT(roster(watcher), Catch::EndsWith("end:rejected"));
  for (const std::string& target : {fleet_uri, calls[1].dialog.target}) {
    CHECK(result(call(3, target)) == not_allowed_due + "the group's joining policy");
  }
  // Never those who were expelled, have refused or have left.
  CHECK(match({2, 3, 4, 5, 6, 7}) == (again ? "open far3 far5" : ""));
  CHECK(outcome(join(7, fleet_uri).ok) == "200 116 PoC Session already exists");
  CHECK(source->queries.size() == 1);
}

TEST_CASE_METHOD(Sourced, "the release policy applies to those who stop matching",
                 "[7.2.1.30.1][7.2.1.16]") {
  SECTION("too few are left") {
    running();
    const auto watcher = watch(1, fleet_uri);
    CHECK(match({}) == "BYE far1 far2 far3");
    CHECK(ended() == EndedBy::too_few_participants);
    CHECK_THAT(roster(watcher), Catch::EndsWith("end:noresource"));
  }
  SECTION("but those who are invited in their place count") {
    running();
    CHECK(match({4}) == "BYE far2 far3, open far4");
    refuse(4, 486);
    CHECK(changes() == "BYE far1");
  }
  SECTION("the originator goes") {
    fleet().members.clear();
    fleet().release.auto_release = true;
    const auto invite = wait(1);
    match({1, 2, 3});
    establish(invite);
    CHECK(match({2, 3}) == "BYE far1 far2 far3");
    CHECK(ended() == EndedBy::originator_left);
  }
  SECTION("before anyone has answered") {
    const auto invite = wait(1);
    CHECK(match({2}) == "open far2");
    CHECK(match({}) == "CANCEL far2");
    CHECK(result(invite) == "480");
  }
  check_idle();
}

TEST_CASE_METHOD(Sourced, "a match who does not fit is invited when a place is free",
                 "[7.2.1.30.1]") {
  fleet().max_participants = 3;
  auto calls = running();
  SECTION("by the same update") { CHECK(match({2, 4}) == "BYE far3, open far4"); }
  SECTION("later") {
    CHECK(match({2, 3, 5, 4}).empty());
    CHECK(match({2, 3, 4}).empty());
    calls[3].hang_up();
    CHECK(changes() == "open far4");
  }
}

TEST_CASE_METHOD(Sourced, "callers wait with 135, and share one question and one session",
                 "[7.2.1.30.1]") {
  options.content.refuses = true;
  remote.show_retransmissions();  // Each 183 equals the last.
  const auto cancelled = wait(5);
  const auto faulty = call_with(4, fleet_uri, multipart_header,
                                multipart(sdp_of(4), {"Content-Type: video/mp4\r\n\r\nfilm"}));
  const auto first = wait(1);
  report(Update{.pending = true});
  const auto progress = remote.expect_response(first, 183);
  CHECK(outcome(progress) == ongoing);
  CHECK(header_uri(header(progress, "P-Asserted-Identity")) == fleet_uri + ";session=prearranged");
  CHECK_THAT(header(progress, "Contact"), Contains("isfocus") && Contains("+g.poc.talkburst"));
  const auto second = wait(2);
  const auto stranger = wait(9);
  const auto strict = wait(6, fleet_uri, "Require: 100rel");
  CHECK(told_meanwhile(second) == ongoing);
  CHECK(told_meanwhile(strict) == "none");
  CHECK(told_meanwhile(first) == "none");
  report(Update{.pending = true});
  CHECK(told_meanwhile(first) == ongoing);
  remote.cancel(cancelled);
  CHECK(result(cancelled) == "487");

  CHECK(match({2, 3, 4, 6}) == "open far3 far4");
  CHECK(remote.final_response(faulty).status == 415);
  CHECK(result(stranger) == not_allowed_due + "the group's joining policy");
  CHECK(header(remote.confirm(first).ok, "To") == header(progress, "To"));
  for (const auto& joiner : {second, strict}) CHECK_THAT(result(joiner), StartsWith("200 116"));
  CHECK(server->usage().sessions == 1);
  CHECK(source->queries.size() == 1);
  CHECK(match({3, 4, 6}) == "BYE far2, open far3 far4");
}

TEST_CASE_METHOD(Sourced, "a call that finds no members is refused, and the next asks anew",
                 "[7.2.1.30.1]") {
  const auto [target, answer, refusal, logged] =
      GENERATE(table<std::string, std::optional<Result<Update>>, std::string, std::string>({
          {fleet_uri, Update{}, no_matches, ""},
          {lounge_uri, Update{}, unavailable + "no matching members", ""},
          {fleet_uri, matching({1}), "403 129 No destinations", ""},
          {fleet_uri, failure(broken), source_failed, broken.message},
          {lounge_uri, std::nullopt, source_silent, "did not answer in time"},
          {fleet_uri, Update{.pending = true}, source_silent, "did not answer in time"},
      }));
  CAPTURE(target, refusal);
  options.dynamic_groups.timeout = 10s;
  for (const std::size_t round : {1, 2}) {
    const std::vector invites{wait(1, target), wait(1, target)};
    CHECK(source->queries.size() == round);
    const Duration asked = network.elapsed();
    if (answer) report(*answer);
    for (const auto& invite : invites) CHECK_THAT(result(invite), StartsWith(refusal));
    CHECK(network.elapsed() - asked == (refusal == source_silent ? 10s : 0s));
  }
  CHECK_THAT(log, Contains(logged));
  CHECK(events().empty());
  check_idle();
}

TEST_CASE_METHOD(Sourced, "a call for help goes ahead with the listed members", "[7.2.1.30.1]") {
  fleet().members = far_members(1, 2);
  options.crisis_entity = Address(far(9));
  wait(1, fleet_uri, "Priority: crisisevent");
  const bool fails = GENERATE(true, false);
  report(fails ? Result<Update>(failure(broken)) : Update{});
  CHECK(invited() == "far9");
}

TEST_CASE_METHOD(Sourced, "no new match is invited before the crisis entity has agreed",
                 "[7.2.1.30.1][7.2.1.28.1]") {
  fleet().crisis_entity = Address(far(9));
  wait(1);
  CHECK(match({2}) == "open far9");
  CHECK(match({2, 3}) == "open far9");
}

TEST_CASE_METHOD(Sourced, "the question ends with the last caller, or with the server",
                 "[7.2.1.30.1]") {
  const auto invite = wait(1);
  SECTION("CANCEL") {
    remote.cancel(invite);
    if (GENERATE(false, true)) report(Update{.pending = true});
    CHECK(result(invite) == "487");
    check_idle();
  }
  SECTION("stop") {
    const auto other = wait(1, lounge_uri);
    match({2});
    remote.confirm(other);
    server->stop();
    CHECK_THAT(result(invite), StartsWith("503"));
    CHECK(byes() == "far1");
    check_idle();
    CHECK(last<server_event::Stopped>().clean);
  }
  SECTION("destruction") {
    report(matching({2}));
    const bool has_session = GENERATE(false, true);
    if (has_session) establish(invite, 2);
    server.reset();
    CHECK(source->watches == 0);
    report(matching({3}));
    CHECK(changes() == (has_session ? "BYE far1 far2" : ""));
    if (!has_session) CHECK_THAT(result(invite), StartsWith("503"));
  }
}

TEST_CASE_METHOD(Sourced, "a source may stop or destroy the server that asks it") {
  const bool destroys = GENERATE(false, true);
  source->at_once = [&](const auto& reply) {
    reply(matching({2}));
    destroys ? server.reset() : server->stop();
  };
  CHECK_THAT(result(wait(1)), StartsWith("503"));
  CHECK(source->watches == 0);
  CHECK(invited().empty());
}

TEST_CASE_METHOD(Sourced, "the source is not asked for a call that would fail anyway",
                 "[7.2.1.30.1][7.2.1.14.1][7.2.1.6]") {
  const GroupPermissions all{.initiate = true, .join = true, .speech = true};
  const GroupRule matches{
      .identities = {{{Address(far(1)), Address(far(2))}}}, .members_only = true, .grants = all};
  fleet().rules = lounge().rules = {matches, {.identities = {{{Address(far(3))}}}, .grants = all}};
  options.qoe.max_sessions = 1;
  const auto [number, target, headers, refusal] =
      GENERATE(table<int, std::string, std::string, std::string>({
          {9, fleet_uri, "", not_allowed_due + "the group's session initiation policy"},
          {9, lounge_uri, "", not_allowed_due + "the group's joining policy"},
          {1, fleet_uri, "P-Asserted-Identity:", not_allowed_due + "an unauthenticated"},
          {1, fleet_uri, "Accept-Contact:", "403 120"},
          {1, fleet_uri + ";session=chat", "", "404 101"},
          {1, lounge_uri, focus_contact, "403 105"},
      }));
  CHECK_THAT(result(call(number, target, headers)), StartsWith(refusal));
  CHECK(source->queries.empty());

  const auto invite = wait(GENERATE(2, 3), lounge_uri);
  match({2});
  remote.confirm(invite);
  CHECK_THAT(result(call(1, fleet_uri)), StartsWith("503"));
  CHECK(source->queries.size() == 1);
}

TEST_CASE_METHOD(Sourced, "a query waits for the members, and sets nothing up",
                 "[7.2.1.30.1][7.2.1.26][7.1.5]") {
  const auto query =
      ask(2, "OPTIONS", fleet_uri, "Accept-Contact: *;+g.poc.talkburst;require;explicit");
  network.settle();
  report(Update{.pending = true});
  CHECK(told_meanwhile(query) == "none");
  const bool found = GENERATE(true, false);
  CHECK(match(found ? std::vector{2} : std::vector<int>{}).empty());
  CHECK(result(query) == (found ? "200" : no_matches));
  check_idle();
}

TEST_CASE_METHOD(Sourced, "a session keeps its members once the source has said its last",
                 "[7.2.1.30.1]") {
  const bool once = GENERATE(true, false);
  fleet().dynamic->reevaluates = !once;
  auto calls = running();
  if (!once) report(failure(broken));
  CHECK(match({4}).empty());
  CHECK(source->watches == 0);
  calls[3].hang_up();
  join(3, fleet_uri);
  CHECK_THAT(result(call(4, fleet_uri)), StartsWith(not_allowed_due));

  redefine(fleet());
  CHECK(changes().empty());
  CHECK(source->queries.size() == (once ? 1 : 2));
  CHECK(match({2, 4}) == (once ? "" : "BYE far3, open far4"));
}

TEST_CASE_METHOD(Sourced, "a chat admits and removes by the matches, and invites nobody",
                 "[7.2.1.30.1][7.2.1.5]") {
  const auto invite = wait(2, lounge_uri);
  CHECK(match({2, 3}).empty());
  remote.confirm(invite);
  CHECK(result(call(4, lounge_uri)) == not_allowed_due + "the group's joining policy");
  CHECK(match({2, 3, 4}).empty());
  join(4);
  CHECK(match({4}) == "BYE far2");
  const Call listed = join(1);
  CHECK(match({}) == "BYE far4");
  listed.hang_up();
  check_idle();
}

TEST_CASE_METHOD(Sourced, "the matches are a Dispatch Group's fleet", "[7.2.1.30.1][7.2.1.3.2]") {
  const std::string dispatcher = "Contact: " + remote.contact + ";+g.poc.dispatcher";
  fleet().members[0].may_dispatch = true;
  SECTION("the entire group follows them") {
    const auto invite = wait(1, fleet_uri, dispatcher);
    CHECK(match({2, 3}) == "open far2 far3");
    auto calls = establish(invite);
    CHECK(match({3, 4}) == "BYE far2, open far4");
    CHECK_THAT(header(invitation(4), "Contact"), Contains("dispatch=entire-group"));
    calls[1].hang_up();
    CHECK(changes() == "BYE far3, CANCEL far4");
  }
  SECTION("a sub-group only loses members") {
    const auto invite = call_with(1, fleet_uri, dispatcher + "\n" + multipart_header,
                                  multipart(sdp_of(1), {uri_list({far(2), far(3), far(9)})}));
    network.settle();
    CHECK(match({2, 3, 4}) == "open far2 far3");
    establish(invite);
    CHECK(match({3, 4, 5}) == "BYE far2");
    CHECK(match({4, 5}) == "BYE far1 far3");
  }
  SECTION("a match reaches the dispatcher alone") {
    const auto invite = wait(2);
    CHECK(match({2, 3}) == "open far1");
    accept(1, dispatcher);
    remote.confirm(invite);
    CHECK(match({2, 4}).empty());
    CHECK(match({4}) == "BYE far1 far2");
  }
  check_idle();
}

TEST_CASE_METHOD(Sourced, "a Dynamic Group within a list gives its members of that moment",
                 "[7.2.1.30.1][7.2.2.2]") {
  const auto invite = call_list({fleet_uri});
  network.settle();
  report(Update{.pending = true});
  CHECK(told_meanwhile(invite) == "none");
  SECTION("if there are any") {
    CHECK(match({2, 3}) == "open far2 far3");
    auto calls = establish(invite);
    CHECK(match({4}).empty());
    calls[1].hang_up();
    CHECK(changes() == "BYE far2 far3");
  }
  SECTION("or else its refusal") {
    report(Update{});
    CHECK(result(invite) == no_matches);
  }
  SECTION("unless the caller has gone") {
    remote.cancel(invite);
    CHECK(result(invite) == "487");
  }
  check_idle();
}

TEST_CASE_METHOD(Sourced, "a group that comes to match brings nobody back who was expelled",
                 "[7.2.1.30.1][7.2.2.2]") {
  auto calls = running();
  match({2, 3, 4});
  accept(4);
  CHECK(result(refer(1, calls[1], far(4) + ";method=BYE", "Refer-Sub: false")) == "200");
  CHECK(match({2, 3, 4, 5}) == "BYE far4, open far5");
  reveal_group("far5", {far(3), far(4), far(6)});
  CHECK(changes() == "open far6");
}

TEST_CASE_METHOD(Sourced, "a change of the group reaches its session", "[7.2.1.30.1][7.2.1.16.1]") {
  running();
  Group changed = fleet();
  SECTION("new conditions are asked for, and the old question is dropped") {
    changed.dynamic->conditions = "zone=4";
    redefine(changed);
    CHECK(changes().empty());
    CHECK(source->queries.at(1).rules.conditions == "zone=4");
    CHECK(source->watches == 1);
    source->reports[0](matching({9}));
    network.run_for(1min);
    CHECK(changes().empty());
    CHECK(match({3, 4}) == "BYE far2, open far4");
  }
  SECTION("another change keeps the matches") {
    changed.members = far_members(4, 4);
    redefine(changed);
    CHECK(changes() == "BYE far1, open far4");
    CHECK(source->queries.size() == 1);
  }
  SECTION("without rules, the listed members stay") {
    changed.members = far_members(1, 2);
    changed.dynamic.reset();
    redefine(changed);
    CHECK(changes() == "BYE far3");
    CHECK(source->watches == 0);
  }
  SECTION("another type ends it") {
    changed.type = SessionType::chat;
    redefine(changed);
    CHECK(changes() == "BYE far1 far2 far3");
    check_idle();
  }
}

TEST_CASE_METHOD(Sourced, "a change of the group reaches those who wait",
                 "[7.2.1.30.1][7.2.1.16.1]") {
  const auto invite = wait(1, fleet_uri + ";session=prearranged");
  Group changed = fleet();
  SECTION("without rules, they go on") {
    changed.members = far_members(1, 2);
    changed.dynamic.reset();
    redefine(changed);
    CHECK(changes() == "open far2");
    refuse(2, 486);
    CHECK(result(invite) == "486");
  }
  SECTION("with another type") {
    changed.type = SessionType::chat;
    redefine(changed);
    network.settle();
    match({2});
    CHECK_THAT(result(invite), StartsWith("404 100"));
  }
  SECTION("deleted") {
    directory.remove(changed.address);
    server->group_changed(changed.address);
    CHECK_THAT(result(invite), StartsWith("404"));
  }
  check_idle();
}

TEST_CASE_METHOD(Sourced, "a session whose group becomes dynamic waits for the source, for a time",
                 "[7.2.1.30.1][7.2.1.16.1]") {
  Group changed = std::exchange(
      fleet(), {Address(fleet_uri), "Fleet", SessionType::prearranged, far_members(1, 3)});
  establish(call(1, fleet_uri));
  changed.members.push_back({Address(far(4))});
  redefine(changed);
  const auto joiner = wait(4);
  CHECK(changes().empty());
  changed.members.push_back({Address(far(2))});
  redefine(changed);
  network.settle();
  const std::string how = GENERATE("answers", "fails", "is silent");
  if (how == "answers") report(matching({3}));
  if (how == "fails") report(failure(broken));
  CHECK_THAT(result(joiner), StartsWith("200 116"));
  CHECK(changes() == (how == "answers" ? "" : "BYE far3"));
  CHECK(match({5}) == (how == "answers" ? "BYE far3, open far5"
                       : how == "fails" ? ""
                                        : "open far5"));
}

}  // namespace talkburst::server_test::dynamic
