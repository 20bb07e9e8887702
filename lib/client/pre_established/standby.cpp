#include "client/pre_established/standby.hpp"

#include "client/recovery.hpp"
#include "sip/interruption.hpp"

#include <utility>

namespace talkburst::client {
namespace {

/// No transaction timer runs after a provisional response.
constexpr std::chrono::minutes set_up_timeout{1};

}  // namespace

Standby::Standby(Context& context, SessionList& sessions)
    : context_(context), sessions_(sessions), timer_(context.ports.clock) {}

Standby::~Standby() {
  if (carrier_) carrier_->close();
}

void Standby::start() {
  if (!context_.options.pre_established || (carrier_ && carrier_->is_carrying())) return;
  stop();
  retry_.reset();
  set_up();
}

void Standby::stop() {
  timer_.stop();
  if (carrier_) std::exchange(carrier_, nullptr)->close();
  if (available_) report(false);
}

void Standby::check(Occasion occasion) {
  if (carrier_) carrier_->check(occasion);
}

void Standby::set_up() {
  const auto established = [this] {
    timer_.stop();
    since_ = context_.ports.clock.now();
    report(true);
  };
  carrier_ = std::make_shared<Carrier>(
      context_, sessions_,
      Carrier::Owner{established, [this](const auto& ending) { on_ended(ending); }});
  if (const auto sent = carrier_->set_up(); !sent) {
    return on_ended(sip::Ending{sip::Ending::Cause::lost, sent.error()});
  }
  timer_.start(set_up_timeout, [this] {
    carrier_->close();
    on_ended(sip::Ending{sip::Ending::Cause::lost,
                         {Error::Kind::timed_out, "the server never answered", 408}});
  });
}

void Standby::on_ended(const std::optional<sip::Ending>& ending) {
  using Cause = sip::Ending::Cause;
  timer_.stop();
  carrier_.reset();
  if (available_ && context_.ports.clock.now() - since_ >= Retry::settled_time) retry_.reset();
  if (!ending) {
    report(false);
    return timer_.start({}, [this] { set_up(); });
  }

  const bool said_so = sip::interruption_in(ending->message.headers) == 503;
  const bool checks = context_.options.recovery.check_interval > Duration{};
  if (said_so || (checks && available_ && ending->cause == Cause::lost)) {
    context_.recovery->note_lost_dialog(said_so);
  }
  report(false, ending->cause == Cause::bye ? std::nullopt : std::optional(ending->error));
  if (ending->cause == Cause::refused && !may_pass(ending->error.status)) return;
  timer_.start(
      retry_.next(context_.ports.random, context_.options.recovery, ending->message.headers),
      [this] { try_again(); });
}

// Without the service it would only be replaced, once start() comes.
void Standby::try_again() {
  if (context_.recovery->is_in_service()) return set_up();
  if (context_.recovery->is_busy())
    timer_.start(Retry().next(context_.ports.random, context_.options.recovery),
                 [this] { try_again(); });
}

void Standby::report(bool available, std::optional<Error> error) {
  available_ = available;
  context_.log(available ? "has a Pre-established Session"
                         : "has no Pre-established Session" + (error ? ": " + error->message : ""));
  context_.events.emit(event::PreEstablishedChanged{{}, available, std::move(error)});
}

}  // namespace talkburst::client
