// How often a source, a user, a dialog and a participant may ask, and what is never held back.
#include "limits/core.hpp"

#include "server/allowances.hpp"

namespace talkburst::server_test::limits {
namespace {

std::string too_often(int status, std::string_view name, int count, int wait) {
  return fmt::format("{} too many requests: limits.{} is {} in 60 s [{}]", status, name, count,
                     wait);
}

std::string ping(Handset& sender) {
  return told(sender.final_response(sender.send_plain("OPTIONS", "sip:example.org")));
}

TEST_CASE_METHOD(Core, "a source that asks too often waits, and only it") {
  limits.requests_per_source = {6, 60s};
  options.crisis_entity = Address(far(9));
  Handset& unit1 = online(1);  // Four requests, with their challenges.
  CHECK(ping(unit1) == "200");
  CHECK(ping(unit1) == "200");
  CHECK(ping(unit1) == too_often(503, "requests_per_source", 6, 10));
  CHECK(told(unit1.final_response(unit1.send_plain("INFO", unit(2), "To: <sip:a@b>;tag=1"))) ==
        too_often(500, "requests_per_source", 6, 10));

  SECTION("it has one more in each part of the period") {
    network.run_for(10s);
    CHECK(ping(unit1) == "200");
    CHECK(ping(unit1) == too_often(503, "requests_per_source", 6, 10));
  }
  SECTION("others go on, and a trusted peer has no such limit") {
    CHECK(ping(handset(2)) == "200");
    for (int count = 0; count < 20; ++count) CHECK(result(send(far(1), "OPTIONS", chat)) == "200");
  }
  SECTION("it can still leave") {
    CHECK(outcome(unit1.publish("Expires: 0", unit1.settings())) == "200");
    CHECK(outcome(unit1.register_contact(GENERATE("Expires: 0", "Contact: *\nExpires: 0"))) ==
          "200");
    CHECK(server->usage().registrations == 0);
  }
  SECTION("leaving has a count of its own, and no more") {
    const auto leave = [&] {
      return unit1
          .final_response(unit1.send_plain("REGISTER", "sip:example.org", "Contact: *\nExpires: 0"))
          .status;
    };
    for (int count = 0; count < 6; ++count) CHECK(leave() == 401);
    CHECK(leave() == 503);
  }
  SECTION("UDP, which can be forged, uses up nothing of a connection") {
    unit1.server.protocol = sip::Protocol::tcp;
    CHECK(outcome(unit1.register_contact()) == "200");
    // Nor does what came from that address before the login.
    for (int count = 0; count < 6; ++count) CHECK(ping(unit1) == "200");
    CHECK(ping(unit1) == too_often(503, "requests_per_source", 6, 10));
  }
  SECTION("a REGISTER that keeps any contact is no leaving") {
    const auto request = unit1.send_plain("REGISTER", "sip:example.org",
                                          "Expires: 0\nContact: <sip:a@192.0.2.11>;expires=60");
    CHECK(unit1.final_response(request).status == 503);
  }
  SECTION("it can still call for help") {
    unit1.invite(chat, crisis);
    CHECK(remote.expect_request("INVITE").uri == far(9));
  }
}

TEST_CASE("the addresses of one IPv6 network are one source") {
  testing::Network network;
  testing::Host& host = network.add_host("2001:db8::1");
  MemoryDirectory directory;
  const auto server =
      Server::create(host.ports(), directory,
                     {.domain = "example.org", .limits = {.requests_per_source = {1, 60s}}});
  const auto status_from = [&](std::string_view address) {
    testing::ScriptedPeer peer(network, address);
    return peer.expect_response(peer.send(host.hop(), "OPTIONS sip:example.org SIP/2.0")).status;
  };
  CHECK(status_from("2001:db8:0:1::1") == 200);
  CHECK(status_from("2001:db8:0:1::2") == 503);
  CHECK(status_from("2001:db8:0:2::1") == 200);
}

TEST_CASE("a table of rates has a largest size, and empties by itself") {
  server::RateTable table;
  const Rate rate{1, 60s};
  for (std::size_t key = 0; key <= server::RateTable::max_keys; ++key) {
    table.take(std::to_string(key), rate, {});
    if (key % 1000 == 0) table.take("busy", rate, {});
  }
  CHECK(table.size() == server::RateTable::max_keys);
  CHECK(table.take("busy", rate, {}) == 60s);
  CHECK(table.take("0", rate, {}) == 0s);
  CHECK(table.take("later", rate, TimePoint(60s)) == 0s);
  CHECK(table.size() == 1);
}

TEST_CASE_METHOD(Core, "a user who asks too often waits, by whichever way they come") {
  limits.requests_per_user = {3, 60s};
  Handset& unit1 = online(1);
  const Call call = unit1.confirm(unit1.invite(chat));
  CHECK(told(unit1.register_contact()) == too_often(503, "requests_per_user", 3, 20));
  // A SIP core would take a 503 to mean all its users.
  CHECK(result(send(unit(1), "OPTIONS", chat)) == too_often(500, "requests_per_user", 3, 20));
  CHECK(result(send(unit(2), "OPTIONS", chat)) == "200");
  for (int count = 0; count < 5; ++count) CHECK(result(send(far(1), "OPTIONS", chat)) == "200");
  CHECK(unit1.final_response(call.dialog.send("OPTIONS")).status == 200);
  call.hang_up();
  CHECK(outcome(unit1.register_contact("Expires: 0")) == "200");
  check_released();
}

TEST_CASE_METHOD(Core, "a dialog that is asked too often stays, and can be left") {
  limits.requests_per_dialog = {3, 60s};
  const std::string user = GENERATE(unit(1), far(1));
  const Call other = join(far(2));
  const Call call = join(user);

  Handset& stranger = handset(4);
  for (int count = 0; count < 5; ++count) {
    stranger.final_response(stranger.send_plain(
        "UPDATE", call.dialog.target,
        fmt::format("To: {}\nCall-ID: {}", call.dialog.remote, call.dialog.call_id)));
  }
  for (int count = 0; count < 3; ++count) CHECK(result(call.dialog.send("UPDATE")) == "200");
  CHECK(result(call.dialog.send("UPDATE")) == too_often(500, "requests_per_dialog", 3, 20));
  CHECK(result(other.dialog.send("UPDATE")) == "200");

  SECTION("by BYE") { call.hang_up(); }
  SECTION("by REFER") {
    CHECK(result(call.dialog.send(
              "REFER", fmt::format("Refer-To: <{};method=BYE>\nRefer-Sub: false", user))) == "200");
    remote.accept_bye();
  }
  CHECK_THAT(events(), Contains("ParticipantLeft"));
}

TEST_CASE_METHOD(Core, "a subscription can be ended past its dialog's rate") {
  limits.requests_per_dialog = {1, 60s};
  const auto request = send(far(1), "SUBSCRIBE", chat, "Event: conference");
  const auto dialog = remote.dialog(request, remote.expect_response(request, 200));
  CHECK(result(dialog.send("SUBSCRIBE", "Event: conference")) == "200");
  CHECK_THAT(result(dialog.send("SUBSCRIBE", "Event: conference")), StartsWith("500"));
  CHECK(result(dialog.send("SUBSCRIBE", "Event: conference\nExpires: 0")) == "200");
  notices();
  CHECK(server->usage().subscriptions == 0);
}

TEST_CASE_METHOD(Core, "a rate with a count of 0 is off") {
  limits.requests_per_source = limits.requests_per_user = limits.requests_per_dialog =
      limits.calls = {0, 60s};
  Handset& unit1 = online(1);
  CHECK(unit1.final_response(unit1.confirm(unit1.invite(chat)).dialog.send("UPDATE")).status ==
        200);
}

TEST_CASE_METHOD(Core, "one user cannot ring the crisis entity without end", "[7.2.1.28.2]") {
  limits.crises_per_user = {2, 60s};
  options.crisis_entity = Address(far(9));
  const std::string user = GENERATE(unit(1), far(1));
  const Call call = join(user);
  const Call other = join(far(2));
  const auto entity_declines = [&] { remote.respond(remote.expect_request("INVITE", 1s), 403); };

  CHECK(result(call.dialog.send("INFO", crisis)) == "200");
  entity_declines();
  CHECK(result(dial(user, chat, crisis)) == "200");
  entity_declines();
  CHECK(result(call.dialog.send("INFO", crisis)) == too_often(500, "crises_per_user", 2, 30));
  CHECK(result(dial(user, chat, crisis)) == too_often(500, "crises_per_user", 2, 30));
  CHECK(!remote.try_request("INVITE", 1s));

  CHECK(result(other.dialog.send("INFO", crisis)) == "200");
  CHECK(remote.expect_request("INVITE", 1s).uri == far(9));
  CHECK(result(call.dialog.send("INFO", crisis)) == "200");  // It rings already.
}

TEST_CASE_METHOD(Core, "one user cannot keep the source of members busy", "[7.2.1.30.1]") {
  struct Nobody : MemberSource {
    std::unique_ptr<Watch> watch(const Query& /*query*/, Report report) override {
      ++queries;
      report(Update{});
      return nullptr;
    }
    int queries = 0;
  };
  const auto source = std::make_shared<Nobody>();
  options.dynamic_groups.source = source;
  groups[1].dynamic.emplace();
  limits.member_queries_per_user = {2, 60s};

  CHECK_THAT(result(dial(unit(4), chat)), StartsWith("480"));
  CHECK_THAT(result(send(unit(4), "OPTIONS", chat)), StartsWith("480"));
  CHECK(result(dial(unit(4), chat)) == too_often(500, "member_queries_per_user", 2, 30));
  CHECK(source->queries == 2);
  for (const auto& user : {far(1), unit(1), unit(1), unit(1)}) result(dial(user, chat));
  CHECK(source->queries == 6);
}

/// The subtypes of the floor messages that have come.
std::vector<int> floor_news(const Call& call) {
  std::vector<int> subtypes;
  for (auto packet = call.next_floor(5ms); packet.subtype != no_packet;
       packet = call.next_floor(5ms)) {
    subtypes.push_back(packet.subtype);
  }
  return subtypes;
}

TEST_CASE_METHOD(Core, "a flood of floor requests costs only its sender") {
  limits.floor_messages = {3, 60s};
  const Call flooder = join(GENERATE(unit(1), far(1)));
  const Call other = join(far(2));
  floor_news(flooder);
  const auto press = [&] {
    flooder.send_floor(tbcp_request);
    return floor_news(flooder);
  };
  const auto release = [&](const Call& call) {
    call.send_floor(tbcp_release, "0000 8000");
    return floor_news(call);
  };
  for (int count = 0; count < 2; ++count) {
    CHECK(press() == std::vector<int>{tbcp_granted});
    CHECK(release(flooder) == std::vector<int>{tbcp_idle});
  }

  SECTION("a talker is not denied, and can release") {
    CHECK(press() == std::vector<int>{tbcp_granted});
    other.send_floor(tbcp_request);
    for (int count = 0; count < 50; ++count) flooder.send_floor(tbcp_request);
    CHECK(floor_news(flooder).empty());
    floor_news(other);
    CHECK(release(flooder) == std::vector<int>{tbcp_taken});
    CHECK(floor_news(other) == std::vector<int>{tbcp_granted});
  }
  SECTION("one who waits keeps the place, and can give it up") {
    other.send_floor(tbcp_request);
    floor_news(flooder);
    CHECK(press() == std::vector<int>{tbcp_queue_status});
    CHECK(press().empty());
    CHECK(release(flooder) == std::vector<int>{tbcp_queue_status});
    CHECK(release(other).back() == tbcp_idle);
  }
  SECTION("any other is told why, once a datagram, and may ask again later") {
    press();
    release(flooder);
    flooder.send_floor(tbcp_request);
    const FloorPacket deny = flooder.next_floor();
    CHECK(deny.subtype == tbcp_deny);
    CHECK_THAT(deny.body, StartsWith("06"));
    CHECK_THAT(deny.text, Contains("limits.floor_messages"));

    Octets many;
    for (int count = 0; count < 50; ++count) {
      for (const Octets& one :
           {tbcp(tbcp_request, flooder.ssrc), tbcp(tbcp_queue_request, flooder.ssrc),
            tbcp(tbcp_release, flooder.ssrc, "0000 8000")}) {
        many.insert(many.end(), one.begin(), one.end());
      }
    }
    remote.socket(flooder.port + 2).send(flooder.server.floor, many);
    CHECK(floor_news(flooder) == std::vector<int>{tbcp_deny, tbcp_idle});

    floor_news(other);
    other.send_floor(tbcp_request);
    CHECK(floor_news(other) == std::vector<int>{tbcp_granted});
    release(other);
    network.run_for(20s);
    CHECK(press().back() == tbcp_granted);
  }
}

TEST_CASE_METHOD(Core, "a talker's packets are relayed up to their rate") {
  limits.media_packets = {5, 5s};
  const Call talker = join(far(1));
  const Call listener = join(far(2));
  talker.send_floor(tbcp_request);
  network.settle();
  std::uint16_t sequence = 0;
  const auto heard_of = [&](int sent) {
    while (sent-- > 0) talker.send_rtp(++sequence);
    int heard = 0;
    while (!listener.next_rtp(5ms).empty()) ++heard;
    return heard;
  };
  CHECK(heard_of(6) == 5);
  network.run_for(1s);
  CHECK(heard_of(9) == 1);

  // The burst's last packet was not relayed, and the floor is free all the same.
  floor_news(listener);
  talker.send_floor(tbcp_release, fmt::format("{:04x} 0000", sequence));
  CHECK(floor_news(listener) == std::vector<int>{tbcp_idle});
}

TEST_CASE_METHOD(Core, "a flood of refusals is no flood of log lines") {
  limits.requests_per_source = {1, 60s};
  for (int count = 0; count < 50; ++count) ping(handset(1));
  CHECK(std::ranges::count(log, '\n') == 10);
}

}  // namespace
}  // namespace talkburst::server_test::limits
