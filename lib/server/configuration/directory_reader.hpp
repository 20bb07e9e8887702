// The keys of users, groups and their documents, and the checks between their addresses.
#pragma once

#include <talkburst/group_document.hpp>

#include "server/configuration/keys.hpp"
#include "server/configuration/look_alikes.hpp"

namespace talkburst::configuration {

class DirectoryReader {
 public:
  /// Both outlive this. The server's keys are read into `configuration` first.
  DirectoryReader(Configuration& configuration, const ReadFiles& read_files)
      : result_(&configuration), read_files_(&read_files) {}

  std::vector<Node::Key> keys();
  /// Last, because a user or a group may be written further down.
  void check_local_references() const;

 private:
  using Paths = std::map<std::string, std::string>;  // Where each Address::key() was written.

  Reader own_address(Address& target);
  void claim_own(const Address& address, const Node& node);
  Address read_reference(const Node& node, Paths& paths);
  Address read_user_reference(const Node& node, Paths& paths);
  Reader user_address(Address& target);
  std::vector<Address> read_references(const std::vector<Node>& items);
  std::vector<Address> read_bit_map(const Node& list);
  void add_rules(const Node& list, User& user);
  void add_access_document(const Node& path, User& user);
  void add_user(const Node& node);
  void add_members(const Node& list, Group& group);
  void grant(const Node& list, Group& group, bool Member::* right);
  void add_group(const Node& node);
  void store(Group group, const Node& node);

  std::vector<NamedFile> files_at(const Node& node) const;
  NamedFile file_at(const Node& node) const;
  void add_external_lists(const Node& node);
  void add_group_documents(const Node& node);

  Configuration* result_;
  const ReadFiles* read_files_;
  ExternalLists external_lists_;
  Paths owners_;  // Of the users and groups.
  LookAlikes look_alikes_;
  std::vector<std::pair<Address, Node>> local_references_;
  std::vector<std::pair<Address, Node>> user_references_;  // Those that must not be groups.
};

}  // namespace talkburst::configuration
