// What one user may hold at a time, and what the server remembers because of them.
#include "limits/core.hpp"

namespace talkburst::server_test::limits {
namespace {

TEST_CASE_METHOD(Core, "one client too many replaces the oldest, and its settings") {
  limits.clients_per_user = 2;
  std::deque<Handset> clients;
  start();
  std::vector<std::string> tags;
  for (const auto* address : {"192.0.2.21", "192.0.2.22", "192.0.2.23"}) {
    Handset& client =
        clients.emplace_back(*this, 1, testing::HostOptions{.label = address}, address);
    CHECK(client.register_contact().headers.values("Contact").size() ==
          std::min<std::size_t>(clients.size(), 2));
    tags.push_back("SIP-If-Match: " + header(client.publish({}, client.settings()), "SIP-ETag"));
  }
  CHECK(server->usage().registrations == 2);
  CHECK(clients[2].publish(tags[0], {}).status == 412);
  CHECK(clients[1].publish(tags[1], {}).status == 200);
  CHECK(outcome(clients[0].register_contact(
            "Contact: <sip:a@192.0.2.21>, <sip:b@192.0.2.21>, <sip:c@192.0.2.21>")) ==
        not_allowed + "more contacts than limits.clients_per_user");
}

TEST_CASE_METHOD(Core, "a user's sessions are counted over all the clients that they claim") {
  limits.sessions_per_user = 2;
  const auto as_client = [&](int number) {
    return fmt::format("Contact: {};+sip.instance=\"<urn:made-up:{}>\"", remote.contact, number);
  };
  const Call first = join(unit(1), as_client(1));
  join(unit(1), as_client(2));
  CHECK(result(dial(unit(1), chat, as_client(3))) == "486 104 Too many Simultaneous PoC Sessions");
  join(unit(2));
  first.hang_up();
  CHECK(result(dial(unit(1), chat, as_client(3))) == "200");
}

TEST_CASE_METHOD(Core, "a user's media ports are counted wherever they are held") {
  limits.ports_per_user = 6;
  const auto [user, target] = GENERATE(
      table<std::string, std::string>({{unit(1), chat}, {far(1), chat}, {unit(1), factory}}));
  const std::string refusal = "486 the user holds too many media ports: limits.ports_per_user is 6";
  const Call first = remote.confirm(dial(user, target));
  const Call second = join(user);
  CHECK(host.usage().sockets == 6);
  CHECK(result(dial(user, target)) == refusal);
  CHECK(result(dial(unit(2), chat)) == "200");
  first.hang_up();
  if (user == unit(1)) CHECK(result(dial(user, abroad)) == refusal);  // That takes two links.
  CHECK(result(dial(user, target)) == "200");
  CHECK(host.usage().sockets == 9);
}

TEST_CASE_METHOD(Core, "a crisis entity has no limit on its ports", "[7.2.1.28.1]") {
  limits.ports_per_user = 3;
  options.crisis_entity = Address(far(9));
  join(far(9));
  join(far(1), crisis);
  CHECK(remote.expect_request("INVITE", 1s).uri == far(9));
}

TEST_CASE_METHOD(Core, "a user's subscriptions are counted here and through here") {
  limits.subscriptions_per_user = 3;
  limits.subscriptions_per_roster = 2;
  const auto subscribe = [&](int number, const std::string& target) {
    return send(unit(number), "SUBSCRIBE", target, "Event: conference");
  };
  const auto first = subscribe(1, chat);
  const auto dialog = remote.dialog(first, remote.expect_response(first, 200));
  CHECK(result(subscribe(1, chat)) == "200");
  CHECK(result(subscribe(1, chat)) ==
        not_allowed + "too many subscriptions: limits.subscriptions_per_roster is 2");
  const auto passed = subscribe(1, abroad);
  remote.respond(remote.expect_request("SUBSCRIBE"), 200, "Expires: 60");
  CHECK(result(passed) == "200");

  const std::string refusal =
      not_allowed + "too many subscriptions: limits.subscriptions_per_user is 3";
  CHECK(result(subscribe(1, "sip:ops@example.org")) == refusal);
  CHECK(result(subscribe(1, abroad)) == refusal);
  CHECK(result(subscribe(2, chat)) == "200");
  notices();
  SECTION("one is given up") {
    CHECK(result(dialog.send("SUBSCRIBE", "Event: conference\nExpires: 0")) == "200");
  }
  SECTION("one expires") { network.run_for(100s); }
  notices();
  CHECK(result(subscribe(1, "sip:ops@example.org")) == "200");
}

TEST_CASE_METHOD(Core, "a list leads to a limited number of groups", "[7.2.2.2]") {
  const std::size_t limit = limits.embedded_groups = GENERATE(1, 2);
  groups[0].members = {{Address(far(1))}, {Address(far(2))}};
  groups[1] = {.address = Address("sip:more@example.org"),
               .members = {{Address(far(1))}, {Address(far(3))}}};
  const auto invite =
      send(far(1), "INVITE", factory, multipart_header,
           multipart(offer(), {uri_list({"sip:ops@example.org", "sip:more@example.org"})}));
  std::vector<sip::Request> invited;
  while (const auto one = remote.try_request("INVITE", 10ms)) invited.push_back(*one);
  REQUIRE(invited.size() == limit);
  remote.answer(invited.front());
  CHECK(result(invite).starts_with("200 128") == (limit == 1));
}

TEST_CASE_METHOD(Core, "the oldest of too many past participants are forgotten", "[7.2.1.29]") {
  limits.past_participants = 6;
  const auto ended_session = [&] {
    const auto invite = send(far(1), "INVITE", factory, multipart_header,
                             multipart(offer(), {uri_list({far(2), far(3)})}));
    remote.respond(remote.expect_request("INVITE"), 486);
    remote.expect_request("ACK");
    remote.answer(remote.expect_request("INVITE"));
    const Call call = remote.confirm(invite);
    call.hang_up();
    remote.accept_bye();
    return call.dialog.target;
  };
  const std::array identities{ended_session(), ended_session()};
  CHECK_THAT(result(dial(far(1), identities[0])), StartsWith("403 132"));
  ended_session();
  CHECK_THAT(result(dial(far(1), identities[0])), StartsWith("404"));
  CHECK_THAT(result(dial(far(1), identities[1])), StartsWith("403 132"));
}

TEST_CASE_METHOD(Core, "a session forgets too many invitees who never came", "[7.2.1.8]") {
  limits.list_length = 2;
  const auto invite =
      send(far(1), "INVITE", factory, multipart_header, multipart(offer(), {uri_list({far(2)})}));
  remote.answer(remote.expect_request("INVITE"));
  const Call call = remote.confirm(invite);
  const auto add = [&](const std::string& user) {
    CHECK(result(call.dialog.send("REFER", "Refer-Sub: false\nRefer-To: <" + user + ">")) == "200");
    return remote.expect_request("INVITE");
  };
  const auto may_join = [&](int number) {
    return result(send(far(number), "OPTIONS", call.dialog.target)) == "200";
  };
  remote.answer(add(far(3))).hang_up();
  for (const int number : {4, 5}) remote.respond(add(far(number)), 404);
  CHECK(may_join(4));
  add(far(6));
  CHECK(!may_join(4));
  CHECK(!may_join(5));
  CHECK(may_join(3));
  CHECK(may_join(6));
}

TEST_CASE_METHOD(Core, "a session frees the names of those who have left", "[5.4]") {
  network.record_traffic(false);
  const auto named = [&](int number, const std::string& name) {
    port = 40000 + 4 * number;
    return join(far(number), fmt::format("P-Asserted-Identity: \"{}\" <{}>", name, far(number)));
  };
  const Call listener = named(1, "Here");
  named(2, "Gone").hang_up();
  const auto shown_as = [&](int number, const std::string& name) {
    const Call call = named(number, name);
    network.settle();
    listener.drain();
    call.send_floor(tbcp_request);
    const std::string taken = listener.next_floor().text;
    call.hang_up();
    return taken;
  };
  CHECK_THAT(shown_as(3, "Gone"), Contains("Gone-2"));
  for (int count = 0; count < 1010; ++count) named(4, std::to_string(count)).hang_up();
  CHECK_THAT(shown_as(5, "Gone"), Contains("Gone") && !Contains("Gone-"));
  CHECK_THAT(shown_as(6, "Here"), Contains("Here-2"));
}

TEST_CASE_METHOD(Core, "an invitee who rings without end fills no queue") {
  const auto ring = [&](const sip::Request& invite) {
    for (int count = 0; count < 200; ++count) {
      remote.respond(invite, 180, fmt::format("Warning: 399 remote.example \"{}\"", count));
    }
    network.settle();
  };

  SECTION("of a referrer") {
    const Call call = join(unit(1));
    CHECK(result(call.dialog.send("REFER", "Refer-To: <" + far(2) + ">")) == "200");
    const auto invite = remote.expect_request("INVITE");
    ring(invite);
    remote.respond(invite, 486);
    const auto all = notices();
    CHECK(all.size() == 1 + 64 + 1);
    CHECK_THAT(all.back(), StartsWith("SIP/2.0 486"));
  }
  SECTION("of a caller who acknowledges each") {
    const auto invite = dial(unit(1), abroad, "Require: 100rel");
    ring(remote.expect_request("INVITE"));
    std::vector<std::string> all;
    while (const auto ringing = remote.try_response(invite, 180, 10ms)) {
      all.push_back(outcome(*ringing));
      remote.dialog(invite, *ringing)
          .send("PRACK",
                fmt::format("RAck: {} {}", header(*ringing, "RSeq"), header(invite, "CSeq")));
    }
    CHECK(all.size() == 16);
    CHECK(all.back() == "180 199");
  }
  SECTION("of early dialogs") {
    dial(unit(1), abroad);
    const auto invite = remote.expect_request("INVITE");
    for (int count = 0; count < 100; ++count) {
      remote.respond(invite, 180,
                     fmt::format("To: <{}>;tag={}\nRequire: 100rel\nRSeq: 1", abroad, count));
    }
    int acknowledged = 0;
    while (remote.try_request("PRACK", 1ms)) ++acknowledged;
    CHECK(acknowledged == 64);
  }
}

}  // namespace
}  // namespace talkburst::server_test::limits
