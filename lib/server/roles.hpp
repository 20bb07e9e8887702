// Gives each request outside a dialog to the role that it is for (7.1.1).
#pragma once

#include "server/controlling/controlling_function.hpp"
#include "server/participating/participating_function.hpp"
#include "server/registrar/gate.hpp"

namespace talkburst::server {

class Roles {
 public:
  explicit Roles(Context& context)
      : context_(context),
        gate_(context),
        registrar_(context),
        controlling_(context),
        participating_(context, registrar_) {}

  void receive(const sip::IncomingPtr& request);

  /// Ends every session, and refuses the requests that wait for the Directory.
  void stop();
  Server::Usage usage() const;

 private:
  Result<> serve(const sip::IncomingPtr& request, Sender sender);
  Result<> originate(Invitation invitation);
  Result<> terminate(const Invitation& invitation);

  Context& context_;
  Gate gate_;
  Registrar registrar_;
  ControllingFunction controlling_;
  ParticipatingFunction participating_;
};

}  // namespace talkburst::server
