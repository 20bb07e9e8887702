#include <talkburst/group.hpp>

#include "support/common.hpp"

namespace talkburst {
namespace {

using Grants = GroupPermissions;

Grants rights(const Group& group, std::string_view user, bool anonymous = false, int now = 0) {
  return group.permissions(Address(user), anonymous,
                           std::chrono::system_clock::time_point(std::chrono::milliseconds(now)));
}

Group ruled_by(std::vector<GroupRule> rules) {
  return {.members = {{Address("sip:member@h")}}, .rules = std::move(rules)};
}

TEST_CASE("In a plain group members may do all but expel, and others nothing") {
  Group group{.members = {{Address("sip:member@h")}}};
  CHECK(rights(group, "sip:%6Dember@H;transport=tcp") ==
        Grants{.initiate = true, .join = true, .add = true, .subscribe = true, .speech = true});
  CHECK(rights(group, "sip:other@h") == Grants{.speech = true, .advertising_blocked = true});

  group.open = group.allows_anonymity = true;
  CHECK(rights(group, "sip:member@h").anonymity);
  CHECK(rights(group, "sip:other@h") == Grants{.join = true,
                                               .subscribe = true,
                                               .anonymity = true,
                                               .speech = true,
                                               .advertising_blocked = true});
}

TEST_CASE("Each right of a member changes one permission") {
  const auto [right, permission] = GENERATE(table<bool Member::*, bool Grants::*>({
      {&Member::may_initiate, &Grants::initiate},
      {&Member::may_add, &Grants::add},
      {&Member::may_subscribe, &Grants::subscribe},
      {&Member::may_expel, &Grants::expel},
      {&Member::may_advertise, &Grants::advertising_blocked},
  }));
  Group group{.members = {{Address("sip:member@h")}}};
  Grants expected = rights(group, "sip:member@h");
  expected.*permission = !(expected.*permission);
  group.members[0].*right = !(group.members[0].*right);
  CHECK(rights(group, "sip:member@h") == expected);
}

TEST_CASE("Rules replace the plain rights, and their grants add up") {
  Group group = ruled_by({});
  group.open = group.allows_anonymity = true;
  CHECK(rights(group, "sip:member@h") == Grants{});

  const Grants all{true, true, true, true, true, true, true, true};
  group = ruled_by({{.members_only = true, .grants = all}, {.grants = {.join = true}}, {}});
  CHECK(rights(group, "sip:member@h") == all);
  CHECK(rights(group, "sip:other@h") == Grants{.join = true});
}

TEST_CASE("An identity set holds single users, and domains with exceptions") {
  const IdentitySet set{.users = {Address("tel:+1-555"), Address("sip:one@barred")},
                        .many = {{.domain = "h", .except_users = {Address("sip:not@h")}}}};
  for (const char* user : {"tel:+1555", "sip:one@barred", "sip:any@H"})
    CHECK(set.contains(Address(user)));
  for (const char* user : {"tel:+1556", "sip:not@h;x=y", "sip:any@sub.h"})
    CHECK_FALSE(set.contains(Address(user)));
  const IdentitySet most{.many = {{.except_domains = {"barred"}}}};
  CHECK(most.contains(Address("tel:+1556")));
  CHECK_FALSE(most.contains(Address("sip:one@barred")));
  CHECK_FALSE(IdentitySet{}.contains(Address("sip:any@h")));
}

TEST_CASE("A rule needs every one of its conditions") {
  const IdentitySet ours{.many = {{.domain = "h"}}};
  const IdentitySet some{
      .users = {Address("sip:member@h"), Address("sip:other@h"), Address("sip:far@x")}};
  Group group = ruled_by({{.identities = {ours, some},
                           .members_only = true,
                           .anonymous_only = true,
                           .grants = {.join = true}}});
  group.members.push_back({Address("sip:far@x")});
  group.members.push_back({Address("sip:unnamed@h")});
  CHECK(rights(group, "sip:member@h", true).join);
  CHECK_FALSE(rights(group, "sip:member@h", false).join);
  for (const char* user : {"sip:other@h", "sip:far@x", "sip:unnamed@h"})
    CHECK_FALSE(rights(group, user, true).join);
}

TEST_CASE("Others are those whom no rule names, even one that does not apply") {
  const Group group = ruled_by({{.members_only = true},
                                {.identities = {{.users = {Address("sip:named@h")}}},
                                 .validity = std::vector<GroupRule::Period>{}},
                                {.grants = {.speech = true}},
                                {.others_only = true, .grants = {.join = true}}});
  CHECK(rights(group, "sip:other@h").join);
  CHECK_FALSE(rights(group, "sip:member@h").join);
  CHECK_FALSE(rights(group, "sip:named@h").join);
}

TEST_CASE("A period includes its start and not its end") {
  const auto at = [](int second) { return std::chrono::sys_seconds(std::chrono::seconds(second)); };
  const Group group =
      ruled_by({{.validity = {{{at(1), at(2)}, {at(5), at(6)}}}, .grants = {.join = true}}});
  for (const int now : {1000, 1999, 5000}) CHECK(rights(group, "sip:a@h", false, now).join);
  for (const int now : {999, 2000, 6000}) CHECK_FALSE(rights(group, "sip:a@h", false, now).join);
}

}  // namespace
}  // namespace talkburst
