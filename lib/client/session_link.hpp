// What the copies of one Session handle share. It outlives the session and the client.
#pragma once

#include <talkburst/session.hpp>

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
};

}  // namespace talkburst::detail
