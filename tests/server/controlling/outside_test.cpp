// Requests that join no session: advertisements and queries. Also the language of warnings.
#include "server/controlling/arena.hpp"

namespace talkburst::server_test::controlling {
namespace {

const std::string exploder_uri = "sip:exploder@example.org";
const std::string notice_type = "application/vnd.poc.group-advertisement+xml";
const std::string notice =
    R"(<group-advertisement xmlns="urn:oma:xml:poc:group-advertisement"><group type="dialed-in">)"
    "<display-name>Night</display-name><uri>sip:night@example.org</uri></group>"
    "</group-advertisement>";
const std::string notice_part = "Content-Type: " + notice_type + "\r\n\r\n" + notice;
const std::string jingle_part =
    "Content-Type: audio/basic\r\nContent-Disposition: render;handling=optional\r\n\r\nJINGLE";

/// The advertisement of farN, with any `others` beside it in the body.
sip::Request send_notice(Arena& arena, int number, const std::string& target,
                         std::string_view headers = {}, std::vector<std::string> others = {}) {
  const std::string own = "Accept-Contact: *;+g.poc.groupad;require;explicit\n" +
                          (others.empty() ? "Content-Type: " + notice_type : multipart_header);
  others.push_back(notice_part);
  return arena.ask(number, "MESSAGE", target, merged(own, headers),
                   others.size() == 1 ? notice : mixed(others));
}

/// Answers the MESSAGEs so far, and names their users.
std::string noticed(Arena& arena, const std::function<void(const sip::Request&)>& check = nullptr) {
  arena.network.settle();
  std::string names;
  while (const auto message = arena.remote.try_request("MESSAGE")) {
    if (check) check(*message);
    arena.remote.respond(*message, 200);
    names.append(names.empty() ? "" : " ").append(Address(message->uri).user());
  }
  return names;
}

}  // namespace

TEST_CASE("an advertisement goes to each member, or to each entry of a list",
          "[7.2.1.12][7.2.2.6][7.2.1.20][5.13]") {
  Arena arena;
  const std::string target = GENERATE(fleet_uri, lounge_uri, exploder_uri);
  std::vector<std::string> list;
  if (target == exploder_uri) {
    list = {uri_list({far(1), far(2), far(2), "sip:x@nowhere.example", fleet_uri, far(3)})};
  }
  const std::string preferences = "*;+g.poc.groupad;require;explicit, *;+x.rugged";
  const auto request = send_notice(
      arena, 2, target, "Accept-Contact: " + preferences + "\nReject-Contact: *;+x.desk", list);
  CHECK(arena.result(request) == "202");
  CHECK(noticed(arena, [&](const sip::Request& message) {
          CHECK(header(message, "Accept-Contact") == preferences);
          CHECK(header(message, "Reject-Contact") == "*;+x.desk");
          CHECK(header(message, "P-Asserted-Identity") == R"("Far 2" <sip:far2@remote.example>)");
          CHECK(header(message, "Content-Type") == notice_type);
          CHECK(Address(message.uri).parameter("uriusage") == "user");
          CHECK(message.body == notice);
        }) == "far1 far2 far3");
  arena.check_clean();
}

TEST_CASE("refusals of an advertisement come in the order of the steps",
          "[7.2.1.12][7.2.1.20][7.5.2]") {
  Arena arena;
  arena.options.max_adhoc_participants = 2;
  arena.lounge().open = true;
  arena.lounge().members[1].may_advertise = false;
  arena.fleet().members.clear();
  arena.fleet().rules = {
      {{.identities = {{.users = {Address(far(2))}}}, .grants = {.advertising_blocked = true}}}};
  const auto result = [&](int number, const std::string& target, const char* headers = "",
                          const std::vector<std::string>& others = {}) {
    return arena.result(send_notice(arena, number, target, headers, others));
  };
  const std::string unknown = "sip:nothing@example.org";
  SECTION("where they are turned off") {
    arena.options.advertisements = false;
    CHECK(result(1, unknown) == not_allowed_due + "no support for Group Advertisements");
    return;
  }
  SECTION("elsewhere") {
    CHECK_THAT(result(2, unknown, "Privacy: id"), StartsWith("404"));
    for (const std::string& group : {lounge_uri, fleet_uri}) {
      CHECK(result(2, group, "Privacy: id") == not_allowed_due + "the Group Advertisement policy");
      CHECK(result(1, group, "Privacy: id") == "403 119 Anonymity not allowed");
      CHECK(result(1, group) == "403 129 No destinations");
    }
    CHECK(result(9, exploder_uri, "", {uri_list({})}) == "403 129 No destinations");
    CHECK(result(9, exploder_uri) == "400 the MESSAGE has no list of recipients");
    CHECK(result(9, exploder_uri, "", {uri_list(far_range(1, 3))}) ==
          "486 102 Too many participants");
    CHECK(noticed(arena).empty());
  }
}

TEST_CASE("an advertisement's content is passed on, removed or refused", "[7.2.1.12][7.2.2.6]") {
  Arena arena;
  const auto send = [&] {
    return arena.remote.final_response(
        send_notice(arena, 1, exploder_uri, "Subject: Tonight\nCall-Info: <http://x.example/a>",
                    {uri_list({far(2)}), jingle_part}));
  };
  SECTION("passed on, until the recipient refuses it") {
    CHECK(send().status == 202);
    const auto first = arena.remote.expect_request("MESSAGE");
    CHECK(header(first, "Subject") == "Tonight");
    CHECK(header(first, "Call-Info") == "<http://x.example/a>");
    CHECK_THAT(first.body, Contains(notice) && Contains("render;handling=optional") &&
                               Contains("JINGLE") && !Contains("resource-lists"));
    arena.remote.respond(first, 415, "Accept: " + notice_type);
    const auto second = arena.remote.expect_request("MESSAGE");
    CHECK(second.body == notice);
    arena.remote.respond(second, 415, "Accept: text/plain");
    CHECK(noticed(arena).empty());
    return;
  }
  const bool too_large = GENERATE(true, false);
  ContentOptions& policy = arena.options.content;
  too_large ? void(policy.limits.attachments = 5) : void(policy.types = {"image/*"});
  SECTION("removed") {
    policy.limits.subject = 0;
    policy.references = false;
    CHECK(send().status == 202);
    const auto message = arena.remote.expect_request("MESSAGE");
    CHECK(message.body == notice);
    CHECK_THAT(sip::to_string(message), !Contains("Subject") && !Contains("Call-Info"));
  }
  SECTION("refused") {
    policy.refuses = true;
    const auto refusal = send();
    CHECK(refusal.status == (too_large ? 413 : 415));
    if (!too_large) CHECK_THAT(header(refusal, "Accept"), Contains("image/*"));
    CHECK(noticed(arena).empty());
  }
}

TEST_CASE("a query is answered with capabilities, and sets nothing up", "[7.2.1.26]") {
  Arena arena;
  arena.options.warning_texts["fi"][WarningCode::no_destinations] = "Ei kohteita";
  std::string target = GENERATE(as<std::string>(), factory_uri, fleet_uri, lounge_uri, "");
  const bool running = target.empty();
  if (running) target = arena.gather(1)[1].dialog.target;
  const auto ok = arena.remote.expect_response(arena.ask(2, "OPTIONS", target), 200);
  CHECK(header(ok, "Contact") == "<" + target + ">;+g.poc.talkburst;isfocus");
  CHECK_THAT(header(ok, "Allow"), Contains("REFER") && Contains("SUBSCRIBE"));
  CHECK_THAT(header(ok, "Accept"), Contains("application/resource-lists+xml"));
  CHECK(header(ok, "Accept-Encoding") == "identity");
  CHECK(header(ok, "Accept-Language") == "en, fi");
  CHECK_THAT(header(ok, "Supported"),
             Contains("timer") && Contains("multiple-refer") && Contains("norefersub"));
  CHECK_THAT(ok.body, Contains("m=audio 0 ") && Contains("m=application 0 udp TBCP"));
  CHECK((ok.body.find("AMR/8000") == std::string::npos) == running);
  CHECK(arena.events().empty());
  CHECK(arena.remote.received_nothing(1s));
  if (!running) arena.check_clean();
}

TEST_CASE("a query is refused as an INVITE would be", "[7.2.1.26][7.5.1][7.5.2]") {
  Arena arena;
  arena.lounge().max_participants = 1;
  arena.gather(1);
  const auto result = [&](int number, const std::string& target, const char* headers = "") {
    const std::string refusal = arena.result(arena.ask(number, "OPTIONS", target, headers));
    CHECK(refusal == arena.result(arena.call(number, target, headers)));
    return refusal;
  };
  CHECK_THAT(result(1, "sip:factory2@example.org"), StartsWith("404"));
  CHECK_THAT(result(1, "sip:session-0@192.0.2.1;gr"), StartsWith("404"));
  CHECK_THAT(result(1, fleet_uri + ";session=chat"), StartsWith("404 101 "));
  CHECK_THAT(result(9, fleet_uri), StartsWith(not_allowed_due));
  CHECK(result(1, fleet_uri, "Privacy: id") == "403 119 Anonymity not allowed");
  CHECK(result(2, lounge_uri) == "486 102 Too many participants");
}

TEST_CASE("a warning is in the best language that has it", "[5.6.1]") {
  Arena arena;
  const WarningCode code = WarningCode::anonymity_not_allowed;
  arena.options.warning_texts = {{"de", {{code, "Anonymität verboten"}}},
                                 {"pt", {{code, "Anonimato proibido"}}},
                                 {"fi", {{WarningCode::not_allowed_due_to, "Estetty: {}"}}}};
  const auto warning = [&](int number, const std::string& languages) {
    const auto invite = arena.call(number, fleet_uri, "Privacy: id\nAccept-Language: " + languages);
    return header(arena.remote.final_response(invite), "Warning");
  };
  for (const auto* languages :
       {"de", "DE-ch", "fi, de", "pt;q=0.5, de;q=0.8", "en;q=0, de;q=0.1"}) {
    CHECK(warning(1, languages) == R"(399 example.org "119 Anonymität verboten")");
  }
  for (const auto* languages : {"", "sv", "en-GB, de", "de;q=0", "*", ";q=,"}) {
    CHECK(warning(1, languages) == R"(399 example.org "119 Anonymity not allowed")");
  }
  CHECK(warning(9, "fi") ==
        R"(399 example.org "121 Estetty: the group's session initiation policy")");
}

TEST_CASE("a dialog keeps its language, also for fragments", "[5.6.1][7.2.1.17]") {
  Arena arena;
  arena.refers_within = true;
  arena.options.warning_texts["de"] = {{WarningCode::not_allowed_due_to, "Verboten: {}"},
                                       {WarningCode::too_many_simultaneous_sessions, "Zu viele"}};
  auto calls = arena.establish(arena.call(1, fleet_uri), 2);
  const Call third = arena.accept(3, "Accept-Language: de");
  calls[2].hang_up();
  CHECK_THAT(arena.result(arena.refer(3, third, far(9))), StartsWith("403 121 Verboten: "));
  CHECK_THAT(arena.result(arena.refer(1, calls[1], far(9))), StartsWith(not_allowed_due));
  const auto refer = arena.refer(3, third, far(2));
  arena.refuse(2, 486, R"(Warning: 399 far "104 Too many Simultaneous PoC Sessions")");
  CHECK_THAT(arena.notifications(refer).at(1).body, Contains(R"(Warning: 399 far "104 Zu viele")"));
}

}  // namespace talkburst::server_test::controlling
