// Our part in one PoC Session as the app sees it: its state, its talk key and its events.
#pragma once

#include "client/bearer.hpp"
#include "client/session_link.hpp"
#include "media/terminal.hpp"

namespace talkburst::client {

class SessionList;

/// Why a dialog is checked.
enum class Occasion {
  routine,
  new_path,  ///< What we have sent may not have arrived.
  renewal,   ///< So too, and the server may have lost our subscriptions.
};

/// What the app wants different in an active session.
struct Change {
  /// The choices among sessions that a call starts with.
  static Change chosen_in(const CallOptions& call);

  std::optional<bool> on_hold{};
  std::optional<std::uint16_t> mode_set{};
  std::optional<bool> primary{};
  std::optional<bool> locked{};
  std::optional<QoeProfile> qoe{};
  std::optional<bool> moderator{};
  bool by_app = true;  ///< If not, a refusal is no news.
};

/// A subclass sets the session up, and its destructor does the signalling of a departure.
class Participation {
 public:
  using Reason = event::SessionEnded::Reason;

  Participation(const Participation&) = delete;
  Participation& operator=(const Participation&) = delete;
  virtual ~Participation();

  Session handle() const { return detail::SessionLink::handle(link_); }
  /// For a handler that may outlive this object.
  std::shared_ptr<const detail::SessionLink> link() const { return link_; }
  SessionState state() const { return link_->info.state; }
  FloorState floor_state();

  media::Terminal& terminal() { return terminal_; }
  /// Only while ringing.
  virtual void accept() {}
  /// Only while ringing. Destroys this object.
  virtual void decline() { leave(); }
  /// Only for a crisis entity's ringing invitation.
  virtual Result<RequestId> take_crisis(const std::vector<Invitee>& invitees,
                                        const AddOptions& options);
  /// The leg that gave us the PoC Session Identity, if there is one. Only while active.
  virtual const sip::Leg* leg() const = 0;
  bool anonymous() const { return anonymous_; }
  /// Destroys this object.
  void leave() { end(Reason::left); }

  Result<> press(Priority priority);
  void release();

  // Outages, in rejoining.cpp.

  /// Makes sure that the server still has it. It never ends from inside this call.
  virtual void check(Occasion occasion);
  void on_dialog_confirmed();
  /// For one that waits to rejoin: goes on if it is time. May destroy this object.
  virtual void resume() {}
  /// What rejoining is to ask for again.
  void note_call(const CallOptions& options) { link_->asked_qoe = options.qoe; }

  // Later offers, in session_modification.cpp. Only while active.
  void modify(const Change& change);
  std::string make_offer();
  void on_answer(const Result<std::string>& answer);
  Result<std::string> answer_offer(const std::string& offer);

  // Roles and crisis handling, in session_roles.cpp.

  /// Only while we are the dispatcher of an active session.
  RequestId transfer_role(const Address& target, bool follows, bool by_app = true);
  /// Only while active.
  RequestId declare_crisis();
  void on_info(sip::Incoming& request);

  /// Emits an event of this session from the members that follow `session`.
  template <class Event, class... Members>
  void emit(Members&&... members) {
    context_.events.emit(Event{{{}, handle()}, std::forward<Members>(members)...});
  }
  void log(std::string_view what) const;
  SessionInfo& info() const { return link_->info; }
  const Roster& roster() const { return roster_; }
  Context& context() const { return context_; }

 protected:
  Participation(Context& context, SessionList& list, SessionInfo info, SessionMedia media,
                bool anonymous);

  /// Makes the session active with what the Bearer has agreed. `opening` is what the signalling has
  /// done about the floor.
  void start(media::Terminal::Opening opening, bool unconfirmed = false,
             std::optional<Warning> warning = {});
  /// Once the server counts us as a participant.
  void watch_roster();
  /// Takes what a response says of the session that we have called.
  void learn_identity(const sip::Headers& response);
  /// Likewise from the 2xx, which also settles whether we are its dispatcher.
  void learn_from_answer(const sip::Headers& response);
  /// Reports, once each, that our call rings and that it has to wait.
  void note_progress(const sip::Response& response);
  /// Asks for the moderator's role, if the user wants it, where no INVITE could.
  void ask_to_moderate();
  /// After an answer to an offer of ours that has `asked` for this.
  void note_selection(const Change& asked);
  void on_leg_ended(const sip::Ending& ending);
  /// Lets `successor` go on under this session's handle, and destroys this object.
  void hand_over(Participation& successor);
  /// Reports the end, and destroys this object.
  void end(Reason reason, std::optional<Error> error = {},
           std::vector<Invitee> past_participants = {});
  /// Likewise for a fault, but a Chat Group's session waits to rejoin. `cause` is the refusal or
  /// the BYE, if there was one.
  void lose(const Error& error, const sip::Headers& cause = {});
  /// Ends with the refusal of our call.
  void fail(const Error& error, const sip::Message& refusal);
  void mark_packets(std::optional<QoeProfile> profile);
  Bearer& bearer() const { return *bearer_; }
  SessionList& list() const { return list_; }

  bool asked_for_crisis_ = false;  // And the server has not yet said how that went.

 private:
  void note_agreement();
  void fail_changes(const Change& asked, const Error& error);
  void fail_unfinished_changes(const Error& error);
  /// Ends all that the app may be waiting for or showing.
  void interrupt(const Error& error);
  /// After a later offer and answer. Reports a new format, and any format if it was `asked` for.
  void adapt(bool asked = false);
  void note_moderator(bool before, const Change& asked, std::optional<Error> error = {});
  void note_dispatcher(const Roster& roster);
  /// `successor` is empty or anonymous if the server does not name them.
  void lose_dispatcher_role(const Address& successor = {});
  void remove();

  Context& context_;
  SessionList& list_;
  std::shared_ptr<detail::SessionLink> link_;
  bool anonymous_;
  std::shared_ptr<Bearer> bearer_;
  media::Terminal terminal_;
  Change wanted_;   // Waits for an offer.
  Change offered_;  // Our latest offer carries it.
  Roster roster_;
  bool shown_as_dispatcher_ = false;
  RequestId transfer_ = 0;         // Our latest.
  bool transfer_is_apps_ = false;  // Only then do our other sessions follow it.
  bool rang_ = false;
  bool told_to_wait_ = false;
  std::unique_ptr<roster::Watch> watch_;
  bool watch_is_doubted_ = false;
  std::optional<Priority> early_press_;  // The key is down before the session has started.
};

/// Owns the sessions that have not ended.
class SessionList {
 public:
  template <class Kind, class... Arguments>
  Kind& add(Context& context, Arguments&&... arguments) {
    auto session = std::make_unique<Kind>(context, *this, std::forward<Arguments>(arguments)...);
    Kind& added = *session;
    sessions_.push_back(std::move(session));
    return added;
  }

  /// Oldest first.
  std::vector<Session> handles() const;
  bool has(SessionState state) const;

  // In rejoining.cpp.
  void check(Occasion occasion);
  /// See Participation::resume().
  void resume_chats();
  /// Leaves those that would go back into this group.
  void stop_rejoining(const Address& group);

 private:
  friend class Participation;

  std::vector<std::unique_ptr<Participation>> sessions_;
  std::uint64_t last_id_ = 0;
};

}  // namespace talkburst::client
