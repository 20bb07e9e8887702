// The served users' clients: where each is, and what it has asked for (5.7A, 7.3.4).
#pragma once

#include "server/participating/published_settings.hpp"
#include "server/registrar/core_registrations.hpp"
#include "server/registrar/registrar.hpp"

#include <optional>
#include <string>
#include <vector>

namespace talkburst::server {

/// The instance of a PoC Box that gives none, which keeps its sessions apart from the handsets'.
inline const std::string unnamed_box = "PoC Box";

/// A client that a request could go to.
struct Recipient {
  std::string instance{};
  std::optional<Settings> settings{};
  std::optional<bool> privacy{};
  Address uri{};
  sip::Flow flow{};
  bool through_core = false;  ///< Which then forks, and applies the caller's preferences.
  sip::Parameters features{};
  std::string registration{};  ///< Changes when the client restarts. Empty if that is not known.

  bool is_poc_box() const;
  bool takes_advertisements() const;
  /// It has registered that feature tag, or only its SIP core can tell.
  bool may_have(std::string_view feature) const;
  /// It has published settings, and has not left the PoC service since (6.1.1.2).
  bool is_in_service() const;
};
using Recipients = std::vector<Recipient>;

/// An older client gives no instance, and could be any of its user's.
inline bool is_same_client(const std::string& instance, const std::string& other) {
  return instance.empty() || other.empty() || instance == other;
}

/// The instance in a client's Contact.
std::string instance_in(const sip::Headers& from_client);

/// One of `chosen` for each request that has to go out: a SIP core gets one for all its clients.
Recipients destinations(const Recipients& chosen);
/// Adds a Reject-Contact for each of `all` that is not `chosen` (7.3.4.1.1).
void reject_others(sip::Headers& request, const Recipients& all, const Recipients& chosen);
/// The content and the list of invitees that all of these clients want (7.3.4.1.1.5 to 8).
Settings wanted_by_all(const Recipients& chosen);
/// Leaves out those that the request's sender is known not to want (RFC 3841).
void apply_preferences(const sip::Headers& request, Recipients& chosen);
/// Whether, of two clients' refusals, the first is the one to pass back.
bool is_better_refusal(int status, int other);

class Clients {
 public:
  explicit Clients(Context& context);

  Registrar& registrar() { return registrar_; }
  CoreRegistrations& core() { return core_; }
  PublishedSettings& settings() { return settings_; }
  const Registrar& registrar() const { return registrar_; }
  const CoreRegistrations& core() const { return core_; }
  const Association& association() const { return association_; }

  /// The most recently registered first, and then those behind a SIP core.
  Recipients of(const Address& user) const;
  /// The user's client with that instance, or an empty Recipient.
  Recipient find(const Address& user, const std::string& instance) const;
  /// Gives settings to those of the user's `clients` that have published none.
  void assume_settings(const Address& user, Recipients& clients) const;

 private:
  bool is_registered(const Sender& sender, const std::string& instance) const;

  Context& context_;
  Association association_;
  Registrar registrar_;
  PublishedSettings settings_;
  CoreRegistrations core_;
};

}  // namespace talkburst::server
