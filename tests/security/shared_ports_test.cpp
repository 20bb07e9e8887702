// Clients of a large session share the server's ports, and still cannot pass for each other.
#include "security/guarded.hpp"

namespace talkburst::server_test {
namespace {

/// unit1 has ports of its own. Those who join after it may share.
struct Sharing : Guarded {
  Sharing() { options.media.shares_ports_from = 2; }

  static Call join(Handset& unit) { return unit.confirm(unit.invite(chat_uri)); }

  void quieten(std::initializer_list<const Call*> calls) {
    network.run_for(1s);
    for (const Call* call : calls) call->drain();
  }

  /// `talker` takes the floor, says one frame, and gives the floor back.
  void check_heard(const Call& talker, std::initializer_list<const Call*> listeners) {
    quieten(listeners);
    talker.drain();
    talker.send_floor(tbcp_request);
    REQUIRE(talker.next_floor().subtype == tbcp_granted);
    ++frames;
    talker.send_rtp(frames, frames);
    for (const Call* listener : listeners) {
      CHECK(listener->next_floor().subtype == tbcp_taken);
      const Octets heard = listener->next_rtp();
      REQUIRE(heard.size() == 172);
      CHECK(heard.back() == frames);
      CHECK(listener->next_rtp().empty());
    }
    CHECK(talker.next_rtp().empty());
    talker.send_floor(tbcp_release, "00 00 80 00");
    REQUIRE(talker.next_floor().subtype == tbcp_idle);
  }

  /// The call as it is once `unit` has offered it again from its own address.
  static Call move(Call call, Handset& unit) {
    const auto first = send_as(unit, call.dialog, "UPDATE");
    const auto challenge = unit.final_response(first);
    call.dialog.peer = &unit;
    call.dialog.next_hop = unit.server;
    const auto ok = unit.final_response(
        call.dialog.send("UPDATE", "CSeq: 901 UPDATE\n" + unit.credentials.answer(challenge, first),
                         unit.sdp({.port = 41000, .version = 2})));
    REQUIRE(ok.status == 200);
    call.server = endpoints_in(ok);
    call.port = 41000;
    unit.socket(41000);
    unit.socket(41002);
    return call;
  }

  std::uint8_t frames = 0;
};

}  // namespace

TEST_CASE_METHOD(Sharing, "clients at different addresses share ports, and each is heard") {
  const Call one = join(handset(1));
  const Call two = join(handset(2));
  const Call three = join(handset(3));
  CHECK(one.server != two.server);
  REQUIRE(two.server == three.server);
  check_heard(one, {&two, &three});
  check_heard(two, {&one, &three});
  check_heard(three, {&one, &two});

  two.hang_up();
  check_heard(one, {&three});
  CHECK(two.next_rtp().empty());
  one.hang_up();
  three.hang_up();
  check_released();
}

TEST_CASE_METHOD(Sharing, "nobody shares ports where an address does not tell who sends") {
  switch (GENERATE(0, 1, 2)) {
    case 0: options.media.shares_ports_from = 0; break;
    case 1: options.media.shares_ports_from = 3; break;
    default: options.media.peer_networks = {IpNetwork::parse("192.0.2.0/24").value()};
  }
  join(handset(1));
  const Call two = join(handset(2));
  CHECK(two.server != join(handset(3)).server);
}

TEST_CASE_METHOD(Sharing, "clients behind one NAT get different ports") {
  join(handset(1));
  Handset unit2(*this, 2, {.nat = "203.0.113.1"}, "10.0.0.2");
  Handset unit3(*this, 3, {.nat = "203.0.113.1"}, "10.0.0.3");
  const Call two = join(unit2);
  CHECK(two.server != join(unit3).server);
}

TEST_CASE_METHOD(Sharing, "two sessions do not share ports") {
  options.media.shares_ports_from = 1;
  const Call far = call_out().client;
  CHECK(far.server != join(handset(2)).server);
}

TEST_CASE_METHOD(Sharing,
                 "on shared ports, neither a listener nor a stranger passes for the talker") {
  const Call one = join(handset(1));
  const Call two = join(handset(2));
  const Call three = join(handset(3));
  quieten({&one, &two, &three});
  two.send_floor(tbcp_request);
  REQUIRE(two.next_floor().subtype == tbcp_granted);
  quieten({&one, &two});

  Call forged = two;  // With its SSRC and port.
  forged.dialog.peer = GENERATE(true, false) ? &stranger : static_cast<Peer*>(&handset(3));
  forged.send_rtp(1);
  forged.send_floor(tbcp_release, "00 00 80 00");
  CHECK(one.next_rtp().empty());
  CHECK(one.next_floor().subtype == no_packet);
  CHECK(stranger.socket(two.port + 2).received_nothing(100ms));

  two.send_rtp(1);
  CHECK(one.next_rtp().size() == 172);
}

TEST_CASE_METHOD(Sharing,
                 "what a client sends after it has left is not taken for its next call's") {
  join(handset(1));
  const Call two = join(handset(2));
  const Call three = join(handset(3));
  two.hang_up();
  const Call again = join(handset(2));
  CHECK(again.server != two.server);
  quieten({&three, &again});
  two.send_floor(tbcp_request);
  CHECK(three.next_floor().subtype == no_packet);
  check_heard(again, {&three});
}

TEST_CASE_METHOD(Sharing, "a client that moves keeps shared ports, unless its address is taken") {
  const Call one = join(handset(1));
  const Call two = join(handset(2));
  Handset unit3(*this, 3, {.nat = "203.0.113.1"}, "10.0.0.3");
  const Call three = join(unit3);
  REQUIRE(two.server == three.server);

  const bool is_taken = GENERATE(true, false);
  Handset unit2(*this, 2, {.label = "moved", .nat = is_taken ? "203.0.113.1" : "203.0.113.2"},
                "10.0.0.2");
  const Call moved = move(two, unit2);
  CHECK((moved.server != three.server) == is_taken);
  for (const Call* call : {&moved, &three}) {  // To open the NAT.
    call->dialog.peer->socket(call->port).send(call->server.rtp, {});
    call->dialog.peer->socket(call->port + 2).send(call->server.floor, {});
  }
  check_heard(moved, {&one, &three});
  check_heard(three, {&one, &moved});
}

}  // namespace talkburst::server_test
