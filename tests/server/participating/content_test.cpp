// Text, media, references and lists with an invitation, on the media path and off it.
#include "server/participating/passing.hpp"

namespace talkburst::server_test {
namespace {

const std::string discarded = " 108 Media content in INVITE discarded";
const std::string photo_part = "Content-Type: image/png\r\nContent-Disposition: icon\r\n\r\nphoto";
const std::string film_part =
    "Content-Type: video/mp4\r\nContent-Disposition: render;handling=optional\r\n\r\nfilm";
const std::string text_and_references = R"(
    Subject: Gate 4
    Alert-Info: <http://example.org/ring>
    Call-Info: <http://example.org/map>)";

struct Including : Passing {
  /// An INVITE with all kinds of content.
  sip::Request invite(bool client_calls, const std::vector<std::string>& parts) {
    const std::string headers = merged(text_and_references, multipart_header);
    return client_calls ? handset(1).invite(far_group, headers, multipart(handset(1).sdp(), parts))
                        : remote.invite(unit1_uri, headers, multipart(remote.sdp(), parts));
  }

  /// Which of that content arrives, and the outcome() of the 200 that comes back.
  std::string passed(bool client_calls, const std::vector<std::string>& parts) {
    Peer& caller = client_calls ? static_cast<Peer&>(handset(1)) : remote;
    Peer& callee = client_calls ? static_cast<Peer&>(remote) : handset(1);
    const auto sent = invite(client_calls, parts);
    const auto onward = callee.expect_request("INVITE");
    CHECK_THAT(onward.body, Contains("m=audio"));
    std::string found;
    for (const std::string word : {"Gate 4", "/ring", "/map", "icon", "photo", "film"}) {
      if (to_string(onward).find(word) != std::string::npos) found += word + ", ";
    }
    callee.respond(onward, 200, {}, callee.sdp());
    return found + outcome(caller.final_response(sent));
  }

  void want(bool text, bool media, bool references) {
    handset(1).register_contact();
    publish_with(handset(1), setting("text-content-support", text) +
                                 setting("included-media-content-support", media) +
                                 setting("referenced-media-content-support", references));
  }
};

}  // namespace

TEST_CASE_METHOD(Including, "the operator's policy removes content from an invitation",
                 "[7.3.1.4][7.3.2.2]") {
  options.media.stays_on_path = GENERATE(true, false);
  const bool client_calls = GENERATE(true, false);
  std::vector<std::string> parts{photo_part};
  std::string left = "Gate 4, /ring, /map, icon, photo, 200";
  options.content.limits = {.subject = 6, .attachments = 5};
  SECTION("none, at the limits") {}
  SECTION("a type") {
    parts.push_back(film_part);
    left += discarded;
  }
  SECTION("too much") {
    options.content.limits = {.subject = 5, .attachments = 4};
    left = "/ring, /map, 200" + discarded;
  }
  SECTION("references") {
    options.content.references = false;
    left = "Gate 4, icon, photo, 200" + discarded;
  }
  want(true, true, true);
  CHECK(passed(client_calls, parts) == left);
}

TEST_CASE_METHOD(Including, "the operator's policy may refuse content", "[7.3.1.4][7.3.2.2]") {
  options.media.stays_on_path = GENERATE(true, false);
  options.content = {.limits = {.attachments = 4}, .types = {"image/*"}, .refuses = true};
  want(true, true, true);
  for (const bool client_calls : {true, false}) {
    Peer& caller = client_calls ? static_cast<Peer&>(handset(1)) : remote;
    const auto refusal = caller.final_response(invite(client_calls, {photo_part, film_part}));
    CHECK(outcome(refusal) == "415 118 Media content not allowed");
    CHECK(header(refusal, "Accept") == "multipart/mixed, application/sdp, image/*");
    CHECK(outcome(caller.final_response(invite(client_calls, {photo_part}))) ==
          "413 the media content has 5 bytes, and the limit is 4");
  }
  check_released();
  CHECK(remote.received_nothing(0s));
  CHECK(handset(1).received_nothing(0s));
}

TEST_CASE_METHOD(Including, "each of a client's settings withholds its kind of content",
                 "[7.3.2.2][7.3.2.1][7.3.4.1.1.6][7.3.4.1.1.7][7.3.4.1.1.8]") {
  options.media.stays_on_path = GENERATE(true, false);
  want(false, true, true);
  CHECK(passed(false, {photo_part}) == "/ring, /map, icon, photo, 200" + discarded);
  want(true, false, true);
  CHECK(passed(false, {photo_part}) == "Gate 4, /ring, /map, 200" + discarded);
  want(true, true, false);
  CHECK(passed(false, {photo_part}) == "Gate 4, icon, photo, 200" + discarded);
}

TEST_CASE_METHOD(Including, "a client that asks is told who else is invited",
                 "[7.3.4.1.1.5][7.3.2.2.3][5.4]") {
  options.media.stays_on_path = GENERATE(true, false);
  options.nick_names = GENERATE(true, false);
  const std::string list =
      "Content-Type: application/resource-lists+xml\r\n\r\n"
      R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists")"
      R"( xmlns:c="urn:ietf:params:xml:ns:copycontrol"><list>)"
      R"(<entry uri="sip:shown@x" c:copyControl="to"><display-name>Nick</display-name></entry>)"
      R"(<entry uri="sip:secret1@x" c:copyControl="cc" c:anonymize="true"/>)"
      R"(<entry uri="sip:secret2@x" c:copyControl="cc" c:anonymize="true"/>)"
      R"(<entry uri="sip:secret3@x" c:copyControl="bcc"/><entry uri="sip:secret4@x"/>)"
      "</list></resource-lists>";
  Handset& unit1 = online(1, "manual");
  invite(false, {list});
  CHECK(header(unit1.expect_request("INVITE"), "Content-Type") == "application/sdp");

  publish_with(unit1, setting("invited-parties-identity-information-mode", true));
  invite(false, {list});
  const std::string body = unit1.expect_request("INVITE").body;
  CHECK_THAT(body, Contains("recipient-list-history") && Contains("sip:shown@x") &&
                       Contains("count=\"2\"") && !Contains("secret"));
  CHECK((body.find("Nick") != std::string::npos) == options.nick_names);
}

TEST_CASE_METHOD(Passing, "the past participants of an ended session reach the client",
                 "[7.3.1.4][5.14]") {
  options.media.stays_on_path = GENERATE(true, false);
  const auto invite = handset(1).invite("sip:s1@remote.example;session=adhoc");
  const std::string list = uri_list({"sip:far1@remote.example"});
  remote.respond(remote.expect_request("INVITE"), 403, R"(
      Warning: 399 remote.example "132 PoC Session already ended"
      P-Refused-URI-List: <sip:s1@remote.example>;members="cid:list@remote.example"
      Content-ID: <list@remote.example>
      Content-Type: application/resource-lists+xml)",
                 list.substr(list.find('<')));
  const auto refusal = handset(1).final_response(invite);
  CHECK(outcome(refusal) == "403 132 PoC Session already ended");
  CHECK_THAT(header(refusal, "P-Refused-URI-List"), Contains("cid:list@remote.example"));
  CHECK(header(refusal, "Content-ID") == "<list@remote.example>");
  CHECK(header(refusal, "Content-Type") == "application/resource-lists+xml");
  CHECK(refusal.body == list.substr(list.find('<')));
}

