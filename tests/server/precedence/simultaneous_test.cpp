// Several sessions of one client: which is heard, how many fit, and which gives way.
#include "server/precedence/ranked.hpp"

namespace talkburst::server_test {
namespace {

const std::string too_many = "486 104 Too many Simultaneous PoC Sessions";
const std::string several =
    R"(<sss-settings><simultaneous-sessions-support active="true"/></sss-settings>)";
const Ranked::Side urgent{"government", wps(2)};

Ranked::Side choosing(std::string parameters) { return {.floor = std::move(parameters)}; }

/// The two parameters in a message's SDP, as in "poc_sess_priority=1 poc_lock=0".
std::string selection_in(const sip::Message& message) {
  std::vector<std::string> found;
  for (const std::string name : {"poc_sess_priority=", "poc_lock="}) {
    const auto at = message.body.find(name);
    if (at != std::string::npos) found.push_back(message.body.substr(at, name.size() + 1));
  }
  return fmt::format("{}", fmt::join(found, " "));
}

struct Several : Ranked {
  Handset& selecting() {
    publish_with(online(1), several, "automatic");
    return handset(1);
  }

  /// Another client of unit1.
  Handset& second_client() {
    start();
    Handset& unit =
        handsets.try_emplace(11, *this, 1, testing::HostOptions{.label = "second"}, "192.0.2.21")
            .first->second;
    unit.go_online();
    return unit;
  }

  /// Each focus that `speakers` names sends a packet. Gives those whose packet the client has got.
  std::string heard_of(std::string_view speakers) {
    std::string heard;
    for (const char name : speakers) {
      const Bridged& session = sessions.at(name);
      session.focus.send_rtp(++sequence);
      if (session.client.next_rtp(20ms) == rtp(session.focus.ssrc, sequence)) heard += name;
    }
    return heard;
  }

  Change choose(char name, const std::string& parameters, std::string_view method = "INVITE") {
    return change(sessions.at(name).client, choosing(parameters), sessions.at(name).focus, {},
                  method);
  }

  /// Takes the BYE at each end of the session, and gives their Resource-Priority.
  std::string check_pre_empted(char name) {
    const Bridged& session = sessions.at(name);
    const auto to_client = peer(session.client).accept_bye();
    const auto to_focus = remote.accept_bye();
    CHECK(header(to_client, "Call-ID") == session.client.dialog.call_id);
    CHECK(header(to_focus, "Call-ID") == session.focus.dialog.call_id);
    CHECK(header(to_client, "Reason") == pre_emption);
    CHECK(header(to_focus, "Reason") == pre_emption);
    CHECK(priority_in(to_client) == priority_in(to_focus));
    CHECK(heard_of({&name, 1}).empty());
    return priority_in(to_client);
  }

  void check_none_released() {
    network.settle();
    CHECK_FALSE(handset(1).try_request("BYE"));
    CHECK_FALSE(remote.try_request("BYE"));
  }

