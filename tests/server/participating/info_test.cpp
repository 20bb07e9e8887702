// INFO between a served client and another server's focus.
#include "server/participating/passing.hpp"
#include "server/pre_established/depot.hpp"

namespace talkburst::server_test {
namespace {

using pre_established::Standing;

const std::string in_crisis = "Priority: crisisevent";

enum class Way { calling, invited, carried_call, carried_invitation };

struct Informing : pre_established::Depot {
  /// A session of unit1, and which of its ends sends.
  void open(Way way, bool client_sends) {
    online(1);
    if (way == Way::calling || way == Way::invited) {
      session = way == Way::calling ? call_out() : call_in();
    } else {
      standing = stand();
      session = {standing,
                 (way == Way::carried_call ? call_far(standing) : invite_near(standing)).focus};
      network.settle();
    }
    from = client_sends ? &session.client : &session.focus;
    to = client_sends ? &session.focus : &session.client;
  }

  Peer& sender() const { return Passing::peer(*from); }
  Peer& receiver() const { return Passing::peer(*to); }

  /// What comes back for an INFO that the other end answers so.
  sip::Response answered(int status, std::string_view headers = {}) const {
    const auto info = from->dialog.send("INFO");
    receiver().respond(receiver().expect_request("INFO"), status, headers);
    return sender().expect_response(info);
  }

