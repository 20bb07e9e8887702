// Gives each request outside a dialog to the role that it is for (7.1).
#pragma once

#include "server/controlling/controlling_function.hpp"
#include "server/participating/participating_function.hpp"
#include "server/presence/presence_sources.hpp"
#include "server/presence/presence_watches.hpp"
#include "server/registrar/gate.hpp"
#include "server/registrar/registrar.hpp"
#include "server/request_limits.hpp"

namespace talkburst::server {

class Roles {
 public:
  explicit Roles(Context& context)
      : context_(context),
        gate_(context),
        controlling_(context),
        participating_(context, std::bind_front(&Roles::serve_known, this)),
        presence_sources_(context,
                          std::bind_front(&ParticipatingFunction::status_of, &participating_)),
        presence_watches_(context) {
    context.agent.set_guard(std::bind_front(passes_first_limits, std::ref(context)));
  }

  void receive(const sip::IncomingPtr& request);
  void group_changed(const Address& group) { controlling_.group_changed(group); }
  const ControllingFunction& controlling() const { return controlling_; }
  PresenceWatches& presence_watches() { return presence_watches_; }
  /// Ends every session, and refuses the requests that wait for the Directory. Calls `passed_on`,
  /// perhaps at once, when no proxied request awaits its final response.
  void stop(std::function<void()> passed_on);
  Server::Usage usage() const;

 private:
  Result<> serve(const sip::IncomingPtr& request, Sender sender);
  /// For a request that has come over a Pre-established Session.
  void serve_known(const sip::IncomingPtr& request, const Sender& sender);
  void on_third_party_register(const sip::IncomingPtr& request);
  Result<> on_publish(const sip::IncomingPtr& request, Sender sender);
  Result<> on_invite(Invitation invitation);
  Result<> on_refer(const Referral& referral);
  Result<> refer_to_session(const Referral& referral);
  Result<> on_message(const Received& message);
  Result<> on_subscribe(const Received& subscribe);
  Result<> subscribe_here(const Received& subscribe);

  /// Each goes on with `next`, at once or later, and refuses the request if that fails.
  Result<> look_up(const Received& request, std::function<Result<>(const Directory::Entry&)> next);
  /// For a served user's call that asks for `qoe`, which is admitted first.
  Result<> place_call(Invitation call, const Qoe& qoe,
                      std::function<Result<>(const Invitation&, const Result<sip::Flow>&)> next);
  Result<> find_route(const Received& request,
                      std::function<Result<>(const Result<sip::Flow>&)> next);

  Context& context_;
  Gate gate_;
  ControllingFunction controlling_;
  ParticipatingFunction participating_;
  PresenceSources presence_sources_;  // Goes before the sessions, whose end is then no news.
  PresenceWatches presence_watches_;
};

}  // namespace talkburst::server
