// Dynamic Groups that have a dispatcher, or are in a crisis.
#include "server/dynamic/sourced.hpp"

namespace talkburst::server_test::dynamic {
namespace {

const std::string from_desk =
    "Contact: <sip:pf@198.51.100.1:5060;b2bua>;+g.poc.talkburst;+g.poc.dispatcher";

TEST_CASE_METHOD(Sourced, "a crisis entity is rung although the source finds nobody",
                 "[7.2.1.30.1][7.2.1.28.1]") {
  fleet().crisis_entity = Address(far(9));
  fleet().members[0].may_dispatch = GENERATE(false, true);
  wait(1, fleet_uri, GENERATE(std::string(), from_desk));
  CHECK(match({}) == "open far9");
}

TEST_CASE_METHOD(Sourced, "new matches join a crisis only if its entity has called the group",
                 "[7.2.1.30.1][7.2.1.28.1]") {
  fleet().crisis_entity = Address(far(9));
  wait(1);
  REQUIRE(match({2}) == "open far9");
  const Call entity = accept(9);
  CHECK(match({2, 3}).empty());
  REQUIRE(result(refer_list(9, entity, {{fleet_uri}}, "Refer-Sub: false")) == "200");
  CHECK(match({2, 3, 4}) == "open far2 far3 far4");
}

TEST_CASE_METHOD(Sourced,
                 "a dispatcher's crisis call reaches those who matched while the entity rang",
                 "[7.2.1.30.1][7.2.1.28.1]") {
  fleet().crisis_entity = Address(far(9));
  fleet().members[0].may_dispatch = true;
  wait(1, fleet_uri, from_desk);
  REQUIRE(match({2}) == "open far9");
  REQUIRE(match({2, 3}) == "open far9");
  accept(9);
  CHECK(changes() == "open far2 far3");
}

TEST_CASE_METHOD(Sourced, "a dispatcher who comes to match is not called as fleet",
                 "[7.2.1.30.1][7.2.1.14.2]") {
  fleet().rules = {{{.grants = {.initiate = true, .join = true, .speech = true}},
                    {.identities = {{.users = {Address(far(1)), Address(far(8))}}},
                     .grants = {.dispatch = true}}}};
  wait(1, fleet_uri, from_desk);
  REQUIRE(match({2}) == "open far2");
  CHECK(match({2, 3, 8}) == "open far2 far3");
}

}  // namespace
}  // namespace talkburst::server_test::dynamic
