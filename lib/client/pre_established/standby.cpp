#include "client/pre_established/standby.hpp"

#include <utility>

namespace talkburst::client {
namespace {

/// One that has lasted this long did not end for a cause that would end the next at once.
constexpr std::chrono::minutes settled_time{1};

/// No transaction timer runs after a provisional response.
constexpr std::chrono::minutes set_up_timeout{1};

bool may_pass(int status) {
  return status == 408 || status == 480 || status == 486 || (status / 100 == 5 && status != 501);
}

}  // namespace

Standby::Standby(Context& context, SessionList& sessions)
    : context_(context), sessions_(sessions), timer_(context.ports.clock) {}

Standby::~Standby() {
  if (carrier_) carrier_->close();
}

void Standby::start() {
  if (!context_.options.pre_established || (carrier_ && carrier_->is_carrying())) return;
  stop();
  back_off_.reset();
  set_up();
}

void Standby::stop() {
  timer_.stop();
  if (carrier_) std::exchange(carrier_, nullptr)->close();
  if (available_) report(false);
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
  if (available_ && context_.ports.clock.now() - since_ >= settled_time) back_off_.reset();
  if (!ending) {
    report(false);
    return timer_.start({}, [this] { set_up(); });
  }

  report(false, ending->cause == Cause::bye ? std::nullopt : std::optional(ending->error));
  if (ending->cause == Cause::refused && !may_pass(ending->error.status)) return;
  timer_.start(back_off_.next(context_.ports.random, ending->message.headers),
               [this] { set_up(); });
}

void Standby::report(bool available, std::optional<Error> error) {
  available_ = available;
  context_.log(available ? "has a Pre-established Session"
                         : "has no Pre-established Session" + (error ? ": " + error->message : ""));
  context_.events.emit(event::PreEstablishedChanged{{}, available, std::move(error)});
}

}  // namespace talkburst::client
