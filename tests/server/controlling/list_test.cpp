// What invitations carry of lists and content, groups within groups, and past participants.
#include "server/controlling/arena.hpp"
#include "support/reference.hpp"

#include <cstdio>

namespace talkburst::server_test::controlling {
namespace {

const std::string picture_part =
    "Content-Type: image/png\r\nContent-Disposition: icon;handling=optional\r\n\r\nPICTURE";

bool meets_schemas(const std::string& document) {
  const char* root = std::getenv("TALKBURST_REFERENCE");
  const std::string command =
      fmt::format("xmllint --nonet --noout --schema '{}/reference/xsd/all.xsd' - 2>/dev/null",
                  root != nullptr ? root : "../shared");
  FILE* xmllint = popen(command.c_str(), "w");
  REQUIRE(xmllint != nullptr);
  std::fwrite(document.data(), 1, document.size(), xmllint);
  return pclose(xmllint) == 0;
}

/// The one XML document in a body of one or many parts.
std::string xml_in(const sip::Message& message) {
  const std::string rest = message.body.substr(message.body.find("<?xml"));
  return rest.substr(0, rest.find("\r\n--"));
}

}  // namespace

TEST_CASE("invitees see the list as its copy control allows", "[7.2.2.2][7.2.1.8]") {
  Arena arena;
  const auto invite = arena.call_listed({{far(2), "cc"},
                                         {far(3), "to"},
                                         {far(4), "to", true},
                                         {far(5), "to", true},
                                         {far(6), "bcc"},
                                         {far(7)}});
  for (const int number : {2, 6}) {
    CHECK(entries_in(arena.invitation(number)) == "far3:to anonymous:to*2 far2:cc");
    CHECK_THAT(arena.invitation(number).body,
               Contains("Content-Disposition: recipient-list-history;handling=optional\r\n"));
  }

  // Someone who is added later sees those who are there.
  auto calls = arena.establish(invite, 4);
  arena.accept(6);
  calls[3].hang_up();
  arena.refer_list(2, calls[2], {{far(8), "cc"}, {far(9)}});
  CHECK(entries_in(arena.invitation(9)) == "anonymous:to far8:cc far2:cc");
}

TEST_CASE("media content is passed on, removed or refused", "[7.2.2.2][7.2.1.2]") {
  Arena arena;
  const auto call = [&] {
    return arena.call_with(1, factory_uri, multipart_header,
                           multipart(arena.sdp_of(1), {uri_list({far(2)}), picture_part}));
  };
  SECTION("passed on, until the invitee takes only SDP") {
    const auto invite = call();
    CHECK_THAT(arena.invitation(2).body,
               Contains("Content-Type: image/png\r\n") && Contains("\r\n\r\nPICTURE\r\n") &&
                   Contains("Content-Disposition: icon;handling=optional\r\n"));
    arena.refuse(2, 415, "Accept: application/sdp");
    CHECK(header(arena.invitation(2), "Content-Type") == "application/sdp");
    auto calls = arena.establish(invite, 2);
    arena.refer(1, calls[1], far(3));
    CHECK_THAT(arena.invitation(3).body, !Contains("PICTURE"));
    return;
  }
  const bool too_large = GENERATE(true, false);
  ContentOptions& policy = arena.options.content;
  too_large ? void(policy.limits.attachments = 6) : void(policy.types = {"audio/*"});
  SECTION("removed") {
    const auto invite = call();
    CHECK(header(arena.invitation(2), "Content-Type") == "application/sdp");
    arena.accept(2);
    CHECK(arena.result(invite) == "200 108 Media content in INVITE discarded");
  }
  SECTION("refused") {
    policy.refuses = true;
    CHECK(arena.remote.final_response(call()).status == (too_large ? 413 : 415));
    CHECK(arena.events().empty());
    arena.check_clean();
  }
}

TEST_CASE("a group within a group is invited member by member", "[7.2.2.2][7.2.1.6][7.2.1.15]") {
  Arena arena;
  const Address inner("sip:inner@example.org");
  arena.fleet().members.push_back({inner});
  arena.groups.push_back(
      {inner, "Inner", SessionType::prearranged, {{Address(far(3))}, {Address(far(4))}}});
  arena.groups.back().members.push_back({Address(fleet_uri)});
  const bool allowed = GENERATE(true, false);
  if (!allowed) arena.options.max_group_depth = 0;
  const auto invite = arena.call(1, fleet_uri);
  CHECK(arena.invited() == (allowed ? "far2 far3 far4" : "far2 far3"));
  auto calls = arena.establish(invite);
  CHECK(outcome(calls[1].ok) == (allowed ? "200" : "200 128 Too many embedded groups"));
  if (allowed) arena.refuse(4, 486);
  CHECK((arena.result(arena.refer(2, calls[2], far(4))) == "200") == allowed);
  arena.invited();
  CHECK_THAT(arena.result(arena.call(4, fleet_uri)), StartsWith(allowed ? "200" : "403 121"));
}

TEST_CASE("the members of a group go with it, unless another lists them", "[7.2.1.16.1][7.2.2.2]") {
  Arena arena;
  const bool is_chat = GENERATE(false, true);
  Group& outer = is_chat ? arena.lounge() : arena.fleet();
  const std::string day = "sip:day@remote.example";
  const std::string night = "sip:night@remote.example";
  outer.members = {{Address(far(1))}, {Address(day)}, {Address(night)}};
  const auto invite = arena.call(1, outer.address.to_string());
  if (is_chat) arena.refer_list(1, arena.remote.confirm(invite), {{day}, {night}});
  arena.reveal_group("night", {far(2), far(3), "sip:relief@remote.example"});
  arena.reveal_group("day", {far(2)});
  arena.reveal_group("relief", far_range(4, 5));
  std::map<int, Call> calls;
  for (const int number : {2, 3, 4}) calls[number] = arena.accept(number);
  arena.redefine(outer);
  CHECK(arena.byes().empty());
  outer.members.pop_back();
  arena.redefine(outer);
  CHECK(arena.byes() == "far3 far4");
  CHECK(arena.cancels() == "far5");
  CHECK_THAT(arena.result(arena.call(3, calls[3].dialog.target)), StartsWith("403 121"));
}

TEST_CASE("a referrer hears of a group's members, but not who they are",
          "[7.2.2.2][7.2.1.8][7.2.1.17]") {
  Arena arena;
  arena.options.max_adhoc_participants = 3;
  const bool allowed = GENERATE(true, false);
  if (!allowed) arena.options.max_group_depth = 0;
  auto calls = arena.establish(arena.call_list({far(2)}), 2);
  const auto refer = arena.refer(1, calls[1], "sip:team@remote.example");
  arena.reveal_group("team", far_range(2, 5));
  if (allowed) arena.accept(3);
  CHECK(arena.invited().empty());
  const auto notified = arena.notifications(refer);
  REQUIRE(notified.size() == (allowed ? 4 : 3));
  CHECK_THAT(notified[1].body, StartsWith("SIP/2.0 403 ") && Contains("\"105 Isfocus"));
  if (allowed) CHECK(notified[2].body == "SIP/2.0 200 OK\r\n");
  CHECK_THAT(notified.back().body,
             Contains(allowed ? "102 Too many participants" : "128 Too many embedded groups"));
}

TEST_CASE("adding a group to a chat passes the rules of both", "[7.2.1.15][7.2.2.2]") {
  Arena arena;
  arena.fleet().members = far_members(2, 5);
  arena.lounge().rules = {{{.identities = {{.many = {{.except_users = {Address(far(5))}}}}},
                            .grants = {.join = true, .add = true, .speech = true}}}};
  auto calls = arena.gather(2);
  const auto of_stranger = arena.refer(1, calls[1], fleet_uri);
  CHECK(arena.invited().empty());
  CHECK(arena.fragments(of_stranger) == "100 403(fleet) end");
  arena.refer(2, calls[2], fleet_uri);
  CHECK(arena.invited() == "far3 far4");
}

TEST_CASE("a released Ad-hoc session gives its past participants the list",
          "[7.2.1.29][5.14][7.2.2.2][7.2.2.4]") {
  Arena arena;
  const auto invite = arena.call_listed(
      {{far(2)}, {far(3)}, {far(4)}, {far(5)}, {far(6)}, {far(7), "to", true}, {far(8)}});
  auto calls = arena.establish(invite, 4);
  const std::string identity = calls[1].dialog.target;
  calls[3].hang_up();
  arena.accept(5, "Privacy: id");
  arena.refuse(6, 603);
  arena.refer(1, calls[1], far(4) + ";method=BYE", "Refer-Sub: false");
  CHECK(arena.byes() == "far4");
  calls[1].hang_up();
  arena.byes();
  arena.cancels();
  arena.events();

  CHECK(arena.result(arena.call(9, identity, "Accept-Contact:")) ==
        "403 120 Routing error in network");
  for (const int number : {9, 4}) {
    const auto refusal = arena.remote.final_response(arena.call(number, identity));
    CHECK_THAT(outcome(refusal), StartsWith(not_allowed_due));
    CHECK(refusal.body.empty());
  }
  arena.network.run_for(9min);
  for (const int number : {1, 5, 6}) {
    const auto refusal = arena.remote.final_response(arena.call(number, identity));
    CHECK(outcome(refusal) == "403 132 Session already ended");
    CHECK_THAT(header(refusal, "P-Refused-URI-List"), StartsWith("<" + identity + ">;members="));
    CHECK(entries_in(refusal) == "far1 far2 far3 far6 far8");
    CHECK_THAT(refusal.body, Contains("<display-name>Far 3</display-name>"));
  }
  arena.network.run_for(1min);
  CHECK_THAT(arena.result(arena.call(1, identity)), StartsWith("404"));
  CHECK(arena.events().empty());
  arena.check_clean();
}

TEST_CASE("no list is kept for a 1-1 session, or if the operator says so", "[7.2.1.29][5.14]") {
  Arena arena;
  const int last = GENERATE(2, 3);
  if (last == 3) arena.options.past_participants_time = {};
  const Call first = arena.establish(arena.call_list(far_range(2, last)), last)[1];
  first.hang_up();
  CHECK_THAT(arena.result(arena.call(2, first.dialog.target)), StartsWith("404"));
}

TEST_CASE("the XML that a session sends meets the published schemas", "[.reference]") {
  REQUIRE_FALSE(test::read_reference("reference/xsd/all.xsd").empty());
  Arena arena;
  const auto invite =
      arena.call_listed({{far(2), "to"}, {far(3), "cc", true}, {far(4), "cc", true}});
  std::vector<sip::Message> sent{arena.invitation(2)};
  auto calls = arena.establish(invite, 2);
  const std::string identity = calls[1].dialog.target;
  const auto of_user = arena.subscribe(3, identity);
  const auto of_server = arena.subscribe(
      9, identity,
      fmt::format("P-Asserted-Identity: <sip:remote.example>\n"
                  "Target-Dialog: {};local-tag={};remote-tag={}",
                  calls[1].dialog.call_id, header_parameter(calls[1].dialog.remote, "tag").value(),
                  header_parameter(calls[1].dialog.local, "tag").value()));
  const auto of_idle_group = arena.subscribe(1);
  arena.notifications(invite);
  arena.accept(3, "Privacy: id");
  arena.accept(4, R"(P-Asserted-Identity: "Zoë \"7\" <N&E>" <sip:far4@remote.example>)").hang_up();
  arena.refer(1, calls[1], far(5), "Refer-Sub: false");
  arena.progress(5, 180);
  sent.push_back(arena.invitation(5));
  for (const auto& subscribe : {of_user, of_server, of_idle_group}) {
    for (const auto& notify : arena.notifications(subscribe)) sent.push_back(notify);
  }
  calls[1].hang_up();
  sent.push_back(arena.remote.final_response(arena.call(2, identity)));
  sent.push_back(arena.remote.final_response(arena.call(1, fleet_uri, focus_contact)));

  std::string all;
  for (const sip::Message& message : sent) {
    CAPTURE(message.body);
    CHECK(meets_schemas(xml_in(message)));
    all += message.body;
  }
  for (const auto* feature : {"\"partial\"", "\"full\"", "yourown", "anonymous-id", "count=\"2\"",
                              "alerting", "disconnected", "<display-text>Zoë"}) {
    CHECK_THAT(all, Contains(feature));
  }
  CHECK_FALSE(meets_schemas(list_of({{far(1), "loud"}})));
}

}  // namespace talkburst::server_test::controlling
