// The Participating PoC Function (7.3, 7.4.1): the home of the served users.
#pragma once

#include "server/included_content.hpp"
#include "server/participating/back_to_back.hpp"
#include "server/participating/published_settings.hpp"
#include "server/proxy/proxy.hpp"

#include <list>

namespace talkburst::server {

/// Where a procedure takes a `flow`, that leads to the request's target. Its error waits for the
/// step that sends.
class ParticipatingFunction {
 public:
  ParticipatingFunction(Context& context, const Registrar& registrar)
      : context_(context), registrar_(registrar), settings_(context, registrar), proxy_(context) {}

  PublishedSettings& settings() { return settings_; }

  /// Puts the Controlling Function's names for a session and for its dialog in place of those that
  /// we gave the client (7.3.1.1).
  void resolve_back(Received& request) const;

  /// A served user's INVITE (7.3.1.4) or OPTIONS (7.3.1.18).
  Result<> originate(const Invitation& invitation, const Result<sip::Flow>& flow);
  /// An INVITE (7.3.2.2) or OPTIONS (7.3.2.11) for a served user.
  Result<> terminate(const Invitation& invitation, const std::shared_ptr<const User>& user);
  /// A served user's SUBSCRIBE (7.3.1.7) or REFER (7.3.1.8), for another server's session.
  Result<> pass_on(const Received& request, const sip::Flow& flow);

  Result<> send_alert(const Received& alert, const Result<sip::Flow>& flow);
  Result<> deliver_alert(const Received& alert, const User& user);
  Result<> send_advertisement(const Received& advertisement, const Result<sip::Flow>& flow);
  Result<> deliver_advertisement(const Received& advertisement, const User& user);

  std::size_t sessions() const;
  std::size_t subscriptions() const { return proxy_.subscriptions(); }
  /// Keeps `token` until no proxied request awaits its final response.
  void release_all(const std::shared_ptr<void>& token);

 private:
  /// A client that a request could go to.
  struct Recipient {
    std::optional<Settings> settings{};
    Address uri{};
    sip::Flow flow{};
    bool through_core = false;
    bool takes_advertisements = true;
  };

  /// A session's entry among those of its user.
  struct Place {
    std::unique_ptr<BackToBack>& session;
    std::function<void()> forget;
  };

  /// The most recently registered first.
  std::vector<Recipient> recipients_for(const User& user) const;
  /// The first with settings in which `barring` is off, or else one where it is on.
  std::optional<Recipient> recipient_for(const User& user, bool Settings::* barring) const;

  /// The proxy's plans for a request from a served user, and for one.
  Proxy::Plan plan_from_client(const Received& request, const sip::Flow& flow) const;
  Proxy::Plan plan_to_client(const Received& request, const User& user,
                             const Recipient& recipient) const;

  /// Passes on an INVITE or an OPTIONS, with `content` in place of its own.
  Result<> proxy_invitation(const Invitation& invitation, const User& user,
                            const IncludedContent& content, Proxy::Plan plan);

  Place make_place(const User& user);
  Result<> start(const Invitation& invitation, BackToBack::Plan plan);

  Context& context_;
  const Registrar& registrar_;
  PublishedSettings settings_;
  // By user. A session that is only proxied has no BackToBack.
  std::unordered_map<std::string, std::list<std::unique_ptr<BackToBack>>> sessions_;
  Proxy proxy_;
};

/// Whether the user's access policy refuses the request's sender, or whom it is referred by.
bool is_blocked(const Received& request, const User& user);

}  // namespace talkburst::server
