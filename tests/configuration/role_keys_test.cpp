// The keys of dispatch, moderators, crises, dynamic groups and search.
#include <talkburst/configuration.hpp>

#include "support/common.hpp"

namespace talkburst {
namespace {

using namespace std::chrono_literals;

// With the users a, b and c, and the group "other".
Result<Configuration> roles_site(std::string_view server_keys, std::string_view group_keys = {}) {
  return parse_configuration(fmt::format(R"({{"domain": "h", {}{}
          "users": [{{"address": "sip:a@h"}}, {{"address": "sip:b@h"}}, {{"address": "sip:c@h"}}],
          "groups": [{{"address": "sip:g@h"{}{}}}, {{"address": "sip:other@h"}}]}})",
                                         server_keys, server_keys.empty() ? "" : ",",
                                         group_keys.empty() ? "" : ",", group_keys),
                             "site.json");
}

TEST_CASE("Dispatch, crises, dynamic groups and search have their server keys") {
  const Configuration site = roles_site(R"(
      "dispatch": {"invites_dispatchers": true, "ring_time": 7.5, "probe_interval": 0,
                   "retry_interval": 45},
      "crisis_entity": "sip:c@h", "max_search_results": 5,
      "dynamic_groups": {"server": "sip:members@192.0.2.8:5070;transport=tcp", "timeout": 2},
      "http": {"listen": "http://[::1]:8080/", "max_body_size": 900, "idle_timeout": 3})")
                                 .value();
  const ServerOptions& server = site.server;
  CHECK(server.dispatch.invites_dispatchers);
  CHECK(server.dispatch.ring_time == 7500ms);
  CHECK(server.dispatch.probe_interval == 0s);
  CHECK(server.dispatch.retry_interval == 45s);
  CHECK(server.crisis_entity == Address("sip:c@h"));
  CHECK(server.max_search_results == 5);
  CHECK(server.dynamic_groups.server.to_string() == "sip:members@192.0.2.8:5070;transport=tcp");
  CHECK(server.dynamic_groups.timeout == 2s);
  CHECK(site.http.max_body_size == 900);
  CHECK(site.http.idle_timeout == 3s);
  for (const char* words :
       {"crisis_entity                   sip:c@h\n", " sip:members@192.0.2.8:5070;transport=tcp\n",
        "http.listen                     http://[::1]:8080\n"}) {
    CHECK_THAT(describe(site), Catch::Contains(words));
  }

  CHECK_FALSE(roles_site("").value().http.listen);
  for (const char* keys : {R"("http": "HTTP://127.0.0.1:0")", R"("http": "127.0.0.1:0")"}) {
    CHECK(roles_site(keys).value().http.listen == Endpoint{*IpAddress::parse("127.0.0.1"), 0});
  }
}

TEST_CASE("Dispatchers and moderators become members, and keep what they had as such") {
  const Configuration site = roles_site("", R"(
      "dispatchers": ["sip:d@far", "sip:%61@h"], "moderators": ["sip:d@far", "sip:c@h"],
      "members": [{"address": "sip:a@h", "name": "Ann", "may_transfer_role": false}, "sip:b@h",
                  {"address": "sip:e@far", "may_dispatch": true, "may_moderate": true}],
      "subject": " Fire & \"rescue\" ", "fleet": {"see_each_other": true},
      "crisis_entity": "sip:entity@far",
      "dynamic": {"conditions": "zone=7\nshift=night", "reevaluates": false})")
                                 .value();
  CHECK(
      site.groups.at(0) ==
      Group{
          .address = Address("sip:g@h"),
          .members = {{.address = Address("sip:a@h"),
                       .name = "Ann",
                       .may_dispatch = true,
                       .may_transfer_role = false},
                      {Address("sip:b@h")},
                      {.address = Address("sip:e@far"), .may_dispatch = true, .may_moderate = true},
                      {.address = Address("sip:d@far"), .may_dispatch = true, .may_moderate = true},
                      {.address = Address("sip:c@h"), .may_moderate = true}},
          .subject = R"(Fire & "rescue")",
          .fleet = {.see_each_other = true},
          .crisis_entity = Address("sip:entity@far"),
          .dynamic = DynamicRules{"zone=7\nshift=night", false}});
  CHECK_THAT(
      describe(site),
      Catch::Contains(R"(prearranged, subject "Fire & \"rescue\"", fleet.see_each_other true, )"
                      R"(crisis_entity sip:entity@far, dynamic, )"
                      R"(dynamic.conditions "zone=7 shift=night", dynamic.reevaluates false
    sip:a@h "Ann", may_dispatch true, may_transfer_role false
    sip:b@h
    sip:e@far, may_dispatch true, may_moderate true
)"));

  const Group plain =
      roles_site("", R"("dynamic": {}, "fleet": {"hear_each_other": true})").value().groups.at(0);
  CHECK(plain.dynamic == DynamicRules{});
  CHECK(plain.fleet == FleetRules{.hear_each_other = true});
  CHECK(roles_site("", R"("dynamic": {"invites_again": true})").value().groups.at(0).dynamic ==
        DynamicRules{.invites_again = true});
}

TEST_CASE("The summary names the roles that a rule grants") {
  Configuration site;
  site.groups.push_back(
      {.address = Address("sip:g@h"),
       .rules = std::vector<GroupRule>{{.grants = {.dispatch = true, .transfer_role = true}},
                                       {.grants = {.sub_group = true, .moderate = true}}}});
  CHECK_THAT(describe(site), Catch::EndsWith("anyone: dispatch, transfer role\n"
                                             "    rule for anyone: sub-group, moderate\n"));
}

TEST_CASE("A role that cannot work is refused with its place") {
  const std::array<std::string, 3> cases[] = {
      {"", R"("type": "chat", "dispatchers": ["sip:a@h"])",
       "groups[0]: sip:g@h: sip:a@h cannot dispatch in a chat group"},
      {"", R"("type": "chat", "members": [{"address": "sip:a@h", "may_moderate": true}])",
       "groups[0]: sip:g@h: sip:a@h cannot moderate in a chat group"},
      {"", R"("dispatchers": ["sip:a@h", "sip:a@H"])",
       "groups[0].dispatchers[1]: sip:a@h repeats groups[0].dispatchers[0]"},
      {"", R"("dispatchers": ["sip:z@h"])", "groups[0].dispatchers[0]: sip:z@h is in our domain"},
      {"", R"("dispatchers": "sip:a@h")", "groups[0].dispatchers: expected a list"},
      {"", R"("dispatchers": ["sip:g@h"])", "groups[0].dispatchers[0]: sip:g@h is a group"},
      {"", R"("moderators": ["sip:other@h"])", "groups[0].moderators[0]: sip:other@h is a group"},
      {"", R"("members": [{"address": "sip:other@h", "may_dispatch": true}])",
       "groups[0].members[0]: sip:other@h is a group"},
      {"", R"("crisis_entity": "sip:g@h")", "groups[0]: sip:g@h: a group cannot be its own crisis"},
      {"", R"("crisis_entity": "sip:other@h")", "groups[0].crisis_entity: sip:other@h is a group"},
      {"", R"("subject": "a\nb")", "groups[0].subject: expected a text in quotes, without control"},
      {"", R"("dynamic": true)", "groups[0].dynamic: expected an object"},
      {"", R"("dynamic": {"conditions": 7})", "groups[0].dynamic.conditions: expected a text"},
      {R"("crisis_entity": "sip:z@h")", "", "crisis_entity: sip:z@h is in our domain"},
      {R"("crisis_entity": "sip:g@h")", "", "crisis_entity: sip:g@h is a group"},
      {R"("dispatch": {"ring_time": 0})", "", "dispatch.ring_time: expected a number of seconds"},
      {R"("dynamic_groups": {"server": "tel:+1"})", "", "dynamic_groups.server: expected a sip"},
      {R"("dynamic_groups": {"server": "sip:m@far;transport=sctp"})", "",
       "dynamic_groups.server must"},
      {R"("max_search_results": 0)", "", "max_search_results: expected a whole number from 1"},
      {R"("http": {"idle_timeout": 0})", "", "http.idle_timeout: expected a whole number from 1"},
      {R"("http": {"listen": 8080})", "", "http.listen: expected http://"},
  };
  const auto refusal = [](std::string_view server_keys, std::string_view group_keys) {
    const auto site = roles_site(server_keys, group_keys);
    return site ? "accepted" : site.error().message;
  };
  for (const auto& [server_keys, group_keys, message] : cases) {
    CHECK_THAT(refusal(server_keys, group_keys), Catch::StartsWith("site.json: " + message));
  }
  for (const char* listener : {"", "8080", "http://127.0.0.1", "ftp://127.0.0.1:443", "::1:80",
                               "http://localhost:80", "127.0.0.1:65536", "127.0.0.1:80/search"}) {
    CHECK_THAT(refusal(fmt::format(R"("http": "{}")", listener), ""),
               Catch::StartsWith("site.json: http: expected http:// or https://, a numeric host"));
  }
}

TEST_CASE("An embedder's options and groups get the same checks") {
  const ServerOptions good{.domain = "h"};
  ServerOptions options = good;
  const auto refuses = [&](const std::string& name, auto& option,
                           std::remove_reference_t<decltype(option)> value) {
    option = std::move(value);
    const auto valid = validate(std::exchange(options, good));
    CHECK_THAT(valid ? "valid" : valid.error().message, Catch::StartsWith(name + " must"));
  };
  refuses("dispatch.ring_time", options.dispatch.ring_time, 0s);
  refuses("dispatch.probe_interval", options.dispatch.probe_interval, -1s);
  refuses("dispatch.retry_interval", options.dispatch.retry_interval, -1s);
  refuses("crisis_entity", options.crisis_entity, Address("sip:factory@h"));
  refuses("crisis_entity", options.crisis_entity, Address("sip:exploder@h"));
  refuses("dynamic_groups.server", options.dynamic_groups.server, Address("tel:+1"));
  refuses("dynamic_groups.timeout", options.dynamic_groups.timeout, 0s);
  refuses("max_search_results", options.max_search_results, 0);

  const auto added = MemoryDirectory().add(Group{.address = Address("sip:g@h"), .subject = "\xff"});
  CHECK_THAT(added ? "added" : added.error().message, Catch::Contains("the subject must be UTF-8"));
}

}  // namespace
}  // namespace talkburst
