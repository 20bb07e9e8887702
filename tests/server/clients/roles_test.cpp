// What the Participating Function does for dispatchers, moderators, crises and Dynamic Groups.
#include "server/clients/several.hpp"
#include "server/pre_established/depot.hpp"

namespace talkburst::server_test {
namespace {

using pre_established::Connect;
using pre_established::Depot;
using pre_established::Standing;

const std::string dispatching = ";+g.poc.dispatcher";
const std::string moderating = ";+g.poc.moderator";
const std::string handling_crises = ";+g.poc.crisishandling";
const std::string crisis_event = "Priority: crisisevent\n";
const std::string as_dispatcher =
    poc_tag + "Accept-Contact: *;+g.poc.dispatcher;require;explicit\n";
const std::string entity_tags =
    "Accept-Contact: *;+g.poc.talkburst;+g.poc.crisishandling;require;explicit\n";
const std::string no_dispatcher = "480 117 Client not supporting the PoC Dispatcher capability";
const std::string sub_group = far_group + ";dispatch=sub-group";

/// Which of the two roles a message's Contact has.
std::string roles_in(const sip::Message& message) {
  const std::string contact = header(message, "Contact");
  return (mentions(contact, dispatching) ? dispatching : "") +
         (mentions(contact, moderating) ? moderating : "");
}

/// A Pre-established Session whose Contact has these further `tags`.
Standing stand_with(Handset& unit, const std::string& tags, const Sdp& offer = {}) {
  const std::string contact = "<" + header_uri(unit.contact) + ">" + poc_feature + tags +
                              ";+sip.instance=\"<" + unit.instance + ">\"";
  Call call =
      unit.confirm(unit.invite(pre_established::factory, "Contact: " + contact, unit.sdp(offer)));
  unit.received_nothing(100ms);
  std::string uri = header_uri(header(call.ok, "Contact"));
  return {std::move(call), &unit, std::move(uri)};
}

struct Roles : Several {
  /// An anonymous call from far1 to two users whom nobody else may know of.
  std::string invited_in_secret(const std::string& headers) {
    return invited(
        merged(headers, multipart_header + "\nPrivacy: id\nReferred-By: <sip:far1@remote.example>"),
        multipart(remote.sdp(), {uri_list({"sip:one@remote.example", "sip:two@remote.example"})}));
  }
};

}  // namespace

TEST_CASE_METHOD(Passing, "Priority and roles pass with a call and its answers", "[7.3.1.1]") {
  const std::string tags = GENERATE(values<std::string>({dispatching, moderating, ""}));
  const std::string priority = tags.empty() ? "" : crisis_event;
  Handset& unit1 = handset(1);
  const auto invite = unit1.invite(far_group, priority + "Contact: " + unit1.contact + tags);
  const auto onward = remote.expect_request("INVITE");
  CHECK(header(onward, "Priority") == (tags.empty() ? "(none)" : "crisisevent"));
  CHECK(roles_in(onward) == tags);
  CHECK_THAT(header(onward, "Allow"), Contains("INFO"));
  const std::string focus = "Contact: <sip:s1@198.51.100.1;dispatch=sub-group>;isfocus" + tags;
  for (const int status : {180, 200}) {
    remote.respond(onward, status, focus, status == 200 ? remote.sdp() : "");
    const auto back = unit1.expect_response(invite, status);
    CHECK(roles_in(back) == tags);
    CHECK_THAT(header_uri(header(back, "Contact")), Contains(";dispatch=sub-group"));
  }
}

TEST_CASE_METHOD(Roles, "Priority and roles pass with an invitation and its answers", "[7.3.2.1]") {
  Handset& client = add(poc_feature + dispatching);
  publish(client, "manual");
  const bool rings_within = GENERATE(false, true);
  if (rings_within) stand_with(client, dispatching);
  const std::string tags = GENERATE(values<std::string>({dispatching, ""}));
  const auto invite = remote.invite(
      unit1_uri, as_dispatcher + crisis_event + "Contact: " + remote.contact + moderating);
  const auto onward = client.expect_request("INVITE");
  CHECK(pre_established::is_initial(onward) != rings_within);
  CHECK(header(onward, "Priority") == "crisisevent");
  CHECK(header(onward, "Accept-Contact") == header(invite, "Accept-Contact"));
  if (!rings_within) CHECK(roles_in(onward) == moderating);
  for (const int status : {180, 200}) {
    client.respond(onward, status, "Contact: <" + header_uri(client.contact) + ">" + tags,
                   status == 200 ? client.sdp({.version = 2}) : "");
    CHECK(roles_in(remote.expect_response(invite, status)) == tags);
  }
}

TEST_CASE_METHOD(Roles, "a Pre-established Session confirms its client's roles, for Connect",
                 "[7.3.1.2][7.3.2.2.2]") {
  const std::string tags =
      GENERATE(values<std::string>({dispatching, moderating, dispatching + moderating, ""}));
  Handset& client = add(poc_feature + GENERATE(values<std::string>({dispatching, ""})));
  publish(client, "");
  const Standing standing = stand_with(client, tags);
  CHECK(roles_in(standing.ok) == tags);

  const Call ordinary = remote.confirm(remote.invite(unit1_uri));
  CHECK_THAT(roles_in(ordinary.ok), !Contains(dispatching));
  CHECK(standing.take_connect().indications == 0);
  ordinary.hang_up();
  standing.take_disconnect();

  const auto answer = remote.final_response(remote.invite(unit1_uri, as_dispatcher));
  if (mentions(tags, dispatching)) {
    CHECK(outcome(answer) == "200");
    CHECK_THAT(roles_in(answer), Contains(dispatching));
    CHECK(standing.take_connect().indications == 0x40);
  } else {
    CHECK(outcome(answer) == no_dispatcher);
    CHECK(standing.next_notice().subtype == no_packet);
  }
  CHECK(client.received_nothing(1s));
}

TEST_CASE_METHOD(Roles, "only clients that can dispatch are invited to", "[7.3.2.2][7.3.4.1]") {
  through_core = GENERATE(false, true);
  publish(add(), "");
  CHECK(invited(as_dispatcher) == no_dispatcher);
  publish(add(poc_feature + dispatching), "manual");
  publish(add(poc_feature + dispatching), "");
  CHECK(invited(as_dispatcher) == "C, b, 486");
  CHECK(invited() == "AC, b, 486");
  if (through_core) return;
  stand_with(clients[2], "");  // It does not refuse for b.
  CHECK(invited(as_dispatcher) == "C, b, 486");
}

TEST_CASE_METHOD(Passing, "a sub-group reaches the focus as a URI list",
                 "[5.16][7.3.1.1][7.3.1.5.1]") {
  options.media.stays_on_path = GENERATE(true, false);
  users[0].bit_map = {Address("sip:one@remote.example"), Address("sip:two@remote.example")};
  Handset& unit1 = online(1);
  const bool by_refer = GENERATE(true, false);
  const Standing standing = stand_with(unit1, dispatching);
  const std::string own = crisis_event + "Contact: " + unit1.contact + dispatching + "\n";
  const auto call = [&](const std::string& part) {
    if (!by_refer) {
      return unit1.invite(sub_group, own + multipart_header + "\nRequire: recipient-list-invite",
                          multipart(unit1.sdp({.port = 41000}), {part}));
    }
    // The client need give a REFER's list no Content-Disposition.
    return standing.refer("<" + sub_group + ">", own + part.substr(0, part.find('\r')),
                          part.substr(part.find("\r\n\r\n") + 4));
  };
  const std::string bits =
      "Content-Type: application/resource-lists-bitmap\r\nContent-Disposition: "
      "recipient-list\r\n\r\n";
  CHECK(outcome(unit1.final_response(call(bits + "\x60"))) == "404 139 Invalid Bit Map");

  call(GENERATE(true, false) ? bits + "\x40" : uri_list({"sip:two@remote.example"}));
  const auto onward = remote.expect_request("INVITE");
  CHECK(onward.uri == sub_group);
  CHECK(roles_in(onward) == dispatching);
  CHECK(header(onward, "Priority") == "crisisevent");
  CHECK(header(onward, "Require") == "recipient-list-invite");
  CHECK_THAT(header(onward, "Content-Type"), StartsWith("multipart/mixed"));
  CHECK_THAT(onward.body, Contains("Content-Type: application/resource-lists+xml") &&
                              Contains("Content-Disposition: recipient-list") &&
                              Contains(R"(uri="sip:two@remote.example")") && !Contains("sip:one") &&
                              !Contains("bitmap") && Contains("m=audio"));
}

TEST_CASE_METHOD(Depot, "a client that could dispatch does so only when its call says so",
                 "[7.3.1.5.1][7.3.1.5.2]") {
  const Standing standing = stand_with(online(1), dispatching, {.floor = "x_fast_setup=1"});
  const auto sent = [&] {
    const auto invite = remote.expect_request("INVITE");
    remote.respond(invite, 486);
    network.settle();
    return invite.uri + " " + roles_in(invite);
  };
  standing.refer(pre_established::to_far_group, "Refer-Sub: false");
  CHECK(sent() == far_group + " ");

  const std::string entire = far_group + ";dispatch=entire-group";
  int number = 0;
  for (const std::string& target : {far_group, entire, entire + ";gr"}) {
    standing.send_floor(pre_established::tbcp_connect,
                        Connect{.type = 3,
                                .name = std::to_string(++number),
                                .session = Address(standing.uri).user(),
                                .group = target}
                            .write());
    CHECK(sent() == target + " " + (target == entire ? dispatching : ""));
    standing.take_connect();  // The refusal.
  }
}

TEST_CASE_METHOD(Passing, "a Dynamic Group's 183 and its refusal reach the caller",
                 "[7.3.1.1][7.3.1.4][7.3.1.5.1]") {
  options.media.stays_on_path = GENERATE(true, false);
  const bool by_refer = GENERATE(true, false);
  Handset& unit1 = online(1);
  const Standing standing = stand_with(unit1, "");
  const auto call =
      by_refer ? standing.refer(pre_established::to_far_group) : unit1.invite(far_group);
  const auto onward = remote.expect_request("INVITE");
  for (const auto& [status, text] :
       {std::pair(183, "135 Authorization of Dynamic PoC Group ongoing"),
        std::pair(403, "137 No matching members found")}) {
    remote.respond(onward, status, fmt::format("Warning: 399 remote.example \"{}\"", text));
    if (by_refer) {
      CHECK_THAT(standing.last_notify().body,
                 StartsWith(fmt::format("SIP/2.0 {}", status)) && Contains(text));
    } else {
      CHECK(outcome(unit1.expect_response(call, status)) == fmt::format("{} {}", status, text));
    }
  }
}

TEST_CASE_METHOD(Roles, "a crisis passes the user's own barring, but not the subscriber's",
                 "[7.3.2.2]") {
  users[0].allows_anonymous_callers = false;
  users[0].allows_manual_answer_override = false;
  users[0].auto_answer_callers = std::vector<Address>{};
  users[0].rules = {
      {.name = "evenings", .profile = BarringProfile::business, .grants = {.bar_incoming = true}},
      {.grants = {.bar_stream = true}},
      {.name = "rival",
       .identities = only("sip:rival@remote.example"),
       .grants = {.bar_incoming = true}},
      {.identities = only("sip:pest@remote.example"), .grants = {.reject = true}}};
  Handset& client = add();
  struct Row {
    std::string settings, headers, usually, in_crisis;
  };
  for (const Row& row : std::vector<Row>{
           {"isb", "", sessions_barred, "A, 486"},
           {"in-business", "", "480 133", "A, 486"},
           {"imsb", "", "488", "A, 486"},
           {"manual", "Priv-Answer-Mode: Auto", "403 121", "A, 486"},
           {"", "", "a, 486", "A, 486"},
           {"manual", "", "a, 486", "a, 486"},
           {"", "Answer-Mode: Manual;Require", "a, 486", "a, 486"},
           {"", "P-Asserted-Identity: <sip:rival@remote.example>", "480 133", "480 133"},
           {"", "P-Asserted-Identity: <sip:pest@remote.example>", "403 121", "403 121"},
           {"", "Privacy: id", "433", "433"}}) {
    CAPTURE(row.settings, row.headers);
    publish(client, row.settings);
    for (const std::string priority : {"", "Priority: normal\n", "Priority: emergency\n"}) {
      CHECK_THAT(invited(priority + row.headers), StartsWith(row.usually));
    }
    CHECK_THAT(invited(crisis_event + row.headers), StartsWith(row.in_crisis));
  }
}

TEST_CASE_METHOD(Roles, "in a crisis only the client's settings withhold content", "[7.3.2.2]") {
  options.content = {.limits = {.subject = 8, .attachments = 2},
                     .types = {},
                     .references = false,
                     .refuses = true};
  users[0].rules = {{.grants = {.bar_content = true}}};
  add_all({"media references text imcb"});
  const std::string headers =
      multipart_header + "\nSubject: Gate 4\nCall-Info: <http://remote.example/map>";
  const std::string body = multipart(
      remote.sdp(),
      {"Content-Type: image/png\r\nContent-Disposition: render;handling=optional\r\n\r\nphoto"});
  CHECK(invited(headers, body) == "415 118 Media content not allowed");
  CHECK(invited(crisis_event + headers, body) == "A, 486");
  CHECK_THAT(to_string(sent), Contains("Gate 4") && Contains("/map") && Contains("photo"));
  invited(crisis_event + "Subject: Gate number 4");
  CHECK(header(sent, "Subject") == "(none)");
  publish(clients[0], "");
  invited(crisis_event + headers, body);
  CHECK_THAT(to_string(sent), !Contains("Gate 4") && !Contains("/map") && !Contains("photo"));
}

TEST_CASE_METHOD(Roles, "an invitation in a crisis is no Connect, which could not say so",
                 "[7.3.2.2a][7.3.2.1]") {
  add_all({""});
  const Standing standing = stand_with(clients[0], "");
  CHECK(invited(crisis_event) == "A, 486");
  CHECK(header(sent, "Priority") == "crisisevent");
  CHECK(standing.next_notice().subtype == no_packet);
}

TEST_CASE_METHOD(Roles, "only the crisis entity learns who calls whom", "[7.3.2.2][7.3.2.1]") {
  options.media.stays_on_path = GENERATE(true, false);
  const std::string mode = GENERATE("", "manual");
  const auto learnt = [&] {
    std::string names;
    for (const std::string name : {"far1", "one", "two"}) {
      if (mentions(to_string(sent), "sip:" + name + "@")) names += name + " ";
    }
    return names;
  };

  // A client without feature tags meets any caller's preferences.
  publish(add("", true), "parties");
  publish(add(), "parties");
  CHECK(invited_in_secret(crisis_event + entity_tags) ==
        "480 no client of the user handles a crisis");

  Handset& entity = add(poc_feature + handling_crises);
  publish(entity, mode);
  stand_with(entity, handling_crises);
  CHECK(invited_in_secret(crisis_event + entity_tags) == (mode.empty() ? "C, 486" : "c, 486"));
  CHECK(learnt() == "far1 one two ");
  CHECK(header_uri(header(sent, "P-Asserted-Identity")) == "sip:far1@remote.example");
  CHECK(header(sent, "Referred-By") == "<sip:far1@remote.example>");
  for (const std::string& headers :
       {entity_tags, crisis_event, crisis_event + "Accept-Contact: *;+g.poc.crisishandling"}) {
    CAPTURE(headers);
    sent = {};
    invited_in_secret(headers + "\nAnswer-Mode: Manual;Require");
    CHECK(sent.method == "INVITE");
    CHECK(learnt().empty());
  }
}

TEST_CASE_METHOD(Roles, "a user cannot ask for what a crisis entity is given",
                 "[7.3.2.2][7.3.2.11]") {
  Handset& client = add(poc_feature + handling_crises);
  publish(client, "parties");
  Handset& unit2 = handset(2);
  const std::string claim = crisis_event + entity_tags + "Privacy: id\n";
  CHECK_THAT(outcome(unit2.final_response(unit2.invite(unit1_uri, claim))), StartsWith("403 106"));
  CHECK_THAT(outcome(unit2.final_response(
                 unit2.invite(unit1_uri, claim + "Contact: " + unit2.contact + ";isfocus"))),
             StartsWith("403 105"));

  unit2.invite_users({unit1_uri, "sip:unit3@example.org"}, entity_tags + "Privacy: id");
  const auto invitation = client.expect_request("INVITE");
  CHECK_THAT(to_string(invitation),
             !Contains("unit2") && !Contains("unit3") && !Contains("crisis"));
  client.respond(invitation, 486);

  publish(client, "isb");
  CHECK(outcome(unit2.final_response(unit2.request("OPTIONS", unit1_uri, claim))) ==
        sessions_barred);
}

TEST_CASE_METHOD(Roles, "a crisis entity is never too busy, and is not pre-empted", "[7.3.2.2]") {
  options.simultaneous.max_sessions = 1;
  Handset& entity = add(poc_feature + handling_crises);
  publish(entity, "");
  for (const int port : {40000, 40004}) {
    const auto invite =
        remote.invite(unit1_uri, crisis_event + entity_tags, remote.sdp({.port = port}));
    entity.answer(entity.expect_request("INVITE"), {}, {.port = port});
    remote.confirm(invite);
  }
  CHECK_THAT(invited(crisis_event), StartsWith("486 104"));
  CHECK_THAT(invited("Resource-Priority: wps.0", offer_at(remote, "government")),
             StartsWith("486 104"));
  CHECK(entity.received_nothing(1s));
}

TEST_CASE_METHOD(Roles, "a PoC Box is not pre-empted, and is no reason to spare a handset",
                 "[7.3.2.2][7.3.2.10]") {
  options.simultaneous.max_sessions = 1;
  const auto occupy = [&](Handset& client, int port) {
    const auto invite = remote.invite(unit1_uri, {}, remote.sdp({.port = port}));
    client.answer(client.expect_request("INVITE"));
    return remote.confirm(invite);
  };
  const auto urgently = [&] {
    return invited("Resource-Priority: wps.0", offer_at(remote, "government"));
  };
  Handset& box = add(poc_feature + R"(;automata;actor="msg-taker")");
  const Call recording = occupy(box, 41000);
  CHECK_THAT(urgently(), StartsWith("486 104"));
  CHECK(box.received_nothing(1s));
  recording.hang_up();
  box.accept_bye();

  Handset& unit = add();
  publish(unit, "");
  occupy(unit, 42000);
  CHECK(urgently() == "B, 486");
  CHECK_THAT(header(unit.accept_bye(), "Reason"), StartsWith("Preemption"));
  CHECK(box.received_nothing(1s));
}

TEST_CASE_METHOD(Depot, "Connect leaves out a URI that is too long, and never cuts one",
                 "[7.3.2.2.2][7.3.2.2a][5.7]") {
  const Standing standing = stand();
  const auto uri_of = [](std::size_t size) {
    return "sip:" + std::string(size - 19, 'x') + "@remote.example";
  };
  for (const std::size_t size : {255U, 256U}) {
    const Carried call = invite_near(
        standing,
        fmt::format("P-Asserted-Identity: Fleet <{0};session=prearranged>\nReferred-By: Far <{0}>",
                    uri_of(size)));
    CHECK(call.connect.group == (size == 255 ? uri_of(size) : ""));
    CHECK(call.connect.inviter == call.connect.group);
    CHECK(call.connect.name + call.connect.group_name == "FarFleet");
    CHECK_THAT(call.connect.session, StartsWith("sip:via-"));
    call.focus.hang_up();
    standing.take_disconnect();
  }

  // Only a caller has the session's identity from another message.
  remote.contact = "<sip:" + std::string(250, 's') + "@198.51.100.1;session=adhoc;gr>;isfocus";
  standing.result(standing.refer(pre_established::to_far_group));
  const Call focus = remote.answer(remote.expect_request("INVITE"));
  CHECK(standing.take_connect().session.empty());
  CHECK_THAT(standing.last_notify().body, Contains(std::string(250, 's')));
  focus.hang_up();
  standing.take_disconnect();
  for (const auto* mode : {"", "Answer-Mode: Manual;Require"}) {
    const auto invite = remote.invite(unit1_uri, mode);
    const auto onward = standing.unit->expect_request("INVITE");
    CHECK(pre_established::is_initial(onward));
    standing.unit->respond(onward, 486);
    remote.final_response(invite);
  }
}

}  // namespace talkburst::server_test
