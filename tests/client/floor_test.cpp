// The floor and speech, through the Session handle.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

const std::string any_request = "80cc";
const std::string empty_release = "84cc0003506f433100008000";
const std::string granting = "tb_granted=1; multimedia=1";
const testing::Octets frame(160, 0x55);

std::uint32_t number_at(const testing::Octets& packet, std::size_t at, std::size_t size) {
  std::uint32_t number = 0;
  for (std::size_t i = 0; i < size; ++i) number = number << 8 | packet.at(at + i);
  return number;
}

void take_floor(Rig& rig, const Call& call) {
  REQUIRE(call.session.press());
  REQUIRE_THAT(rig.next_floor_packet(), StartsWith(any_request));
  rig.send_floor(call, 1, "6502001e");
  REQUIRE(rig.events() == "Granted");
}

TEST_CASE_METHOD(Rig, "Calling a group asks for the floor", "[5.11][6.1.3.3.2]") {
  start();
  const auto session = client->call_group(ops);
  CHECK(session->info().floor == FloorState::requesting);
  CHECK(kind_of(session->speak(frame)) == Kind::wrong_state);
  SECTION("which the answer may grant") {
    CHECK_THAT(answer(session, {}, {.floor = granting}).invite.body, Contains("tb_granted=1"));
    CHECK(events() == "Started Granted");
    CHECK_FALSE(last<event::FloorGranted>().limit);
  }
  SECTION("or a floor message") {
    send_floor(answer(session), 1, "6502001e");
    CHECK(events() == "Started Granted");
    CHECK(last<event::FloorGranted>().limit == 30s);
  }
  CHECK(session->info().floor == FloorState::talking);
  CHECK(next_floor_packet(3s).empty());
}

TEST_CASE_METHOD(Rig, "Joining a chat asks for the floor only with the key down", "[5.11]") {
  SECTION("not by default") {
    CHECK_THAT(join().invite.body, !Contains("imp_mb_req=1") && !Contains("tb_granted=1"));
    CHECK(next_floor_packet(5s).empty());
  }
  SECTION("in the offer") {
    start();
    const Call call = answer(client->join_chat(ops, {.talk = true}));
    CHECK_THAT(call.invite.body, Contains("imp_mb_req=1"));
    CHECK(call.session.info().floor == FloorState::requesting);
    CHECK(next_floor_packet().empty());
  }
  SECTION("by a message, in PoC 1") {
    options.poc1_offers = GENERATE(true, false);
    start();
    const auto session = client->join_chat(ops, {.talk = true});
    server.respond(server.expect_request("INVITE"), 200, {}, R"(
        v=0
        o=- 1 1 IN IP4 192.0.2.1
        s=-
        c=IN IP4 192.0.2.1
        t=0 0
        m=audio 40000 RTP/AVP 0
        m=application 40002 udp TBCP)");
    CHECK(next_floor_packet() == "80cc0002506f4331");
  }
}

TEST_CASE_METHOD(Rig, "A press while calling waits for the session", "[5.11]") {
  start();
  const auto session = GENERATE(true, false) ? client->join_chat(ops) : client->call_group(ops);
  CHECK(kind_of(session->press(Priority::listen_only)) == Kind::invalid_argument);
  CHECK(session->press(Priority::high));
  answer(session);
  CHECK(next_floor_packet() == "80cc0003506f433166020002");
}

TEST_CASE_METHOD(Rig, "The floor of an implicit request goes back if the key is up",
                 "[5.11][field-21]") {
  const bool pressed = GENERATE(true, false);
  start();
  const auto session = client->call_group(ops, {.talk = pressed});
  if (pressed) session->release();
  CHECK(session->info().floor == FloorState::listening);
  const Call call = answer(session, {}, pressed ? Sdp{.floor = granting} : Sdp{});
  send_floor(call, 1, "6502001e");
  CHECK(next_floor_packet() == empty_release);
  CHECK(events() == "Started");
  CHECK(kind_of(session->speak(frame)) == Kind::wrong_state);
}

TEST_CASE_METHOD(Rig, "A grant that comes after the key is up is handed back", "[field-21]") {
  const Call call = join();
  call.session.press();
  call.session.release();
  CHECK_THAT(next_floor_packet(), StartsWith(any_request));
  CHECK(next_floor_packet() == empty_release);
  send_floor(call, 5);
  CHECK(events() == "Idle");
  send_floor(call, 1, "6502001e");
  CHECK(next_floor_packet() == empty_release);
  CHECK(events().empty());
}

TEST_CASE_METHOD(Rig, "A stuck key is revoked, and speech stops", "[field-21]") {
  const Call call = join();
  take_floor(*this, call);
  CHECK(call.session.speak(frame));
  const auto packet = next_datagram(40000);
  send_floor(call, 6, "0002 0005");
  CHECK(events() == "Revoked");
  CHECK(last<event::FloorRevoked>().reason == RevokeReason::talked_too_long);
  CHECK(last<event::FloorRevoked>().retry_after == 5s);
  CHECK(next_floor_packet() == fmt::format("84cc0003506f4331{:04x}0000", number_at(packet, 2, 2)));
  CHECK(kind_of(call.session.speak(frame)) == Kind::wrong_state);
  CHECK(next_datagram(40000).empty());

  send_floor(call, 5);
  CHECK(kind_of(call.session.press()) == Kind::wrong_state);
  CHECK(next_floor_packet(5s).empty());
  CHECK(call.session.press());
}

