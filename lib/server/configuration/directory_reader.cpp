#include "server/configuration/directory_reader.hpp"

#include <talkburst/access_document.hpp>

#include "documents/bit_map.hpp"
#include "documents/resource_lists.hpp"
#include "documents/xdm/saved_file.hpp"
#include "model/text.hpp"
#include "server/configuration/names.hpp"
#include "server/configuration/rule_keys.hpp"
#include "server/configuration/security_keys.hpp"

namespace talkburst::configuration {
namespace {

Priority read_priority(const Node& node) {
  return static_cast<Priority>(node.choice(priority_names));
}

SessionType read_group_type(const Node& node) {
  return read_named(node, std::array{SessionType::prearranged, SessionType::chat});
}

GroupReleaseRules read_group_release(const Node& node) {
  GroupReleaseRules rules;
  node.read({
      {"auto_release", into<&Node::boolean>(rules.auto_release)},
      {"min_participants", into<&Node::whole>(rules.min_participants, 0U, max_count)},
      {"max_duration", into<&Node::whole_seconds>(rules.max_duration, 0U)},
      {"max_inactivity", into<&Node::whole_seconds>(rules.max_inactivity, 0U)},
  });
  return rules;
}

FleetRules read_fleet(const Node& node) {
  FleetRules rules;
  node.read({
      {"hear_each_other", flag(rules.hear_each_other)},
      {"see_each_other", flag(rules.see_each_other)},
  });
  return rules;
}

DynamicRules read_dynamic(const Node& node) {
  DynamicRules rules;
  node.read({
      {"conditions", into<&Node::word>(rules.conditions, "a text in quotes")},
      {"reevaluates", flag(rules.reevaluates)},
      {"invites_again", flag(rules.invites_again)},
  });
  return rules;
}

std::string read_group_subject(const Node& node) {
  constexpr std::string_view what = "a text in quotes, without control characters";
  const std::string_view subject = node.word(what);
  if (!text::is_printable(subject)) node.expected(what);
  return std::string(subject);
}

// A profile's name alone, or an object.
Qoe read_subscription(const Node& node) {
  if (!node.is(Value::Type::object)) return {read_qoe_profile(node)};
  Qoe qoe;
  node.read({
      {"profile", into<read_qoe_profile>(qoe.profile)},
      {"wps_level",
       [&](const Node& level) { qoe.wps_level = static_cast<int>(level.whole(0, 4)); }},
  });
  if (qoe.profile != QoeProfile::government && qoe.wps_level != Qoe{}.wps_level) {
    node.refuse(R"(expected "profile" to be "government", which alone has a wps_level)");
  }
  return qoe;
}

void claim(std::map<std::string, std::string>& paths, const Address& address, const Node& node) {
  if (const auto [first, is_new] = paths.emplace(address.key(), node.path()); !is_new) {
    node.refuse(fmt::format("{} repeats {}; expected each address once", address.bare().to_string(),
                            first->second));
  }
}

bool is_in_domain(const Address& address, const std::string& domain) {
  return address.host() == domain && !address.user().empty();
}

std::string expected_own_address(const std::string& domain) {
  return fmt::format("a user part and our domain, as in \"{}\"",
                     Address::sip("name", domain).to_string());
}

}  // namespace

std::vector<Node::Key> DirectoryReader::keys() {
  return {
      {"crisis_entity", user_address(result_->server.crisis_entity)},
      {"external_lists", [this](const Node& node) { add_external_lists(node); }},
      {"users",
       [this](const Node& list) {
         for (const Node& item : list.items("users")) add_user(item);
       }},
      {"groups",
       [this](const Node& list) {
         for (const Node& item : list.items("groups")) add_group(item);
       }},
      {"group_documents",
       [this](const Node& list) {
         for (const Node& item : list.items("files and folders")) add_group_documents(item);
       }},
  };
}

// The address of a user or a group: in our domain, and nobody else's.
Reader DirectoryReader::own_address(Address& target) {
  return [this, &target](const Node& node) {
    const std::string& domain = result_->server.domain;
    target = node.address();
    if (!is_in_domain(target, domain)) node.expected(expected_own_address(domain));
    claim_own(target, node);
  };
}

void DirectoryReader::claim_own(const Address& address, const Node& node) {
  const ServerOptions& server = result_->server;
  for (const auto& [key, service] : {std::pair{"conference_factory", &server.conference_factory},
                                     std::pair{"exploder", &server.exploder}}) {
    if (address.key() == service->key()) {
      node.refuse(fmt::format("{} is the {}; expected an address of its own", address.key(), key));
    }
  }
  claim(owners_, address, node);
  look_alikes_.add_own(address);
}

// An address in a list. `paths` holds the earlier ones.
Address DirectoryReader::read_reference(const Node& node, Paths& paths) {
  Address address = node.address();
  claim(paths, address, node);
  look_alikes_.note(address, node);
  if (address.host() == result_->server.domain) local_references_.emplace_back(address, node);
  return address;
}

Address DirectoryReader::read_user_reference(const Node& node, Paths& paths) {
  return user_references_.emplace_back(read_reference(node, paths), node).first;
}

Reader DirectoryReader::user_address(Address& target) {
  return [this, &target](const Node& node) {
    Paths none;
    target = read_user_reference(node, none);
  };
}

std::vector<Address> DirectoryReader::read_references(const std::vector<Node>& items) {
  Paths paths;
  std::vector<Address> addresses;
  addresses.reserve(items.size());
  for (const Node& item : items) addresses.push_back(read_reference(item, paths));
  return addresses;
}

// Positions and addresses are one to one (5.16).
std::vector<Address> DirectoryReader::read_bit_map(const Node& list) {
  const auto items = list.items("addresses");
  if (items.size() > documents::max_bit_map_positions) {
    list.refuse(fmt::format("expected at most {} positions", documents::max_bit_map_positions));
  }
  Paths paths;
  std::vector<Address> positions;
  positions.reserve(items.size());
  for (const Node& item : items) {
    positions.push_back(item.is(Value::Type::null) ? Address() : read_reference(item, paths));
  }
  return positions;
}

// A rule that allows what everyone is allowed by default can only mean "and nobody else".
void DirectoryReader::add_rules(const Node& list, User& user) {
  for (const Node& item : list.items("rules")) {
    user.rules.push_back(
        read_access_rule(item, [this](const auto& items) { return read_references(items); }));
    const AccessActions& grants = user.rules.back().grants;
    if (grants.auto_answer) user.auto_answer_callers.emplace();
    if (grants.manual_answer_override) user.allows_manual_answer_override = false;
  }
}

void DirectoryReader::add_access_document(const Node& path, User& user) {
  const NamedFile file = file_at(path);
  auto with_rules = with_access_document(user, file.text, external_lists_);
  if (!with_rules) path.in_file(file.name).refuse(with_rules.error().message);
  for (std::size_t i = user.rules.size(); i < with_rules->rules.size(); ++i) {
    look_alikes_.note(with_rules->rules[i].identities, path.in_file(file.name));
  }
  user = std::move(*with_rules);
}

void DirectoryReader::add_user(const Node& node) {
  User user;
  node.read({
      {"address", own_address(user.address), required},
      {"name", into<&Node::name>(user.name)},
      {"password", into<&Node::password>(user.password)},
      {"ha1", into<read_password_hashes>(user.ha1)},
      {"priority", into<read_priority>(user.priority)},
      {"may_override_manual_answer", flag(user.may_override_manual_answer)},
      // These two change the defaults of the keys after them.
      {"rules", [&](const Node& list) { add_rules(list, user); }},
      {"access_document", [&](const Node& path) { add_access_document(path, user); }},
      {"allows_manual_answer_override", flag(user.allows_manual_answer_override)},
      {"allows_anonymous_callers", flag(user.allows_anonymous_callers)},
      {"blocked_callers",
       [&](const Node& list) { user.blocked_callers = read_references(list.items("addresses")); }},
      {"auto_answer_callers",
       [&](const Node& list) {
         user.auto_answer_callers = read_references(list.items("addresses"));
       }},
      {"qoe", into<read_subscription>(user.qoe)},
      {"bit_map", [&](const Node& list) { user.bit_map = read_bit_map(list); }},
      {"plain_phone",
       [](const Node& value) {
         unsupported_if(value.boolean(), value, "plain phones", "expected false");
       }},
  });
  if (const auto added = result_->directory.add(user); !added) node.refuse(added.error().message);
  result_->users.push_back(std::move(user));
}

void DirectoryReader::add_members(const Node& list, Group& group) {
  Paths paths;
  for (const Node& item : list.items("members")) {
    Member member;
    const Reader address = [&](const Node& node) {
      member.address = read_reference(node, paths);
      if (member.address.key() == group.address.key()) {
        node.refuse("a group cannot be its own member");
      }
    };
    if (item.is(Value::Type::object)) {
      item.read({
          {"address", address, required},
          {"name", into<&Node::name>(member.name)},
          {"priority", into<read_priority>(member.priority)},
          {"may_initiate", flag(member.may_initiate)},
          {"may_add", flag(member.may_add)},
          {"may_subscribe", flag(member.may_subscribe)},
          {"may_expel", flag(member.may_expel)},
          {"may_advertise", flag(member.may_advertise)},
          {"required", flag(member.required)},
          {"may_dispatch", flag(member.may_dispatch)},
          {"may_transfer_role", flag(member.may_transfer_role)},
          {"may_moderate", flag(member.may_moderate)},
      });
      if (member.may_dispatch || member.may_moderate) {
        user_references_.emplace_back(member.address, item);
      }
    } else {
      address(item);
    }
    group.members.push_back(std::move(member));
  }
}

// Those who are not members yet become the last ones.
void DirectoryReader::grant(const Node& list, Group& group, bool Member::* right) {
  Paths paths;
  for (const Node& item : list.items("addresses")) {
    const Address user = read_user_reference(item, paths);
    if (group.member(user) == nullptr) group.members.push_back({user});
    group.members[group.member(user) - group.members.data()].*right = true;
  }
}

void DirectoryReader::add_group(const Node& node) {
  Group group;
  node.read({
      {"address", own_address(group.address), required},
      {"name", into<&Node::name>(group.name)},
      {"type", into<read_group_type>(group.type)},
      {"members", [&](const Node& list) { add_members(list, group); }},
      {"dispatchers", [&](const Node& list) { grant(list, group, &Member::may_dispatch); }},
      {"moderators", [&](const Node& list) { grant(list, group, &Member::may_moderate); }},
      {"max_participants", into<&Node::whole>(group.max_participants, 0U, max_count)},
      {"open", flag(group.open)},
      {"allows_anonymity", flag(group.allows_anonymity)},
      {"originator_may_expel", flag(group.originator_may_expel)},
      {"release", into<read_group_release>(group.release)},
      {"qoe", into<read_qoe_profile>(group.qoe)},
      {"subject", into<read_group_subject>(group.subject)},
      {"fleet", into<read_fleet>(group.fleet)},
      {"crisis_entity", user_address(group.crisis_entity)},
      {"dynamic", into<read_dynamic>(group.dynamic)},
  });
  store(std::move(group), node);
}

void DirectoryReader::store(Group group, const Node& node) {
  if (const auto added = result_->directory.add(group); !added) node.refuse(added.error().message);
  result_->groups.push_back(std::move(group));
}

void DirectoryReader::check_local_references() const {
  look_alikes_.check();
  for (const auto& [address, node] : local_references_) {
    if (owners_.contains(address.key())) continue;
    std::vector<std::string_view> known;
    known.reserve(owners_.size());
    for (const auto& [key, path] : owners_) known.emplace_back(key);
    node.refuse(fmt::format("{} is in our domain, but is none of the users and groups{}",
                            address.to_string(), suggestion(address.key(), known)));
  }
  for (const auto& [address, node] : user_references_) {
    result_->directory.find(address, [&](const Result<Directory::Entry>& entry) {
      if (entry->group) node.refuse(address.to_string() + " is a group; expected a user");
    });
  }
}

std::vector<NamedFile> DirectoryReader::files_at(const Node& node) const {
  constexpr std::string_view what = "a path in quotes";
  const std::string path(node.word(what));
  if (path.empty() || !text::is_printable(path)) node.expected(what);
  if (!*read_files_) node.refuse("this program gave parse_configuration() no way to read files");
  auto files = (*read_files_)(path);
  if (!files) node.refuse(text::printable(files.error().message));
  return std::move(*files);
}

NamedFile DirectoryReader::file_at(const Node& node) const {
  auto files = files_at(node);
  if (files.size() != 1) node.expected("one file");
  return std::move(files.front());
}

void DirectoryReader::add_external_lists(const Node& node) {
  for (const auto& [uri, path] : node.entries()) {
    if (uri.find("://") == npos || uri.find("/~~") != npos) {
      path.refuse("expected the key to be a document's URI: all of an anchor before /~~/");
    }
    NamedFile file = file_at(path);
    if (const auto checked = documents::xdm::read_saved(file.text, documents::resource_lists_space,
                                                        "resource-lists");
        !checked) {
      path.in_file(file.name).refuse(checked.error().message);
    }
    external_lists_.emplace(uri, std::move(file.text));
  }
}

// The members need not be our users: an operator's lists name people who are not served yet.
void DirectoryReader::add_group_documents(const Node& node) {
  const std::string& domain = result_->server.domain;
  for (const NamedFile& file : files_at(node)) {
    const Node place = node.in_file(file.name);
    auto groups = read_group_document(file.text, external_lists_);
    if (!groups) place.refuse(groups.error().message);
    for (Group& group : *groups) {
      if (!is_in_domain(group.address, domain)) {
        place.refuse(fmt::format("group {}: expected the uri of <list-service> to have {}",
                                 group.address.key(), expected_own_address(domain)));
      }
      claim_own(group.address, place);
      look_alikes_.note(group, place);
      store(std::move(group), place);
    }
  }
}

}  // namespace talkburst::configuration
