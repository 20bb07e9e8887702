// The state of one dialog, and the requests made from it (RFC 3261 12).
#pragma once

#include "sip/flow.hpp"

#include <memory>

namespace talkburst::sip {

/// The last CSeq number used. Shared, because a retry or a PRACK takes a number too.
using Sequence = std::shared_ptr<std::uint32_t>;

/// Whether a request of this method creates one: INVITE, SUBSCRIBE or REFER.
bool starts_dialog(std::string_view method);

class Dialog {
 public:
  static Dialog as_caller(const Request& request, const Response& response, Flow flow,
                          Sequence sequence);
  static Dialog as_callee(const Request& request, std::string_view local_tag, Flow flow);
  /// From a NOTIFY that has overtaken the 2xx (RFC 6665 4.4.1).
  static Dialog as_subscriber(const Request& notify, Flow flow, Sequence sequence);

  /// The next request, with a new CSeq number.
  Request make_request(std::string_view method) const;
  /// A request that reuses a number, as an ACK does.
  Request make_request(std::string_view method, std::uint32_t number) const;
  Hop next_hop() const;
  /// The Target-Dialog that names this dialog to its peer (RFC 4538).
  std::string to_target_dialog() const;
  /// Whether a Target-Dialog from the peer names this dialog.
  bool is_named_by(std::string_view target_dialog) const;

  void set_priority(int level) { priority_ = level; }
  /// Takes the peer's new Contact from a target refresh request or its 2xx.
  void refresh_target(const Headers& headers);

  /// Whether a request with our Call-ID and tag is from this dialog's peer.
  bool is_from_peer(const Request& request) const;
  /// Notes the request's CSeq number. False when it is out of order (12.2.2).
  bool accept_sequence(const Request& request);

  const std::string& call_id() const { return call_id_; }
  const std::string& target() const { return target_; }
  const Sequence& sequence() const { return local_sequence_; }

 private:
  Dialog() = default;

  std::string call_id_;
  std::string local_;   // Our From, with its tag.
  std::string remote_;  // Our To, with its tag.
  std::string remote_tag_;
  std::string target_;
  std::vector<std::string> routes_;
  Flow flow_;
  std::optional<int> priority_;  // Of the first request, which all repeat (5.8.2).
  Sequence local_sequence_;
  std::optional<std::uint32_t> remote_sequence_;
};

}  // namespace talkburst::sip
