// Which PoC Addresses one client has registered together (5.7A).
#pragma once

#include <talkburst/address.hpp>

#include <list>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

namespace talkburst::server {

/// A client is an instance at one host, so that quoting another's instance joins nobody to it.
class Association {
 public:
  /// Dropping it takes the address out again. It does not outlive the Association.
  using Entry = std::shared_ptr<void>;

  [[nodiscard]] Entry add(const Address& user, const std::string& instance, std::string host);
  /// The Address::key() of `user`, and of each other address of that user's client.
  std::vector<std::string> addresses_of(const Address& user, const std::string& instance) const;

 private:
  struct Use {
    std::string user{};
    std::string host{};
  };

  std::unordered_map<std::string, std::list<Use>> by_instance_;
};

}  // namespace talkburst::server
