// The names that the participants of one session see each other by (5.4, 5.9).
#pragma once

#include <talkburst/address.hpp>

#include <unordered_map>

namespace talkburst::server {

class NickNames {
 public:
  /// The next Anonymous PoC Address.
  Address new_alias();
  /// `identity` with a name that no other address has had in the session: "Batman", "Batman-2".
  Identity distinct(Identity identity);

 private:
  unsigned aliases_ = 0;
  std::unordered_map<std::string, unsigned> last_suffixes_;  // By each name in use.
  std::unordered_map<std::string, std::string> given_;       // By address and wanted name.
};

}  // namespace talkburst::server
