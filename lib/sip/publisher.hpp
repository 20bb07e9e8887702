// Keeps one piece of event state published (RFC 3903).
#pragma once

#include "sip/lease.hpp"
#include "sip/user_agent.hpp"

namespace talkburst::sip {

/// One PUBLISH is under way at a time (RFC 3903 4). Destroying it leaves the state to expire.
class Publisher {
 public:
  struct Setup {
    std::string_view package{};
    std::chrono::seconds expiry{};
    Flow flow{};
    /// A new PUBLISH, without what RFC 3903 adds.
    std::function<Request()> make_request{};
    /// Gives it the present state as its body.
    std::function<void(Request&)> add_state{};
    /// After each refresh too. `changed` if it was the first success since note_change(). Neither
    /// this nor `failed` may destroy the Publisher.
    std::function<void(std::chrono::seconds granted, bool changed)> published{};
    /// Nothing more is sent until refresh(). A 2xx comes here if it grants no time.
    std::function<void(const Response&)> failed{};
  };

  Publisher(UserAgent& agent, Setup setup);

  /// The next PUBLISH carries the state.
  void note_change() { ++version_; }
  /// Publishes now, unless that is under way, and goes on refreshing. Calls off a removal.
  void refresh();
  /// Lets what was last published expire, unless refresh() is called.
  void stop_refreshing() { lease_.stop(); }
  /// Sends and reports nothing more until refresh() or remove().
  void suspend();
  /// Removes what is published. Only `done` is called from now on, possibly at once, and it may
  /// destroy the Publisher.
  void remove(std::function<void()> done);

 private:
  Request make_request(std::chrono::seconds expiry) const;
  void send(Request request);
  void on_response(const Request& request, const Response& response);
  void on_accepted(std::chrono::seconds granted);
  void continue_removal();

  UserAgent& agent_;
  Setup setup_;
  Lease lease_;
  std::optional<Outgoing> pending_;
  std::string entity_tag_;
  // Counts of note_change(): now, at the last request, and at the last success.
  std::uint64_t version_ = 0;
  std::uint64_t sent_version_ = 0;
  std::uint64_t accepted_version_ = 0;
  std::function<void()> removed_;
};

}  // namespace talkburst::sip
