// Calls through a Pre-established Session, by REFER and by floor message.
#include "server/pre_established/depot.hpp"

namespace talkburst::server_test::pre_established {
namespace {

const Sdp fast_offer{.floor = "queuing=1; x_fast_setup=1"};

/// Sends a Connect that names the Pre-established Session, the call's number and its target.
void call_fast(const Standing& standing, int number, const std::string& target,
               int indications = 0) {
  const std::string token = standing.uri.substr(4, standing.uri.find('@') - 4);
  standing.send_floor(tbcp_connect, Connect{.type = 3,
                                            .indications = indications,
                                            .name = std::to_string(number),
                                            .session = token,
                                            .group = target}
                                        .write());
}

void expect_ack(const Standing& standing) {
  const FloorPacket ack = standing.next_floor();
  REQUIRE(ack.subtype == tbcp_ack);
  CHECK(ack.body == "78 00 00 00");
}

/// The number of the call that a Connect refuses, and why.
std::string fast_refusal(const Standing& standing) {
  const Connect refusal = standing.take_connect();
  CHECK(refusal.type == 0);
  CHECK(refusal.session.empty());
  return refusal.name + ": " + refusal.group_name;
}

AccessRule barring_all_calls() { return {.name = "curfew", .grants = {.bar_outgoing = true}}; }

}  // namespace

TEST_CASE_METHOD(Depot, "A REFER to a Pre-established Session becomes an INVITE to the focus",
                 "[7.3.1.5.1][7.3.1.1b][7.1.2][7.2.1.17]") {
  const bool within = GENERATE(false, true);
  const Standing standing = stand(1, both_laws, {}, "Accept-Language: fi");
  const sip::Request refer = standing.refer(
      "<" + far_group +
          ";dispatch=entire-group;method=INVITE?Subject=Fire%20drill"
          "&Alert-Info=%3Chttp://remote.example/a%3E&Call-Info=%3Chttp://remote.example/c%3E"
          "&Answer-Mode=Manual%3BRequire&Reject-Contact=*%3Bautomata&Route=%3Csip:remote.example%"
          "3E>",
      "Content-Type: text/plain\nContent-Disposition: render;handling=optional", "Gate 4", within);
  const sip::Response accepted = standing.unit->expect_response(refer, 200);
  CHECK(header(accepted, "Refer-Sub") == "(none)");
  CHECK(standing.last_notify().body == "SIP/2.0 100 Trying\r\n");

  const sip::Request invite = remote.expect_request("INVITE");
  CHECK(invite.uri == far_group + ";dispatch=entire-group");
  const std::map<std::string, std::string> expected{
      {"P-Asserted-Identity", "\"Unit 1\" <sip:unit1@example.org>"},
      {"Accept-Contact", "*;+g.poc.talkburst;require;explicit"},
      {"Reject-Contact", "*;automata"},
      {"Answer-Mode", "Manual;Require"},
      {"Subject", "Fire drill"},
      {"Alert-Info", "<http://remote.example/a>"},
      {"Call-Info", "<http://remote.example/c>"},
      {"Accept-Language", "fi"},
      {"Supported", "timer, tdialog"},
      {"Route", "(none)"},
      {"Refer-To", "(none)"},
      {"Resource-Priority", "(none)"}};
  for (const auto& [name, value] : expected) CHECK(header(invite, name) == value);
  CHECK_THAT(header(invite, "Contact"), Contains(";b2bua") && !Contains("instance"));
  CHECK_THAT(invite.body, Contains("c=IN IP4 192.0.2.1\r\n") && Contains(" RTP/AVP 0 8\r\n") &&
                              Contains("i=speech") && Contains("a=label:1") &&
                              Contains("queuing=1") && Contains("tb_priority=3") &&
                              Contains("multimedia=1") && Contains("a=floorid:0 mstrm:1") &&
                              Contains("render;handling=optional") && Contains("Gate 4"));

  remote.respond(invite, 180);
  CHECK_THAT(standing.last_notify().body, StartsWith("SIP/2.0 180 Ringing\r\n"));
  CHECK(standing.next_floor().subtype == no_packet);
  const Call focus = remote.answer(invite, R"(
      Contact: <sip:s2@198.51.100.1;session=prearranged>;isfocus
      P-Asserted-Identity: "Fleet" <sip:fleet@remote.example;session=prearranged>
      P-Answer-State: Unconfirmed)");
  const Connect connect = standing.take_connect();
  CHECK(connect.type == 3);
  CHECK(connect.group == "sip:fleet@remote.example");
  CHECK(connect.group_name == "Fleet");
  const sip::Request last = standing.last_notify();
  CHECK_THAT(last.body, StartsWith("SIP/2.0 200 OK\r\n") &&
                            Contains("Contact: <" + connect.session + ">") &&
                            Contains("To: <sip:fleet@remote.example>") &&
                            Contains("P-Asserted-Identity: \"Fleet\"") &&
                            Contains("P-Answer-State: Unconfirmed"));
  CHECK_THAT(header(last, "Subscription-State"), StartsWith("terminated"));
  CHECK((header(last, "Call-ID") == standing.dialog.call_id) == within);
  CHECK(standing.unit->received_nothing(2s));
  check_media({standing, focus});

  // The identity in Connect leads back to the session.
  focus.hang_up();
  standing.take_disconnect();
  REQUIRE(standing.result(standing.refer("<" + connect.session + ">", "Refer-Sub: false")) ==
          "200");
  const sip::Request rejoin = remote.expect_request("INVITE");
  CHECK(rejoin.uri == "sip:s2@198.51.100.1;session=prearranged");
  remote.respond(rejoin, 404);
  check_reusable(standing);
}

TEST_CASE_METHOD(Depot, "The offer to the focus has what the client has agreed to, and no more",
                 "[7.3.1.1b]") {
  const std::string direction = GENERATE("sendonly", "recvonly", "inactive");
  const Standing standing =
      stand(1, {.floor = "tb_priority=1", .direction = direction, .poc2 = false});
  const sip::Request invite = call_far(standing).focus.invite;
  CHECK_THAT(invite.body, Contains(" RTP/AVP 0\r\n") && Contains("a=" + direction + "\r\n") &&
                              Contains(" udp TBCP\r\n") && !Contains("queuing=1") &&
                              !Contains("a=label") && !Contains("floorid") &&
                              !Contains("multimedia") && !Contains("poc_qoe"));
  CHECK(endpoints_in(invite).rtp != standing.server.rtp);
}

TEST_CASE_METHOD(Depot, "A REFER names a user, a list, a Bit Map or a chat group of this server",
                 "[7.3.1.5.1]") {
  users[0].bit_map = {users[1].address, users[2].address};
  users[0].name.clear();
  const Standing caller = stand(1, {}, {}, "From: \"Ann\" <sip:unit1@example.org>");
  const Standing callee = stand(2);
  online(3, "manual");
  sip::Request refer;
  int type = 2;
  SECTION("a user") {
    refer = caller.refer("<sip:unit2@example.org>", "Refer-Sub: false");
    type = 1;
  }
  SECTION("a list") {
    refer =
        caller.refer_list({"sip:unit2@example.org", "sip:unit3@example.org"}, "Refer-Sub: false");
  }
  SECTION("a Bit Map") {
    refer = caller.refer("<cid:m@unit>", R"(
        Refer-Sub: false
        Content-ID: <m@unit>
        Content-Type: application/resource-lists-bitmap)",
                         "\xc0");
  }
  SECTION("a chat group") {
    const std::string chat = "<sip:chat@example.org;session=chat>";
    REQUIRE(callee.result(callee.refer(chat)) == "200");
    refer = caller.refer(chat, "Refer-Sub: false");
    type = 4;
  }
  CHECK(header(caller.unit->expect_response(refer, 200), "Refer-Sub") == "false");
  const Connect heard = callee.take_connect();
  CHECK(heard.type == type);
  CHECK(heard.name == (type == 4 ? "" : "Ann"));
  CHECK(caller.take_connect().session == heard.session);
  CHECK(handset(3).try_request("INVITE").has_value() == (type == 2));
  if (type == 4) {
    CHECK(caller.next_floor().subtype == tbcp_idle);
    caller.send_floor(tbcp_request);
  }
  CHECK(caller.next_floor().subtype == tbcp_granted);
  caller.send_rtp(7);
  CHECK(callee.next_rtp() == rtp(caller.ssrc, 7));
  CHECK(caller.unit->received_nothing(1s));
}

