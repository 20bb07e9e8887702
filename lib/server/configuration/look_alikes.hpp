// Finds an address that was meant for one of our users or groups, but that SIP takes for another.
// It would make a stranger a member, or leave the user outside a rule, without a word.
#pragma once

#include <talkburst/group.hpp>

#include "server/configuration/node.hpp"

#include <map>
#include <set>

namespace talkburst::configuration {

class LookAlikes {
 public:
  void add_own(const Address& address);

  /// `place` is where they were written.
  void note(const Address& address, const Node& place);
  void note(const std::vector<IdentitySet>& sets, const Node& place);
  void note(const Group& group, const Node& place);

  /// Throws a Mistake for a noted address that is not our own but looks like one that is.
  void check() const;

 private:
  std::set<std::string> own_keys_;
  std::map<std::string, Address> own_by_look_;
  std::map<std::string, std::pair<Address, Node>> noted_;  // The first place of each key.
};

}  // namespace talkburst::configuration
