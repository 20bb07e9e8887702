// The handsets' SIP. Anything but success throws, so a run that ends has had no failed call.
#pragma once

#include "adapters/sofia/system_random.hpp"
#include "bench/fleet/sip_port.hpp"
#include "bench/fleet/user_plane.hpp"

#include <unordered_map>

namespace talkburst::fleet {

/// Handset N is sip:uN@example.org, with the password "bench". It answers every invitation.
class Signalling {
 public:
  struct Totals {
    std::size_t connected = 0;  ///< Now.
    std::size_t notifies = 0;
    std::size_t notified_bytes = 0;
    std::size_t seen_connected = 0;  ///< Participants, in those NOTIFYs.
  };

  Signalling(Reactor& reactor, const Endpoint& server, Handsets& handsets, UserPlane& user_plane);

  /// Registers, and publishes its settings.
  void enrol(Handset& handset);
  void call_group(Handset& caller, const std::string& group, SrtpPolicy srtp = SrtpPolicy::never);
  void call_user(Handset& caller, const Handset& callee);
  void leave(Handset& handset);
  void watch(Handset& handset, const std::string& group);

  std::size_t unanswered() const { return pending_.size(); }
  const Totals& totals() const { return totals_; }

 private:
  using Accepted = std::function<void(const sip::Request&, const sip::Response&)>;

  struct Pending {
    Handset* sender = nullptr;
    sip::Request request{};
    Accepted accepted{};
    bool was_challenged = false;
  };

  std::string contact_of(const Handset& handset) const;
  sip::Request make_request(const Handset& handset, const std::string& method,
                            const std::string& user);
  sdp::Local local_for(Handset& handset, SrtpPolicy srtp);
  void invite(Handset& caller, sip::Request request, const sdp::Description& offer);
  std::string add_via(const Handset& handset, sip::Request& request);
  void send(Pending pending);
  void on_response(const sip::Response& response);
  void on_request(std::size_t number, const sip::Request& request, const SipPort::Reply& reply);
  std::string answer(Handset& handset, const sip::Request& invite);
  void note_roster(Handset& handset, const sip::Request& notify);
  void set_connected(Handset& handset, bool connected);

  Handsets& handsets_;
  UserPlane& user_plane_;
  SipPort port_;
  sofia::SystemRandom random_;
  std::unordered_map<std::string, Pending> pending_;  // By branch.
  Totals totals_;
};

}  // namespace talkburst::fleet
