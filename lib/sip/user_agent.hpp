// The SIP core that a client and a server share (RFC 3261 8): checks received requests, hands
// them to their dialog or to the owner, and keeps sent requests going.
#pragma once

#include <talkburst/ports.hpp>

#include "sip/digest.hpp"
#include "sip/exchange.hpp"
#include "sip/incoming.hpp"
#include "sip/session_timer.hpp"

#include <unordered_map>
#include <unordered_set>

namespace talkburst::sip {

inline constexpr std::chrono::milliseconds round_trip{500};  ///< T1
inline constexpr auto transaction_timeout = 64 * round_trip;
inline constexpr std::chrono::seconds min_session_interval{90};  ///< RFC 4028 4

struct AgentOptions {
  std::string product{};  ///< For User-Agent and Server.
  std::string host{};     ///< For Warning.
  std::string allow = "INVITE, ACK, CANCEL, BYE, UPDATE, PRACK, OPTIONS, INFO";
  std::string accept = "application/sdp, multipart/mixed";
  std::vector<std::string> extensions = {"timer", "100rel"};  ///< What a Require may ask for.
  std::optional<Account> account{};                           ///< To answer challenges with.
  std::chrono::seconds session_interval{1800};
  /// Who refreshes after a re-INVITE or UPDATE that leaves the choice to us.
  Refresher later_refresher = Refresher::uac;
  bool offers_by_update = false;  ///< Where the peer allows it (RFC 3311).
  /// Gives a Warning header's value in one of the languages of an Accept-Language, if it can.
  std::function<std::string(std::string_view warning, std::string_view languages)> translate{};
  /// May refuse any request outside a dialog, before it is looked at.
  std::function<Result<>(const Incoming&)> screen{};
  /// For each refusal with 503 that has none, which would count as a 500 (RFC 3261 21.5.4).
  std::optional<std::chrono::seconds> retry_after{};
};

/// Outlives the Legs, Incomings and Outgoings made from it, and is not destroyed by a handler.
class UserAgent {
 public:
  using RequestHandler = std::function<void(IncomingPtr)>;

  /// `handler` gets each valid request outside a dialog whose method is allowed.
  UserAgent(Transport& transport, Clock& clock, Random& random, AgentOptions options,
            RequestHandler handler);
  UserAgent(const UserAgent&) = delete;
  UserAgent& operator=(const UserAgent&) = delete;
  ~UserAgent();

  /// Takes the transport's requests, as the constructor does. Needed again after an earlier agent
  /// on the same transport has been destroyed.
  void listen();

  /// Sees every request first, and whether it is for a known dialog. False once it has refused it.
  using Guard = std::function<bool(Incoming&, bool in_known_dialog)>;
  void set_guard(Guard guard) { guard_ = std::move(guard); }

  /// Decides whether a request with a dialog's Call-ID and tag is from that dialog's peer. It calls
  /// `proceed`, at once or later, or else answers the request.
  using Admission = std::function<void(const IncomingPtr&, const Flow&, const Hop& next_hop,
                                       std::function<void()> proceed)>;
  void set_admission(Admission admission) { admission_ = std::move(admission); }

  /// A request outside any dialog, with a new Call-ID and From tag, and CSeq 1.
  Request make_request(std::string_view method, const Address& uri, const Identity& from,
                       const Identity& to);

  /// Sends a request. Give `sequence` when later requests go on counting from this one's CSeq.
  [[nodiscard]] Outgoing send(Request request, Flow flow, Exchange::Handler handler,
                              Sequence sequence = nullptr);
  [[nodiscard]] Outgoing send(Request request, const Dialog& dialog, Exchange::Handler handler);
  /// Nothing abandons these, so a handler must not refer to what may go first.
  void send_and_forget(Request request, const Dialog& dialog, Exchange::Handler handler = nullptr);
  /// Sends `bye` once `invite` has had its ACK or has given up on it (RFC 3261 15).
  void send_after_ack(const IncomingPtr& invite, Request bye, const Dialog& dialog,
                      Exchange::Handler handler);

  /// Calls `handler` once, as soon as no request awaits its final response; never from inside
  /// this call.
  void when_idle(std::function<void()> handler);

  /// A proxy's requests are for someone else, so only their syntax is checked.
  enum class Role { endpoint, proxy };

  /// The other end of a dialog.
  struct Peer {
    Flow flow{};
    std::function<const Dialog*()> dialog{};  ///< Gives null until there is one.
  };

  /// Routes the requests of a dialog to `handler` until leave_dialog() gets the returned key.
  std::string join_dialog(std::string_view call_id, std::string_view local_tag, Peer peer,
                          RequestHandler handler, Role role = Role::endpoint);
  bool has_dialog(std::string_view call_id, std::string_view local_tag) const;
  void leave_dialog(const std::string& key) { dialogs_.erase(key); }
  /// Leaves once the last NOTIFY of a subscription has had its 200, or is overdue.
  void leave_after_last_notify(const std::string& key);

  /// From now on, what ends a session or a subscription tells its peer to come back later.
  void go_down() { going_down_ = true; }
  bool going_down() const { return going_down_; }

  Transport& transport() { return transport_; }
  Clock& clock() { return clock_; }
  Random& random() { return random_; }
  const AgentOptions& options() const { return options_; }

 private:
  friend class Exchange;

  struct Joined {
    Peer peer{};
    RequestHandler handler{};
    Role role = Role::endpoint;
    std::unique_ptr<Timer> deadline{};
  };

  struct WaitingBye {
    Request bye;
    Dialog dialog;
    Exchange::Handler handler;
  };

  DigestClient* digest() { return digest_ ? &*digest_ : nullptr; }
  Outgoing start(const std::shared_ptr<Exchange>& exchange);
  void finish_work();
  void retire(Exchange& exchange) { exchanges_.erase(exchange.shared_from_this()); }
  void check_idle();
  void receive(const IncomingPtr& incoming);
  void admit(const IncomingPtr& incoming, const std::string& key, const Peer& peer);

  Transport& transport_;
  Clock& clock_;
  Random& random_;
  AgentOptions options_;
  RequestHandler handler_;
  Guard guard_;
  Admission admission_;
  std::optional<DigestClient> digest_;
  std::unordered_map<std::string, Joined> dialogs_;
  std::unordered_set<std::shared_ptr<Exchange>> exchanges_;
  std::unordered_map<IncomingPtr, WaitingBye> awaiting_ack_;
  std::size_t unfinished_ = 0;
  bool going_down_ = false;
  std::function<void()> idle_handler_;
  Timer idle_timer_;
};

}  // namespace talkburst::sip