TEST_CASE_METHOD(Rig, "A request may be queued, denied or lost") {
  const Call call = join();
  CHECK(kind_of(call.session.request_queue_position()) == Kind::wrong_state);
  call.session.press();
  next_floor_packet();
  CHECK(call.session.info().floor == FloorState::requesting);
  SECTION("queued") {
    send_floor(call, 9, "02 0003 00");
    CHECK(events() == "Queued");
    CHECK(last<event::FloorQueued>().position == 3);
    CHECK(last<event::FloorQueued>().priority == Priority::high);
    CHECK(call.session.info().floor == FloorState::queued);
    CHECK(call.session.request_queue_position());
    CHECK(next_floor_packet() == "88cc0002506f4331");
    send_floor(call, 9, "01 ffff 00");
    CHECK(events() == "Queued");
    CHECK_FALSE(last<event::FloorQueued>().position);
    call.session.release();
    CHECK(next_floor_packet() == empty_release);
  }
  SECTION("denied") {
    send_floor(call, 3, "03 03 4e6f0a");
    CHECK(events() == "Denied");
    CHECK(last<event::FloorDenied>().reason == DenyReason::only_participant);
    CHECK(last<event::FloorDenied>().text == "No?");
  }
  SECTION("lost") {
    network.run_for(4s);
    CHECK(events() == "TimedOut");
  }
  CHECK(call.session.info().floor == FloorState::listening);
}

/// Makes every 32-bit draw nearly the largest, so that counters start just below their wrap.
struct HighWords : Random {
  explicit HighWords(Random& others) : others_(others) {}

  void fill(std::span<std::uint8_t> bytes) override {
    if (bytes.size() != 4) return others_.fill(bytes);
    std::fill(bytes.begin(), bytes.end(), 0xff);
  }

 private:
  Random& others_;
};

TEST_CASE_METHOD(Rig, "Sequence numbers go on, and timestamps cover each pause", "[field-16]") {
  HighWords high(*random);
  random = &high;
  const Call call = join();
  std::vector<testing::Octets> packets;
  for (int burst = 0; burst < 2; ++burst) {
    take_floor(*this, call);
    for (int count = 0; count < 50; ++count) {
      REQUIRE(call.session.speak(frame));
      packets.push_back(next_datagram(40000));
      network.run_for(20ms);
    }
    call.session.release();
    CHECK(next_floor_packet() ==
          fmt::format("84cc0003506f4331{:04x}0000", number_at(packets.back(), 2, 2)));
    send_floor(call, 5);
    CHECK(events() == "Idle");
    network.run_for(10s);
  }
  client.reset();

  for (std::uint32_t index = 0; index < packets.size(); ++index) {
    const testing::Octets& packet = packets[index];
    CAPTURE(index);
    CHECK(number_at(packet, 0, 2) == (index % 50 == 0 ? 0x8080U : 0x8000U));
    CHECK(number_at(packet, 2, 2) == (0xffff + index) % 0x10000);
    CHECK(number_at(packet, 4, 4) == 0xffffffff + index * 160 + index / 50 * 80'000);
    CHECK(number_at(packet, 8, 4) == number_at(packets[0], 8, 4));
    CHECK(testing::Octets(packet.begin() + 12, packet.end()) == frame);
  }
}

TEST_CASE_METHOD(Rig, "A new talker is heard under the right name without a marked packet",
                 "[field-17]") {
  const Call call = join();
  send_taken(call, 0x1111, "sip:unit2@example.org", "Unit 2");
  send_speech(call, 0x1111, 60'000, 0x22);
  CHECK(events() == "Taken");
  CHECK(call.session.info().talker.value().address == Address("sip:unit2@example.org"));

  send_taken(call, 0x9999, "sip:unit3@example.org", "Unit 3");
  send_speech(call, 0x9999, 8, 0x33);
  send_speech(call, 0x1111, 60'001, 0x22);
  send_speech(call, 0x9999, 9, 0x33);
  CHECK(events() == "Taken");
  REQUIRE(heard.size() == 3);
  CHECK(heard[0].talker.value().name == "Unit 2");
  CHECK(heard[0].frame.data == testing::Octets(160, 0x22));
  for (const auto& speech : {heard[1], heard[2]}) {
    CHECK(speech.session == call.session);
    CHECK(speech.talker.value().name == "Unit 3");
    CHECK(speech.frame.data == testing::Octets(160, 0x33));
    CHECK(speech.frame.burst != heard[0].frame.burst);
  }

  send_floor(call, 5);
  CHECK(events() == "Idle");
  CHECK_FALSE(call.session.info().talker);
}

}  // namespace
}  // namespace talkburst::client_test
