// A Presence Source: keeps one user's presence published, for a client (D.3) or a server (D.2.1).
#pragma once

#include <talkburst/presence.hpp>

#include "sip/back_off.hpp"
#include "sip/publisher.hpp"

namespace talkburst::presence {

/// Tries again by itself after a passing failure, and after any other at the next publish().
class Source {
 public:
  struct Setup {
    Address user{};
    std::string id{};  ///< See documents::write_pidf().
    std::chrono::seconds expiry{};
    sip::Flow flow{};
    /// A new PUBLISH that says who sends it.
    std::function<sip::Request()> make_request{};
    /// The outcome of each change, and each failure of a refresh. It must not destroy the Source.
    std::function<void(const Presence&, const Result<>&)> reported{};
  };

  Source(sip::UserAgent& agent, Setup setup);

  /// Sends nothing if this is what it has already.
  void publish(const Presence& presence);
  /// Sends it in any case, without waiting for a retry or for an answer that is overdue.
  void publish_now(const Presence& presence);
  /// As publish(), but without refreshes. `expired` follows when that has run out, unless another
  /// call comes first, and may destroy the Source.
  void publish_last(const Presence& presence, std::function<void()> expired);
  /// As sip::Publisher::remove(). A later publish() starts anew.
  void remove(std::function<void()> done);

 private:
  void change_to(const Presence& presence);
  void on_published(std::chrono::seconds granted, bool changed);
  void on_failed(const sip::Response& response);

  Setup setup_;
  Random& random_;
  sip::Publisher publisher_;
  std::optional<Presence> wanted_;  // Empty unless it is published or on its way.
  Presence sent_;
  sip::BackOff back_off_;
  Timer retry_timer_;
  Timer expiry_timer_;
  std::function<void()> expired_;
};

}  // namespace talkburst::presence