TEST_CASE_METHOD(Depot, "A call by REFER is refused in the order of its steps", "[7.3.1.5.1]") {
  options.simultaneous.max_sessions = 1;
  users[0].qoe = {QoeProfile::government, 2};
  users[0].rules = {barring_all_calls()};
  users[0].rules[0].identities = {{.users = {Address("sip:barred@remote.example")}}};
  const Standing standing = stand();
  const auto result = [&](const std::string& refer_to, std::string_view headers = {}) {
    return standing.result(standing.refer(refer_to, headers));
  };
  const std::string barred = "<sip:barred@remote.example>";
  const std::string override = "Priv-Answer-Mode: Auto";
  const Bridged other = call_out({}, {}, {.port = 41000}, {.port = 41000});
  CHECK(result(barred, override) == "486 104 Too many Simultaneous PoC Sessions");
  other.client.hang_up();
  remote.accept_bye();
  CHECK(result(barred, override) == not_allowed + "manual answer override policy");
  CHECK(result("<sip:barred@remote.example?Priv-Answer-Mode=Auto>") ==
        not_allowed + "manual answer override policy");
  CHECK_THAT(result("<" + far_group + "?Answer-Mode=Auto%3BRequire>"), StartsWith(not_allowed));
  CHECK_THAT(result(barred, "Resource-Priority: wps.0"),
             StartsWith("480 134 ") && Contains("curfew"));
  CHECK_THAT(standing.result(
                 standing.refer_list({"sip:far1@remote.example", "sip:barred@remote.example"})),
             StartsWith("480 134 "));
  CHECK(result(to_far_group, "Resource-Priority: wps.2") == no_government);  // It has Basic.
  CHECK_THAT(result("<" + far_group + ";method=MESSAGE>"), StartsWith(not_allowed));
  CHECK(remote.received_nothing(1s));
  CHECK(standing.next_floor().subtype == no_packet);

  const Carried call = call_far(standing);
  CHECK(result(to_far_group) == "486 the Pre-established Session is in use");
  call.focus.hang_up();
  standing.take_disconnect();
  check_reusable(standing);
}

