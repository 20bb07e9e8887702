// Taking and giving up the moderator's role, and deciding on requests for the floor.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

const Sdp giving_role{.floor = "queuing=1; tb_priority=3; multimedia=1; x_moderator=1"};

bool names_role(const sip::Message& message) {
  return message.body.find("x_moderator=1") != std::string::npos;
}

/// As next_floor_packet() gives it.
std::string decision(int number, int ticket, int verdict) {
  return fmt::format("9fcc0005506f4331{:08x}{:08x}{:02x}000000", number, ticket, verdict);
}

struct ModeratorRig : StandbyRig {
  void begin(bool wants_role) {
    options.pre_established = carried;
    options.floor.moderator = wants_role;
    start();
    client->on<event::RoleChanged>([this](const event::RoleChanged& changed) {
      note(std::string(changed.moderator ? "moderator" : "participant") +
           (changed.error ? fmt::format("({})", changed.error->status) : ""));
    });
    client->on<event::FloorRequestsChanged>([this](const event::FloorRequestsChanged& changed) {
      requests = changed.requests;
      note(fmt::format("{} wait", requests.size()));
    });
    if (carried) stand_by();
  }
  /// Is invited to a Pre-arranged session, which does not yet offer the role.
  Call take_part() {
    if (!carried) return take_invitation(invite());
    Call call = carrier;
    call.session = enter();
    return call;
  }
  Call take_invitation(const sip::Request& request) {
    network.settle();
    if (client->sessions().back().info().state == SessionState::ringing) {
      client->sessions().back().accept();
    }
    return confirm(request);
  }
  /// Answers the client's offer, and tells whether that asked for the role.
  bool asked(const Sdp& answer, int status = 200) {
    const auto offer = server.expect_request("INVITE", 1h);
    server.respond(offer, status, {}, status == 200 ? answer.text() : "");
    server.expect_request("ACK");
    return names_role(offer);
  }
  /// The events of this file since the last call.
  std::string roles() {
    network.settle();
    return std::exchange(trace, {});
  }
  void note(const std::string& word) { trace += (trace.empty() ? "" : ", ") + word; }

  bool carried = false;
  std::string trace;
  std::vector<FloorRequest> requests;
};

TEST_CASE_METHOD(ModeratorRig, "A call to a group asks for the moderator's role", "[6.1.3.1a]") {
  const bool wanted = GENERATE(false, true);
  const bool given = GENERATE(false, true);
  begin(wanted);
  const Call call = answer(client->call_group(ops), {}, given ? giving_role : Sdp{});
  CHECK(names_role(call.invite) == wanted);
  CHECK(header_parameter(header(call.invite, "Contact"), "+g.poc.moderator").has_value() == wanted);
  CHECK(roles() == (wanted && given ? "moderator" : ""));
  CHECK(call.session.info().floor_features.moderator == (wanted && given));

  call.session.hold();
  CHECK(asked(given ? giving_role : Sdp{}) == (wanted && given));
  CHECK(roles().empty());
  CHECK_FALSE(names_role(answer(client->join_chat(Address("sip:chat@example.org"))).invite));
}

TEST_CASE_METHOD(ModeratorRig, "An invitee takes the moderator's role if it is offered and wanted",
                 "[6.2.1.1][6.2.1.1a]") {
  const bool wanted = GENERATE(false, true);
  const bool offered = GENERATE(false, true);
  begin(wanted);
  const Call call = take_invitation(
      offered ? invite("Contact: <" + ops_session + ">;isfocus;+g.poc.talkburst;+g.poc.moderator",
                       giving_role.text())
              : invite());
  const bool taken = wanted && offered;
  CHECK(names_role(call.ok) == taken);
  CHECK(header_parameter(header(call.ok, "Contact"), "+g.poc.moderator").has_value() == taken);
  CHECK(roles() == (taken ? "moderator" : ""));

  // The server's later offer can keep the role or take it away, but not impose it.
  const auto keeps = [&](const Sdp& offer) {
    const auto ok = server.expect_response(call.dialog.send("UPDATE", {}, offer.text()), 200);
    return names_role(ok);
  };
  CHECK(keeps(giving_role) == taken);
  CHECK_FALSE(keeps({}));
  CHECK_FALSE(keeps(giving_role));
  CHECK(roles() == (taken ? "participant" : ""));
}

