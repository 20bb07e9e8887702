// The Participating PoC Function (7.3): the home of the served users.
#pragma once

#include "server/participating/back_to_back.hpp"
#include "server/participating/published_settings.hpp"

#include <list>

namespace talkburst::server {

class ParticipatingFunction {
 public:
  ParticipatingFunction(Context& context, const Registrar& registrar)
      : context_(context), registrar_(registrar), settings_(context, registrar) {}

  PublishedSettings& settings() { return settings_; }

  /// A served user's INVITE (7.3.1.4). `flow` leads to the Controlling Function of its target.
  Result<> originate(const Invitation& invitation, const sip::Flow& flow);
  /// An INVITE for a served user (7.3.2.2).
  Result<> terminate(const Invitation& invitation, const User& user);

  std::size_t sessions() const;
  void release_all() { sessions_.clear(); }

 private:
  /// The client that an invitation goes to.
  struct Recipient {
    Settings settings{};
    Address uri{};
    sip::Flow flow{};
    bool through_core = false;
  };

  std::optional<Recipient> recipient_for(const User& user) const;
  Result<> start(const User& user, const Invitation& invitation, BackToBack::Plan plan);

  Context& context_;
  const Registrar& registrar_;
  PublishedSettings settings_;
  std::unordered_map<std::string, std::list<std::unique_ptr<BackToBack>>> sessions_;  // By user.
};

}  // namespace talkburst::server