TEST_CASE_METHOD(Depot, "A call has the priority of its Pre-established Session",
                 "[7.3.1.5.1][7.3.1.1b]") {
  const Standing standing = stand_for_government();
  CHECK(standing.result(standing.refer(to_far_group, "Resource-Priority: wps.1")) == no_government);
  REQUIRE(standing.result(standing.refer(to_far_group, "Resource-Priority: wps.2", {}, true)) ==
          "200");
  CHECK(header(standing.last_notify(), "Resource-Priority") == "wps.2");
  const sip::Request invite = remote.expect_request("INVITE");
  CHECK(header(invite, "Resource-Priority") == "wps.3");
  CHECK_THAT(invite.body, Contains("a=poc_qoe:government\r\n"));
  network.clear_traffic();
  const sip::Response ok = remote.respond(invite, 200, "Contact: " + remote.contact,
                                          with_qoe(remote.sdp(), "government"));
  standing.take_connect();
  const auto& traffic = network.traffic();
  const auto connect =
      std::find_if(traffic.begin(), traffic.end(), [](auto& one) { return one.datagram(); });
  CHECK(connect->dscp == 44);
  remote.expect_response(remote.dialog(invite, ok).send("BYE"), 200);
  standing.take_disconnect();

  users[0].qoe = {QoeProfile::professional};
  directory.remove(users[0].address);
  REQUIRE(directory.add(users[0]));
  CHECK(standing.result(standing.refer(to_far_group, {}, {}, true)) == no_government);
  directory.remove(users[0].address);
  CHECK_THAT(standing.result(standing.refer(to_far_group, {}, {}, true)), StartsWith(not_allowed));
}

