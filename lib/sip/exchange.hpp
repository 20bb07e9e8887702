// A request that we send, from its first try to the last repeat of its answer.
#pragma once

#include <talkburst/clock.hpp>
#include <talkburst/sip/transport.hpp>

#include "sip/dialog.hpp"

#include <map>

namespace talkburst::sip {

class UserAgent;

/// Answers challenges and 422s, and for an INVITE sends PRACK and ACK and hangs up on answers
/// that nobody wants. The UserAgent owns it, so that all this goes on after its sender has gone.
class Exchange : public std::enable_shared_from_this<Exchange> {
 public:
  /// Gets each new provisional response and one final one, with the request as it last went.
  using Handler = std::function<void(const Request&, const Response&)>;

  Exchange(UserAgent& agent, Request request, Flow flow, Sequence sequence, Handler handler);
  Exchange(UserAgent& agent, Request request, const Dialog& dialog, Handler handler);

  void start();
  /// Stops the reports, and cancels an initial INVITE.
  void abandon();
  /// Cancels an INVITE, and goes on reporting. If no final response comes, that is a 408.
  void cancel();

 private:
  /// What is known of one callee; a forking proxy may reach several.
  struct Branch {
    std::optional<std::uint32_t> last_rseq{};
    std::string early_answer{};
    bool accepted = false;
  };

  void send();
  void on_provisional(const Response& response);
  void on_invite_accepted(Response response);
  void on_final(const Response& response);
  bool answer_challenge(const Response& response);
  bool lengthen_session(const Response& response);
  Dialog dialog_of(const Response& response) const;
  void settle();
  void retire_later();

  UserAgent& agent_;
  Request request_;
  Flow flow_;
  Sequence sequence_;
  Handler handler_;
  std::unique_ptr<ClientTransaction> transaction_;
  Timer retirement_;
  std::map<std::string, Branch> branches_;
  std::optional<Dialog> dialog_;  // The one that it was sent in.
  bool cancelled_ = false;
  bool settled_ = false;
  bool nonce_changed_ = false;
  int retries_ = 0;
};

/// The sender's hold on an Exchange. Dropping it abandons the exchange.
class Outgoing {
 public:
  Outgoing() = default;
  explicit Outgoing(std::weak_ptr<Exchange> exchange) : exchange_(std::move(exchange)) {}
  Outgoing(Outgoing&&) = default;
  Outgoing& operator=(Outgoing&& other) noexcept;
  ~Outgoing();

  void cancel() const;
  /// Lets the exchange run on, with its handler.
  void detach() { exchange_.reset(); }

 private:
  std::weak_ptr<Exchange> exchange_;
};

}  // namespace talkburst::sip
