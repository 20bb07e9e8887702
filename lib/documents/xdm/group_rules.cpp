#include "documents/xdm/group_rules.hpp"

#include "documents/xdm/elements.hpp"

#include <array>

namespace talkburst::documents::xdm {
namespace {

struct GroupAction {
  std::string_view space;
  std::string_view name;
  bool GroupPermissions::* grant;
};

constexpr std::array group_actions{
    GroupAction{group_space, "allow-initiate-conference", &GroupPermissions::initiate},
    GroupAction{group_space, "join-handling", &GroupPermissions::join},
    GroupAction{group_space, "allow-invite-users-dynamically", &GroupPermissions::add},
    GroupAction{group_space, "allow-conference-state", &GroupPermissions::subscribe},
    GroupAction{group_space, "allow-anonymity", &GroupPermissions::anonymity},
    GroupAction{xml::any_space, "allow-expelling", &GroupPermissions::expel},
    GroupAction{xml::any_space, "allow-media-handling", &GroupPermissions::speech},
    GroupAction{xml::any_space, "allow-dispatch", &GroupPermissions::dispatch},
    GroupAction{xml::any_space, "allow-subconf", &GroupPermissions::sub_group},
    GroupAction{xml::any_space, "allow-dispatcher-role-transfer", &GroupPermissions::transfer_role},
    GroupAction{xml::any_space, "allow-moderator", &GroupPermissions::moderate},
    GroupAction{xml::any_space, "block-group-advertisement-sending",
                &GroupPermissions::advertising_blocked}};

}  // namespace

GroupRule to_group_rule(PolicyRule written) {
  GroupRule rule{.identities = std::move(written.identities),
                 .others_only = written.others_only,
                 .anonymous_only = written.anonymous_only,
                 .validity = std::move(written.validity)};
  for (const xml::Element condition : written.own_conditions) {
    if (condition.is(group_space, "is-list-member")) {
      rule.members_only = true;
    } else if (condition.name() != "media-list" || !includes_speech(condition)) {
      rule.validity.emplace();
    }
  }
  for (const auto& [space, name, grant] : group_actions) {
    for (const xml::Element action : written.actions(space, name)) {
      const bool lists_media = grant == &GroupPermissions::speech && !action.children().empty();
      if (lists_media ? includes_speech(action) : boolean_of(action)) rule.grants.*grant = true;
    }
  }
  return rule;
}

}  // namespace talkburst::documents::xdm
