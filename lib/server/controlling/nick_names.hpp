// The names that the participants of one session see each other by (5.4, 5.9).
#pragma once

#include <talkburst/address.hpp>

#include <unordered_map>
#include <vector>

namespace talkburst::server {

class NickNames {
 public:
  /// The next Anonymous PoC Address.
  Address new_alias();
  /// `identity` with a name that no other address has had in the session: "Batman", "Batman-2".
  Identity distinct(Identity identity);

  std::size_t size() const { return given_.size(); }
  /// Frees the names of all others. Each of these is as it was given to distinct().
  void keep_only(const std::vector<Identity>& present);

 private:
  unsigned aliases_ = 0;
  std::unordered_map<std::string, unsigned> last_suffixes_;  // By each name in use.
  std::unordered_map<std::string, std::string> given_;       // By address and wanted name.
};

}  // namespace talkburst::server