TEST_CASE_METHOD(Passing, "a client's refusal keeps its privacy, and names no members",
                 "[7.3.2.2.3][5.2]") {
  options.media.stays_on_path = GENERATE(true, false);
  Handset& unit1 = online(1, "manual");
  const auto invite = remote.invite(unit1_uri);
  unit1.respond(unit1.expect_request("INVITE"), 403, merged(forgeries, "Privacy: id"));
  const auto refusal = remote.final_response(invite);
  CHECK(header(refusal, "Privacy") == "id");
  CHECK_THAT(to_string(refusal), !Contains("forged"));
}

TEST_CASE_METHOD(Passing, "an INVITE's own faults come before the lack of a route",
                 "[7.3.1.4][7.5.2]") {
  options.media.stays_on_path = GENERATE(true, false);
  Handset& unit1 = handset(1);
  const auto status = [&](std::string_view headers, const Sdp& offer) {
    return unit1
        .final_response(unit1.invite("sip:fleet@elsewhere.example", headers, unit1.sdp(offer)))
        .status;
  };
  CHECK(status("Priv-Answer-Mode: Auto", gsm) == 488);
  CHECK(status("Priv-Answer-Mode: Auto", {}) == 403);
  CHECK(status({}, {}) == 404);
}

TEST_CASE_METHOD(Passing, "warnings come in the language of the INVITE", "[5.6.1]") {
  options.media.stays_on_path = GENERATE(true, false);
  options.warning_texts["fi"] = {{WarningCode::not_allowed_due_to, "Estetty: {}"},
                                 {WarningCode::too_many_participants, "Liikaa"}};
  const std::string overriding = "Priv-Answer-Mode: Auto\nAccept-Language: ";
  CHECK(refusal_out(overriding + "sv, fi-FI;q=0.5") ==
        "403 121 Estetty: manual answer override policy");
  CHECK(refusal_out(overriding + "fi;q=0.5, en") == not_allowed + "manual answer override policy");
  const auto invite = handset(1).invite(far_group, "Accept-Language: fi");
  remote.respond(remote.expect_request("INVITE"), 486,
                 R"(Warning: 399 far "102 Too many participants")");
  CHECK(header(handset(1).final_response(invite), "Warning") == R"(399 far "102 Liikaa")");
}

}  // namespace talkburst::server_test
