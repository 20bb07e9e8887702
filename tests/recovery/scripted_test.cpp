// What a recovering client sends, against a scripted server.
#include "client/rig.hpp"

#include <set>

namespace talkburst::client_test {
namespace {

const std::string going_down = R"(Reason: SIP ;cause=503 ;text="Back soon")";
const std::string in_chat = "Contact: <sip:s1@192.0.2.1;session=chat>;isfocus";

struct OutageRig : Rig {
  explicit OutageRig(RigOptions setup = {}) : Rig(std::move(setup)) { options.recovery = {}; }

  void use_tcp() { options.server = server.host().hop(sip::Protocol::tcp); }
  void serve() {
    accept_register();
    accept_publish();
  }
  void hang_up(const Call& call, std::string_view headers) {
    server.expect_response(call.dialog.send("BYE", headers), 200);
  }
  /// The client's next OPTIONS, which is within the call's dialog.
  sip::Request probe(const Call& call, Duration limit = 121s) {
    auto request = server.expect_request("OPTIONS", limit);
    CHECK(header(request, "Call-ID") == call.dialog.call_id);
    CHECK(header(request, "To") == call.dialog.local);
    return request;
  }
  /// Has the server go down cleanly and come back, and gives the client's INVITE.
  sip::Request restart_during(const Call& call) {
    hang_up(call, going_down);
    serve();
    return server.expect_request("INVITE", 5s);
  }
  Call call_ops() {
    start();
    Call call = answer(client->call_group(ops, {.talk = false}));
    send_floor(call, 5);
    events();
    return call;
  }
};

TEST_CASE_METHOD(OutageRig,
                 "An idle client checks by its entity tag, and mends a restart quietly") {
  start();
  std::set<Duration> gaps;
  for (int i = 1; i <= 5; ++i) {
    const Duration before = network.elapsed();
    const auto check = accept_publish(fmt::format("SIP-ETag: tag{}\nExpires: 3600", i + 1));
    CHECK(header(check, "SIP-If-Match") == fmt::format("tag{}", i));
    CHECK(check.body.empty());
    gaps.insert(network.elapsed() - before);
  }
  CHECK(gaps.size() == 5);
  CHECK((*gaps.begin() >= 96s && *gaps.rbegin() <= 120s));

  server.respond(server.expect_request("PUBLISH", 2min), 500,
                 R"(Warning: 399 example.org "131 Invalid URI sip:unit1@example.org")");
  accept_register();
  server.respond(server.expect_request("PUBLISH", 0s), 412);
  CHECK_THAT(accept_publish().body, Contains("<poc-settings"));
  CHECK(events().empty());
  CHECK(client->ready());
}

TEST_CASE("A fleet spreads its tries, and none comes before Retry-After") {
  const int status = GENERATE(503, 429);
  OutageRig rig;
  rig.start();
  std::set<Duration> waits;
  auto request = rig.server.expect_request("PUBLISH", 2min);
  for (int i = 0; i < 4; ++i) {
    rig.server.respond(request, status, "Retry-After: 60");
    REQUIRE(rig.events() == "ServiceLost");
    const Duration refused_at = rig.network.elapsed();
    rig.client->network_changed();
    request = rig.server.expect_request("REGISTER", 2min);
    waits.insert(rig.network.elapsed() - refused_at);
  }
  CHECK(waits.size() == 4);
  CHECK((*waits.begin() >= 60s && *waits.rbegin() <= 90s));
}

TEST_CASE_METHOD(OutageRig,
                 "The options bound the silence and the waits, and news cuts one short") {
  options.recovery = {.check_interval = 5s, .patience = 3s, .max_back_off = 20s};
  start();
  network.run_for(8s);
  CHECK(events() == "ServiceLost");
  CHECK(last<event::ServiceLost>().error.kind == Kind::timed_out);
  network.run_for(10min);
  events();
  CHECK(last<event::ServiceLost>().retry_in >= 10s);
  CHECK(last<event::ServiceLost>().retry_in <= 20s);

  while (events().empty()) network.run_for(1s);
  server.clear();
  client->network_changed();
  CHECK(server.try_request("REGISTER"));
}

TEST_CASE_METHOD(OutageRig, "Wrong recovery options are named") {
  using Member = Duration RecoveryOptions::*;
  const auto [member, value, name] = GENERATE(table<Member, Duration, std::string>({
      {&RecoveryOptions::check_interval, -1s, "recovery.check_interval"},
      {&RecoveryOptions::nat_keep_alive, 1ms, "recovery.nat_keep_alive"},
      {&RecoveryOptions::patience, 0s, "recovery.patience"},
      {&RecoveryOptions::max_back_off, Duration::max(), "recovery.max_back_off"},
  }));
  options.recovery.*member = value;
  CHECK_THAT(Client::create(host.ports(), options).error().message, Contains(name));
}

TEST_CASE_METHOD(OutageRig, "Only a BYE that names a fault brings a client back", "[6.2.3.1]") {
  const auto [headers, rejoin, wanted] = GENERATE(table<std::string, bool, std::string>({
      {"", true, "Ended"},
      {"Reason: SIP;cause=603", true, "Ended"},
      {"Reason: Q.850;cause=503", true, "Ended"},
      {"Reason: preemption;cause=1, SIP;cause=503", true, "Ended"},
      {going_down, false, "Ended"},
      {going_down, true, "Interrupted Idle"},
      {"Reason: Q.850;cause=16, sip;cause=408", true, "Interrupted Idle"},
  }));
  options.recovery.rejoin = rejoin;
  const Call call = join(in_chat);
  network.run_for(10s);
  hang_up(call, headers);
  CHECK(events() == wanted);
  if (!rejoin) CHECK(last<event::SessionEnded>().error->message == "the server is going down");
  client->network_changed();
  serve();
  CHECK(server.try_request("INVITE", 10s).has_value() == (wanted != "Ended"));
}

TEST_CASE_METHOD(OutageRig, "A chat is rejoined under its handle, as it was but for the key") {
  start();
  const Sdp chosen{.floor = "queuing=1; multimedia=1; poc_sess_priority=1; poc_lock=1",
                   .payload_type = 8};
  const CallOptions wishes{.talk = true, .anonymous = true, .primary = true, .locked = true};
  const Call call = answer(client->join_chat(ops, wishes), in_chat, chosen);
  send_floor(call, 1);
  REQUIRE(call.session.hold());
  Sdp held = chosen;
  held.attribute = "recvonly";
  server.respond(server.expect_request("INVITE"), 200, in_chat, held.text());
  server.expect_request("ACK");
  events();
  REQUIRE(call.session.info().floor == FloorState::talking);
  REQUIRE(call.session.set_locked(false));
  const auto unanswered = server.expect_request("INVITE");
  const auto crisis = call.session.declare_crisis().value();

  const auto invite = restart_during(call);
  CHECK(events() == "Interrupted Revoked Idle Selection Finished Crisis");
  CHECK(last<event::SessionInterrupted>().error.status == 503);
  CHECK(last<event::SelectionChanged>().error);
  CHECK(last<event::RequestFinished>().request == crisis);
  CHECK(call.session.info().state == SessionState::rejoining);
  CHECK(client->sessions() == std::vector{call.session});
  CHECK(call.session.press().error().message == "the session is interrupted");
  CHECK(kind_of(call.session.hold(false)) == Kind::wrong_state);

  CHECK(invite.uri == "sip:ops@example.org;session=chat;x-resume=s1");
  CHECK(header(invite, "Call-ID") != header(unanswered, "Call-ID"));
  CHECK(header(invite, "Privacy") == "id");
  CHECK_THAT(header(invite, "From"), Contains("anonymous.invalid"));
  CHECK_THAT(invite.body, Contains("a=sendonly") && Contains("poc_sess_priority=1") &&
                              Contains("poc_lock=1") && Contains("RTP/AVP 8 0") &&
                              !Contains("imp_mb_req") && !Contains("tb_granted"));
  server.socket(40002).inbox().clear();
  held.payload_type = 0;
  server.respond(invite, 200, "Contact: <sip:s2@192.0.2.1;session=chat>;isfocus", held.text());
  CHECK(events() == "Resumed FormatChanged Selection");
  const SessionInfo info = call.session.info();
  CHECK((info.state == SessionState::active && info.on_hold && info.primary && info.locked));
  CHECK(info.identity.user() == "s2");
  CHECK(next_floor_packet(5s).empty());
}

TEST_CASE_METHOD(OutageRig, "Rejoining outlasts a passing refusal, and ends with any other") {
  const Call call = join(in_chat);
  auto invite = restart_during(call);
  for (const int status : {503, 429, 486, 408}) {
    server.respond(invite, status, "Retry-After: 20");
    CHECK_FALSE(server.try_request("INVITE", 19s));
    invite = server.expect_request("INVITE", 15s);
    while (const auto check = server.try_request("PUBLISH")) server.respond(*check, 200);
  }
  CHECK(events() == "Interrupted Idle");
  server.respond(invite, 403);
  CHECK(events() == "Ended");
  CHECK(last<event::SessionEnded>().session == call.session);
  CHECK(last<event::SessionEnded>().error->status == 403);
}

TEST_CASE_METHOD(OutageRig, "A chat that waits ends once, and is not rejoined after that") {
  const Call call = join(in_chat);
  hang_up(call, going_down);
  events();
  SECTION("by leave()") { REQUIRE(call.session.leave()); }
  SECTION("by sign_off()") { REQUIRE(client->sign_off({})); }
  SECTION("by a wrong password") {
    server.respond(server.expect_request("REGISTER"), 403);
    CHECK(events() == "ServiceLost Ended");
  }
  SECTION("by the app's own joining") { answer(client->join_chat(ops), in_chat); }
  SECTION("by leave() during a try") {
    serve();
    server.respond(server.expect_request("INVITE", 5s), 100);
    network.settle();
    REQUIRE(call.session.leave());
    server.expect_request("CANCEL");
  }
  events();
  CHECK(last<event::SessionEnded>().session == call.session);
  while (const auto request = server.try_request({}, 20s)) {
    CHECK(request->method != "INVITE");
    server.respond(*request, 200);
  }
  CHECK_THAT(events(), !Contains("Ended") && !Contains("Resumed"));
}

TEST_CASE_METHOD(OutageRig, "A call is judged by the answer to its probe") {
  const auto [status, headers, cause] = GENERATE(table<int, std::string, std::string>({
      {200, "", ""},
      {405, "", ""},
      {503, "Retry-After: 9", ""},
      {481, "", "the server no longer has this session"},
      {503, "", "the server no longer answers in this session"},
  }));
  const Call call = call_ops();
  server.respond(probe(call), status, headers);
  accept_publish();
  const Duration end = network.elapsed() + 33s;
  while (const auto again = server.try_request("OPTIONS", end - network.elapsed())) {
    server.respond(*again, status, headers);
  }
  CHECK(server.try_request("BYE").has_value() == !cause.empty());
  REQUIRE((call.session.info().state == SessionState::active) == cause.empty());
  if (!cause.empty()) CHECK(last<event::SessionEnded>().error->message == cause);
}

TEST_CASE_METHOD(OutageRig, "An unanswered request for the floor brings the check forward") {
  const Call call = join(in_chat);
  REQUIRE(call.session.press());
  probe(call, 15s);
}

TEST_CASE_METHOD(OutageRig,
                 "A call that rings at a server which has forgotten us does not linger") {
  start();
  network.run_for(90s);
  const Session session = client->call(unit2).value();
  server.respond(server.expect_request("INVITE"), 180);
  server.respond(server.expect_request("PUBLISH"), 412);
  accept_publish();
  network.run_for(33s);
  CHECK(events() == "Ringing Ended");
}

TEST_CASE_METHOD(OutageRig, "A call goes on over a new connection") {
  use_tcp();
  const Call call = call_ops();
  CHECK_THAT(header(call.invite, "Contact"), Contains(";transport=tcp;ob>"));
  host.drop_connections();
  CHECK(server.received_nothing(999ms));
  const auto registration = accept_register();
  CHECK(server.source(registration) != server.source(call.invite));
  accept_publish();
  server.respond(probe(call), 200);
  server.respond(probe(call), 200);
  const auto refresh = server.expect_request("INVITE", 0s);
  CHECK(server.source(refresh) == server.source(registration));
  CHECK_THAT(refresh.body, Contains(fmt::format("m=audio {} ", call.rtp.port)));
  server.respond(refresh, 200, {}, Sdp{}.text());
  network.run_for(60s);
  CHECK(events().empty());
}

TEST_CASE_METHOD(OutageRig, "A stranger's connection is no news") {
  testing::ScriptedPeer stranger(network, "192.0.2.66");
  start();
  stranger.expect_response(
      stranger.send(host.hop(sip::Protocol::tcp), "OPTIONS sip:unit1@192.0.2.10 SIP/2.0"));
  stranger.host().drop_connections();
  CHECK(server.received_nothing(30s));
}

TEST_CASE_METHOD(OutageRig, "A call moves with the client's address, or says why it cannot") {
  Call call = call_ops();
  host.change_address("192.0.2.77");
  if (GENERATE(true, false)) client->network_changed();
  const auto registration = accept_register();
  CHECK(header_uri(header(registration, "Contact")) == "sip:unit1@192.0.2.77:5060");
  CHECK_THAT(header(registration, "Contact"), Contains(instance));
  accept_publish();
  network.settle();
  while (const auto probed = server.try_request("OPTIONS")) server.respond(*probed, 200);

  const auto offer = server.expect_request("INVITE", 0s);
  CHECK(header(offer, "Call-ID") == call.dialog.call_id);
  CHECK(header(offer, "Contact") == header(registration, "Contact").substr(0, own_contact.size()));
  CHECK_THAT(offer.body, Contains("c=IN IP4 192.0.2.77\r\n") && !Contains("c=IN IP4 192.0.2.10"));
  if (GENERATE(true, false)) {
    server.respond(offer, 488);
    CHECK(events() == "Ended");
    CHECK_THAT(last<event::SessionEnded>().error->message, Contains("our new address: 488"));
    return;
  }
  server.socket(40000).inbox().clear();
  server.respond(offer, 200, {}, Sdp{}.text());
  call.rtp = server.socket(40000).expect(0s).from;
  CHECK(call.rtp.ip == host.address());
  CHECK_THAT(offer.body, Contains(fmt::format("m=audio {} ", call.rtp.port)));
  send_speech(call, 7, 1, 0x55);
  CHECK(events() == "Taken");
  CHECK(heard.size() == 1);

  call.dialog.next_hop = host.hop();
  const auto refreshed = server.expect_response(call.dialog.send("UPDATE"), 200);
  CHECK(header(refreshed, "Contact") == header(offer, "Contact"));
}

TEST_CASE_METHOD(OutageRig, "A BYE that was lost in an outage is sent again after it") {
  const Call call = join(in_chat);
  host.set_link(testing::Link::unplugged);
  REQUIRE(call.session.leave());
  network.run_for(40s);
  host.set_link(testing::Link::up);
  accept_publish();
  const auto bye = server.expect_request("BYE", 0s);
  CHECK(header(bye, "Call-ID") == call.dialog.call_id);
  server.respond(bye, 200);
  accept_publish();
  CHECK(server.received_nothing(1s));
}

TEST_CASE_METHOD(OutageRig, "Presence is published and watched anew after a restart", "[9.1.3]") {
  options.presence.enabled = true;
  int changes = 0;
  start();
  client->on<event::PresenceChanged>([&](auto&) { ++changes; });
  REQUIRE(header(accept_publish("SIP-ETag: p1"), "Event") == "presence");
  REQUIRE(client->watch_presence(unit2));
  const auto accept_watch = [&] {
    auto subscribe = server.expect_request("SUBSCRIBE", 0s);
    if (header(subscribe, "Expires") == "0") {
      server.respond(subscribe, 481);
      subscribe = server.expect_request("SUBSCRIBE", 0s);
    }
    const auto dialog = server.dialog(subscribe, server.respond(subscribe, 200, "Expires: 3600"));
    server.expect_response(
        dialog.send("NOTIFY", "Event: presence\nSubscription-State: active;expires=3600"), 200);
    return subscribe;
  };
  const auto first = accept_watch();

  server.respond(server.expect_request("PUBLISH", 2min), 412);
  accept_publish();
  const auto refresh = server.expect_request("PUBLISH", 0s);
  CHECK(header(refresh, "SIP-If-Match") == "p1");
  server.respond(refresh, 412);
  CHECK_THAT(accept_publish().body, Contains("<presence"));
  const auto second = accept_watch();
  CHECK(second.uri == first.uri);
  CHECK(header(second, "Call-ID") != header(first, "Call-ID"));
  CHECK(events().empty());
  CHECK(changes == 1);
}

}  // namespace
}  // namespace talkburst::client_test
