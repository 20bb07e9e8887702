// Requests in a dialog: a stranger's change nothing, and a client that has moved goes on.
#include "security/guarded.hpp"

namespace talkburst::server_test {
namespace {

const std::array dialog_methods{"BYE",   "INVITE", "UPDATE",    "INFO", "OPTIONS",
                                "REFER", "NOTIFY", "SUBSCRIBE", "PRACK"};

}  // namespace

TEST_CASE_METHOD(Guarded, "a stranger changes nothing in either leg of a session") {
  const std::string kind = GENERATE("back-to-back", "invited", "proxied out", "proxied in");
  INFO(kind);
  Bridged legs;
  if (kind.starts_with("proxied")) {
    options.media.stays_on_path = false;
    ring(kind == "proxied out");
    connect();
    legs = {client(), focus()};
  } else {
    online(1);
    legs = kind == "invited" ? call_in() : call_out();
  }
  Handset& unit1 = handset(1);
  Handset& unit2 = online(2);

  for (Peer* sender : {&stranger, static_cast<Peer*>(&unit2)}) {
    for (const auto* method : dialog_methods) {
      INFO(method);
      CHECK(outcome(sender->final_response(send_as(*sender, legs.client.dialog, method))) == "407");
      CHECK(outcome(sender->final_response(send_as(*sender, legs.focus.dialog, method))) ==
            outside);
    }
  }
  CHECK(outcome(
            unit2.final_response(prove_as(unit2, unit2.credentials, legs.client.dialog, "BYE"))) ==
        not_allowed + "credentials of another user");
  CHECK(stranger.final_response(prove_as(stranger, {"unit1", "guess"}, legs.client.dialog, "BYE"))
            .status == 407);
  // Nor can either end speak for the other.
  CHECK(outcome(unit1.final_response(send_as(unit1, legs.focus.dialog, "BYE"))) == outside);
  CHECK(remote.final_response(send_as(remote, legs.client.dialog, "BYE")).status == 407);
  CHECK(unit1.received_nothing(1s));
  CHECK(remote.received_nothing(1s));

  // With a lower CSeq than the stranger's, and to the Contact that was there before.
  const bool client_leaves = GENERATE(true, false);
  const Call& leaving = client_leaves ? legs.client : legs.focus;
  Peer& staying = client_leaves ? static_cast<Peer&>(remote) : unit1;
  const auto bye = leaving.dialog.send("BYE");
  CHECK(staying.accept_bye().uri == header_uri(staying.contact));
  CHECK(peer(leaving).final_response(bye).status == 200);
}

TEST_CASE_METHOD(Guarded, "another port of the client's address is a stranger") {
  start();
  Handset unit1(*this, 1, {.nat = "203.0.113.1"}, "10.0.0.1");
  Peer neighbour(*this, "10.0.0.2", {.nat = "203.0.113.1"});
  const Call call =
      unit1.confirm(unit1.invite(GENERATE(as<std::string>{}, chat_uri, "sip:factory@example.org")));
  const Server::Usage before = server->usage();
  for (const auto protocol : {sip::Protocol::udp, sip::Protocol::tcp}) {
    neighbour.server.protocol = protocol;
    CHECK(neighbour.final_response(send_as(neighbour, call.dialog, "BYE")).status == 407);
  }
  CHECK(server->usage() == before);
  call.hang_up();
}

TEST_CASE_METHOD(Guarded, "a stranger neither ends nor diverts a subscription", "[7.2.1.11.1]") {
  Handset& unit1 = handset(1);
  const ScriptedDialog roster = watch(unit1, chat_uri);
  for (const auto* expiry : {"Expires: 0", "Expires: 600"}) {
    const auto refresh = send_as(stranger, roster, "SUBSCRIBE", merged(roster_fields, expiry));
    CHECK(stranger.final_response(refresh).status == 407);
  }
  handset(2).confirm(handset(2).invite(chat_uri));
  CHECK_THAT(unit1.expect_request("NOTIFY").body, Contains("unit2"));
  CHECK(stranger.received_nothing(1s));
}

TEST_CASE_METHOD(Guarded, "a stranger neither ends nor feeds a subscription that is passed on",
                 "[7.3.1.7]") {
  Handset& unit1 = handset(1);
  const auto subscribe = from_unit1("SUBSCRIBE", far_group, roster_fields);
  const auto passed = remote.expect_request("SUBSCRIBE");
  const ScriptedDialog far = remote.dialog(passed, remote.respond(passed, 200, "Expires: 600"));
  const ScriptedDialog near = unit1.dialog(subscribe, unit1.expect_response(subscribe, 200));
  const std::string last = "Event: conference\nSubscription-State: terminated";
  CHECK(outcome(stranger.final_response(send_as(stranger, far, "NOTIFY", last))) == outside);
  CHECK(stranger.final_response(send_as(stranger, near, "SUBSCRIBE", roster_fields)).status == 407);

  const auto refresh = near.send("SUBSCRIBE", roster_fields);
  remote.respond(remote.expect_request("SUBSCRIBE"), 200, "Expires: 600");
  CHECK(unit1.final_response(refresh).status == 200);
  directory.remove(Address(unit1_uri));
  CHECK(outcome(unit1.final_response(near.send("SUBSCRIBE", roster_fields))) ==
        not_allowed + "a user who is not served here");
  CHECK(remote.received_nothing(1s));
}

TEST_CASE_METHOD(Guarded, "another user gains nothing by a Target-Dialog or an entity tag",
                 "[7.2.1.9.4][7.3.1.14]") {
  Handset& unit1 = online(1);
  Handset& unit4 = online(4);
  const Call call =
      unit1.confirm(unit1.invite(GENERATE(as<std::string>{}, chat_uri, "sip:factory@example.org")));
  const Server::Usage before = server->usage();
  const std::string fields = fmt::format(
      "{}Refer-To: <{};method=BYE>\nTarget-Dialog: {};local-tag={};remote-tag={}", poc_tag,
      unit1_uri, call.dialog.call_id, *header_parameter(call.dialog.remote, "tag"),
      *header_parameter(call.dialog.local, "tag"));
  CHECK(unit4.final_response(unit4.request("REFER", call.dialog.target, fields)).status / 100 == 4);
  CHECK(unit1.received_nothing(1s));
  CHECK(server->usage() == before);

  const std::string tag =
      "SIP-If-Match: " + header(unit1.publish({}, unit1.settings()), "SIP-ETag");
  const std::string removal = tag + "\nExpires: 0\nEvent: poc-settings";
  CHECK(unit4.publish(removal, {}).status == 412);
  CHECK(outcome(unit4.final_response(unit4.request("PUBLISH", unit1_uri, removal))) ==
        not_allowed + "settings of another user");
  CHECK(unit1.publish(tag, {}).status == 200);
}

TEST_CASE_METHOD(Guarded, "a stranger's CANCEL withdraws nothing") {
  ring(true);
  remote.respond(onward, 180);
  sip::Request cancel{{}, "CANCEL", invite.uri};
  for (const auto* name : {"Via", "Max-Forwards", "From", "To", "Call-ID"}) {
    cancel.headers.copy(invite.headers, name);
  }
  cancel.headers.add("CSeq", std::to_string(std::stoi(header(invite, "CSeq"))) + " CANCEL");
  stranger.send_verbatim(stranger.server, cancel);
  CHECK(remote.received_nothing(1s));
  connect();
}

TEST_CASE_METHOD(Guarded, "a client that has moved proves itself, and its dialog follows") {
  const bool proxied = GENERATE(true, false);
  options.media.stays_on_path = !proxied;
  ring(GENERATE(true, false) || !proxied);
  connect();
  Handset moved(*this, 1, {.label = "moved", .nat = "203.0.113.1"}, "10.0.0.1");
  moved.server.protocol = GENERATE(sip::Protocol::udp, sip::Protocol::tcp);
  const auto probe = prove_as(moved, moved.credentials, client().dialog, "OPTIONS");
  if (proxied) {
    const auto passed = remote.expect_request("OPTIONS");
    CHECK(header(passed, "Proxy-Authorization") == "(none)");
    remote.respond(passed, 200);
  }
  CHECK(moved.final_response(probe).status == 200);
  focus().dialog.send("BYE");
  moved.accept_bye();
  CHECK(handset(1).received_nothing(1s));
}

TEST_CASE_METHOD(Guarded, "a new registration takes along that client's dialogs, and no others") {
  start();
  Handset unit1(*this, 1, {.nat = "203.0.113.1"}, "10.0.0.1");
  Handset& second = online(1);
  if (GENERATE(true, false)) unit1.contact = "<sip:unit1@10.0.0.1>;+g.poc.talkburst";
  REQUIRE(unit1.register_contact().status == 200);
  const ScriptedDialog roster = watch(unit1, chat_uri);
  watch(second, chat_uri);
  const auto calling_out = unit1.invite(far_group);
  const Call far = remote.answer(remote.expect_request("INVITE"));
  unit1.confirm(calling_out);
  network.settle();

  unit1.host().reset_nat();
  REQUIRE(unit1.register_contact().status == 200);
  far.hang_up();
  unit1.accept_bye();
  handset(2).confirm(handset(2).invite(chat_uri));
  for (Handset* unit : {&unit1, &second}) unit->respond(unit->expect_request("NOTIFY"), 200);
  CHECK(unit1.final_response(roster.send("SUBSCRIBE", roster_fields)).status == 200);
}

TEST_CASE_METHOD(Guarded, "a dialog that took TCP only for its size goes back to UDP") {
  start();
  Handset unit1(*this, 1, {.nat = "203.0.113.1"}, "10.0.0.1");
  unit1.go_online();
  unit1.server.protocol = sip::Protocol::tcp;
  const auto sent = unit1.invite(far_group);
  const Call far = remote.answer(remote.expect_request("INVITE"));
  const Call near = unit1.confirm(sent);
  unit1.server.protocol = sip::Protocol::udp;
  if (GENERATE(true, false)) {
    CHECK(unit1.register_contact().status == 200);
  } else {
    CHECK(unit1.final_response(send_as(unit1, near.dialog, "OPTIONS")).status == 200);
  }
  far.hang_up();
  CHECK(unit1.source(unit1.accept_bye()).protocol == sip::Protocol::udp);
}

TEST_CASE_METHOD(Guarded, "a refresh is authorized like a new subscription", "[7.2.1.11.1]") {
  const bool running = GENERATE(true, false);
  const std::string expiry = GENERATE("Expires: 600", "Expires: 0");
  Handset& unit1 = handset(1);
  if (running) handset(2).confirm(handset(2).invite(chat_uri));
  const ScriptedDialog roster = watch(unit1, chat_uri);
  CHECK(unit1.final_response(roster.send("SUBSCRIBE", roster_fields)).status == 200);
  unit1.respond(unit1.expect_request("NOTIFY"), 200);

  SECTION("the user is deleted") { directory.remove(Address(unit1_uri)); }
  if (!running) {
    SECTION("the group is deleted") { directory.remove(groups[1].address); }
    SECTION("the user is no longer a member") {
      directory.remove(groups[1].address);
      groups[1].members.erase(groups[1].members.begin());
      REQUIRE(directory.add(groups[1]));
    }
  }
  const auto refresh = roster.send("SUBSCRIBE", merged(roster_fields, expiry));
  CHECK(outcome(unit1.final_response(refresh)) ==
        not_allowed + "the Participant Information policy");
  const auto last = unit1.expect_request("NOTIFY");
  CHECK(header(last, "Subscription-State") == "terminated;reason=rejected");
  CHECK(last.body.empty());
  CHECK(server->usage().subscriptions == 0);
}

}  // namespace talkburst::server_test
