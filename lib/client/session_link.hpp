// What the copies of one Session handle share. It outlives the session and the client.
#pragma once

#include <talkburst/session.hpp>

#include "client/retry.hpp"

namespace talkburst::client {
class Participation;
}

namespace talkburst::detail {

class SessionLink {
 public:
  static Session handle(std::shared_ptr<SessionLink> link) {
    Session session;
    session.link_ = std::move(link);
    return session;
  }

  std::uint64_t id = 0;
  SessionInfo info{};
  client::Participation* participation = nullptr;  ///< Null once the session has ended.

  // For going back into a Chat Group.
  std::optional<QoeProfile> asked_qoe{};  ///< CallOptions::qoe.
  std::uint16_t mode_set = 0;             ///< Of Session::limit_modes().
  client::Retry retry{};
  TimePoint started_at{};
};

}  // namespace talkburst::detail