TEST_CASE_METHOD(Depot, "A call that fails is reported by NOTIFY, and frees its carrier",
                 "[7.3.1.5.1][7.2.1.17]") {
  const Standing standing = stand();
  const auto call = [&] {
    REQUIRE(standing.result(standing.refer(to_far_group)) == "200");
    standing.last_notify();
    return remote.expect_request("INVITE");
  };
  const auto check_told = [&](const std::string& status, const std::string& text = {}) {
    const sip::Request last = standing.last_notify();
    CHECK_THAT(last.body, StartsWith("SIP/2.0 " + status) && Contains(text));
    CHECK_THAT(header(last, "Subscription-State"), StartsWith("terminated"));
    CHECK(standing.next_floor().subtype == no_packet);
  };
  for (const int status : {403, 417, 486, 488, 503, 603}) {
    remote.respond(call(), status, R"(Warning: 399 remote.example "105 Isfocus already assigned")");
    remote.expect_request("ACK");
    check_told(std::to_string(status), "105 Isfocus already assigned");
  }
  remote.answer(call(), {}, gsm);
  remote.accept_bye();
  check_told("488", "the answer is unusable");

  const sip::Request unanswered = call();
  remote.respond(unanswered, 180);
  standing.last_notify();
  remote.respond(remote.expect_request("CANCEL", 200s), 200);
  remote.respond(unanswered, 487);
  CHECK_THAT(header(standing.last_notify(), "Subscription-State"), StartsWith("terminated"));

  REQUIRE(standing.result(standing.refer("<sip:nobody@example.org;session=chat>")) == "200");
  check_told("404");
  check_reusable(standing);
}

TEST_CASE_METHOD(Depot, "The client is brought to the session's codec before Connect",
                 "[7.3.1.5.1]") {
  const Standing standing = stand(1, both_laws);
  Handset& unit1 = *standing.unit;
  REQUIRE(standing.result(standing.refer(to_far_group)) == "200");
  const Call focus = remote.answer(remote.expect_request("INVITE"), {}, pcma);
  const sip::Request offer = unit1.expect_request("INVITE");
  CHECK_THAT(offer.body, Contains(" RTP/AVP 8\r\n"));
  CHECK(header(offer, "Accept-Contact") == "(none)");
  CHECK(standing.next_floor().subtype == no_packet);

  SECTION("it agrees") {
    unit1.answer(offer, {}, pcma);
    standing.take_connect();
    CHECK_THAT(standing.last_notify().body, StartsWith("SIP/2.0 200"));
    focus.send_rtp(1, 0x55, 8);
    CHECK(standing.next_rtp() == rtp(focus.ssrc, 1, 0x55, 8));
  }
  SECTION("it agrees after glare, while an offer of the focus waits") {
    unit1.respond(offer, 491);
    Sdp held = pcma;
    held.direction = "sendonly";
    const sip::Request hold = focus.dialog.send("UPDATE", {}, remote.sdp(held));
    unit1.expect_request("ACK");
    unit1.answer(unit1.expect_request("INVITE"), {}, pcma);
    standing.take_connect();
    held.direction = "recvonly";
    unit1.answer(unit1.expect_request("INVITE"), {}, held);
    CHECK_THAT(remote.expect_response(hold, 200).body, Contains("a=recvonly"));
  }
  SECTION("it refuses") {
    unit1.respond(offer, 488);
    remote.accept_bye();
    CHECK_THAT(standing.last_notify().body, StartsWith("SIP/2.0 488"));
    check_reusable(standing);
  }
  SECTION("its answer is of no use") {
    unit1.answer(offer, {}, gsm);
    remote.accept_bye();
    unit1.accept_bye();
    CHECK_THAT(standing.last_notify().body, StartsWith("SIP/2.0 488"));
    check_nothing_left();
  }
}

