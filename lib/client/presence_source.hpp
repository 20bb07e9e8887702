// The client as a Presence Source for its user (D.3).
#pragma once

#include "client/participation.hpp"
#include "client/service.hpp"
#include "presence/source.hpp"

namespace talkburst::client {

/// A request about `user`. It lacks the PoC feature tag, by which a SIP core would send it to the
/// PoC Server.
sip::Request make_presence_request(Context& context, std::string_view method, const Address& user);

/// Follows the client by its events, if ClientOptions::presence is enabled.
class PresenceSource {
 public:
  PresenceSource(Context& context, const Service& service, const SessionList& sessions);

  const Willingness& willingness() const { return willingness_; }
  Result<> set_willingness(const Willingness& willingness);
  /// The presence server may have lost what we published. Only while the service is ready.
  void publish_again();
  /// As the client leaves the service. It publishes anew at the next event::Ready.
  void withdraw();

 private:
  template <class... Events>
  void follow();
  Presence current() const;
  void update();
  presence::Source::Setup setup();

  Context& context_;
  const Service& service_;
  const SessionList& sessions_;
  Willingness willingness_;
  std::optional<Presence> offered_;  // Kept after a refusal, so that only a change is tried.
  bool withdrawn_ = false;
  std::optional<presence::Source> source_;
};

}  // namespace talkburst::client
