#include "rig.hpp"

namespace talkburst::floor_control::test {
namespace {

using Outcome = ServerMachine::Outcome;
using ServerState = ServerMachine::State;
using Verdict = ServerMachine::Verdict;

constexpr FloorFeatures queuing{.queuing = true, .max_priority = Priority::pre_emptive};
constexpr FloorFeatures listener{.max_priority = Priority::listen_only};
const std::string too_long = "1: Revoke (talked too long, retry after 5 s)";

TEST_CASE_METHOD(ServerRig, "An implicit request is granted while invitees are pending", "[5.11]") {
  machine.set_expecting_others(true);
  CHECK(machine.join(1, {.uri = "sip:1@x", .name = "One", .ssrc = 9}, Priority::normal) ==
        Outcome::granted);
  CHECK(take() == Lines{"1: Granted 30 s", "all but 1: Taken sip:1@x \"One\"", "started 1"});
  CHECK(std::get<Granted>(messages.front()).participants == 1);

  SECTION("an invitee who answers is told of the talker") {
    CHECK(machine.join(2, unit(2)) == Outcome::not_requested);
    machine.set_expecting_others(false);
    CHECK(take() == Lines{"2: Taken sip:1@x \"One\""});
    CHECK(messages.back() ==
          Message(Taken{.ssrc = 9, .uri = "sip:1@x", .name = "One", .participants = 2}));
  }
  SECTION("the floor is revoked when nobody answers") {
    machine.set_expecting_others(false);
    CHECK(take() == Lines{"1: Revoke (only participant)"});
  }
  SECTION("a later implicit request is denied or queued") {
    CHECK(machine.join(2, unit(2), Priority::normal) == Outcome::denied);
    CHECK(take() == Lines{"2: Deny (floor taken)", "2: Taken sip:1@x \"One\""});
    CHECK(machine.join(3, unit(3, queuing), Priority::normal) == Outcome::queued);
    CHECK(take() == Lines{"3: Queue Status 1 (normal)", "3: Taken sip:1@x \"One\""});
  }
}

TEST_CASE_METHOD(ServerRig, "A free floor answers each message") {
  machine.join(1, unit(1));
  CHECK(take() == Lines{"1: Idle"});
  machine.receive(1, Request{});
  CHECK(take() == Lines{"1: Deny (only participant)"});
  machine.join(2, unit(2, listener));
  machine.receive(2, Request{});
  machine.receive(2, Release{});
  CHECK(take() == Lines{"2: Idle", "2: Deny (listen only)", "2: Idle"});
  machine.receive(1, Request{}, 77);
  CHECK(take() == Lines{"1: Granted 30 s", "all but 1: Taken sip:1@x", "started 1"});
  CHECK(std::get<Taken>(messages.back()).ssrc == 77U);
}

TEST_CASE_METHOD(ServerRig, "Strangers and server messages change nothing") {
  gather(2);
  machine.receive(9, Request{});
  machine.receive(1, Granted{});
  machine.leave(9);
  machine.announce(9);
  machine.set_features(9, queuing);
  machine.tail_relayed();
  CHECK(machine.request(9) == Outcome::not_requested);
  CHECK(machine.media(9, 1, 1) == Verdict::drop);
  CHECK(take().empty());
}

TEST_CASE_METHOD(ServerRig, "Idle is repeated at growing gaps and inactivity is reported once") {
  gather(2);
  for (const auto gap : {1s, 1s, 2s, 3s, 5s, 8s}) {
    clock.advance(gap - 1ms);
    CHECK(take().empty());
    clock.advance(1ms);
    CHECK(take() == Lines{"all: Idle"});
  }
  clock.advance(10s);
  CHECK(take() == Lines{"inactive"});
  clock.advance(1h);
  CHECK(take() == Lines(4, "all: Idle"));
  CHECK(clock.timers() == 0);
}

TEST_CASE("Zero turns off the talk limit and the inactivity report") {
  ServerRig rig({.max_talk = 0s, .inactivity = 0s, .idle_resend = 0s});
  rig.gather(2);
  rig.clock.advance(1h);
  rig.machine.request(1);
  rig.talk(1, 60s);
  CHECK(rig.take() == Lines{"1: Granted (no limit)", "all but 1: Taken sip:1@x", "started 1"});
}

TEST_CASE_METHOD(ServerRig, "A taken floor answers each message") {
  gather(2);
  give_floor(1);
  machine.receive(1, Request{});
  machine.receive(2, Request{.priority = Priority::pre_emptive});  // More than was agreed.
  machine.receive(2, QueueStatusRequest{});
  machine.receive(2, Release{});
  machine.announce(2);
  CHECK(take() == Lines{"1: Granted 30 s", "2: Deny (floor taken)", "2: Queue Status (not queued)",
                        "2: Taken sip:1@x", "2: Taken sip:1@x"});
  talk(1, 1s);
  const auto release = GENERATE(Release{}, Release{10}, Release{9});
  machine.receive(1, release);
  CHECK(take() == Lines{"ended 1 released", "all: Idle"});
}

TEST_CASE_METHOD(ServerRig, "Media without the floor is dropped and revoked") {
  gather(2);
  give_floor(1);
  CHECK(machine.media(2, 1, 8) == Verdict::drop);
  CHECK(machine.media(2, 2, 8) == Verdict::drop);
  talk(1, 1s);
  CHECK(take() == Lines(2, "2: Revoke (no permission)"));
  SECTION("until a Release") {
    machine.receive(2, Release{});
    talk(1, 10s);
    CHECK(take() == Lines{"2: Taken sip:1@x"});
  }
  SECTION("until it has stopped") {
    talk(1, 10s);
    CHECK(take() == Lines(2, "2: Revoke (no permission)"));
  }
}

TEST_CASE_METHOD(ServerRig, "The talker's packets allocate nothing") {
  const std::size_t at_start = allocations();
  gather(2);
  give_floor(1);
  const std::size_t before = allocations();
  int relayed = 0;
  for (std::uint16_t i = 0; i < 100; ++i) {
    if (machine.media(1, i, 7) == Verdict::relay) ++relayed;
    clock.advance(20ms);
  }
  const std::size_t after = allocations();
  CHECK(before > at_start);
  CHECK(after == before);
  CHECK(relayed == 100);
}

TEST_CASE_METHOD(ServerRig, "A stuck key is revoked and must wait", "[field-21]") {
  gather(2);
  give_floor(1);
  clock.advance(2s);  // T2 counts from the first packet.
  talk(1, 29900ms);
  machine.receive(1, Request{});  // Does not reset T2.
  CHECK(take() == Lines{"1: Granted 30 s"});
  talk(1, 100ms);
  CHECK(take() == Lines{too_long});
  CHECK(machine.state() == ServerState::revoking);

  SECTION("the grace runs out") {
    talk(1, 3s);
    CHECK(take() == Lines{too_long, too_long, "ended 1 too long", "all: Idle"});
  }
  SECTION("the talker releases in time") {
    machine.receive(1, Request{});
    machine.receive(1, Release{sequence});
    CHECK(take() == Lines{too_long, "ended 1 too long", "all: Idle"});
  }
  SECTION("the talker's Release overtakes the tail") {
    machine.receive(1, Release{999});
    clock.advance(3s);
    CHECK(take() == Lines{"ended 1 too long", "all: Idle"});
  }
  clock.advance(5s - 1ms);
  take();
  machine.receive(1, Request{});
  CHECK(take() == Lines{"1: Deny (retry-after running)"});
  clock.advance(1ms);
  give_floor(1);
}

TEST_CASE_METHOD(ServerRig, "An old Release and an old limit spare the next talker", "[field-19]") {
  gather(2, queuing);
  give_floor(1);
  machine.receive(2, Request{});
  talk(1, 29s);
  const Release release{sequence};
  machine.receive(1, release);
  talk(2, 2s);
  take();
  machine.receive(1, release);
  talk(2, 27900ms);
  CHECK(take() == Lines{"1: Taken sip:2@x"});
  talk(2, 100ms);
  CHECK(clock.now().time_since_epoch() == 59s);
  CHECK(take() == Lines{"2: Revoke (talked too long, retry after 5 s)"});
}

TEST_CASE_METHOD(ServerRig, "A Release waits for the packet that it names", "[field-20]") {
  const int last = GENERATE(150, 1);  // The second wraps round.
  const auto packet = [&](int offset) {
    return machine.media(1, static_cast<std::uint16_t>(last + offset), 7);
  };
  gather(2);
  give_floor(1);
  CHECK(packet(-3) == Verdict::relay);
  machine.receive(1, Release{static_cast<std::uint16_t>(last)});
  CHECK(machine.state() == ServerState::releasing);
  clock.advance(50ms);
  CHECK(packet(-2) == Verdict::relay);

  SECTION("it, or a later one, arrives") {
    CHECK(packet(GENERATE(0, 1)) == Verdict::relay_last);
    CHECK(take().empty());
    machine.tail_relayed();
    CHECK(packet(-1) == Verdict::drop);  // Reordered, so no reason to revoke.
  }
  SECTION("it is lost") {
    clock.advance(4s - 1ms);
    CHECK(take().empty());
    clock.advance(1ms);
  }
  CHECK(take() == Lines{"ended 1 released", "all: Idle"});
}

TEST_CASE_METHOD(ServerRig, "Waiting for a tail does not hold the floor") {
  gather(2);
  give_floor(1);
  talk(1, 1s);
  machine.receive(1, Release{20000});
  SECTION("when the talker talks on") {
    talk(1, 7s);
    CHECK(take() == Lines{"ended 1 released", "all: Idle"});
  }
  SECTION("when the talker asks again") {
    machine.receive(1, Request{});
    CHECK(take() == Lines{"ended 1 released", "all: Idle", "1: Granted 30 s",
                          "all but 1: Taken sip:1@x", "started 1"});
    machine.receive(1, Release{sequence});  // Nothing new was sent.
    CHECK(machine.state() == ServerState::idle);
  }
}

TEST_CASE_METHOD(ServerRig, "The floor outlives a talker who vanishes", "[field-22]") {
  gather(3, queuing);
  give_floor(1);
  talk(1, 10s);
  SECTION("silently") {
    clock.advance(3899ms);
    CHECK(take().empty());
    clock.advance(1ms);
    CHECK(take() == Lines{"ended 1 silence", "all: Idle"});
  }
  SECTION("by leaving") {
    machine.receive(2, Request{});
    machine.leave(1);
    CHECK(take() == Lines{"2: Queue Status 1 (normal)", "ended 1 left", "2: Granted 30 s",
                          "all but 2: Taken sip:2@x", "started 2"});
  }
  SECTION("leaving the next in line alone") {
    machine.receive(2, Request{});
    take();
    machine.leave(3);
    machine.leave(1);
    CHECK(take() == Lines{"ended 1 left", "2: Deny (only participant)", "all: Idle"});
  }
}

TEST_CASE_METHOD(ServerRig, "A talker who is left alone is revoked") {
  gather(2);
  give_floor(1);
  machine.leave(2);
  CHECK(take() == Lines{"1: Revoke (only participant)"});
  machine.receive(1, Release{});
  CHECK(take() == Lines{"ended 1 alone", "all: Idle"});
  machine.leave(1);
  CHECK(clock.timers() == 0);
}

TEST_CASE_METHOD(ServerRig, "Asking again does not let a silent talker keep the floor") {
  gather(2);
  give_floor(1);
  clock.advance(3s);
  machine.receive(1, Request{});
  clock.advance(1s);
  CHECK(take() == Lines{"1: Granted 30 s", "ended 1 silence", "all: Idle"});
}

TEST_CASE_METHOD(ServerRig, "A grant from the queue is repeated until speech comes") {
  gather(2, queuing);
  give_floor(1);
  machine.receive(2, Request{});
  machine.receive(1, Release{});
  take();
  SECTION("speech comes") {
    clock.advance(1s);
    talk(2, 5s);
    CHECK(take() == Lines{"2: Granted 30 s"});
  }
  SECTION("none comes") {
    clock.advance(4s);
    CHECK(take() == Lines{"2: Granted 30 s", "2: Granted 30 s", "2: Granted 30 s",
                          "ended 2 silence", "all: Idle"});
  }
}

TEST_CASE_METHOD(ServerRig, "The queue is ordered by priority, then by arrival") {
  gather(5, queuing);
  give_floor(1);
  machine.receive(2, Request{.timestamp = 9});
  machine.receive(3, Request{.timestamp = 1});  // Timestamps were not agreed.
  machine.receive(4, Request{.priority = Priority::high});
  machine.receive(2, Request{});
  machine.receive(5, Request{});
  CHECK(take() == Lines{"2: Queue Status 1 (normal)", "3: Queue Status 2 (normal)",
                        "4: Queue Status 1 (high)", "2: Queue Status 2 (normal)",
                        "5: Queue Status 4 (normal)"});
  machine.receive(2, Release{});
  machine.leave(3);
  machine.receive(5, QueueStatusRequest{});
  CHECK(take() == Lines{"2: Queue Status (not queued)", "5: Queue Status 2 (normal)"});
  machine.receive(1, Release{});
  CHECK(machine.talker() == 4U);
}

TEST_CASE_METHOD(ServerRig, "Agreed timestamps order the queue, across the NTP wrap") {
  gather(4, {.queuing = true, .timestamps = true});
  give_floor(1);
  machine.receive(2, Request{.timestamp = 5});
  machine.receive(3, Request{.timestamp = 0xffffffff00000000});
  machine.receive(4, Request{.timestamp = 4});
  CHECK(take() == Lines{"2: Queue Status 1 (normal)", "3: Queue Status 1 (normal)",
                        "4: Queue Status 2 (normal)"});
}

TEST_CASE_METHOD(ServerRig, "A pre-emptive request revokes a lower talker only") {
  gather(3, queuing);
  machine.join(4, unit(4, {.max_priority = Priority::pre_emptive}));
  give_floor(1, Priority::high);
  machine.receive(2, Request{.priority = Priority::high});
  machine.receive(4, Request{.priority = Priority::pre_emptive});  // Needs no queuing.
  machine.receive(4, Request{.priority = Priority::pre_emptive});
  machine.receive(3, Request{.priority = Priority::pre_emptive});
  CHECK(take() == Lines{"2: Queue Status 1 (high)", "1: Revoke (pre-empted)",
                        "3: Queue Status 2 (pre-emptive)"});
  machine.receive(1, Release{});
  CHECK(take() ==
        Lines{"ended 1 pre-empted", "4: Granted 30 s", "all but 4: Taken sip:4@x", "started 4"});
  machine.receive(1, Request{.priority = Priority::pre_emptive});
  CHECK(take() == Lines{"1: Queue Status 2 (pre-emptive)"});
}

TEST_CASE_METHOD(ServerRig, "New features take back what they no longer allow") {
  gather(4, queuing);
  give_floor(1);
  machine.request(2);
  machine.request(3, Priority::high);
  machine.request(4);
  take();
  machine.set_features(3, {.queuing = true});
  machine.set_features(2, {});
  machine.set_features(4, listener);
  machine.set_features(1, listener);
  CHECK(take() == Lines{"3: Queue Status 3 (normal)", "2: Deny (floor taken)",
                        "4: Deny (listen only)", "1: Revoke (no permission)"});
  CHECK(machine.queue_size() == 1);
}

TEST_CASE_METHOD(ServerRig, "The server's listener may call back") {
  gather(3);
  hook = [&](const std::string& line) {
    if (line == "started 1") machine.leave(1);
    if (line == "ended 1 left") machine.request(2);
  };
  machine.request(1);
  CHECK(take() == Lines{"1: Granted 30 s", "all but 1: Taken sip:1@x", "started 1", "ended 1 left",
                        "all: Idle", "2: Granted 30 s", "all but 2: Taken sip:2@x", "started 2"});
}

}  // namespace
}  // namespace talkburst::floor_control::test
