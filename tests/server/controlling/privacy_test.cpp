// What the other participants can and cannot learn of an anonymous one.
#include "server/controlling/arena.hpp"

namespace talkburst::server_test::controlling {

TEST_CASE("the roster shows an alias, and tells only its owner whose it is",
          "[5.9][7.2.1.11.2][7.2.1.4]") {
  Arena arena;
  arena.lounge().allows_anonymity = true;
  const Call named = arena.join(1);
  arena.join(2, lounge_uri, in_private);
  arena.join(3, named.dialog.target, "Privacy: id\nFrom: Fox <" + first_alias + ">");
  CHECK(arena.roster(arena.subscribe(3)) ==
        "1 full far1:connected anonymous:connected anonymous-2*:connected");
  CHECK_THAT(arena.notifications(arena.subscribe(1)).at(0).body,
             Contains(">anonymous<") && Contains(">Fox<") && !Contains("yourown") &&
                 !Contains("far2") && !Contains("Far 2") && !Contains("far3"));
}

TEST_CASE("an invitee who wants privacy is named to nobody",
          "[5.9][7.2.1.17][7.2.1.11.2][7.2.2.2]") {
  Arena arena;
  const bool allowed = arena.lounge().allows_anonymity = GENERATE(true, false);
  const Call call = arena.join(1);
  const auto subscribe = arena.watch(3);
  const auto refer = arena.refer(1, call, far(2));
  arena.progress(2, 180, "Privacy: id\nP-Asserted-Identity: <" + far(2) + ">");
  CHECK(arena.roster(subscribe) == (allowed ? "2 partial anonymous:alerting" : ""));
  arena.accept(2);
  CHECK(arena.roster(subscribe) == (allowed ? "3 partial anonymous:connected" : ""));
  const auto notified = arena.notifications(refer);
  REQUIRE(notified.size() == 3);
  CHECK(notified[1].body == "SIP/2.0 180 Ringing\r\n");
  CHECK(notified[2].body == (allowed ? "SIP/2.0 200 OK\r\n"
                                     : "SIP/2.0 403 Forbidden\r\nWarning: 399 example.org "
                                       "\"119 Anonymity not allowed\"\r\n"));
}

TEST_CASE("an anonymous participant invites in private", "[5.9][7.2.1.8][7.2.2.1]") {
  Arena arena;
  arena.refers_within = GENERATE(true, false);
  const bool from_the_start = GENERATE(true, false);
  Handset& unit1 = arena.online(1, "manual");
  auto calls = arena.establish(arena.call_list({far(2)}, from_the_start ? in_private : ""), 2);
  const std::string privacy = from_the_start ? "" : "Privacy: id";
  arena.refer_list(1, calls[1], {{far(3)}, {unit1.uri}}, privacy);
  // Only the invitee's server learns who it is (RFC 3325).
  CHECK(header(arena.invitation(3), "Privacy") == "id");
  CHECK(header_uri(header(arena.invitation(3), "From")) == first_alias);
  CHECK_THAT(sip::to_string(unit1.expect_request("INVITE")),
             !Contains("far1") && !Contains("Far 1"));
}

TEST_CASE("an anonymous participant is expelled by their alias alone",
          "[5.9][7.2.1.9.4][7.2.1.27]") {
  Arena arena;
  arena.lounge().allows_anonymity = true;
  const Call first = arena.join(1);
  const Call hidden = arena.join(2, lounge_uri, in_private);
  const auto expel = [&](const std::string& uri) {
    return arena.result(arena.refer(1, first, uri + ";method=BYE"));
  };
  CHECK(expel(far(2)) == expel(far(3)));
  CHECK_FALSE(arena.remote.try_request("BYE", 1s));
  CHECK(expel(first_alias) == "200");
  CHECK(header(arena.remote.accept_bye(), "Call-ID") == hidden.dialog.call_id);
}

TEST_CASE("inviting an anonymous participant is like inviting anyone", "[5.9][7.2.1.8][7.2.2.2]") {
  Arena arena;
  const auto invite = arena.call_listed({{far(2), "to"}, {far(3), "to"}, {far(4), "to"}});
  arena.refuse(3, 480);
  arena.refuse(4, 480);
  const Call first = arena.establish(invite, 2)[1];
  const std::string fox = "Privacy: id\nFrom: Fox <" + first_alias + ">";
  arena.join(2, first.dialog.target, fox, {.port = 41000});
  arena.join(GENERATE(3, 4), first.dialog.target, fox);
  const auto refer = arena.refer_list(1, first, {{far(3), "cc"}, {far(5), "to"}});
  CHECK(arena.invited() == "far3 far5");
  CHECK(arena.fragments(refer) == "100");
  CHECK(entries_in(arena.invitation(5)) == "far5:to far2:to far3:cc");
  CHECK_THAT(arena.invitation(5).body, !Contains("Fox"));
}

TEST_CASE("an invitation does not end just as its invitee comes anonymously", "[5.9][7.2.1.17]") {
  Arena arena;
  arena.lounge().allows_anonymity = true;
  const bool full = GENERATE(true, false);
  if (full) arena.lounge().max_participants = 2;
  const auto refer = arena.refer(1, arena.join(1), far(2));
  arena.progress(2, 180);
  CHECK(arena.fragments(refer) == "100 180(far2)");
  arena.join(2, lounge_uri, in_private);
  CHECK(arena.cancels() == (full ? "far2" : ""));
  CHECK(arena.fragments(refer) == (full ? "487(far2) end" : ""));
}

TEST_CASE("expelling an alias leaves its owner's other leg as it was", "[5.9][7.2.1.9.4]") {
  Arena arena;
  auto calls = arena.establish(arena.call_list(far_range(2, 3)));
  const std::string identity = calls[1].dialog.target;
  arena.join(2, identity, in_private, {.port = 41000});
  const auto subscribe = arena.watch(2, identity);
  arena.refer(1, calls[1], first_alias + ";method=BYE");
  CHECK(arena.byes() == "anonymous");
  CHECK(arena.roster(subscribe) == "2 partial anonymous*:disconnected");
}

TEST_CASE("an anonymous talker's RTCP has the alias", "[5.9]") {
  Arena arena;
  arena.lounge().allows_anonymity = true;
  const Call listener = arena.join(1);
  const Call talker = arena.join(2, lounge_uri, in_private);
  press(talker);
  talker.send_rtp(1);
  arena.network.settle();
  // A sender report, and the CNAME "far2@x".
  const std::string report = fmt::format(
      "80c80006 {0:08x} 00000001 00000000 000000a0 00000001 000000a0 "
      "81ca0004 {0:08x} 0106 666172324078 00000000",
      talker.ssrc);
  arena.remote.socket(talker.port + 1).send(talker.server.rtcp, testing::from_hex(report));
  const Octets relayed = arena.remote.socket(listener.port + 1).expect().data;
  CHECK_THAT(std::string(relayed.begin(), relayed.end()),
             Contains(first_alias) && !Contains("far2") && !Contains("Far 2"));
}

}  // namespace talkburst::server_test::controlling
