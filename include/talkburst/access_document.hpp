// OMA User Access Policy documents as a source of a user's rules, as docs/access.md describes them.
//
//   auto user = with_access_document({.address = Address("sip:unit1@example.org")}, text);
//   if (!user) return report(user.error().message);
//   if (auto added = directory.add(*user); !added) return report(added.error().message);
#pragma once

#include <talkburst/group_document.hpp>
#include <talkburst/result.hpp>
#include <talkburst/user.hpp>

#include <string_view>

namespace talkburst {

/// `user` with the rules of a <ruleset> (RFC 4745) after their own. Under a document, only those
/// whom a rule allows may override a manual answer, and only those whom a rule or
/// `auto_answer_callers` allows are answered automatically.
///
/// Reads the same encodings as read_group_document(), and fails as it does, naming the rule.
Result<User> with_access_document(User user, std::string_view text,
                                  const ExternalLists& lists = {});

}  // namespace talkburst
