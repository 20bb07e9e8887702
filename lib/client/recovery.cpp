#include "client/recovery.hpp"

#include <utility>

namespace talkburst::client {
namespace {

/// A dialog that is found lost this soon after a renewal was lost before it.
constexpr std::chrono::seconds aftermath{5};
constexpr std::chrono::seconds fresh{1};

}  // namespace

Recovery::Recovery(Context& context, Service& service, SessionList& sessions, Standby& standby,
                   PresenceSource& presence)
    : context_(context),
      service_(service),
      sessions_(sessions),
      standby_(standby),
      presence_(presence),
      check_timer_(context.ports.clock),
      mend_timer_(context.ports.clock) {
  context.recovery = this;
  listen();
  if (context.options.recovery.check_interval == Duration{}) return;
  check_later();
  // Somebody wants to talk, and should not have to wait for the next check.
  context.events.subscribe(typeid(event::FloorRequestTimedOut), [this](const void*) { check(); });
  // The server that has taken us back may be a later one than the one that we registered with.
  context.events.subscribe(typeid(event::SessionResumed), [this](const void*) {
    if (!stopped_ && context_.ports.clock.now() - confirmed_at_ > fresh) service_.check();
  });
}

Recovery::~Recovery() { context_.ports.sip.on_disconnect(nullptr); }

void Recovery::listen() {
  context_.ports.sip.on_disconnect([this](const sip::Hop& peer) { on_disconnect(peer); });
}

void Recovery::stop() {
  stopped_ = true;
  check_timer_.stop();
  mend_timer_.stop();
}

// RFC 5626 4.4.1: from 80 to 100 percent of the interval.
void Recovery::check_later() {
  const Duration interval = context_.options.recovery.check_interval;
  check_timer_.start(interval - random_part(context_.ports.random, interval / 5),
                     [this] { check(); });
}

void Recovery::check() {
  if (stopped_) return;
  check_later();
  if (!follow_address() && !mend_timer_.running()) service_.check();
  check_sessions(Occasion::routine);
  if (service_.ready()) context_.requests.verify_watches();
}

// Anyone can connect to our listener and hang up. A server known by name may have any address.
void Recovery::on_disconnect(const sip::Hop& peer) {
  const sip::Hop& server = context_.options.server;
  const auto expected = IpAddress::parse(server.host);
  if (peer.port != server.port ||
      (expected && expected != IpAddress::parse(peer.host).value_or(IpAddress{})))
    return;
  if (stopped_ || follow_address()) return;
  context_.log("lost its connection to the server");
  context_.whereabouts.note_disconnect();
  mend_soon();
}

bool Recovery::follow_address() {
  if (!context_.whereabouts.look()) return false;
  context_.log("has a new address");
  network_changed();
  return true;
}

void Recovery::network_changed() {
  if (stopped_) return;
  context_.whereabouts.look();
  context_.ports.sip.disconnect(context_.options.server);
  context_.whereabouts.note_disconnect();
  mend_timer_.stop();
  mending_ = true;
  service_.register_again();
  service_.hurry();
}

void Recovery::note_lost_dialog(bool for_certain) {
  const bool is_old_news = renewed_at_ && context_.ports.clock.now() - *renewed_at_ < aftermath;
  if (stopped_ || (is_old_news && !for_certain)) return;
  doubts_ = true;
  if (!service_.is_busy()) mend_soon();
}

// Every client of a server that has died learns of it at the same moment.
void Recovery::mend_soon() {
  if (mend_timer_.running()) return;
  const TimePoint now = context_.ports.clock.now();
  if (!mended_at_ || now - *mended_at_ >= Retry::settled_time) retry_.reset();
  mend_timer_.start(retry_.next(context_.ports.random, context_.options.recovery),
                    [this] { mend(); });
}

void Recovery::mend() {
  mended_at_ = context_.ports.clock.now();
  mending_ = true;
  service_.register_again();
  check_sessions(Occasion::new_path);
}

void Recovery::on_news(Service::News news) {
  if (stopped_) return;
  const bool mended = std::exchange(mending_, false);
  if (news == Service::News::lost) {
    mend_timer_.stop();  // The service has its own tries now.
    if (context_.options.recovery.check_interval > Duration{} || has_given_up() || mended) {
      check_sessions(Occasion::routine);
    }
    return;
  }
  confirmed_at_ = context_.ports.clock.now();
  if (service_.is_stale()) return mend_soon();

  const bool moved = renewed_for_ != context_.whereabouts.version();
  const bool renews = news == Service::News::begun || moved || (doubts_ && !mend_timer_.running());
  context_.farewells.repeat(renews);
  if (renews) return renew();
  mended ? check_sessions(Occasion::new_path) : sessions_.resume_chats();
}

void Recovery::renew() {
  mend_timer_.stop();
  doubts_ = false;
  renewed_for_ = context_.whereabouts.version();
  const bool is_first = !std::exchange(renewed_at_, context_.ports.clock.now());
  if (service_.ready()) {
    standby_.start();
    if (!is_first) presence_.publish_again();
  }
  if (is_first && renewed_for_ == Whereabouts::Version{}) return sessions_.resume_chats();
  context_.requests.renew_watches();
  check_sessions(Occasion::renewal);
}

void Recovery::check_sessions(Occasion occasion) {
  standby_.check(occasion);
  sessions_.check(occasion);
  sessions_.resume_chats();
}

}  // namespace talkburst::client
