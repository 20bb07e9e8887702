// Moderated floor control, on the server's side, the moderator's and a requester's.
#include "floor/moderator.hpp"
#include "rig.hpp"

namespace talkburst::floor_control::test {
namespace {

using Ruling = Decision::Verdict;

constexpr FloorFeatures in_line{.queuing = true, .max_priority = Priority::pre_emptive};
constexpr FloorFeatures presiding{.queuing = true, .moderator = true};
constexpr QueueStatus undecided{Priority::normal, unknown_position};

/// 1 moderates, 2 and 3 can be queued, and 4 cannot. Idle is not repeated.
struct Panel : ServerRig {
  Panel() : ServerRig({.end_of_media = 1h, .inactivity = {}, .idle_resend = {}}) {
    machine.join(1, unit(1, presiding));
    machine.join(2, unit(2, in_line));
    machine.join(3, unit(3, in_line));
    machine.join(4, unit(4));
    news();
  }

  PendingRequests list() const {
    PendingRequests latest;
    for (const Message& message : messages) {
      if (const auto* pending = std::get_if<PendingRequests>(&message)) latest = *pending;
    }
    return latest;
  }
  /// The latest list, as in "2 3" for the requests of those participants.
  std::string waiting() const {
    std::string ids;
    for (const auto& entry : list().entries)
      ids += (ids.empty() ? "" : " ") + entry.uri.substr(4, 1);
    return ids;
  }
  /// Confirms the latest list, and gives all else that has happened.
  Lines news() {
    machine.receive(1, Decision{Ruling::seen, list().version});
    Lines rest = take();
    std::erase_if(rest, [](const std::string& line) { return line.starts_with("1: Pending"); });
    return rest;
  }
  Decision decide(Ruling verdict, std::uint32_t ticket) {
    const Decision decision{verdict, list().decided + 1, ticket};
    machine.receive(1, decision);
    return decision;
  }
  /// The requests get the tickets from 1 on.
  void ask(std::initializer_list<ParticipantId> ids) {
    for (const ParticipantId id : ids) machine.receive(id, Request{});
    news();
  }
};

Lines given_to(ParticipantId id) {
  return {fmt::format("{}: Granted 30 s", id), fmt::format("all but {0}: Taken sip:{0}@x", id),
          fmt::format("started {}", id)};
}

TEST_CASE_METHOD(Panel, "A request waits for the moderator, even for a free floor") {
  machine.receive(2, Request{});
  machine.receive(3, Request{Priority::high});
  machine.receive(2, Request{});
  machine.receive(2, QueueStatusRequest{});
  const std::string status = "2: " + describe(undecided);
  CHECK(news() == Lines{status, "3: " + describe(QueueStatus{Priority::high, unknown_position}),
                        status, status});
  CHECK(list() ==
        PendingRequests{3, 0, {{2, Priority::high, "sip:3@x"}, {1, Priority::normal, "sip:2@x"}}});
  clock.advance(1min);
  CHECK(take().empty());

  SECTION("a grant is repeated until speech comes, and the next one waits for the floor") {
    decide(Ruling::grant, 1);
    CHECK(news() == given_to(2));
    CHECK(list().decided == 1);
    clock.advance(1s);
    decide(Ruling::grant, 2);
    machine.receive(3, Request{Priority::high});
    CHECK(news() ==
          Lines{"2: Granted 30 s", "3: Queue Status 1 (high)", "3: Queue Status 1 (high)"});
    CHECK(waiting().empty());
    machine.receive(2, Release{});
    CHECK(machine.talker() == ParticipantId{3});
  }
  SECTION("a denial names the moderator") {
    decide(Ruling::deny, 2);
    CHECK(news() == Lines{"3: Deny (floor taken) \"denied by the moderator\""});
    CHECK(waiting() == "2");
  }
  SECTION("a request that is gone cannot be granted") {
    const int how = GENERATE(0, 1, 2);
    if (how == 0) machine.receive(2, Release{});
    if (how == 1) machine.set_features(2, {.max_priority = Priority::listen_only});
    if (how == 2) machine.leave(2);
    CHECK(news() ==
          std::vector<Lines>{{"2: Queue Status (not queued)"}, {"2: Deny (listen only)"}, {}}.at(
              how));
    CHECK(waiting() == "3");
    decide(Ruling::grant, 1);
    CHECK(news().empty());
    CHECK(list().decided == 1);
  }
  SECTION("a priority that is no longer allowed is lowered") {
    machine.set_features(3, {.queuing = true});
    CHECK(list().entries.back() == PendingRequests::Entry{2, Priority::normal, "sip:3@x"});
  }
  SECTION("nobody else decides, and an unknown verdict does nothing") {
    machine.receive(2, Decision{Ruling::grant, 1, 1});
    decide(Ruling{9}, 1);
    CHECK(news().empty());
    CHECK(waiting() == "3 2");
  }
}

TEST_CASE_METHOD(Panel, "The moderator's own request and a pre-emptive one need no decision") {
  ask({2});
  machine.receive(1, Request{});
  CHECK(news() == given_to(1));
  decide(Ruling::revoke, list().version);
  CHECK(news().empty());
  machine.receive(2, Request{Priority::pre_emptive});
  CHECK(news() == Lines{"1: Revoke (pre-empted)", "2: Queue Status 1 (pre-emptive)"});
  CHECK(waiting().empty());
}

TEST_CASE_METHOD(Panel, "A list is repeated ever more slowly until it has been seen") {
  machine.receive(2, Request{});
  machine.receive(1, Decision{Ruling::seen, 1});
  take();
  for (const Duration gap : {200ms, 400ms, 800ms, 1600ms, 3200ms, 4000ms, 4000ms}) {
    clock.advance(gap - 1ms);
    CHECK(take().empty());
    clock.advance(1ms);
    CHECK(take() == Lines{"1: Pending Requests 2 1=sip:2@x"});
  }
  machine.receive(1, Decision{Ruling::seen, 2});
  CHECK(clock.timers() == 0);
}

TEST_CASE_METHOD(Panel, "A decision counts once and in its turn, and revokes only its own burst") {
  ask({2, 3});
  machine.receive(1, Decision{Ruling::deny, 2, 2});
  CHECK(take() == Lines{"1: Pending Requests 3 1=sip:2@x 2=sip:3@x"});
  const Decision first = decide(Ruling::grant, 1);
  news();
  machine.receive(1, first);
  CHECK(take() == Lines{"1: Pending Requests 4 2=sip:3@x"});

  const std::uint32_t during_first_burst = list().version;
  decide(Ruling::grant, 2);
  news();
  const Decision revocation = decide(Ruling::revoke, during_first_burst);
  CHECK(news() == Lines{"2: Revoke (no permission)"});
  machine.receive(2, Release{});
  CHECK(news().at(0) == "ended 2 no permission");
  machine.receive(1, revocation);
  decide(Ruling::revoke, during_first_burst);
  CHECK(news().empty());
  CHECK(machine.state() == ServerMachine::State::taken);
  decide(Ruling::revoke, list().version);
  CHECK(news() == Lines{"3: Revoke (no permission)"});
}

TEST_CASE_METHOD(Panel, "A request without queuing waits no longer than its client does") {
  machine.receive(4, Request{});
  clock.advance(3s);
  machine.receive(4, Request{});
  CHECK(news().empty());
  CHECK(waiting() == "4");
  SECTION("a grant in time holds") {
    decide(Ruling::grant, 1);
    clock.advance(900ms);
    CHECK(news() == given_to(4));
  }
  SECTION("it is denied before the client gives up") {
    clock.advance(500ms);
    CHECK(news() == Lines{"4: Deny (floor taken) \"the moderator has not answered\""});
  }
  SECTION("it is denied when, and while, another has the floor") {
    machine.receive(1, Request{});
    CHECK(news().at(0) == "4: Deny (floor taken)");
    machine.receive(4, Request{});
    CHECK(news() == Lines{"4: Deny (floor taken)"});
  }
  SECTION("it stays once queuing is agreed, and goes when that ends") {
    machine.set_features(4, in_line);
    clock.advance(1min);
    CHECK(waiting() == "4");
    machine.set_features(4, {});
    clock.advance(3500ms);
  }
  CHECK(waiting().empty());
}

TEST_CASE_METHOD(Panel, "Without the moderator the requests are served in order") {
  const bool talks = GENERATE(false, true);
  if (talks) machine.receive(1, Request{});
  ask({3, 2});
  if (GENERATE(false, true)) {
    machine.leave(1);
  } else {
    machine.set_features(1, in_line);
    machine.receive(1, Release{});
  }
  CHECK_FALSE(machine.moderator());
  CHECK(machine.talker() == ParticipantId{3});
  CHECK(machine.queue_size() == 1);
  take();
  clock.advance(1s);
  CHECK(take() == Lines{"3: Granted 30 s"});

  // The next one takes over the queue, and may revoke the burst that it finds.
  machine.set_features(4, presiding);
  machine.join(5, unit(5, presiding));
  CHECK(machine.moderator() == ParticipantId{4});
  CHECK(machine.queue_size() == 0);
  CHECK(waiting() == "2");
  machine.receive(4, Decision{Ruling::revoke, 1, 0});
  CHECK(machine.state() == ServerMachine::State::revoking);
}

TEST_CASE_METHOD(Panel, "A list holds what fits into a datagram, and the rest moves up") {
  for (const ParticipantId id : {5, 6, 7}) {
    machine.join(id, {fmt::format("sip:{}@{:x<300}", id, ""), std::string(300, 'n'), in_line},
                 Priority::normal);
  }
  CHECK(waiting() == "5 6");
  decide(Ruling::deny, 1);
  CHECK(waiting() == "6 7");
}

struct Chair : Recorder {
  Chair() { moderator.set_active(true); }

