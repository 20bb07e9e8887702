// A busy server refuses new calls, and goes on with running ones, higher precedence and crises.
#include "limits/core.hpp"

namespace talkburst::server_test::limits {
namespace {

std::string busy(std::string_view limit) {
  return fmt::format("503 the server is too busy for this call: {} [7]", limit);
}

struct Busy : Core {
  Busy() {
    options.qoe.retry_after = 7s;
    options.crisis_entity = Address(far(9));
    options.simultaneous.max_sessions = 100;
    users[1].qoe = {QoeProfile::government, 0};
    groups.push_back({.address = Address("sip:help@example.org"),
                      .members = {{Address(unit(1))}},
                      .crisis_entity = Address(far(9))});
    for (int number = 0; number < 40; ++number) {
      groups.push_back({.address = Address(fmt::format("sip:room{}@example.org", number)),
                        .type = SessionType::chat,
                        .open = true});
    }
  }

  /// A call that starts a session of its own.
  sip::Request open_room(const std::string& user, std::string_view profile = {},
                         std::string_view headers = {}) {
    return dial(user, fmt::format("sip:room{}@example.org", rooms++), headers, profile);
  }

  /// How many such calls it takes before `refusal`.
  int taken_until(const std::string& refusal, const std::string& user,
                  std::string_view profile = {}, std::string_view headers = {}) {
    for (int count = 0;; ++count) {
      const std::string outcome = result(open_room(user, profile, headers));
      if (outcome == "200") continue;
      CHECK(outcome == refusal);
      return count;
    }
  }

  void check_goes_on(const Call& call) {
    call.drain();
    call.send_floor(tbcp_request);
    CHECK(call.next_floor().subtype != no_packet);
    CHECK(result(call.dialog.send("UPDATE")) == "200");
    call.hang_up();
  }

  /// Either way of calling for help reaches the entity, and the caller is answered.
  void check_help_comes() {
    for (const bool by_group : {false, true}) {
      const auto invite =
          by_group ? dial(unit(1), "sip:help@example.org") : open_room(unit(1), {}, crisis);
      remote.answer(remote.expect_request("INVITE", 1s), {}, {.port = port += 4});
      CHECK(result(invite) == "200");
    }
  }

  int rooms = 0;
};

TEST_CASE_METHOD(Busy, "each profile has its share of a full load, and a crisis is beyond it",
                 "[5.8.3][7.2.1.5][7.3.1.4]") {
  const auto kind = GENERATE(0, 1, 2);
  options.qoe.enabled = GENERATE(true, false);
  CAPTURE(kind, options.qoe.enabled);
  if (kind == 0) limits.calls = {10, 3600s};
  if (kind == 1) options.qoe.max_sessions = 10;
  if (kind == 2) options.qoe.max_client_sessions = 10;
  options.qoe.pre_emption = false;
  const std::string refusal =
      busy(std::array{"limits.calls is 10 in 3600 s", "qoe.max_sessions is 10",
                      "qoe.max_client_sessions is 10"}[kind]);

  const Call running = join(unit(3));
  CHECK(taken_until(refusal, unit(1)) == (options.qoe.enabled ? 6 : 9));
  const int more = options.qoe.enabled ? 1 : 0;
  CHECK(taken_until(refusal, unit(2), "premium") == more);
  CHECK(taken_until(refusal, unit(2), "professional") == more);
  CHECK(taken_until(refusal, unit(2), "government", "Resource-Priority: wps.0") == more);
  check_help_comes();
  check_goes_on(running);
}

TEST_CASE_METHOD(Busy, "the rate of calls counts each way in, and once") {
  limits.calls = {4, 40s};
  options.qoe.enabled = false;
  const std::string refusal = busy("limits.calls is 4 in 40 s");
  Handset& unit3 = online(3);
  const Call standing = remote.confirm(dial(unit(1), factory));
  const auto refer = [&] {
    return result(standing.dialog.send("REFER", "Refer-Sub: false\nRefer-To: <" + chat + ">"));
  };
  const Call running = join(far(1));
  const auto to_unit3 = [&] {
    return dial(far(2), unit(3), "Contact: " + remote.contact + ";isfocus");
  };
  const auto invite = to_unit3();
  unit3.answer(unit3.expect_request("INVITE"));
  CHECK(result(invite) == "200");
  join(unit(2));

  CHECK(result(dial(unit(2), chat)) == refusal);
  CHECK(result(dial(unit(2), factory)) == refusal);
  CHECK(result(dial(far(2), chat)) == refusal);
  CHECK(result(dial(far(2), factory)) == refusal);
  CHECK(result(to_unit3()) == refusal);
  CHECK(refer() == refusal);

  // One who has lost a running call gets back in, and a question is no call.
  CHECK(result(dial(far(1), running.dialog.target)) == "200");
  CHECK(result(dial(unit(2), running.dialog.target)) == "200");
  const std::string back = chat + ";x-resume=" + Address(running.dialog.target).user();
  CHECK(result(dial(far(1), back)) == "200");
  CHECK(result(dial(unit(2), back)) == "200");
  CHECK(result(dial(far(2), back)) == refusal);
  CHECK(result(send(far(2), "OPTIONS", chat)) == "200");
  network.run_for(10s);
  CHECK(refer() == "200");
  CHECK(result(dial(far(2), chat)) == refusal);
}

TEST_CASE_METHOD(Busy, "a claim to a profile that the user lacks takes nothing of its share") {
  limits.calls = {10, 3600s};
  const std::string refusal = busy("limits.calls is 10 in 3600 s");
  CHECK(taken_until(refusal, unit(1)) == 7);
  for (int count = 0; count < 5; ++count) CHECK(result(open_room(unit(1), "premium")) == refusal);
  CHECK(taken_until(refusal, unit(2), "premium") == 1);
}

TEST_CASE_METHOD(Busy, "a call through a Pre-established Session is a new call too") {
  options.qoe.enabled = false;
  options.qoe.max_client_sessions = 1;
  const Call standing = remote.confirm(dial(unit(1), factory));
  join(unit(2));
  CHECK(result(standing.dialog.send("REFER", "Refer-To: <" + chat + ">")) ==
        busy("qoe.max_client_sessions is 1"));
}

TEST_CASE_METHOD(Busy, "the last media ports are for higher precedence and for a crisis") {
  options.media.ports = {20000, 20059};  // 20 links.
  limits.reserved_ports_percent = 60;
  options.qoe.enabled = GENERATE(true, false);
  const auto [ordinary, privileged] =
      GENERATE(table<std::string, std::string>({{unit(1), unit(2)}, {far(1), far(2)}}));
  const std::string refusal =
      busy("only reserved media ports are free, and limits.reserved_ports_percent is 60");

  const Call running = join(unit(3));
  CHECK(taken_until(refusal, ordinary) == 7);
  CHECK(result(dial(unit(1), factory)) == refusal);
  CHECK(taken_until(refusal, privileged, "premium") == (options.qoe.enabled ? 4 : 0));
  CHECK(taken_until(refusal, privileged, "professional") == (options.qoe.enabled ? 4 : 0));
  SECTION("a crisis") { check_help_comes(); }
  SECTION("Official Government Use") {
    for (int count = 0; count < 4; ++count) {
      CHECK(result(open_room(privileged, "government")) == (options.qoe.enabled ? "200" : refusal));
    }
  }
  SECTION("the ports of a call that ends are free again") {
    check_goes_on(running);
    CHECK(taken_until(refusal, privileged, "professional") == 1);
  }
}

}  // namespace
}  // namespace talkburst::server_test::limits
