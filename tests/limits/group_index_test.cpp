// The index that keeps a large group's calls linear grants exactly what the group does.
#include "model/group_index.hpp"

#include <catch2/catch.hpp>

#include <random>

namespace talkburst {
namespace {

struct RandomGroups {
  bool chance(unsigned one_in) { return random() % one_in == 0; }

  std::vector<Address> some_users() {
    std::vector<Address> some = everyone;
    std::erase_if(some, [this](const Address&) { return chance(2); });
    return some;
  }

  IdentitySet some_set() {
    IdentitySet set{.users = some_users()};
    if (chance(2)) return set;
    set.many.push_back({chance(2) ? "a" : "", some_users()});
    if (chance(3)) set.many.back().except_domains = {"b"};
    return set;
  }

  Group next() {
    Group group{.open = chance(2)};
    for (Address& user : some_users()) {
      group.members.push_back({.address = std::move(user), .may_dispatch = chance(4)});
    }
    if (chance(5)) return group;
    for (GroupRule& rule : group.rules.emplace(random() % 5)) {
      rule = {.members_only = chance(3),
              .others_only = chance(4),
              .anonymous_only = chance(4),
              .grants = {.join = chance(2), .add = chance(2), .dispatch = chance(2)}};
      if (chance(6)) rule.validity.emplace();
      for (auto count = random() % 3; count > 0; --count) rule.identities.push_back(some_set());
    }
    return group;
  }

  std::mt19937 random{1};
  std::vector<Address> everyone{Address("sip:1@a"), Address("sip:2@a"), Address("sip:1@b"),
                                Address("tel:+1")};
};

TEST_CASE_METHOD(RandomGroups, "an index answers as its group does") {
  for (int round = 0; round < 500; ++round) {
    CAPTURE(round);
    const Group group = next();
    const GroupIndex index(group);
    for (const Address& user : everyone) {
      REQUIRE(index.member(user.key()) == group.member(user));
      for (const bool anonymous : {false, true}) {
        REQUIRE(index.permissions(user, anonymous, {}) == group.permissions(user, anonymous, {}));
      }
    }
    std::vector<Address> dispatchers;
    for (const Member& one : group.members) {
      if (group.permissions(one.address, false, {}).dispatch) dispatchers.push_back(one.address);
    }
    REQUIRE(index.dispatchers({}) == dispatchers);
    REQUIRE(index.has_dispatchers({}) == !dispatchers.empty());
  }
}

}  // namespace
}  // namespace talkburst
