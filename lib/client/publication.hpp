// The PoC Service Settings procedure (6.1.2; RFC 3903, RFC 4354).
#pragma once

#include "client/context.hpp"
#include "client/lease.hpp"

namespace talkburst::client {

/// One PUBLISH is under way at a time (RFC 3903 4).
class Publication {
 public:
  struct Handlers {
    std::function<void()> published;  ///< After each refresh too.
    std::function<void(const sip::Response&)> failed;
  };

  Publication(Context& context, Handlers handlers);

  /// The next PUBLISH carries Context::settings, and its success is reported to the app.
  void note_change() { ++version_; }
  /// Publishes now, unless that is under way, and goes on refreshing.
  void refresh();
  /// Sends and reports nothing more until refresh() or remove().
  void suspend();
  /// Removes what is published. Only `done` is called from now on, possibly at once.
  void remove(std::function<void()> done);

 private:
  sip::Request make_request(std::chrono::seconds expiry);
  void send(sip::Request request);
  void on_response(const sip::Request& request, const sip::Response& response);
  void on_accepted(std::chrono::seconds granted);
  void continue_removal();

  Context& context_;
  Handlers handlers_;
  Lease lease_;
  std::optional<sip::Outgoing> pending_;
  std::string entity_tag_;
  // Counts of note_change(): now, at the last request, and at the last success.
  std::uint64_t version_ = 0;
  std::uint64_t sent_version_ = 0;
  std::uint64_t accepted_version_ = 0;
  Settings sent_settings_;
  std::function<void()> removed_;
};

}  // namespace talkburst::client
