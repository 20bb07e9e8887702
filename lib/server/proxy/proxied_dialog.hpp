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

  /// Adds our Record-Route to `onward`, which is to go along `flow`. If its From is not the
  /// received one, the callee never sees that.
  ProxiedDialog(Context& context, const sip::Incoming& received, sip::Request& onward,
                sip::Flow flow, Handlers handlers);
  ProxiedDialog(const ProxiedDialog&) = delete;
  ProxiedDialog& operator=(const ProxiedDialog&) = delete;
  ~ProxiedDialog();

  bool is_session() const { return sent_.method == "INVITE"; }
  /// The highest CSeq number that the callee has been sent.
  const sip::Sequence& sequence() const { return sequence_; }
  /// The user who has logged in at that end, or null.
  const Address* user_at(End end) const { return flows_[end].user(); }

  /// Each follows the dialog's state, may add the session timer to the response, and may call
  /// `ended`.
  void note_first_response(sip::Response& response);
  void note_response(const sip::Request& request, End from, sip::Response& response);

  /// Addresses a request from one end to the other, whatever it says itself, and gives its next
  /// hop. Fails with 481 or 491.
  Result<sip::Hop> route(sip::Request& request, End from);
  /// Sends each end of a session the BYE that the other would.
  void hang_up();

 private:
  std::string join(End end, std::string_view tag);
  void restore_routes(sip::Headers& response) const;
  void learn_callee(const std::string& tag, sip::Dialog towards_callee);
  void add_record_route(sip::Request& request, End from) const;
  std::chrono::seconds interval_for(const sip::Headers& request) const;
  void ask_for_timer(sip::Headers& request) const;
  void last_by(const sip::Headers& request, sip::Response& response);
  void last_for(Duration time);
  void end();

  Context& context_;
  Handlers handlers_;
  sip::Request received_;  // The first request, and as it went on; neither has its body.
  sip::Request sent_;
  sip::Sequence sequence_;
  std::array<sip::Flow, 2> flows_;
  std::array<std::string, 2> own_routes_;  // How each end reaches us.
  std::array<std::optional<sip::Dialog>, 2> towards_;
  std::array<std::string, 2> keys_;  // For the requests of each end.
  std::string callee_tag_;
  bool confirmed_ = false;
  Timer expiry_;
};

}  // namespace talkburst::server
