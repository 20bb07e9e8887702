// The server as a watcher (D.2.2; RFC 3856).
#pragma once

#include "presence/watcher.hpp"
#include "server/context.hpp"

namespace talkburst::server {

class PresenceWatches {
 public:
  /// Starts those of PresenceOptions::watched.
  explicit PresenceWatches(Context& context);

  Result<> watch(const Address& user);
  Result<> unwatch(const Address& user);
  void unwatch_all() { watches_.clear(); }
  std::size_t size() const { return watches_.size(); }

 private:
  void start(const Address& user);
  presence::Watcher::Setup setup_for(const Address& user);

  Context& context_;
  std::unordered_map<std::string, presence::Watcher> watches_;  // By Address::key().
};

}  // namespace talkburst::server
