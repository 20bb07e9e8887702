// PoC Session Search: which sessions are found, and the documents that ask and answer.
#include <talkburst/search.hpp>

#include "server/controlling/stage.hpp"

#include <random>

namespace talkburst::server_test::controlling {
namespace {

const std::string all_sessions = R"(collection("org.openmobilealliance.poc-sessions/global/"))";
const std::string xml_declaration = R"(<?xml version="1.0" encoding="UTF-8"?>)";

std::string search_set(std::string_view content) {
  return fmt::format(R"(<search-set xmlns="urn:oma:xml:xdm:search">{}</search-set>)", content);
}

std::string search_for(std::string_view xquery, std::string_view attributes = "id='7'") {
  return search_set(fmt::format(
      "<search {}><request><query><![CDATA[{}]]></query></request></search>", attributes, xquery));
}

std::string sessions_where(std::string_view conditions) {
  return fmt::format("for $s in {}/sessions/session where {} return $s", all_sessions, conditions);
}

struct SearchStage : Stage {
  // Gives the session that has just started a name for found().
  void name_session(const std::string& name) {
    events();
    names[last<server_event::SessionStarted>().session.user()] = name;
    network.run_for(10ms);
  }

  SearchReply ask(int number, const std::string& body) {
    start();
    return answer_search(*server, Address(far(number)), body);
  }

  std::vector<std::string> identities(int number, const std::string& body) {
    const SearchReply reply = ask(number, body);
    CAPTURE(reply.body);
    REQUIRE(reply.status == 200);
    std::vector<std::string> uris;
    const std::string tag = "<tb:session-id>";
    for (auto at = reply.body.find(tag); at != std::string::npos; at = reply.body.find(tag, at)) {
      at += tag.size();
      uris.push_back(reply.body.substr(at, reply.body.find('<', at) - at));
    }
    return uris;
  }

  std::string found(int number, const std::string& body = search_for(all_sessions)) {
    std::vector<std::string> words;
    for (const auto& uri : identities(number, body)) words.push_back(names.at(Address(uri).user()));
    return fmt::format("{}", fmt::join(words, " "));
  }

  // far1 is in all, and far2 in all but the lounge; far3 is in the fleet's, and has declined the
  // Ad-hoc one.
  void start_four() {
    establish(call(1, fleet_uri));
    name_session("fleet");
    join(1);
    name_session("lounge");
    establish(call_list(far_range(2, 3)), 2);
    refuse(3, 486);
    name_session("adhoc");
    establish(call_list({far(2)}), 2);
    name_session("1-1");
  }

