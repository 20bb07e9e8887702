#include "client/presence_source.hpp"

#include "client/identity.hpp"
#include "presence/status.hpp"

#include <utility>

namespace talkburst::client {
namespace {

/// The same after a restart, but without giving watchers the instance, which may name the device.
std::string source_id_of(std::string_view instance) {
  std::uint32_t hash = 2166136261;  // FNV-1a
  for (const char c : instance) hash = (hash ^ static_cast<std::uint8_t>(c)) * 16777619;
  return "poc-" + std::to_string(hash);
}

}  // namespace

sip::Request make_presence_request(Context& context, std::string_view method, const Address& user) {
  const Identity own = own_identity(context);
  sip::Request request = context.agent.make_request(method, user, own, {user});
  request.headers.add("P-Preferred-Identity", sip::to_header(own));
  return request;
}

template <class... Events>
void PresenceSource::follow() {
  (context_.events.subscribe(typeid(Events), [this](const void*) { update(); }), ...);
}

PresenceSource::PresenceSource(Context& context, const Service& service,
                               const SessionList& sessions)
    : context_(context),
      service_(service),
      sessions_(sessions),
      willingness_(context.options.presence.willingness) {
  if (!context.options.presence.enabled) return;
  follow<event::Ready, event::ServiceLost, event::SettingsPublished, event::SessionStarted,
         event::SessionInterrupted, event::SessionResumed, event::SessionEnded>();
}

Result<> PresenceSource::set_willingness(const Willingness& willingness) {
  if (!context_.options.presence.enabled) {
    return failure(Error::Kind::wrong_state, "ClientOptions::presence is not enabled");
  }
  willingness_ = willingness;
  offered_.reset();
  update();
  return {};
}

void PresenceSource::publish_again() {
  if (!source_ || withdrawn_) return;
  offered_ = current();
  source_->publish_now(*offered_);
}

void PresenceSource::withdraw() {
  withdrawn_ = true;
  offered_.reset();
  if (source_) source_->remove([] {});
}

Presence PresenceSource::current() const {
  const Settings settings = context_.settings_in_force();
  const PresenceElements& left = context_.options.presence.left_to_server;
  Presence presence =
      presence::presence_of({.in_service = service_.ready(),
                             .bars_sessions = settings.incoming_session_barring,
                             .bars_alerts = settings.incoming_alert_barring,
                             .answers_automatically = settings.answer_mode == AnswerMode::automatic,
                             .in_session = sessions_.has(SessionState::active)},
                            {!left.availability, !left.participation, !left.answer_mode});
  presence.sessions.willing = willingness_.sessions;
  presence.alerts.willing = willingness_.alerts;
  return presence;
}

void PresenceSource::update() {
  const Presence now = current();
  if (service_.ready()) {
    withdrawn_ = false;
    if (!source_) source_.emplace(context_.agent, setup());
    if (std::exchange(offered_, now) != now) source_->publish(now);
  } else if (source_ && !withdrawn_) {
    offered_.reset();
    source_->publish_last(now, [this] { source_.reset(); });
  }
}

presence::Source::Setup PresenceSource::setup() {
  return {.user = context_.options.user,
          .id = source_id_of(context_.options.instance),
          .expiry = context_.options.expiry,
          .flow = context_.server(),
          .make_request =
              [this] { return make_presence_request(context_, "PUBLISH", context_.options.user); },
          .reported =
              [this](const Presence& presence, const Result<>& outcome) {
                event::PresencePublished published{{}, presence};
                if (!outcome) {
                  context_.log("publishing the presence failed: " + outcome.error().message);
                  published.error = outcome.error();
                }
                context_.events.emit(std::move(published));
              }};
}

}  // namespace talkburst::client