  static PendingRequests list(std::uint32_t version, std::uint32_t decided,
                              std::initializer_list<std::uint32_t> tickets) {
    PendingRequests pending{version, decided};
    for (const std::uint32_t ticket : tickets) pending.entries.push_back({ticket});
    return pending;
  }

  Moderator moderator{
      clock, 1s,
      [this](const Decision& decision) {
        note(fmt::format("{} {} {}",
                         std::array{"seen", "grant", "deny", "revoke"}.at(
                             static_cast<std::size_t>(decision.verdict)),
                         decision.number, decision.ticket));
      },
      [this](const Moderator::Entries& entries) { note(fmt::format("{} wait", entries.size())); }};
};

TEST_CASE_METHOD(Chair, "The moderator confirms each list, and reports only news") {
  moderator.receive(list(1, 0, {}));
  moderator.receive(list(3, 0, {7, 8}));
  moderator.receive(list(2, 0, {7}));
  moderator.receive(list(3, 0, {7, 8}));
  CHECK(take() == Lines{"seen 1 0", "seen 3 0", "2 wait", "seen 3 0"});

  REQUIRE(moderator.decide(Ruling::grant, 7));
  moderator.set_active(false);
  moderator.receive(list(4, 0, {7, 8, 9}));
  CHECK(take() == Lines{"grant 1 7", "0 wait"});
  CHECK(moderator.decide(Ruling::revoke).error().kind == Error::Kind::wrong_state);
  CHECK(clock.timers() == 0);

  // A decision waits for the first list, which gives it its number.
  moderator.set_active(true);
  REQUIRE(moderator.decide(Ruling::revoke));
  CHECK(take().empty());
  moderator.receive(list(9, 5, {}));
  CHECK(take() == Lines{"seen 9 0", "revoke 6 9"});
}

TEST_CASE_METHOD(Chair, "Decisions go one at a time, each until it has been carried out") {
  hook = [this](const std::string& line) {
    if (line == "2 wait") REQUIRE(moderator.decide(Ruling::grant, 7));
  };
  moderator.receive(list(8, 4, {7, 8}));
  REQUIRE(moderator.decide(Ruling::revoke));
  REQUIRE(moderator.decide(Ruling::deny, 8));
  for (const std::uint32_t ticket : {7, 8, 9}) {
    CHECK(moderator.decide(Ruling::grant, ticket).error().kind == Error::Kind::ended);
  }
  clock.advance(1s);
  moderator.receive(list(8, 4, {7, 8}));
  CHECK(take() == Lines{"seen 8 0", "2 wait", "grant 5 7", "grant 5 7", "seen 8 0"});
  moderator.receive(list(9, 5, {8}));
  moderator.receive(list(9, 5, {8}));
  CHECK(take() == Lines{"seen 9 0", "revoke 6 9", "1 wait", "seen 9 0"});
  moderator.receive(list(10, 6, {8}));
  moderator.receive(list(11, 7, {}));
  CHECK(take() == Lines{"seen 10 0", "deny 7 8", "seen 11 0", "0 wait"});
  CHECK(clock.timers() == 0);
}

TEST_CASE("A client waits for a moderator through repeats of Idle, and withdraws a stray request") {
  ClientRig rig(in_line);
  rig.machine.receive(Idle{});
  REQUIRE(rig.machine.press());
  rig.machine.receive(undecided);
  CHECK(rig.take() == Lines{"Idle", "> Request", describe(undecided)});
  rig.machine.receive(Idle{});
  rig.machine.receive(undecided);
  rig.clock.advance(1min);
  CHECK(rig.take() == Lines{"> Request"});

  rig.machine.receive(Deny{});
  rig.machine.receive(undecided);
  CHECK(rig.take() == Lines{"Deny (floor taken)", "> Release"});
  REQUIRE(rig.machine.press());
  rig.machine.receive(undecided);
  CHECK(rig.take() == Lines{"> Request", describe(undecided)});
}

}  // namespace
}  // namespace talkburst::floor_control::test