  Standing standing;
  Bridged session;
  const Call* from = nullptr;
  const Call* to = nullptr;
};

auto every_way() {
  return Catch::Generators::values(
      {Way::calling, Way::invited, Way::carried_call, Way::carried_invitation});
}

}  // namespace

TEST_CASE_METHOD(Informing, "an INFO changes dialog and keeps only its Priority",
                 "[7.3.1.19][7.3.2.12][5.1]") {
  const Way way = GENERATE(every_way());
  open(way, GENERATE(true, false));
  for (const std::string priority : {"crisisevent", "normal", ""}) {
    const auto info = from->dialog.send(
        "INFO", merged(forgeries, priority.empty() ? "" : "Priority: " + priority));
    const auto onward = receiver().expect_request("INFO");
    CHECK(header(onward, "Call-ID") == to->dialog.call_id);
    CHECK(header(onward, "Priority") == (priority.empty() ? "(none)" : priority));
    CHECK_THAT(to_string(onward), !Contains("forged") && !Contains("Info-Package"));
    CHECK_FALSE(sender().try_response(info, 0, 100ms));
    receiver().respond(onward, 200);
    CHECK(outcome(sender().expect_response(info)) == "200");
  }

  const auto package = sender().final_response(from->dialog.send("INFO", "Info-Package: dtmf"));
  CHECK(package.status == 469);
  CHECK(header(package, "Recv-Info").empty());
  const auto body = sender().final_response(
      from->dialog.send("INFO", in_crisis + "\nContent-Type: text/plain", "help"));
  CHECK(outcome(body) == "415 an INFO here has no body");
  CHECK(header(body, "Accept").empty());
  CHECK(receiver().received_nothing(1s));
  check_media(session);
}

TEST_CASE_METHOD(Informing, "the answer to an INFO says whether the other end is there",
                 "[7.3.1.19][7.3.2.12]") {
  const bool client_sends = GENERATE(true, false);
  open(Way::invited, client_sends);
  CHECK(outcome(answered(403, R"(Warning: 399 x "121 Function not allowed due to no entity")")) ==
        not_allowed + "no entity");
  CHECK(header(answered(500, "Retry-After: 3"), "Retry-After") == "3");
  CHECK(answered(405).status == 500);
  CHECK(answered(481).status == 481);
  CHECK(answered(503).status == (client_sends ? 500 : 408));
  CHECK(answered(503, "Retry-After: 3").status == 500);
  CHECK(sender().expect_response(from->dialog.send("INFO"), 0, 33s).status == 408);
}

TEST_CASE_METHOD(Informing, "INFOs go on one at a time, and a flood is refused",
                 "[7.3.1.19][7.3.2.12]") {
  open(Way::calling, GENERATE(true, false));
  const auto priority = [](std::size_t at) { return at % 3 == 0 ? "normal" : "crisisevent"; };
  std::vector<sip::Request> sent;
  while (sent.size() < 20) {
    sent.push_back(from->dialog.send("INFO", fmt::format("Priority: {}", priority(sent.size()))));
  }
  for (std::size_t at = 8; at < sent.size(); ++at) {
    const auto refusal = sender().expect_response(sent[at]);
    CHECK(outcome(refusal) == "500 too many INFO requests await an answer");
    CHECK(header(refusal, "Retry-After") == "1");
  }
  for (std::size_t at = 0; at < 8; ++at) {
    const auto onward = receiver().expect_request("INFO");
    CHECK(header(onward, "Priority") == priority(at));
    CHECK(receiver().received_nothing(100ms));
    receiver().respond(onward, 200);
    sender().expect_response(sent[at], 200);
  }
  CHECK(receiver().received_nothing(1s));
  CHECK(answered(200).status == 200);
}

TEST_CASE_METHOD(Informing,
                 "a focus keeps one refusal for a client that floods and never answers") {
  options.limits.crises_per_user = {};
  options.crisis_entity = Address("sip:nobody@example.org");
  Handset& unit1 = handset(1);
  const Call call = unit1.confirm(unit1.invite("sip:chat@example.org"));
  for (int count = 0; count < 20; ++count) {
    unit1.expect_response(call.dialog.send("INFO", in_crisis), 200);
    network.run_for(100ms);
  }
  for (int count = 0; count < 2; ++count) unit1.respond(unit1.expect_request("INFO"), 200);
  CHECK(unit1.received_nothing(1s));
}

TEST_CASE_METHOD(Informing, "an INFO waits until the client has its session", "[7.3.2.12]") {
  Handset& unit1 = handset(1);
  const auto invite = unit1.invite(far_group);
  const auto onward = remote.expect_request("INVITE");
  const auto ok = remote.respond(onward, 200, "Contact: " + remote.contact, remote.sdp());
  const auto info = remote.dialog(onward, ok).send("INFO", in_crisis);
  const auto accepted = unit1.expect_response(invite, 200);
  CHECK_FALSE(unit1.try_request("INFO", 200ms));
  unit1.ack(accepted);
  unit1.respond(unit1.expect_request("INFO"), 200);
  CHECK(remote.expect_response(info).status == 200);
}

TEST_CASE_METHOD(Informing, "an INFO that overtakes the focus's 200 waits for it", "[7.3.2.12]") {
  Handset& unit1 = handset(1);
  const auto invite = unit1.invite(far_group);
  const auto onward = remote.expect_request("INVITE");
  const auto ringing = remote.respond(onward, 180, "Contact: " + remote.contact);
  const auto info = remote.dialog(onward, ringing).send("INFO", in_crisis);
  CHECK_FALSE(remote.try_response(info, 0, 1s));
  SECTION("which comes") {
    remote.answer(onward);
    unit1.confirm(invite);
    const auto passed = unit1.expect_request("INFO");
    CHECK(header(passed, "Priority") == "crisisevent");
    unit1.respond(passed, 200);
    CHECK(remote.expect_response(info).status == 200);
  }
  SECTION("but not for ever") { CHECK(remote.expect_response(info, 0, 4s).status == 481); }
  SECTION("or beyond a refusal") {
    remote.respond(onward, 486);
    CHECK(remote.expect_response(info, 0, 100ms).status == 481);
  }
}

TEST_CASE_METHOD(Informing, "an INFO waits for the Ack of Connect", "[7.3.2.12]") {
  standing = stand();
  Handset& unit1 = handset(1);
  const auto idle = [&] { return standing.result(standing.dialog.send("INFO", in_crisis)); };
  const std::string unused = not_allowed + "a Pre-established Session that is not in use";
  CHECK(idle() == unused);
  Call focus;
  if (GENERATE(true, false)) {
    standing.result(standing.refer(pre_established::to_far_group, "Refer-Sub: false"));
    const auto onward = remote.expect_request("INVITE");
    CHECK(idle() == unused);
    focus = remote.answer(onward);
  } else {
    focus = remote.confirm(remote.invite(unit1_uri));
  }
  const auto info = focus.dialog.send("INFO", in_crisis);
  standing.next_connect();
  CHECK(unit1.received_nothing(200ms));
  standing.ack_connect();
  unit1.respond(unit1.expect_request("INFO"), 200);
  CHECK(remote.expect_response(info).status == 200);
}

TEST_CASE_METHOD(Informing, "INFOs that the session's end overtakes get 487",
                 "[7.3.1.19][7.3.2.12]") {
  const Way way = GENERATE(Way::calling, Way::carried_invitation);
  open(way, GENERATE(true, false));
  const auto first = from->dialog.send("INFO", in_crisis);
  const auto second = from->dialog.send("INFO", "Priority: normal");
  const auto onward = receiver().expect_request("INFO");
  const bool client_leaves = GENERATE(true, false);
  (client_leaves ? session.client : session.focus).hang_up();
  CHECK(sender().expect_response(first).status == 487);
  CHECK(sender().expect_response(second).status == 487);
  receiver().respond(onward, 200);
  if (client_leaves || way == Way::calling) {
    Passing::peer(client_leaves ? session.focus : session.client).accept_bye();
  } else {
    standing.take_disconnect();
    standing.hang_up();
  }
  CHECK_FALSE(receiver().try_request("INFO", 1s));
  check_nothing_left();
}

TEST_CASE_METHOD(Informing, "no INFO about one session reaches the next", "[7.3.2.12]") {
  open(Way::carried_invitation, false);
  Handset& unit1 = handset(1);
  from->dialog.send("INFO", in_crisis);
  from->dialog.send("INFO", in_crisis);
  const auto unanswered = unit1.expect_request("INFO");
  session.focus.hang_up();
  standing.take_disconnect();

  // It is still being repeated, so a Connect could come first.
  const auto next = remote.invite(unit1_uri);
  const auto on_demand = unit1.expect_request("INVITE");
  CHECK(pre_established::is_initial(on_demand));
  unit1.respond(on_demand, 486);
  remote.final_response(next);
  unit1.respond(unanswered, 200);
  network.settle();
  invite_near(standing);
  CHECK_FALSE(unit1.try_request("INFO", 1s));
}

TEST_CASE_METHOD(Proxying, "a proxy passes on any INFO, and Priority", "[7.3.1.19][7.3.2.12]") {
  ring(GENERATE(true, false), in_crisis);
  CHECK(header(onward, "Priority") == "crisisevent");
  connect();
  for (const auto& [from, to] : {std::pair(&client(), &focus()), std::pair(&focus(), &client())}) {
    const auto info = from->dialog.send(
        "INFO", in_crisis + "\nInfo-Package: dtmf\nContent-Type: text/plain", "5");
    const auto passed = peer(*to).expect_request("INFO");
    CHECK(header(passed, "Call-ID") == header(info, "Call-ID"));
    CHECK(header(passed, "Priority") == "crisisevent");
    CHECK(header(passed, "Info-Package") == "dtmf");
    CHECK(passed.body == "5");
    peer(*to).respond(passed, 503);
    CHECK(peer(*from).expect_response(info).status == (to == &client() ? 408 : 500));
    const auto again = from->dialog.send("INFO");
    peer(*to).respond(peer(*to).expect_request("INFO"), 503, "Retry-After: 3");
    CHECK(peer(*from).expect_response(again).status == 500);
  }
}

TEST_CASE_METHOD(Informing, "a client's ringing for a later offer goes back", "[7.3.2.3]") {
  open(GENERATE(Way::invited, Way::carried_invitation), false);
  const auto offer = from->dialog.send("INVITE", "Contact: " + remote.contact,
                                       remote.sdp({.direction = "sendonly", .version = 2}));
  const auto onward = receiver().expect_request("INVITE");
  receiver().respond(onward, 180);
  const auto ringing = remote.expect_response(offer, 180);
  CHECK(header(ringing, "Contact") == header(session.focus.ok, "Contact"));
  receiver().answer(onward, {}, {.direction = "recvonly", .version = 2});
  CHECK(remote.final_response(offer).status == 200);
}

}  // namespace talkburst::server_test
