// What a user's settings and access policy do to the requests for them, per client and per user.
#include <talkburst/access_document.hpp>
#include <talkburst/configuration.hpp>

#include "server/clients/several.hpp"

namespace talkburst::server_test {
namespace {

using Types = std::vector<std::string>;

const std::string caller_uri = "sip:far1@remote.example";
const std::string from_other = "P-Asserted-Identity: <sip:other@remote.example>\n";
const std::string ad_type = "application/vnd.poc.group-advertisement+xml";
const std::string picture = "Content-Type: image/png\r\n\r\n[picture]";
const std::string card = "Content-Type: text/vcard\r\n\r\n[card]";
const std::string ad_headers =
    "Accept-Contact: *;+g.poc.groupad;require;explicit\n" + multipart_header + "\n";
const std::string ad_body = "--part\r\nContent-Type: " + ad_type + "\r\n\r\n[ad]\r\n--part\r\n" +
                            picture + "\r\n--part\r\n" + card + "\r\n--part--\r\n";
const std::string by_policy = not_allowed + "the invited user's access policy";
const std::string speech_barred = "488 the user bars speech from this caller";
const std::string ad_barred = not_allowed + "the recipient's media content barring";

std::string barred_by(const std::string& condition) {
  return "480 133 Incoming invitation conditionally barred due to unfulfilled " + condition;
}

/// The settings of clients a and b, and what comes of them in each mode.
struct Row {
  std::string a{};
  std::string b{};
  std::string per_client{};
  std::string per_user{};
};

struct Barring : Several {
  /// Tries each row on both routes, with `setting` per client and per user.
  void check_rows(Setting setting, const std::vector<Row>& rows,
                  const std::function<std::string()>& result) {
    through_core = GENERATE(false, true);
    const bool per_user = GENERATE(false, true);
    if (per_user) options.user_based_settings = {setting};
    add_all({"", ""});
    for (const Row& row : rows) {
      CAPTURE(through_core, per_user, row.a, row.b);
      publish(clients[0], row.a);
      publish(clients[1], row.b);
      CHECK(result() == (per_user ? row.per_user : row.per_client));
    }
  }

  /// The words in square brackets that the latest request has.
  std::string content() const {
    std::string found;
    for (const std::string word : {"[ad]", "[picture]", "[card]", "[text]"}) {
      if (mentions(to_string(sent), word)) found += word;
    }
    return found;
  }

  /// The attachments that reach the clients, with "108" if the caller is warned.
  std::string attachments(const std::string& headers = {}) {
    const auto invite = remote.invite(unit1_uri, headers + multipart_header,
                                      multipart(remote.sdp(), {picture, card}));
    const Wave wave = next_wave();
    sent = wave.request();
    const std::string progress = outcome(remote.expect_response(invite, 183));
    wave.respond(486);
    remote.final_response(invite);
    return content() + (progress == "183 108 Media content in INVITE discarded" ? "108" : "");
  }

