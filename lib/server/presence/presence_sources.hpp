// The server as a Presence Source on behalf of its users (D.2.1).
#pragma once

#include "presence/source.hpp"
#include "presence/status.hpp"
#include "server/context.hpp"

namespace talkburst::server {

/// Takes Context::user_changed for as long as it lives, if there is anything to publish.
class PresenceSources {
 public:
  using StatusOf = std::function<presence::Status(const Address& user)>;

  PresenceSources(Context& context, StatusOf status_of);
  PresenceSources(const PresenceSources&) = delete;
  PresenceSources& operator=(const PresenceSources&) = delete;
  ~PresenceSources() { stop_following(); }

  /// Removes all that is published, and publishes no more.
  void remove_all();

 private:
  void stop_following();
  void update(const Address& user);
  presence::Source::Setup setup_for(const Address& user);

  Context& context_;
  StatusOf status_of_;
  // Both by Address::key().
  std::unordered_map<std::string, Address> changed_;
  std::unordered_map<std::string, presence::Source> sources_;
  Timer timer_;
};

}  // namespace talkburst::server
