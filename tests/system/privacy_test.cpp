// An anonymous user's address reaches no other participant (5.9).
#include "system/scenario.hpp"

namespace talkburst::test {

using namespace std::chrono_literals;

namespace {

/// Checks every packet that `onlooker` has been sent: SIP, bodies, floor messages and RTCP.
void check_never_told(const Scenario& scenario, const Radio& onlooker, const Radio& hidden) {
  std::size_t packets = 0;
  for (const testing::Packet& packet : scenario.network.traffic()) {
    if (packet.receiver != onlooker.host.label()) continue;
    ++packets;
    const std::string text = packet.datagram() != nullptr
                                 ? std::string(packet.datagram()->begin(), packet.datagram()->end())
                             : packet.request() != nullptr ? to_string(*packet.request())
                                                           : to_string(*packet.response());
    for (const std::string& secret :
         {":" + hidden.address.user() + "@", hidden.host.address().to_string(),
          std::string("Real Name")}) {
      if (text.find(secret) != std::string::npos) FAIL(secret << " is in\n" << text);
    }
  }
  CHECK(packets > 10);
}

}  // namespace

TEST_CASE_METHOD(Scenario, "An anonymous caller talks, adds and expels unseen") {
  Radio &a = user("a"), &b = user("b"), &c = user("c", {.name = "Real Name"}), &d = user("d");
  const bool group = GENERATE(false, true);
  crew.members.push_back({d.address});
  store_crew();
  const CallOptions options{.talk = false, .anonymous = true};
  c.session = (group ? c.client->call_group(crew.address, options)
                     : c.client->call_adhoc({{a.address}, {b.address}, {d.address}}, options))
                  .value();
  b.expect_roster("a anonymous b d");
  c.expect_roster("a anonymous b d");
  for (const RosterEntry& entry : c.session.roster()) {
    CHECK(entry.is_own == (entry.identity.address.user() == "anonymous"));
  }
  check_heard(c, b);
  network.run_for(10s);  // For RTCP.
  CHECK(c.outcome(c.session.expel({b.address})) == "ok");
  b.expect("ended");
  CHECK(c.outcome(c.session.add({{b.address}})) == "ok");
  CHECK_FALSE(b.session.info().inviter);
  b.expect_roster("a anonymous b d");
  for (const Radio* onlooker : {&a, &b, &d}) check_never_told(*this, *onlooker, c);
}

TEST_CASE_METHOD(Scenario, "An anonymous invitee is in no list, and is expelled by their alias") {
  const std::string name = GENERATE("b", "c");
  Radio& hidden = user(name, {.name = "Real Name", .anonymous = true, .anonymous_name = "Batman"});
  Radio &a = user("a"), &d = user("d", {.settings = {.invited_parties = true}});
  Radio& added = user(name == "b" ? "c" : "b", {.settings = {.invited_parties = true}});
  a.session =
      a.client
          ->call_adhoc({{hidden.address, "", CopyControl::to, true}, {d.address}}, {.talk = false})
          .value();
  d.expect_roster("a anonymous d");
  check_heard(hidden, d);
  d.expect("taken Batman");
  CHECK(d.outcome(d.session.add({{added.address, "", CopyControl::to}})) == "ok");
  const Address identity = d.session.info().identity;

  CHECK(a.outcome(a.session.expel({hidden.address})) == "403 121");
  SECTION("expelled") {
    CHECK(a.outcome(a.session.expel({Address("sip:anonymous@anonymous.invalid")})) == "ok");
    hidden.expect("ended");
  }
  SECTION("to the end") {}
  REQUIRE(a.session.leave());
  d.expect("ended");
  d.client->rejoin(identity).value();
  d.expect("ended");
  CHECK(d.past_participants.size() == 2);
  for (const Radio* onlooker : {&d, &added}) check_never_told(*this, *onlooker, hidden);
}

TEST_CASE_METHOD(Scenario, "A server on the media path learns who is really there") {
  configure([](ServerOptions& options) { options.roster.watches_remote = true; });
  Radio &a = user("a"), &b = user("b");
  Roster known;
  away().server->on<server_event::RemoteRosterChanged>([&](auto& now) { known = now.roster; });
  a.session = a.client->call(b.address, {.talk = false, .anonymous = true}).value();
  b.expect_roster("anonymous b");
  network.run_for(5s);
  const bool on_path = layout == Layout::back_to_back || (other && b.client->pre_established());
  CHECK(describe(known) == (on_path ? "a b" : ""));
  check_nothing_left();
}

}  // namespace talkburst::test