  std::string advertised(const std::string& headers = {}) {
    sent = {};
    const std::string result = messaged(headers + ad_headers, ad_body);
    return result + content();
  }
};

}  // namespace

TEST_CASE_METHOD(Barring, "the answer mode is each client's, or the user's latest",
                 "[7.3.4.1.1][7.3.4.1.1.1]") {
  check_rows(Setting::answer_mode,
             {{"manual", "", "B, a, 486", "AB, 486"},
              {"", "manual", "A, b, 486", "ab, 486"},
              {"isb", "manual", "b, 486", "b, 486"}},
             [&] { return invited(); });
}

TEST_CASE_METHOD(Barring, "a refresh or a removal is not the user's latest word",
                 "[7.3.4.1.1][7.3.1.14]") {
  options.user_based_settings = {Setting::answer_mode};
  const auto tag_for = [](Handset& client, const std::string& words) {
    const auto ok = client.publish({}, settings_of(client.instance, words));
    return "SIP-If-Match: " + header(ok, "SIP-ETag");
  };
  const std::string first = tag_for(add(), "");
  const std::string second = tag_for(add(), "manual");
  CHECK(clients[0].publish(first, {}).status == 200);
  CHECK(invited() == "ab, 486");
  CHECK(clients[1].publish(second + "\nExpires: 0", {}).status == 200);
  CHECK(invited() == "a, 486");
}

TEST_CASE_METHOD(Barring, "session barring leaves out a client, or all", "[7.3.4.1.1.2][7.3.2.2]") {
  check_rows(Setting::incoming_session_barring,
             {{"isb", "", "B, 486", "AB, 486"},
              {"", "isb", "A, 486", sessions_barred},
              {"isb", "isb", sessions_barred, sessions_barred},
              {"iab", "iab", "AB, 486", "AB, 486"}},
             [&] { return invited(); });
}

TEST_CASE_METHOD(Barring, "alert barring leaves out a client, or all", "[7.3.4.1.1.3][7.4.1.2]") {
  const std::string barred = "480 the user bars alerts";
  check_rows(Setting::incoming_alert_barring,
             {{"iab", "", "b, 200", "ab, 200"},
              {"", "iab", "a, 200", barred},
              {"iab", "iab", barred, barred},
              {"isb", "isb", "ab, 200", "ab, 200"}},
             [&] { return messaged(); });
}

TEST_CASE_METHOD(Barring, "sessions are counted for each client, or for the user",
                 "[7.3.4.1.1.4][5.7A]") {
  const bool per_user = GENERATE(false, true);
  if (per_user) options.user_based_settings = {Setting::simultaneous_sessions};
  options.simultaneous.max_sessions = 1;
  add_all({"sss", "sss"});
  const std::string chat = "sip:chat@example.org";
  const std::string too_many = "486 104 Too many Simultaneous PoC Sessions";
  clients[0].confirm(clients[0].invite(chat));
  CHECK(invited() == (per_user ? too_many : "B, 486"));
  CHECK(outcome(clients[0].final_response(clients[0].invite(far_group))) == too_many);
  CHECK(outcome(clients[1].final_response(clients[1].invite(chat))) ==
        (per_user ? too_many : "200"));
}

TEST_CASE_METHOD(Barring, "a client hears one session at a time if its setting says so",
                 "[7.3.4.1.1.4]") {
  const bool per_user = GENERATE(false, true);
  if (per_user) options.user_based_settings = {Setting::simultaneous_sessions};
  const bool own = GENERATE(false, true);
  add_all({own ? "sss" : "", own ? "" : "sss"});
  std::vector<Bridged> sessions;
  for (const int port : {40000, 41000}) {
    const auto invite = clients[0].invite(far_group, {}, clients[0].sdp({.port = port}));
    Call focus = remote.answer(remote.expect_request("INVITE"), {}, {.port = port});
    sessions.push_back({clients[0].confirm(invite), std::move(focus)});
  }
  network.settle();
  int heard = 0;
  for (const Bridged& session : sessions) {
    session.focus.send_rtp(1);
    heard += session.client.next_rtp().empty() ? 0 : 1;
  }
  CHECK(heard == (own != per_user ? 1 : 2));
}

TEST_CASE_METHOD(Barring, "content goes only to a wave in which every client wants it",
                 "[7.3.4.1][7.3.4.1.1][7.3.4.1.1.5][7.3.4.1.1.6][7.3.4.1.1.7][7.3.4.1.1.8]") {
  using Kind = std::tuple<Setting, std::string, std::string>;
  const Kind kind = GENERATE(Kind{Setting::invited_parties, "parties", "sip:shown@remote.example"},
                             Kind{Setting::included_media, "media", "[picture]"},
                             Kind{Setting::referenced_media, "references", "/ring"},
                             Kind{Setting::text_content, "text", "[text]"});
  const auto& [setting, on, mark] = kind;
  const std::string list =
      "Content-Type: application/resource-lists+xml\r\n"
      "Content-Disposition: recipient-list-history;handling=optional\r\n\r\n"
      R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists" )"
      R"(xmlns:cp="urn:ietf:params:xml:ns:copycontrol"><list>)"
      R"(<entry uri="sip:shown@remote.example" cp:copyControl="to"/></list></resource-lists>)";
  const std::string headers = "Subject: [text]\nAlert-Info: <http://example.org/ring>\n";
  // Of the last wave, which is a's where it rings.
  check_rows(setting,
             {{on, on, "with", "with"},
              {"", on, "without", "with"},
              {on, "", "without", "without"},
              {"manual " + on, "", "with", "without"},
              {"isb", on, "with", "with"}},
             [&] {
               invited(headers + multipart_header, multipart(remote.sdp(), {list, picture}));
               return mentions(to_string(sent), mark) ? "with" : "without";
             });
}

TEST_CASE_METHOD(Barring, "an unconfirmed answer is private if any client asks for that",
                 "[7.3.4.1.1.10][7.3.2.1]") {
  check_rows(Setting::privacy,
             {{"", "", "(none) named", "(none) named"},
              {"none", "none", "none named", "none named"},
              {"", "none", "(none) named", "none named"},
              {"none", "id", "id", "id"},
              {"manual id", "none", "id", "none named"}},
             [&] {
               const auto invite = remote.invite(unit1_uri);
               const auto progress = remote.expect_response(invite, 183);
               next_wave().respond(603);
               remote.final_response(invite);
               const bool named = mentions(header(progress, "P-Asserted-Identity"), "Unit 1");
               return header(progress, "Privacy") + (named ? " named" : "");
             });
}

TEST_CASE_METHOD(Barring, "a barring profile switches on the user's own rules",
                 "[7.3.4.1.1.11][7.3.2.2]") {
  users[0].rules = {{.name = "at-work",
                     .identities = only(caller_uri),
                     .profile = BarringProfile::business,
                     .grants = {.bar_incoming = true}}};
  const std::string barred = barred_by("User condition at-work");
  check_rows(Setting::incoming_barring_profile,
             {{"in-business", "", "B, 486", "AB, 486"},
              {"in-private", "in-business", "A, 486", barred},
              {"out-business", "out-business", "AB, 486", "AB, 486"},
              {"in-business", "in-business", barred, barred}},
             [&] { return invited(); });
  CHECK(invited(from_other) == "AB, 486");
}

TEST_CASE_METHOD(Barring, "a subscriber's rule bars whenever its conditions hold", "[7.3.2.2]") {
  using namespace std::chrono;
  const sys_seconds origin = sys_days(2025y / 1 / 1);
  const AccessActions bars{.bar_incoming = true};
  users[0].qoe.profile = QoeProfile::premium;
  users[0].rules = {
      {.name = "night", .validity = {{{origin + 100s, origin + 200s}}}, .grants = bars},
      {.name = "costly", .qoe = {{QoeProfile::premium}}, .grants = bars},
      {.name = "hidden", .anonymous_only = true, .grants = bars},
      {.identities = only("sip:pest@remote.example"), .grants = bars}};
  add_all({""});
  CHECK(invited() == "A, 486");
  CHECK(invited({}, offer_at(remote, "premium")) == barred_by("Subscriber condition costly"));
  CHECK(invited("Privacy: id") == barred_by("Subscriber condition hidden"));
  CHECK(invited("Referred-By: <sip:pest@remote.example>") ==
        barred_by("Subscriber condition unnamed"));
  network.run_for(100s);
  CHECK(invited() == barred_by("Subscriber condition night"));
  CHECK(messaged() == "a, 200");
  network.run_for(100s);
  CHECK(invited() == "A, 486");
}

TEST_CASE_METHOD(Barring, "the policy and the settings refuse in the order of the steps",
                 "[7.3.2.2][7.3.4.1.1.11][7.3.4.1.1.14]") {
  users[0].allows_manual_answer_override = false;
  users[0].rules = {
      {.identities = only("sip:pest@remote.example"), .grants = {.reject = true}},
      {.identities = only(caller_uri), .grants = {.reject_anonymous = true, .bar_stream = true}},
      {.name = "home", .profile = BarringProfile::personal, .grants = {.bar_incoming = true}},
      {.identities = only("sip:other@remote.example"), .grants = {.manual_answer_override = true}}};
  const std::string overriding = "Priv-Answer-Mode: Auto\n";
  const std::string hidden = overriding + "Privacy: id\n";
  const std::string referred = hidden + "Referred-By: <sip:pest@remote.example>";
  const std::string costly = offer_at(remote, "premium mandatory");
  Handset& client = add();
  CHECK(invited(referred, costly) == no_client);
  publish(client, "isb manual in-private imsb");
  CHECK(invited(referred, costly) == by_policy);
  CHECK(invited(hidden + "P-Asserted-Identity: <sip:pest@remote.example>", costly) == by_policy);
  CHECK(invited(hidden, costly) == "433 the user takes no anonymous calls");
  CHECK(invited(overriding, costly) == sessions_barred);
  publish(client, "manual in-private imsb");
  CHECK(invited(overriding, costly) == barred_by("User condition home"));
  publish(client, "manual imsb");
  CHECK(invited(overriding, costly) == speech_barred);
  publish(client, "manual");
  CHECK_THAT(invited(overriding, costly), StartsWith("403 115"));
  CHECK(invited(overriding) == not_allowed + "the invited user's manual answer override policy");
  CHECK(invited(hidden + from_other) == "A, 486");
}

TEST_CASE_METHOD(Barring, "stream barring leaves out a client, or all", "[7.3.4.1.1.14][7.3.2.2]") {
  users[0].rules = {{.identities = only(caller_uri), .grants = {.bar_stream = true}}};
  check_rows(Setting::incoming_stream_barring,
             {{"imsb", "", "B, 486", "AB, 486"},
              {"", "imsb", "A, 486", speech_barred},
              {"imsb", "imsb", speech_barred, speech_barred}},
             [&] { return invited(); });
  CHECK(invited(from_other) == "AB, 486");
}

TEST_CASE_METHOD(Barring, "one client's content barring strips an invitation for all",
                 "[7.3.4.1.1.13][7.3.2.2]") {
  users[0].rules = {{.media = Types{"image/*"}, .grants = {.bar_content = true}}};
  check_rows(Setting::incoming_content_barring,
             {{"media", "media", "[picture][card]", "[picture][card]"},
              {"media imcb", "media", "[card]108", "[picture][card]"},
              {"media", "media imcb", "[card]108", "[card]108"}},
             [&] { return attachments(); });
}

TEST_CASE_METHOD(Barring, "content is barred by its sender, its referrer or their anonymity",
                 "[7.3.4.1.1.13]") {
  const AccessActions bars{.bar_content = true};
  users[0].rules = {{.identities = only("sip:other@remote.example"), .grants = bars},
                    {.anonymous_only = true, .media = Types{"text/vcard"}, .grants = bars}};
  add_all({"media imcb"});
  CHECK(attachments() == "[picture][card]");
  CHECK(attachments(from_other) == "108");
  CHECK(attachments("Referred-By: <sip:other@remote.example>\n") == "108");
  CHECK(attachments("Privacy: id\n") == "[picture]108");
  CHECK(advertised() == "a, 200[ad][picture][card]");
  CHECK(advertised(from_other) == "a, 200[ad]");
}

TEST_CASE_METHOD(Barring, "content barring keeps an advertisement from a client, or from all",
                 "[7.3.4.1.1.13][7.3.2.7]") {
  users[0].rules = {
      {.identities = only(caller_uri), .media = Types{ad_type}, .grants = {.bar_content = true}}};
  check_rows(Setting::incoming_content_barring,
             {{"imcb", "", "b, 200[ad]", "ab, 200[ad]"},
              {"", "imcb", "a, 200[ad]", ad_barred},
              {"imcb", "imcb", ad_barred, ad_barred}},
             [&] { return advertised(); });
  CHECK(advertised(from_other) == "ab, 200[ad]");
}

TEST_CASE_METHOD(Barring, "content barring strips an advertisement's attachments",
                 "[7.3.4.1.1.13][7.3.2.7]") {
  users[0].rules = {
      {.media = Types{"image/png", "application/*"}, .grants = {.bar_content = true}}};
  check_rows(Setting::incoming_content_barring,
             {{"media imcb", "media", "ab, 200[ad][card]", "ab, 200[ad][picture][card]"},
              {"media", "media imcb", "ab, 200[ad][card]", "ab, 200[ad][card]"}},
             [&] { return advertised(); });
}

TEST_CASE_METHOD(Barring, "a user-based setting also binds a client that publishes none",
                 "[7.3.4.1.1][7.3.4.1.1.2][7.3.4.1.1.13]") {
  const bool per_user = GENERATE(false, true);
  if (per_user) {
    options.user_based_settings = {Setting::incoming_session_barring,
                                   Setting::incoming_content_barring};
  }
  users[0].rules = {{.media = Types{ad_type}, .grants = {.bar_content = true}}};
  add_all({"isb imcb"});
  add(";+g.poc.groupad");
  add(poc_feature + ";automata");
  CHECK(advertised() == (per_user ? ad_barred : "b, 200[ad]"));
  CHECK(invited() == (per_user ? sessions_barred : "C, 486"));
}

TEST_CASE_METHOD(Barring, "a policy document decides who is refused, rings or is answered",
                 "[7.3.2.2]") {
  const auto rule = [](const std::string& name, const std::string& action) {
    return fmt::format(
        R"(<rule id="{0}"><conditions><identity><one id="sip:{0}@remote.example"/></identity>)"
        R"(</conditions><actions><{1} xmlns="urn:oma:xml:xdm:extensions">true</{1}></actions></rule>)",
        name, action);
  };
  const std::string document = R"(<ruleset xmlns="urn:ietf:params:xml:ns:common-policy">)" +
                               rule("far1", "allow-auto-answermode") +
                               rule("other", "allow-manual-answer-override") +
                               rule("pest", "allow-reject-invite") + "</ruleset>";
  users[0] = with_access_document(users[0], document).value();
  add_all({""});
  CHECK(invited() == "A, 486");
  CHECK_THAT(invited("Priv-Answer-Mode: Auto"), StartsWith(not_allowed));
  CHECK(invited(from_other) == "a, 486");
  CHECK(invited(from_other + "Priv-Answer-Mode: Auto") == "A, 486");
  CHECK(invited("P-Asserted-Identity: <sip:pest@remote.example>") == by_policy);
}

TEST_CASE_METHOD(Barring, "a rule rejects the kinds of request that its media name",
                 "[7.3.2.7][7.4.1.2][7.3.2.2]") {
  const std::string media = GENERATE(as<std::string>(), "", "speech", ad_type, "*/*");
  const std::string file = fmt::format(
      R"({{"domain": "example.org", "trusted_peers": ["192.0.2.2"], "users": [
          {{"address": "{}", "rules": [{{{}"actions": ["reject"]}}]}}]}})",
      unit1_uri, media.empty() ? "" : R"("media": [")" + media + "\"], ");
  users[0].rules = parse_configuration(file, "site.json").value().users.at(0).rules;
  add_all({""});
  const bool speech = media.empty() || media == "speech";
  CHECK(invited() == (speech ? by_policy : "A, 486"));
  CHECK(messaged() == (speech ? not_allowed + "the alerted user's access policy" : "a, 200"));
  CHECK(advertised() ==
        (media != "speech" ? not_allowed + "the recipient's access policy" : "a, 200[ad]"));
}

}  // namespace talkburst::server_test
