// Accepts REFERs, and tells their senders how the INVITEs or BYEs have fared (7.2.1.17).
#pragma once

#include "server/referral.hpp"
#include "sip/notifier.hpp"

#include <unordered_set>

namespace talkburst::server {

class ReferProgress {
 public:
  /// The way to one referrer. Their subscription ends when it is destroyed.
  class Report;

  explicit ReferProgress(Context& context) : context_(context) {}
  ReferProgress(const ReferProgress&) = delete;
  ReferProgress& operator=(const ReferProgress&) = delete;
  ~ReferProgress() { terminate_all(); }

  /// Sends the 200, with our `contact`. A REFER that came within a dialog needs that `dialog`.
  std::shared_ptr<Report> accept(const Referral& referral, const sip::Dialog* dialog,
                                 const std::string& contact);

  std::size_t subscriptions() const { return subscriptions_.size(); }
  void terminate_all();

 private:
  struct Subscription;

  Context& context_;
  std::unordered_set<std::shared_ptr<Subscription>> subscriptions_;
};

/// It may outlive the subscription and the server's functions, and then does nothing.
class ReferProgress::Report {
 public:
  explicit Report(std::weak_ptr<Subscription> subscription)
      : subscription_(std::move(subscription)) {}
  Report(const Report&) = delete;
  Report& operator=(const Report&) = delete;
  ~Report();

  /// Tells the status line and all the headers of `fragment`.
  void tell(sip::Response fragment) const;
  void tell(const Error& error, sip::Headers headers = {}) const;

 private:
  std::weak_ptr<Subscription> subscription_;
};

using ReferReport = std::shared_ptr<ReferProgress::Report>;

/// The To of a fragment that no response stands behind, to tell one target from another.
sip::Headers naming(const Address& target);

}  // namespace talkburst::server
