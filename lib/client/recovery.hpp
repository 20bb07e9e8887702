// Notices an outage, and has each part of the client mend itself afterwards: the service first,
// then presence, the Pre-established Session, subscriptions and sessions.
#pragma once

#include "client/pre_established/standby.hpp"
#include "client/presence_source.hpp"

namespace talkburst::client {

class Recovery {
 public:
  Recovery(Context& context, Service& service, SessionList& sessions, Standby& standby,
           PresenceSource& presence);
  Recovery(const Recovery&) = delete;
  Recovery& operator=(const Recovery&) = delete;
  ~Recovery();

  /// As UserAgent::listen().
  void listen();
  void on_news(Service::News news);
  void network_changed();
  /// Does as network_changed() if our address is a new one.
  bool follow_address();
  /// A dialog was lost, so the server may have lost all else of ours. `for_certain` if it said so.
  void note_lost_dialog(bool for_certain);
  /// Does nothing more.
  void stop();

  /// Registering is under way or due, and the sessions will be checked after it.
  bool is_busy() const { return mend_timer_.running() || service_.is_busy(); }
  bool is_in_service() const { return service_.ready() && !is_busy(); }
  bool has_yet_to_move() const {
    return renewed_for_.media != context_.whereabouts.version().media;
  }
  bool has_given_up() const { return service_.has_given_up(); }

 private:
  void on_disconnect(const sip::Hop& peer);
  void check_later();
  void check();
  void mend_soon();
  void mend();
  void renew();
  void check_sessions(Occasion occasion);

  Context& context_;
  Service& service_;
  SessionList& sessions_;
  Standby& standby_;
  PresenceSource& presence_;
  Timer check_timer_;
  Timer mend_timer_;
  Retry retry_;
  TimePoint confirmed_at_;
  std::optional<TimePoint> mended_at_;
  std::optional<TimePoint> renewed_at_;
  Whereabouts::Version renewed_for_;
  bool mending_ = false;  // The next news ends that.
  bool doubts_ = false;   // That the server has all that we think it has.
  bool stopped_ = false;
};

}  // namespace talkburst::client
