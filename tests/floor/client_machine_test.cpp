#include "rig.hpp"

namespace talkburst::floor_control::test {
namespace {

using State = ClientMachine::State;

const Taken other{.ssrc = 2, .uri = "sip:2@x"};
const Granted granted{.talk_limit = 30s};
const QueueStatus next_in_line{.priority = Priority::normal, .position = 1};

TEST_CASE_METHOD(ClientRig, "Press, talk and release") {
  CHECK(machine.press());
  CHECK(machine.press());
  CHECK_FALSE(machine.may_talk());
  machine.receive(granted);
  machine.receive(granted);
  CHECK(machine.may_talk());
  machine.sent(41);
  machine.release();
  machine.release();
  machine.receive(granted);
  CHECK(machine.state() == State::releasing);
  machine.receive(Idle{});
  machine.receive(Idle{});
  CHECK(take() == Lines{"> Request", "Granted 30 s", "> Release (last packet 41)", "Idle"});
  CHECK(clock.timers() == 0);

  take_floor();
  machine.release();
  CHECK(take() == Lines{"> Release"});
}

TEST_CASE("A Request keeps to the agreed priority and repeats its first timestamp") {
  ClientRig rig({.queuing = true, .max_priority = Priority::high, .timestamps = true});
  CHECK(rig.machine.press(Priority::listen_only).error().kind == Error::Kind::invalid_argument);
  rig.clock.advance(500ms);
  CHECK(rig.machine.press(Priority::pre_emptive));
  rig.clock.advance(1s);
  const Message request = Request{.priority = Priority::high, .timestamp = 0x83aa7e8080000000};
  CHECK(rig.messages == std::vector{request, request});
}

TEST_CASE_METHOD(ClientRig, "A request that is not granted") {
  CHECK(machine.press());
  take();
  SECTION("is denied") {
    machine.receive(Deny{.reason = DenyReason::listen_only});
    machine.receive(Deny{.reason = DenyReason::listen_only});
    CHECK(take() == Lines{"Deny (listen only)"});
  }
  SECTION("times out") {
    clock.advance(4s);
    CHECK(take() == Lines{"> Request", "> Request", "> Request", "timed out"});
  }
  SECTION("loses to another talker") {
    machine.receive(other);
    machine.receive(Deny{});
    CHECK(take() == Lines{"Taken sip:2@x", "Deny (floor taken)"});
  }
  CHECK(machine.state() == State::no_permission);
  machine.receive(granted);
  CHECK(take() == Lines{"> Release"});
}

TEST_CASE("A request outlasts another talker when it can still win") {
  const auto features = GENERATE(FloorFeatures{.queuing = true},
                                 FloorFeatures{.max_priority = Priority::pre_emptive});
  ClientRig rig(features);
  CHECK(rig.machine.press(Priority::pre_emptive));
  rig.machine.receive(other);
  rig.machine.media_received(2);
  rig.machine.receive(Revoke{.reason = RevokeReason::no_permission});
  CHECK(rig.machine.state() == State::requesting);
  rig.machine.receive(granted);
  CHECK(rig.machine.may_talk());
}

TEST_CASE_METHOD(ClientRig, "A queued request") {
  machine.set_features({.queuing = true});
  CHECK(machine.request_queue_status().error().kind == Error::Kind::wrong_state);
  CHECK(machine.press());
  machine.receive(next_in_line);
  machine.receive(next_in_line);
  clock.advance(10s);
  machine.receive(other);
  machine.media_received(2);
  CHECK(take() == Lines{"> Request", "Queue Status 1 (normal)", "Taken sip:2@x"});
  CHECK(machine.state() == State::queued);

  SECTION("is granted") {
    machine.receive(granted);
    CHECK(take() == Lines{"Granted 30 s"});
  }
  SECTION("is denied or dropped") {
    machine.receive(GENERATE(Message(Deny{}), Message(QueueStatus{})));
    CHECK(take() == Lines{"Deny (floor taken)"});
    CHECK(machine.state() == State::no_permission);
  }
  SECTION("is asked about") {
    CHECK(machine.request_queue_status());
    machine.receive(next_in_line);
    CHECK(take() == Lines{"> Queue Status Request", "Queue Status 1 (normal)"});
  }
  SECTION("is withdrawn") {
    machine.release();
    machine.receive(QueueStatus{});
    CHECK(take() == Lines{"> Release"});
    CHECK(machine.state() == State::no_permission);
  }
  SECTION("is made again when the floor falls free") {
    machine.receive(Idle{});
    CHECK(take() == Lines{"Idle", "> Request"});
  }
}

TEST_CASE_METHOD(ClientRig, "A grant after the key is up is handed back", "[field-21]") {
  CHECK(machine.press());
  machine.release();
  machine.receive(granted);
  CHECK(take() == Lines{"> Request", "> Release"});
  machine.receive(Idle{});
  machine.receive(granted);
  CHECK(take() == Lines{"Idle", "> Release"});
  CHECK_FALSE(machine.may_talk());
}

TEST_CASE_METHOD(ClientRig, "Revoke stops a stuck key and starts T12", "[field-21]") {
  const Revoke revoke{.reason = RevokeReason::talked_too_long, .retry_after = 5s};
  take_floor();
  machine.sent(8);
  hook = [&](const std::string& line) {
    if (line.starts_with("Revoke")) machine.sent(9);
  };
  machine.receive(revoke);
  CHECK_FALSE(machine.may_talk());
  clock.advance(500ms);
  machine.receive(revoke);
  machine.receive(Idle{});
  CHECK(take() ==
        Lines{"Revoke (talked too long, retry after 5 s)", "> Release (last packet 9)", "Idle"});

  clock.advance(4500ms - 1ms);
  const auto early = machine.press();
  REQUIRE_FALSE(early);
  CHECK(early.error().kind == Error::Kind::wrong_state);
  CHECK(early.error().message == "the floor was revoked; it may be requested again in 1 s");
  clock.advance(1ms);
  CHECK(machine.press());
  CHECK(take() == Lines{"> Request"});
}

TEST_CASE_METHOD(ClientRig, "A Revoke without a burst is answered and not reported") {
  machine.receive(Revoke{});
  CHECK(take() == Lines{"> Release"});
}

TEST_CASE_METHOD(ClientRig, "Idle, or a Taken that names another, ends our burst") {
  take_floor();
  machine.receive(Taken{.ssrc = 1, .uri = "sip:1@x"});
  machine.media_received(2);
  CHECK(machine.may_talk());
  const Message message = GENERATE(Message(Idle{}), Message(other));
  machine.receive(message);
  CHECK(take() == Lines{describe(message)});
  CHECK(machine.state() == State::no_permission);
}

TEST_CASE_METHOD(ClientRig, "Release is repeated until the floor has moved on") {
  take_floor();
  machine.release();
  clock.advance(1s);
  CHECK(take() == Lines(2, "> Release"));
  SECTION("Idle") { machine.receive(Idle{}); }
  SECTION("Taken") { machine.receive(other); }
  SECTION("speech") { machine.media_received(2); }
  SECTION("no answer") {
    clock.advance(3s);
    CHECK(take() == Lines{"> Release", "> Release", "Idle"});
  }
  CHECK(machine.state() == State::no_permission);
  take();
  clock.advance(3s);
  CHECK(take().empty());
}

TEST_CASE_METHOD(ClientRig, "A press during a release follows it") {
  take_floor();
  machine.release();
  CHECK(machine.press());
  CHECK(take() == Lines{"> Release"});
  SECTION("at once") {
    machine.receive(Idle{});
    CHECK(take() == Lines{"Idle", "> Request"});
  }
  SECTION("unless a Revoke crossed the Release") {
    machine.receive(Revoke{.reason = RevokeReason::talked_too_long, .retry_after = 5s});
    machine.receive(Idle{});
    CHECK(take() == Lines{"Idle", "Deny (retry-after running)"});
  }
}

TEST_CASE_METHOD(ClientRig, "Another talker is shown until Idle or silence", "[field-22]") {
  machine.receive(Taken{.uri = "sip:2@x"});
  machine.receive(Taken{.ssrc = 2, .uri = "sip:2@x", .ack_wanted = true});
  CHECK(take() == Lines{"Taken sip:2@x", "> Ack Taken"});
  const std::size_t before = allocations();
  for (int i = 0; i < 100; ++i) {
    clock.advance(20ms);
    machine.media_received(2);
  }
  const std::size_t after = allocations();
  CHECK(after == before);

  SECTION("silence") {
    clock.advance(4s - 1ms);
    CHECK(take().empty());
    clock.advance(1ms);
    CHECK(take() == Lines{"Idle"});
  }
  SECTION("silence on hold means nothing") {
    machine.set_expecting_media(false);
    clock.advance(20s);
    CHECK(take().empty());
    machine.set_expecting_media(true);
    clock.advance(4s);
    CHECK(take() == Lines{"Idle"});
  }
  SECTION("a reordered packet is no new burst, but a later one is") {
    machine.receive(Idle{});
    machine.media_received(2);
    CHECK(take() == Lines{"Idle"});
    clock.advance(1s);
    machine.media_received(2);
    machine.receive(other);
    CHECK(take() == Lines{"Taken", "Taken sip:2@x"});
  }
}

TEST_CASE_METHOD(ClientRig, "An implicit request holds the key until release", "[5.11]") {
  machine.start_implicit_request();
  CHECK(take().empty());
  SECTION("granted") {
    machine.receive(granted);
    CHECK(take() == Lines{"Granted 30 s"});
  }
  SECTION("granted after the Requests that stand in for it") {
    clock.advance(4s);
    machine.receive(granted);
    CHECK(take() == Lines{"> Request", "> Request", "> Request", "timed out", "Granted 30 s"});
  }
  SECTION("released first") {
    machine.release();
    machine.receive(granted);
    CHECK(take() == Lines{"> Release"});
  }
}

TEST_CASE_METHOD(ClientRig, "A grant by SDP is reported once", "[5.11]") {
  machine.start_granted();
  CHECK(machine.may_talk());
  machine.receive(granted);
  CHECK(take() == Lines{"Granted"});
  CHECK(machine.talk_limit() == 30s);
}

TEST_CASE_METHOD(ClientRig, "The client's listener may call back") {
  hook = [&](const std::string& line) {
    if (line == "Idle") CHECK(machine.press());
    if (line == "Granted 30 s") machine.release();
  };
  machine.receive(Idle{});
  machine.receive(granted);
  CHECK(take() == Lines{"Idle", "> Request", "Granted 30 s", "> Release"});
}

}  // namespace
}  // namespace talkburst::floor_control::test
