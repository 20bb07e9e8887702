// OMA group documents as a source of groups, as docs/groups.md describes them.
//
//   auto groups = read_group_document(text);
//   if (!groups) return report(groups.error().message);
//   for (const Group& group : *groups) {
//     if (auto added = directory.add(group); !added) return report(added.error().message);
//   }
#pragma once

#include <talkburst/group.hpp>
#include <talkburst/result.hpp>

#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace talkburst {

/// The text of resource-lists documents (RFC 4826), each by its XCAP document URI, such as
/// http://xcap.example.org/resource-lists/users/sip:chief@example.org/index. Nothing is fetched.
using ExternalLists = std::map<std::string, std::string>;

/// One Group for each <list-service>, in order. Reads UTF-8, UTF-16, UTF-32, or declared ISO-8859-1
/// or windows-1252.
///
/// Fails as `malformed`, naming the group and the element, for a value that cannot be read, and for
/// a reference that `lists` does not resolve or that leads back to itself.
Result<std::vector<Group>> read_group_document(std::string_view text,
                                               const ExternalLists& lists = {});

}  // namespace talkburst