  std::map<std::string, std::string> names;
};

TEST_CASE_METHOD(SearchStage, "A search answers with identities that can be joined", "[7.4.3.1]") {
  const std::string lead = xml_declaration +
                           R"(<search-set xmlns="urn:oma:xml:xdm:search")"
                           R"( xmlns:tb="urn:talkburst:xml:poc"><search id="&lt;&quot;ö&amp;">)";
  const std::string request = search_for(all_sessions, "id='&lt;\"ö&amp;'");
  CHECK(ask(2, request).body == lead + "<response/></search></search-set>");

  const Call first = join(1);
  const std::string id = Address(header_uri(header(first.ok, "Contact"))).user();
  const std::string identity = "sip:" + id + "@example.org;gr;session=chat";
  const SearchReply reply = ask(2, request);
  CHECK(reply.status == 200);
  CHECK(reply.content_type == "application/vnd.oma.search+xml");
  CHECK(reply.body == lead + "<response><tb:session-id>" + identity +
                          "</tb:session-id></response></search></search-set>");

  const Call second = join(2, identity);
  CHECK(server->usage().sessions == 1);
  first.hang_up();
  second.hang_up();
  CHECK(identities(2, request).empty());
}

TEST_CASE_METHOD(SearchStage, "A search finds only what the asker may join", "[7.4.3.1]") {
  lounge().members = far_members(1, 2);
  fleet().open = true;
  start_four();
  CHECK(found(2) == "fleet lounge adhoc");
  CHECK(found(3) == "fleet adhoc");
  CHECK(found(4) == "fleet");
}

TEST_CASE_METHOD(SearchStage, "A search follows a group's rules", "[7.4.3.1]") {
  const auto only = [](int number) { return std::vector<IdentitySet>{{{Address(far(number))}}}; };
  lounge().rules = {
      {.identities = only(1), .grants = {.join = true, .speech = true}},
      {.identities = only(4), .anonymous_only = true, .grants = {.join = true, .anonymity = true}},
      {.identities = only(5), .anonymous_only = true, .grants = {.join = true}}};
  join(1);
  name_session("lounge");
  CHECK(found(2).empty());
  CHECK(found(4) == "lounge");
  CHECK(found(5).empty());
}

TEST_CASE_METHOD(SearchStage, "A search leaves out a session without room", "[7.4.3.1]") {
  lounge().max_participants = 2;
  fleet().max_participants = 2;
  join(1);
  name_session("lounge");
  CHECK(found(3) == "lounge");
  const Call second = join(2);
  CHECK(found(3).empty());
  second.hang_up();
  CHECK(found(3) == "lounge");

  // An invitation holds a place, for that user alone.
  call(1, fleet_uri);
  REQUIRE(invited() == "far2");
  name_session("fleet");
  CHECK(found(2) == "lounge fleet");
  CHECK(found(3) == "lounge");
}

TEST_CASE_METHOD(SearchStage, "A search hides the dispatcher's calls with others", "[7.4.3.1]") {
  fleet().members = far_members(1, 4);
  fleet().members[0].may_dispatch = fleet().members[3].may_dispatch = true;
  const std::string dispatcher = "Contact: " + remote.contact + ";+g.poc.dispatcher\n";
  establish(call_with(1, fleet_uri + ";dispatch=sub-group",
                      dispatcher + multipart_header + "\nRequire: recipient-list-invite",
                      multipart(sdp_of(1), {uri_list({far(2)})})),
            2);
  name_session("sub-group");
  CHECK(found(2) == "sub-group");
  CHECK(found(3).empty());
  CHECK(found(3, search_for(sessions_where("$s/group-id = '" + fleet_uri + "'"))).empty());
  CHECK(found(4) == "sub-group");

  establish(call(1, fleet_uri + ";dispatch=entire-group", dispatcher));
  name_session("entire");
  CHECK(found(2) == "sub-group entire");
  CHECK(found(3) == "entire");
  CHECK_THAT(identities(3, search_for(all_sessions)).at(0), Contains(";dispatch=entire-group"));
}

TEST_CASE_METHOD(SearchStage, "Each condition narrows a search", "[7.4.3.1]") {
  fleet().subject = "Fire";
  lounge().subject = R"(R&D  "ö" <it's> (: or :) ] &amp;)";
  start_four();
  const std::pair<std::string, std::string> cases[] = {
      {"$s/subject = 'Fire'", "fleet"},
      {"$s/subject = 'fire'", ""},
      {"$s/subject = 'Fir'", ""},
      {"$s/subject = ''", ""},
      {R"($s/subject = 'R&D  "ö" <it''s> (: or :) ] &amp;amp;')", "lounge"},
      {R"($s/subject = "R&amp;D&#32; ""&#xf6;&quot; &lt;it's> (: or :) ] &#38;amp;")", "lounge"},
      {R"($s/subject = "x"" or ""1"" = ""1")", ""},
      {"$s/session-type = 'prearranged'", "fleet"},
      {"$s/session-type eq 'Chat'", "lounge"},
      {"$s/session-type = 'adhoc'", "adhoc"},
      {"$s/session-type = '1-1'", ""},
      {"$s/used-media-type = 'speech'", "fleet lounge adhoc"},
      {"$s/used-media-type = 'Audio' and $s/used-media-type = 'poc-speech'", "fleet lounge adhoc"},
      {"$s/used-media-type = 'video'", ""},
      {"$s/number-of-participants = 3", "fleet"},
      {"$s/number-of-participants = '2'", "adhoc"},
      {"$s/number-of-participants = 0", ""},
      {"$s/group-id = 'sip:%6counge@EXAMPLE.org;session=chat'", "lounge"},
      {"$s/group-id = 'sip:factory@example.org'", ""},
      {"($s/subject = 'Fire') and (($s/session-type = 'prearranged' and $s/group-id = '" +
           fleet_uri + "') and $s/number-of-participants = 3)",
       "fleet"},
      {"$s/subject = 'Fire' and $s/session-type = 'chat'", ""},
      {"$s/subject = 'Fire' and $s/subject = 'Fire'", "fleet"},
      {"$s/subject = 'Flood' and $s/subject = 'Fire'", ""},
  };
  for (const auto& [conditions, sessions] : cases) {
    CAPTURE(conditions);
    CHECK(found(2, search_for(sessions_where(conditions), "id='' max-results='9'")) == sessions);
  }
  CHECK(server->search(Address(far(2)), {.media = "audio"}).size() == 3);
}

TEST_CASE_METHOD(SearchStage, "A query may be written in several ways", "[7.4.3.1]") {
  start_four();
  for (const std::string& xquery : {
           all_sessions + "//session[session-type='chat']",
           "fn:" + all_sessions + "/*[p:session-type = 'chat'][number-of-participants = 1]",
           std::string(
               "for$x in "
               "collection('org.openmobilealliance.poc-sessions')where$x/session-type='chat'"
               "return$x/@uri"),
           R"(xquery version "1.0" encoding "UTF-8"; (: a (: nested :) comment :)
              declare default element namespace "urn:a"; declare namespace p = "urn:b";
              for $g in )" +
               all_sessions + R"(/p:sessions/p:session[used-media-type = "audio"]
              where ($g/p:session-type = "chat")
              return <result>{$g/p:session-id}</result>)",
       }) {
    CAPTURE(xquery);
    CHECK(found(2, search_for(xquery)) == "lounge");
  }
  CHECK(found(2,
              "<o:search-set xmlns:o='urn:oma:xml:xdm:search'>\n<o:search id='1' x='2'>"
              "<o:request><o:query>" +
                  all_sessions +
                  "[session-type = &quot;chat&quot;]</o:query><x xmlns='urn:x'/></o:request>"
                  "</o:search></o:search-set>") == "lounge");
}

TEST_CASE_METHOD(SearchStage, "The asker and the operator both limit results", "[7.4.3.1]") {
  options.max_search_results = 2;
  start_four();
  const auto at_most = [&](const std::string& limit, const std::string& xquery = all_sessions) {
    return found(2, search_for(xquery, "id='1' max-results='" + limit + "'"));
  };
  CHECK(found(2) == "fleet lounge");
  CHECK(at_most("+01") == "fleet");
  CHECK(at_most("3") == "fleet lounge");
  CHECK(at_most("99999999999999999999999") == "fleet lounge");
  CHECK(at_most("1", sessions_where("$s/session-type = 'adhoc'")) == "adhoc");
}

void check_conflict(const SearchReply& reply, const std::string& element,
                    const std::string& cause) {
  CHECK(reply.status == 409);
  CHECK(reply.content_type == "application/xcap-error+xml");
  CHECK_THAT(reply.body, StartsWith(xml_declaration +
                                    R"(<xcap-error xmlns="urn:ietf:params:xml:ns:xcap-error"><)" +
                                    element + " phrase=\"") &&
                             Contains(cause) && Catch::EndsWith("\"/></xcap-error>"));
}

TEST_CASE_METHOD(SearchStage, "A search document must follow the schema", "[7.4.3.1]") {
  const std::string query = "<query>" + all_sessions + "</query>";
  const std::string request = "<request>" + query + "</request>";
  const auto search = [](const std::string& content) {
    return "<search id='1'>" + content + "</search>";
  };
  const auto request_of = [&](const std::string& content) {
    return search_set(search("<request>" + content + "</request>"));
  };
  REQUIRE(ask(1, request_of(query)).status == 200);
  const std::pair<std::string, std::string> cases[] = {
      {"", "no XML element"},
      {"<search-set", "bad XML"},
      {"<search-set>" + search(request) + "</search-set>", "urn:oma:xml:xdm:search"},
      {"<!DOCTYPE search-set>" + request_of(query), "DTD"},
      {search_set(""), "one search"},
      {search_set(search(request) + search(request)), "one search"},
      {search_set("text" + search(request)), "one search"},
      {search_set(search("<response/>")), "one request"},
      {search_set("<search>" + request + "</search>"), "an id"},
      {request_of(""), "one query"},
      {request_of(all_sessions + query), "one query"},
      {request_of(query + query), "one query"},
      {request_of(query + "<x xmlns=''/>"), "one query"},
      {request_of("<x xmlns='urn:x'/>" + query), "one query"},
      {request_of("<query>" + all_sessions + "<subject/></query>"), "one query"},
      {search_for(all_sessions, "id='1' max-results='0'"), "max-results"},
      {search_for(all_sessions, "id='1' max-results=''"), "max-results"},
      // This step comes before those about the query.
      {search_for("doc('x')", "id='1' max-results='-1'"), "max-results"},
  };
  for (const auto& [body, cause] : cases) {
    CAPTURE(body);
    check_conflict(ask(1, body), "schema-validation-error", cause);
  }
}

TEST_CASE_METHOD(SearchStage, "Any other query is refused with its cause", "[7.4.3.1]") {
  const std::string each = "for $s in " + all_sessions;
  const std::pair<std::string, std::string> cases[] = {
      {"", "collection"},
      {"doc('file:///groups.xml')", "collection"},
      {"collection('org.openmobilealliance.groups/users/')[colour = 1]", "the collection must be"},
      {"collection('org.openmobilealliance.poc-sessions2')", "the collection must be"},
      {"collection('x/org.openmobilealliance.poc-sessions')", "the collection must be"},
      {"declare function local:f() {1}; " + all_sessions, "namespace"},
      {all_sessions + "/..", "a name"},
      {all_sessions + "[subject = 'a']/members", "nothing more"},
      {all_sessions + " (: open", "comment"},
      {each, "return"},
      {each + " order by $s/subject return $s", "order by"},
      {each + " return $t", "at &quot;t"},
      {each + " return $s/participants", "only the session-id"},
      {each + " return <a>{$s}</b>", "do not match"},
      {each + " return $s, $s", "nothing more"},
      {sessions_where("$s/subject = 'a' or $s/subject = 'b'"), "or $s/subject"},
      {sessions_where("$s/subject != 'a'"), "!="},
      {sessions_where("$s/number-of-participants < 3"), "&lt; 3"},
      {sessions_where("contains($s/subject, 'a')"), "contains("},
      {sessions_where("$s/subject = $s/group-id"), "a string"},
      {sessions_where("$s/subject = 'a"), "closing quote"},
      {sessions_where("($s/subject = 'a'"), "&quot;)&quot;"},
      {sessions_where("$s/subject = 'a')"), "return"},
      {sessions_where(std::string(50'000, '(')), "&quot;$&quot;"},
      {sessions_where("$s/participant = 'sip:a@h'"), "can be compared, not &quot;participant"},
      {sessions_where("$s/session-type = '<b>&'"), "chat or adhoc, not &quot;&lt;b>&amp;&quot;"},
      {sessions_where("$s/number-of-participants = '-1'"), "a whole number"},
      {sessions_where("$s/group-id = 'fleet'"), "a sip or tel URI"},
  };
  for (const auto& [xquery, cause] : cases) {
    CAPTURE(xquery.substr(0, 200));
    check_conflict(ask(1, search_for(xquery)), "constraint-failure", cause);
  }
}

TEST_CASE_METHOD(SearchStage, "A damaged query never finds more than a sound one") {
  join(1);
  std::mt19937 random(1);
  const std::string_view marks = R"x(()[]{}$/'"&;:=<>#@ x1)x";
  std::map<int, int> statuses;
  for (int round = 0; round < 500; ++round) {
    std::string xquery =
        sessions_where(R"(($s/subject = "a&amp;") (: b :) and $s/group-id='tel:+1')");
    xquery[random() % xquery.size()] = marks[random() % marks.size()];
    xquery.erase(random() % xquery.size(), random() % 2);
    const SearchReply reply = ask(2, search_for(xquery));
    ++statuses[reply.status];
    CHECK_THAT(reply.body, !Contains("<tb:session-id>"));
  }
  CHECK(statuses[200] > 0);
  CHECK(statuses[200] + statuses[409] == 500);
}

}  // namespace
}  // namespace talkburst::server_test::controlling