TEST_CASE_METHOD(ModeratorRig, "The moderator's role is asked for and given up by a later offer",
                 "[6.1.4.9][6.1.3.1a]") {
  carried = GENERATE(false, true);
  begin(false);
  const Call call = take_part();
  const auto change = [&](bool moderator, const Sdp& answer, int status = 200) {
    REQUIRE(call.session.moderate(moderator));
    CHECK(asked(answer, status) == moderator);
    return roles();
  };
  CHECK(change(true, {}) == "participant(0)");
  CHECK(change(true, {}, 488) == "participant(488)");
  call.session.hold();
  CHECK_FALSE(asked({}));
  CHECK(kind_of(call.session.revoke()) == Kind::wrong_state);
  CHECK(change(true, giving_role) == "moderator");
  CHECK(change(false, {}, 488) == "moderator(488)");
  call.session.hold(false);
  CHECK(asked(giving_role));

  send_floor(call, 30, "00000001 00000000 01 00000007 01 0100 0200");
  CHECK(roles() == "1 wait");
  CHECK(change(false, {}) == "0 wait, participant");
  CHECK(kind_of(call.session.grant(7)) == Kind::wrong_state);
  call.session.leave();
  CHECK(kind_of(call.session.moderate()) == Kind::ended);
  CHECK(kind_of(call.session.deny(7)) == Kind::ended);
}

TEST_CASE_METHOD(ModeratorRig, "The moderator sees requests, and grants, denies and revokes",
                 "[6.1.4.9]") {
  carried = GENERATE(false, true);
  begin(false);
  const Call call = take_part();
  const std::string list =
      "00000003 00000000 02 00000007 02 01 07 7369703a614078 02 02 410a 00000008 01 01 01 3c 0200";
  send_floor(call, 30, list);
  CHECK(next_floor_packet().empty());
  call.session.moderate();
  asked(giving_role);
  send_floor(call, 30, list);
  CHECK(next_floor_packet() == decision(3, 0, 0));
  CHECK(roles() == "moderator, 2 wait");
  CHECK(requests == std::vector<FloorRequest>{{7, {Address("sip:a@x"), "A?"}, Priority::high},
                                              {8, {}, Priority::normal}});

  CHECK(kind_of(call.session.grant(9)) == Kind::ended);
  REQUIRE(call.session.grant(7));
  REQUIRE(call.session.deny(8));
  CHECK(next_floor_packet() == decision(1, 7, 1));
  CHECK(next_floor_packet(999ms).empty());
  CHECK(next_floor_packet(1ms) == decision(1, 7, 1));
  send_floor(call, 30, "00000004 00000001 01 00000008 01 0100 0200");
  CHECK(next_floor_packet() == decision(4, 0, 0));
  CHECK(next_floor_packet() == decision(2, 8, 2));
  send_floor(call, 30, "00000005 00000002 00");
  CHECK(next_floor_packet() == decision(5, 0, 0));
  REQUIRE(call.session.revoke());
  CHECK(next_floor_packet() == decision(3, 5, 3));
  send_floor(call, 30, "00000006 00000003 00");
  CHECK(next_floor_packet() == decision(6, 0, 0));
  CHECK(next_floor_packet(5s).empty());
  CHECK(roles() == "1 wait, 0 wait");
}

TEST_CASE_METHOD(ModeratorRig, "Over a Pre-established Session each session asks for the role",
                 "[6.1.4.9][6.1.3.2.1][6.1.4.8]") {
  carried = true;
  begin(true);
  CHECK_FALSE(names_role(carrier.invite));
  CHECK_THAT(header(carrier.invite, "Contact"), Contains(";+g.poc.moderator"));
  if (GENERATE(false, true)) {
    enter();
  } else {
    client->call_group(ops);
    answer_refer();
    REQUIRE(connect({.group = ops.to_string()}) == accepted);
  }
  const bool given = GENERATE(false, true);
  CHECK(asked(given ? giving_role : Sdp{}));
  CHECK(roles() == (given ? "moderator" : ""));

  send_floor(carrier, 11);
  if (given) CHECK_FALSE(asked({}));
  CHECK(server.received_nothing(1s));
}

TEST_CASE_METHOD(ModeratorRig, "A session that follows at once does not inherit the role",
                 "[6.1.4.9]") {
  carried = true;
  begin(true);
  enter();
  asked(giving_role);
  CHECK(roles() == "moderator");
  // The Disconnect is lost.
  REQUIRE(connect({.type = 2, .identity = "sip:s2@192.0.2.1;session=adhoc"}) == accepted);
  CHECK(roles().empty());
  const Session next = client->sessions().back();
  CHECK_FALSE(next.info().floor_features.moderator);
  next.hold();
  CHECK_FALSE(asked({}));
}

TEST_CASE_METHOD(Rig, "An offer that removes the speech is refused, and the session goes on",
                 "[6.2.1.1a][6.2.2.2]") {
  const Call call = join();
  server.expect_response(call.dialog.send("UPDATE", {}, Sdp{.port = 0}.text()), 488);
  send_speech(call, 9, 1, 0x11);
  CHECK(events() == "Taken");
  CHECK(heard.size() == 1);
}

}  // namespace
}  // namespace talkburst::client_test
