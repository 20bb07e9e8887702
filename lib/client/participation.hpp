// Our part in one PoC Session as the app sees it: its state, its talk key and its events.
#pragma once

#include "client/context.hpp"
#include "client/session_link.hpp"
#include "media/terminal.hpp"
#include "sip/leg.hpp"

namespace talkburst::client {

class SessionList;

/// A subclass supplies what carries the session, which is signalling and a Terminal: its own for
/// an On-demand Session, and borrowed ones under a Pre-established Session. Its destructor does
/// the signalling of a departure.
class Participation {
 public:
  using Reason = event::SessionEnded::Reason;

  Participation(const Participation&) = delete;
  Participation& operator=(const Participation&) = delete;
  virtual ~Participation();

  Session handle() const { return detail::SessionLink::handle(link_); }
  SessionState state() const { return link_->info.state; }
  FloorState floor_state();

  virtual media::Terminal& terminal() = 0;
  /// Only while ringing.
  virtual void accept() {}
  /// Only while active.
  virtual void hold(bool on_hold) = 0;
  virtual void limit_modes(std::uint16_t mode_set) = 0;
  /// The leg that gave us the PoC Session Identity, if there is one. Only while active.
  virtual const sip::Leg* leg() const = 0;
  bool anonymous() const { return anonymous_; }
  /// Destroys this object.
  void leave() { end(Reason::left); }

  Result<> press(Priority priority);
  void release();

  /// Emits an event of this session from the members that follow `session`.
  template <class Event, class... Members>
  void emit(Members&&... members) {
    context_.events.emit(Event{{{}, handle()}, std::forward<Members>(members)...});
  }
  SessionInfo& info() { return link_->info; }
  const Roster& roster() const { return roster_; }
  Context& context() const { return context_; }

 protected:
  Participation(Context& context, SessionList& list, SessionInfo info, bool anonymous);

  /// Makes the session active. `opening` is what the signalling has done about the floor.
  void start(const Stream& stream, media::Terminal::Opening opening, bool unconfirmed = false,
             std::optional<Warning> warning = {});
  /// Once the server counts us as a participant.
  void watch_roster();
  /// After a later offer and answer. Reports a new format, and any format if it was `asked` for.
  void adapt(const Stream& stream, bool asked = false);
  /// Reports the end, and destroys this object.
  void end(Reason reason, std::optional<Error> error = {},
           std::vector<Invitee> past_participants = {});
  void log(std::string_view what) const;

 private:
  void note(const Stream& stream);

  Context& context_;
  SessionList& list_;
  std::shared_ptr<detail::SessionLink> link_;
  bool anonymous_;
  Roster roster_;
  std::unique_ptr<roster::Watch> watch_;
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

 private:
  friend class Participation;

  std::vector<std::unique_ptr<Participation>> sessions_;
  std::uint64_t last_id_ = 0;
};

}  // namespace talkburst::client