  std::map<char, Bridged> sessions;
  std::uint16_t sequence = 0;
};

}  // namespace

TEST_CASE_METHOD(Several, "a client hears one conversation, and the floor messages of all",
                 "[7.3.1.12.2][7.3.4.1.1.4]") {
  options.media.stays_on_path = false;  // Which cannot be had together with selection.
  options.simultaneous.conversation_time = 3s;
  selecting();
  sessions = {{'a', outgoing({})}, {'b', incoming({})}};
  CHECK(heard_of("abab") == "aa");
  sessions['b'].focus.send_floor(tbcp_idle);
  CHECK(sessions['b'].client.next_floor().subtype == tbcp_idle);
  network.run_for(2900ms);
  CHECK(heard_of("b").empty());
  network.run_for(100ms);
  CHECK(heard_of("baba") == "bb");
}

TEST_CASE_METHOD(Several, "selection follows the client's setting", "[7.3.1.12.3][7.3.4.1.1.4]") {
  Handset& unit1 = online(1);
  sessions = {{'a', outgoing(choosing("poc_sess_priority=1; poc_lock=1"), {})},
              {'b', outgoing({})}};
  CHECK(selection_in(sessions['a'].client.ok) == "poc_sess_priority=0 poc_lock=0");
  CHECK(heard_of("abab") == "abab");
  publish_with(unit1, several);
  CHECK(heard_of("baba") == "bb");
  choose('b', "poc_lock=1");
  publish_with(unit1, "");
  CHECK(heard_of("abab") == "abab");
}

TEST_CASE_METHOD(Several, "the primary session breaks in, and there is only one", "[7.3.1.12.2]") {
  selecting();
  sessions = {{'a', outgoing(choosing("poc_sess_priority=1"), {})}, {'b', incoming({})}};
  CHECK(selection_in(sessions['a'].client.ok) == "poc_sess_priority=1");
  CHECK(selection_in(sessions['a'].focus.invite).empty());
  CHECK(heard_of("bbabab") == "bbaa");
  sessions['a'].focus.send_floor(tbcp_idle);
  CHECK(heard_of("b") == "b");

  const auto* method = GENERATE("INVITE", "UPDATE");
  const auto changed = choose('b', "poc_sess_priority=1", method);
  CHECK(selection_in(changed.ok) == "poc_sess_priority=1");
  CHECK(selection_in(changed.onward).empty());
  network.run_for(3s);
  CHECK(heard_of("abab") == "abb");

  const std::string secondary = GENERATE("poc_sess_priority=0", "");
  CHECK(selection_in(choose('b', secondary, method).ok) == secondary);
  network.run_for(3s);
  CHECK(heard_of("abab") == "aa");
  network.run_for(3s);
  CHECK(heard_of("baba") == "bb");
}

TEST_CASE_METHOD(Several, "a locked session shuts out even the primary one", "[7.3.1.12.3]") {
  selecting();
  sessions = {{'a', outgoing(choosing("poc_sess_priority=1"), {})},
              {'b', outgoing(choosing("poc_lock=1"), {})},
              {'c', incoming({})}};
  CHECK(selection_in(sessions['b'].client.ok) == "poc_lock=1");
  CHECK(selection_in(sessions['b'].focus.invite).empty());
  CHECK(heard_of("acbac") == "b");

  const auto changed = choose('c', "poc_lock=1", GENERATE("INVITE", "UPDATE"));
  CHECK(selection_in(changed.ok) == "poc_lock=1");
  CHECK(selection_in(changed.onward).empty());
  CHECK_THAT(header(changed.onward, "Contact"), !Contains("sip.instance"));
  change(sessions['c'].focus, choosing("queuing=0"), sessions['c'].client, {});
  CHECK(heard_of("abc") == "c");

  SECTION("until it is unlocked") {
    const std::string unlocked = GENERATE("poc_lock=0", "");
    CHECK(selection_in(choose('c', unlocked).ok) == unlocked);
  }
  SECTION("or ends") { sessions['c'].focus.hang_up(); }
  SECTION("or is put on hold") {
    const Call& client = sessions['c'].client;
    const Sdp held{
        .port = client.port, .floor = "poc_lock=1", .direction = "sendonly", .version = 9};
    const auto hold = client.dialog.send("INVITE", {}, handset(1).sdp(held));
    remote.answer(remote.expect_request("INVITE"), {}, {.direction = "recvonly", .version = 9});
    REQUIRE(handset(1).final_response(hold).status == 200);
  }
  CHECK(heard_of("ab") == "a");
}

TEST_CASE_METHOD(Several, "a choice that is refused changes nothing", "[7.3.1.12.2][7.3.1.12.3]") {
  options.simultaneous.allows_locking = false;
  Handset& unit1 = selecting();
  CHECK(unit1.final_response(dial(unit1, choosing("poc_lock=1"))).status == 488);
  sessions = {{'a', outgoing(choosing("poc_sess_priority=1; poc_lock=0"), {})},
              {'b', outgoing({})}};
  CHECK(unit1.final_response(reoffer(sessions['b'].client, choosing("poc_lock=1"))).status == 488);
  CHECK(remote.received_nothing(1s));

  for (const bool is_new : {true, false}) {
    const Side primary = choosing("poc_sess_priority=1");
    const auto request = is_new ? dial(unit1, primary) : reoffer(sessions['b'].client, primary);
    remote.respond(remote.expect_request("INVITE"), 488);
    CHECK(unit1.final_response(request).status == 488);
  }
  CHECK(heard_of("baba") == "baa");
}

TEST_CASE_METHOD(Several, "a user who has the floor hears no other session", "[7.3.1.12.2]") {
  selecting();
  sessions['a'] = outgoing(choosing("poc_sess_priority=1"), {});
  const bool in_sdp = GENERATE(true, false);
  sessions['b'] = outgoing(choosing(in_sdp ? "tb_granted=1" : ""));
  if (!in_sdp) sessions['b'].focus.send_floor(tbcp_granted, "65 02 001e");
  network.run_for(10s);
  CHECK(heard_of("a").empty());
  sessions['b'].client.send_floor(tbcp_release, "0000 8000");
  network.settle();
  CHECK(heard_of("a") == "a");
}

TEST_CASE_METHOD(Several, "each client of a user chooses for itself", "[7.3.1.12.3][7.3.4.1.1.4]") {
  selecting();
  Handset& second = second_client();
  publish_with(second, several);
  sessions = {{'a', outgoing(choosing("poc_lock=1"), {})},
              {'b', outgoing({})},
              {'c', outgoing({}, {}, &second)}};
  CHECK(heard_of("abc") == "ac");
}

TEST_CASE_METHOD(Several, "speech that waits for one session never reaches another", "[field-18]") {
  Handset& unit1 = selecting();
  Handset& unit2 = online(2);
  Handset& unit3 = online(3);
  const std::string chat = "sip:chat@example.org";
  const Call listener = unit2.confirm(unit2.invite(chat));
  const Call second = unit1.confirm(unit1.invite(chat, {}, unit1.sdp({.port = 41000})));
  const Call first = unit1.confirm(unit1.invite_users({unit3.uri}));
  const auto talk = [&](const Call& call, std::uint8_t fill) {
    for (std::uint16_t number = 1; number <= 10; ++number) {
      call.send_rtp(number, fill);
      network.run_for(20ms);
    }
  };
  const auto words_at = [](const Call& call) {
    std::string words;
    for (Octets packet = call.next_rtp(1s); !packet.empty(); packet = call.next_rtp(1s)) {
      words += static_cast<char>(packet.back());
    }
    return words;
  };
  talk(first, 'x');
  first.send_floor(tbcp_release, "000a 0000");
  second.send_floor(tbcp_request);
  network.run_for(30ms);
  talk(second, 'y');
  const Call callee = unit3.answer(unit3.expect_request("INVITE"));
  CHECK(words_at(listener) == "yyyyyyyyyy");
  CHECK(words_at(callee) == "xxxxxxxxxx");
  CHECK(words_at(first).empty());
  CHECK(words_at(second).empty());
}

TEST_CASE_METHOD(Several, "one session too many gets warning 104",
                 "[7.3.1.4][7.3.2.2][7.3.4.1.1.4]") {
  options.simultaneous.max_sessions = 2;
  users[0].qoe = {QoeProfile::government, 0};
  Handset& unit1 = GENERATE(true, false) ? selecting() : online(1);
  const Bridged first = incoming({});
  dial(unit1, {});  // One that rings counts too.
  remote.respond(remote.expect_request("INVITE"), 180);
  CHECK(outcome(unit1.final_response(dial(unit1, {}))) == too_many);
  CHECK(outcome(unit1.final_response(dial(unit1, urgent))) == too_many);
  CHECK(outcome(unit1.final_response(unit1.invite_users({"sip:unit2@example.org"}))) == too_many);
  CHECK(outcome(remote.final_response(be_invited({"professional"}))) == too_many);
  CHECK_FALSE(unit1.try_request());
  CHECK_FALSE(remote.try_request());

  first.focus.hang_up();
  unit1.accept_bye();
  CHECK(header(incoming({}).client.invite, "Answer-Mode") == "Manual;Require");
}

TEST_CASE_METHOD(Proxying, "a proxied session counts towards the limit", "[7.3.1.4][7.3.2.2.3]") {
  options.simultaneous.max_sessions = 1;
  ring(GENERATE(true, false));
  connect();
  CHECK(refusal_out({}) == too_many);
  const auto bye = calling.dialog.send("BYE");
  callee->accept_bye();
  caller->expect_response(bye, 200);
  handset(1).invite(far_group);
  CHECK(remote.try_request("INVITE", 1s));
}

TEST_CASE_METHOD(Several, "the limit is each client's, or the user's", "[7.3.2.2][7.3.4.1.1.4]") {
  options.simultaneous.max_sessions = 1;
  const bool per_user = GENERATE(true, false);
  if (per_user) options.user_based_settings = {Setting::simultaneous_sessions};
  selecting();
  Handset& second = second_client();
  outgoing({});
  if (per_user) {
    CHECK(outcome(second.final_response(dial(second, {}))) == too_many);
    CHECK(outcome(remote.final_response(be_invited({}))) == too_many);
  } else {
    be_invited(urgent);
    CHECK(second.try_request("INVITE", 1s));
  }
  CHECK(handset(1).received_nothing(1s));
}

TEST_CASE_METHOD(Several, "a priority invitation ends the one session that a client can have",
                 "[5.8.3][7.3.2.2][7.3.2.10]") {
  users[0].qoe = {QoeProfile::government, 3};
  online(1);
  const auto [side, priority] = GENERATE(table<Side, std::string>(
      {{{}, "(none)"}, {{"professional"}, "(none)"}, {{"government", wps(3)}, "wps.3"}}));
  sessions['a'] = GENERATE(true, false) ? outgoing(side) : incoming(side);
  sessions['b'] = incoming(urgent);
  CHECK(check_pre_empted('a') == priority);
  CHECK(header(sessions['b'].client.invite, "Answer-Mode") == "Auto");
  CHECK(heard_of("b") == "b");
  sessions['b'].client.hang_up();
  remote.accept_bye();
  check_released();
}

TEST_CASE_METHOD(Several, "the BYE of a pre-empted session has the priority that it began with",
                 "[7.3.2.10]") {
  users[0].qoe = {QoeProfile::government, 3};
  online(1);
  sessions['a'] = outgoing({"government"});
  change(sessions['a'].client, {"government", wps(3)}, sessions['a'].focus, {});
  be_invited(urgent);
  CHECK(check_pre_empted('a') == "wps.4");
}

TEST_CASE_METHOD(Several, "a session stays unless a higher priority needs its place",
                 "[5.8.3][7.3.2.2][7.3.2.10]") {
  users[0].qoe = {QoeProfile::government, 0};
  Side existing;
  Side arriving = urgent;
  Side answered;
  bool raises = false;
  SECTION("an equal one") { existing = urgent; }
  SECTION("no Resource-Priority") { arriving.headers.clear(); }
  SECTION("the operator forbids it") { options.qoe.pre_emption = false; }
  SECTION("the user has joined a session that ranks higher than they do") {
    existing = {"basic"};
    answered = {"government"};
    arriving.headers = wps(4);
  }
  SECTION("the user has raised their priority") { raises = true; }
  online(1);
  sessions['a'] = outgoing(existing, answered);
  if (raises) change(sessions['a'].client, urgent, sessions['a'].focus, {});
  CHECK(header(incoming(arriving).client.invite, "Answer-Mode") == "Manual;Require");
  check_none_released();
  CHECK(heard_of("a") == "a");
}

TEST_CASE_METHOD(Several, "no session ends for an invitation that is refused",
                 "[7.3.2.2][7.3.2.10]") {
  users[0].allows_manual_answer_override = false;
  online(1);
  outgoing({});
  CHECK_THAT(refusal_in(wps(0), with_qoe(remote.sdp(gsm), "government")), StartsWith("488"));
  CHECK_THAT(refusal_in(wps(0) + "\nPriv-Answer-Mode: Auto", with_qoe(remote.sdp(), "government")),
             StartsWith(not_allowed));
  check_none_released();
}

TEST_CASE_METHOD(Several, "of several sessions, the locked or else the lowest one gives way",
                 "[5.8.3][7.3.2.2][7.3.2.10]") {
  options.simultaneous.max_sessions = 3;
  users[0].qoe = {QoeProfile::professional};
  selecting();
  sessions = {{'a', outgoing({"premium"})}, {'b', outgoing({})}};
  sessions['c'] = incoming(urgent);
  check_none_released();

  const bool locks = GENERATE(true, false);
  if (locks) choose('a', "poc_lock=1");
  sessions['d'] = incoming(urgent);
  check_pre_empted(locks ? 'a' : 'b');
  sessions['e'] = incoming(urgent);
  check_pre_empted(locks ? 'b' : 'a');
  CHECK(outcome(remote.final_response(be_invited(urgent))) == too_many);
  check_none_released();
}

TEST_CASE_METHOD(Several, "a call that is still ringing gives way too", "[7.3.2.10]") {
  Handset& unit1 = online(1);
  const auto call = dial(unit1, {});
  remote.respond(remote.expect_request("INVITE"), 180);
  network.settle();
  incoming(urgent);
  CHECK(unit1.final_response(call).status == 480);
  CHECK(remote.try_request("CANCEL", 1s));
}

TEST_CASE_METHOD(Several, "at the user's limit an idle client is no reason to refuse a priority",
                 "[7.3.2.2][7.3.2.10][7.3.4.1.1.4]") {
  options.simultaneous.max_sessions = 1;
  options.user_based_settings = {Setting::simultaneous_sessions};
  Handset& second = second_client();
  selecting();
  sessions['a'] = outgoing({}, {}, GENERATE(true, false) ? &second : nullptr);
  be_invited(urgent);
  check_pre_empted('a');
  CHECK(second.try_request("INVITE").has_value() != handset(1).try_request("INVITE").has_value());
}

}  // namespace talkburst::server_test