TEST_CASE_METHOD(Depot, "Only its own user can use a Pre-established Session",
                 "[7.1.2][7.3.1.5.1]") {
  const Standing standing = stand(1, fast_offer);
  Standing other = stand(2, fast_offer);
  other.uri = standing.uri;
  const auto from_core = [&](const std::string& user, const std::string& refer_to) {
    return outcome(remote.final_response(remote.send(
        remote.server, fmt::format("REFER {} SIP/2.0\nFrom: <{}>\nP-Asserted-Identity: <{}>\n"
                                   "Refer-To: {}\nRefer-Sub: false",
                                   standing.uri, user, user, refer_to))));
  };
  const auto check_kept_out = [&](const std::string& refer_to) {
    CHECK(other.result(other.refer(refer_to)) == "481 no such Pre-established Session");
    auto dialog = other.dialog;
    dialog.target = standing.uri;
    CHECK_THAT(other.result(dialog.send("REFER", "Refer-To: " + refer_to)), StartsWith("404"));
    CHECK_THAT(from_core("sip:far1@remote.example", refer_to), StartsWith("404"));
    CHECK_THAT(from_core("sip:unit2@example.org", refer_to), StartsWith("481"));
    const auto unproven = other.unit->send_plain(
        "REFER", standing.uri, "From: <sip:unit1@example.org>\nRefer-To: " + refer_to);
    CHECK(other.result(unproven) == "407");
    CHECK(remote.received_nothing(1s));
  };
  call_fast(other, 1, far_group);
  check_kept_out(to_far_group);
  CHECK(other.next_floor().subtype == no_packet);

  // A SIP core's word for the user is enough, with or without the originating trigger.
  REQUIRE(from_core(unit1_uri, to_far_group) == "200");
  remote.answer(remote.expect_request("INVITE"));
  const std::string leave = "<" + standing.take_connect().session + ";method=BYE>";
  check_kept_out(leave);
  CHECK(from_core(unit1_uri, leave) == "200");
  remote.accept_bye();
  standing.take_disconnect();
}

TEST_CASE_METHOD(Depot, "A floor message makes a call without SIP", "[7.3.1.5.2]") {
  users[0].qoe = {QoeProfile::government, 2};
  users[0].may_override_manual_answer = true;
  const Standing standing = stand(1, fast_offer, "government", "Resource-Priority: wps.3");
  CHECK_THAT(standing.ok.body, Contains("x_fast_setup=1"));
  // A repeat is acknowledged again, and makes no second call.
  for (int copy = 0; copy < 2; ++copy) {
    call_fast(standing, 1, far_group + ";method=BYE?Subject=smuggled", 0x80);
    expect_ack(standing);
  }
  const sip::Request invite = remote.expect_request("INVITE");
  CHECK(invite.uri == far_group);
  CHECK(header(invite, "P-Asserted-Identity") == "\"Unit 1\" <sip:unit1@example.org>");
  CHECK(header(invite, "Priv-Answer-Mode") == "Auto");
  CHECK(header(invite, "Resource-Priority") == "wps.3");
  CHECK(header(invite, "Subject") == "(none)");
  CHECK_THAT(invite.body, Contains("a=poc_qoe:government") && !Contains("x_fast_setup"));
  remote.respond(invite, 180);
  CHECK(standing.next_floor().subtype == no_packet);
  const Call focus = remote.answer(invite);
  CHECK(standing.take_connect().type == 1);
  check_media({standing, focus});
  CHECK(standing.unit->received_nothing(2s));
  CHECK(remote.received_nothing(0s));
  focus.hang_up();
  standing.take_disconnect();
  check_reusable(standing);
}

