// When a session ends (7.2.1.16): the operator's rules, with a group's own on top.
#pragma once

#include <talkburst/server.hpp>
#include "server/controlling/focus.hpp"

namespace talkburst::server {

using EndReason = server_event::SessionEnded::Reason;

class ReleasePolicy {
 public:
  ReleasePolicy(const ServerOptions& options, const Focus& focus);

  /// Whether the session ends because this participant has left it.
  std::optional<EndReason> after_leaving(bool is_originator, const Member* member) const;
  /// Those who are still invited count, since they may yet come.
  bool has_too_few(std::size_t present, std::size_t invited) const;

  /// 0 for no limit, as is inactivity().
  Duration max_duration() const { return max_duration_; }
  Duration inactivity() const { return inactivity_; }

 private:
  bool ends_with_originator_ = true;
  bool ends_with_required_ = false;
  std::size_t min_participants_ = 1;
  Duration max_duration_;
  Duration inactivity_;
};

}  // namespace talkburst::server
