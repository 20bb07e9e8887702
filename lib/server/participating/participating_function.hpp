// The Participating PoC Function (7.3, 7.4): the home of the served users.
#pragma once

#include "presence/status.hpp"
#include "server/participating/admitted.hpp"
#include "server/participating/clients.hpp"
#include "server/participating/forked_messages.hpp"
#include "server/participating/pre_established/pre_established_sessions.hpp"
#include "server/participating/user_sessions.hpp"
#include "server/proxy/proxy.hpp"
#include "server/refer_progress.hpp"

#include <functional>
#include <memory>
#include <optional>

namespace talkburst::server {

/// Where a procedure takes a `flow`, that leads to the request's target. Its error waits for the
/// step that sends.
class ParticipatingFunction {
 public:
  /// See PreEstablished::Owner for `serve`.
  ParticipatingFunction(Context& context, PreEstablishedSessions::Serve serve)
      : context_(context),
        clients_(context),
        referrals_(context),
        pre_established_(context, clients_, std::move(serve)),
        sessions_(context, clients_),
        proxy_(context),
        forked_messages_(context) {}

  Clients& clients() { return clients_; }
  /// A PUBLISH of settings (7.3.1.14).
  Result<> publish(sip::Incoming& request, const Sender& sender);
  /// Over all the user's clients in service (D.1): one that can be reached, or answers
  /// automatically, is enough.
  presence::Status status_of(const Address& user) const;

  /// Puts the Controlling Function's names for a session and for its dialog in place of those that
  /// we gave the client (7.3.1.1).
  void resolve_back(Received& request) const;

  /// A served user's INVITE (7.3.1.4) or OPTIONS (7.3.1.18).
  Result<> originate(const Invitation& invitation, const Result<sip::Flow>& flow);
  /// An INVITE (7.3.2.2) or OPTIONS (7.3.2.11) for a served user.
  Result<> terminate(const Invitation& invitation, const std::shared_ptr<const User>& user);
  /// A served user's SUBSCRIBE (7.3.1.7) or REFER (7.3.1.8), for another server's session.
  Result<> pass_on(const Received& request, const sip::Flow& flow);

  /// A served user's INVITE for a Pre-established Session (7.3.1.2).
  Result<> pre_establish(const Invitation& invitation);
  /// The one that a served user's REFER is for; null if it is for something else. Fails with 481.
  Result<std::shared_ptr<PreEstablished>> carrier_of(const Referral& referral) const;
  /// `call` is what the carrier has made of the REFER.
  Result<> call_through(const std::shared_ptr<PreEstablished>& carrier, const Referral& referral,
                        const Invitation& call, const Result<sip::Flow>& flow);
  /// Serves a REFER for BYE, or gives it back addressed to the session if it is to expel others.
  Result<std::optional<Referral>> leave_through(const PreEstablished& carrier,
                                                const Referral& referral);

  Result<> send_alert(const Received& alert, const Result<sip::Flow>& flow);
  Result<> deliver_alert(const Received& alert, const User& user);
  Result<> send_advertisement(const Received& advertisement, const Result<sip::Flow>& flow);
  Result<> deliver_advertisement(const Received& advertisement, const User& user);

  void add_to(Server::Usage& usage) const;
  /// Keeps `token` until no proxied request awaits its final response.
  void release_all(const std::shared_ptr<void>& token);

 private:
  Result<> check_load(const Invitation& invitation) const;
  Result<> check_load(const Invitation& invitation, const Qoe& qoe) const;
  Result<> check_outgoing_barring(const Invitation& call, const std::string& instance,
                                  const Qoe& qoe) const;
  /// Leaves in `chosen` those that can take the role which the invitation is for, if any.
  Result<> check_role(const Invitation& invitation, const User& user, Recipients& chosen) const;
  /// Leaves in `chosen` those with room for the invitation, and gives what has to go to make it.
  Result<std::vector<BackToBack*>> find_room(const Invitation& invitation, const User& user,
                                             Recipients& chosen) const;
  Result<> answer_automatically(const Admitted& admitted);
  Result<> answer_manually(const Admitted& admitted);
  Result<> invite_on_demand(const Admitted& admitted);
  Result<> invite_as_proxy(const Admitted& admitted);
  ReferReport accept(const Referral& referral, const PreEstablished& carrier);

  /// The proxy's plans for a request from a served user, and for one.
  Proxy::Plan plan_from_client(const Received& request, const sip::Flow& flow) const;
  Proxy::Plan plan_to_client(const Received& request, const User& user,
                             const Recipient& recipient) const;
  /// Passes on an INVITE or an OPTIONS, with `content` in place of its own.
  Result<> proxy_invitation(const Invitation& invitation, const IncludedContent& content,
                            Proxy::Plan plan);
  /// Passes a MESSAGE to each of the `chosen` among `all` the user's clients, as `edit` leaves it.
  Result<> deliver(const Received& message, const User& user, const Recipients& all,
                   const Recipients& chosen, const std::function<void(sip::Request&)>& edit);

  Context& context_;
  Clients clients_;
  ReferProgress referrals_;
  PreEstablishedSessions pre_established_;
  UserSessions sessions_;
  Proxy proxy_;
  ForkedMessages forked_messages_;
};

/// The INVITE for a served user's call, and what goes back from its responses (7.3.1.1).
Result<OnwardInvite> invite_to_focus(Context& context, const Invitation& invitation,
                                     const sip::Flow& flow, IncludedContent content,
                                     const Qoe& qoe);
HeadersBack headers_for_caller(const Context& context, const Invitation& invitation,
                               const sip::Flow& flow, const IncludedContent& content);

}  // namespace talkburst::server