TEST_CASE_METHOD(Depot, "A call by floor message is refused by floor message", "[7.3.1.5.2]") {
  users[0].rules = {barring_all_calls()};
  users[0].rules[0].identities = {{.users = {Address("sip:barred@remote.example")}}};
  const Standing standing = stand(1, fast_offer);
  int number = 0;
  const auto call = [&](const std::string& target, int indications = 0) {
    call_fast(standing, ++number, target, indications);
    expect_ack(standing);
  };
  call("sip:barred@remote.example");
  CHECK_THAT(fast_refusal(standing), StartsWith("1: 480 134 "));
  call(far_group, 0x80);
  CHECK_THAT(fast_refusal(standing), StartsWith("2: " + not_allowed));
  for (const int status : {403, 417, 486, 488, 503, 603}) {
    call(far_group);
    remote.respond(remote.expect_request("INVITE"), status,
                   R"(Warning: 399 remote.example "105 Isfocus already assigned")");
    CHECK(fast_refusal(standing) ==
          fmt::format("{}: {} 105 Isfocus already assigned", number, status));
  }

  // Each of two calls that overlap gets its own refusal.
  call(far_group);
  const sip::Request first = remote.expect_request("INVITE");
  call(far_group);
  CHECK_THAT(fast_refusal(standing), StartsWith("10: 481 "));
  remote.respond(first, 486);
  CHECK_THAT(standing.next_connect().group_name, StartsWith("486"));
  CHECK(standing.next_connect(1100ms).name == "9");  // Repeated until its Ack.
  standing.ack_connect();
  CHECK(standing.next_floor(2s).subtype == no_packet);
  CHECK(standing.unit->received_nothing(0s));
  check_reusable(standing);
}

TEST_CASE_METHOD(Depot, "A floor message calls nobody unless both ends have agreed to that",
                 "[7.3.1.5.2]") {
  const bool offered = GENERATE(true, false);
  options.pre_established.fast_setup = !offered;
  const Standing standing = stand(1, offered ? fast_offer : Sdp{});
  CHECK_THAT(standing.ok.body, !Contains("x_fast_setup"));
  call_fast(standing, 1, far_group);
  CHECK(remote.received_nothing(2s));
  CHECK(standing.next_floor().subtype == no_packet);
}

TEST_CASE_METHOD(Depot, "An invitation gives way to the call that has crossed it", "[7.3.1.5.1]") {
  const bool rings = GENERATE(false, true);
  Handset& unit1 = online(1, rings ? "manual" : "automatic");
  const Standing standing = stand();
  const sip::Request invitation = remote.invite(unit1_uri, {}, remote.sdp({.port = 41000}));
  sip::Request ring;
  if (rings) {
    unit1.respond(ring = unit1.expect_request("INVITE"), 180);
  } else {
    remote.confirm(invitation).send_rtp(1);
    standing.next_connect();
  }
  REQUIRE(standing.result(standing.refer(to_far_group, "Refer-Sub: false")) == "200");
  if (rings) {
    CHECK(remote.final_response(invitation).status == 480);
    unit1.respond(unit1.expect_request("CANCEL"), 200);
    unit1.respond(ring, 487);
  } else {
    CHECK(header(remote.accept_bye(), "Call-ID") == header(invitation, "Call-ID"));
  }
  const Call focus = remote.answer(remote.expect_request("INVITE"));
  standing.next_connect();
  standing.ack_connect(1);  // Its late answer to the invitation.
  standing.ack_connect();
  check_media({standing, focus});
  // In case the invitation's Connect has come after this one.
  if (!rings) CHECK(standing.next_connect(1100ms).inviter.empty());
  standing.ack_connect();
  CHECK(standing.next_floor(10s).subtype == no_packet);
  CHECK(standing.next_rtp().empty());
}

}  // namespace talkburst::server_test::pre_established
