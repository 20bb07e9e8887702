// A received request that has yet to be answered.
#pragma once

#include <talkburst/sip/transport.hpp>

#include "sip/dialog.hpp"

namespace talkburst::sip {

class UserAgent;

class Incoming {
 public:
  Incoming(UserAgent& agent, Request request, std::unique_ptr<ServerTransaction> transaction);
  Incoming(const Incoming&) = delete;
  Incoming& operator=(const Incoming&) = delete;

  const Request& request() const { return request_; }
  const Headers& headers() const { return request_.headers; }
  const Hop& source() const { return transaction_->source(); }
  std::vector<std::string> certified_names() const { return transaction_->certified_names(); }
  /// Whether it was sent by the neighbour at `hop`. Only TLS tells two on one host apart.
  bool comes_from(const Hop& hop, const Transport& transport) const;

  /// Whether only source() leads to the sender: it has used TLS, is behind NAT or asks for that
  /// (RFC 5626).
  bool has_only_way_back() const;
  /// The way back to the sender.
  Flow flow() const { return flow_ ? *flow_ : Flow{source(), has_only_way_back()}; }
  /// For when more is known of the sender.
  void set_flow(Flow flow) { flow_ = std::move(flow); }

  bool in_dialog() const { return in_dialog_; }
  /// The To tag of every response.
  const std::string& local_tag() const { return local_tag_; }
  /// Whether a final response has gone, which a CANCEL may cause at any time.
  bool answered() const { return answered_; }

  /// Adds the To tag and Server to `content`. Ignored once answered.
  void respond(int status, const Message& content = {});
  /// Answers with the error's status, and its warning or else its message in a Warning header.
  void refuse(const Error& error, Message content = {});

  /// As a proxy: sends the next hop's response with this request's Via.
  void forward(Response response);
  /// The languages of its warnings (5.6.1): those of Accept-Language, or else of the dialog.
  const std::string& languages() const { return languages_; }
  void assume_languages(std::string_view languages);

  /// As a proxy: a CANCEL only calls `handler`, and the final response comes from the next hop.
  void pass_cancel(std::function<void()> handler) { transaction_->on_cancel(std::move(handler)); }
  /// Called after a CANCEL has ended the INVITE with 487. Without it, a re-INVITE goes on.
  void on_cancel(std::function<void()> handler) { cancelled_ = std::move(handler); }
  /// Called once after a 2xx to an INVITE, with nothing if no ACK came. Replaces an earlier one.
  void on_ack(std::function<void(std::optional<Request>)> handler) {
    acknowledged_ = std::move(handler);
  }

 private:
  void add_to(Response& response, const Header& header) const;

  UserAgent& agent_;
  Request request_;
  std::unique_ptr<ServerTransaction> transaction_;
  std::optional<Flow> flow_;
  std::string local_tag_;
  std::string languages_;
  bool in_dialog_ = false;
  bool answered_ = false;
  std::function<void()> cancelled_;
  std::function<void(std::optional<Request>)> acknowledged_;
};

using IncomingPtr = std::shared_ptr<Incoming>;

}  // namespace talkburst::sip
