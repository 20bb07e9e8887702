// A dialog between a served client and another server, with this one in its route set.
#pragma once

#include "server/context.hpp"

#include <array>

namespace talkburst::server {

/// Only its two ends can send through it, and only to each other. It is forgotten when it ends or
/// is not refreshed (RFC 4028 8.3, RFC 6665 4.3).
class ProxiedDialog {
 public:
  enum End : std::size_t { caller, callee };

  struct Handlers {
    std::function<void(const sip::IncomingPtr&, End from)> request{};
    std::function<void()> ended{};  ///< May destroy this object.
  };

  /// Adds our Record-Route to `onward`, which is to go along `flow`.
  ProxiedDialog(Context& context, const sip::Incoming& received, sip::Request& onward,
                sip::Flow flow, Handlers handlers);
  ProxiedDialog(const ProxiedDialog&) = delete;
  ProxiedDialog& operator=(const ProxiedDialog&) = delete;
  ~ProxiedDialog();

  bool is_session() const { return first_.method == "INVITE"; }

  /// Each follows the dialog's state, and may call `ended`.
  void note_first_response(const sip::Response& response);
  void note_response(const sip::Request& request, End from, const sip::Response& response);

  /// Readies a request from one end for the other, and gives its next hop. Fails with 481.
  Result<sip::Hop> route(sip::Request& request, End from);
  /// Sends each end of a session the BYE that the other would.
  void hang_up();

 private:
  void learn_callee(const std::string& tag, sip::Dialog towards_callee);
  void add_record_route(sip::Request& request, End from) const;
  void last_by(const sip::Response& response);
  void last_for(Duration time);
  void end();

  Context& context_;
  Handlers handlers_;
  sip::Request first_;  // As received, without its body.
  std::array<sip::Flow, 2> flows_;
  std::array<std::string, 2> own_routes_;  // How each end reaches us.
  std::array<std::optional<sip::Dialog>, 2> towards_;
  std::array<std::string, 2> keys_;  // For the requests of each end.
  std::string callee_tag_;
  bool confirmed_ = false;
  Timer expiry_;
};

}  // namespace talkburst::server
