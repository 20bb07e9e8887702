// Which PoC Addresses one client has registered together (5.7A).
#pragma once

#include <talkburst/address.hpp>

#include <map>
#include <memory>
#include <string>
#include <vector>

namespace talkburst::server {

/// A client is an instance at one place, so that quoting another's instance joins nobody to it.
class Association {
 public:
  /// Dropping it takes the address out again. It does not outlive the Association.
  using Entry = std::shared_ptr<void>;

  /// `place` is the client's host. Without an instance, it alone has to tell the client.
  [[nodiscard]] Entry add(const Address& user, const std::string& instance,
                          const std::string& place);
  /// The Address::key() of `user`, and of each other address of that user's client.
  std::vector<std::string> addresses_of(const Address& user, const std::string& instance) const;

 private:
  using Users = std::multimap<std::string, std::string>;

  Users users_;                                          // By client.
  std::multimap<std::string, Users::iterator> clients_;  // By user and instance.
};

}  // namespace talkburst::server
