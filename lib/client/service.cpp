#include "client/service.hpp"

#include "sip/refusal.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace talkburst::client {
namespace {

/// The password or the account is wrong, and asking again could only get it locked.
bool is_permanent(int status) {
  return status == 401 || status == 403 || status == 404 || status == 407;
}

}  // namespace

Service::Service(Context& context, std::function<void(News)> report)
    : context_(context),
      report_(std::move(report)),
      registration_(context,
                    {.registered = [this] { on_registered(); },
                     .failed = [this](const auto& response) { fail("registering", response); }}),
      publication_(context,
                   {.published = [this] { on_published(); },
                    .failed = [this](const auto& response) { on_publication_failed(response); }}),
      timer_(context.ports.clock),
      patience_(context.ports.clock) {
  attempt();
}

void Service::attempt() {
  state_ = State::registering;
  await_answer();
  context_.options.registers ? registration_.refresh() : on_registered();
}

bool Service::is_busy() const {
  return mending_ || registered_again_ || state_ == State::registering ||
         state_ == State::publishing;
}

// Only the PoC Server knows the entity tag, so this reaches past a SIP core, and a server that has
// restarted cannot take it as it would a keep-alive or a REGISTER (RFC 3903 4.3).
void Service::check() {
  const bool only_registered = state_ == State::signed_off && context_.options.registers;
  if (is_busy() || (state_ != State::ready && !only_registered)) return;
  if (!patience_.running()) await_answer();
  only_registered ? registration_.refresh() : publication_.refresh();
}

void Service::register_again() {
  if (state_ == State::down || state_ == State::withdrawing || state_ == State::stopping) return;
  mending_ = true;
  registered_again_ = false;
  registration_.suspend();
  publication_.suspend();
  await_answer();
  context_.options.registers ? registration_.refresh() : on_registered();
}

void Service::hurry() {
  if (state_ != State::down || !timer_.running() || context_.ports.clock.now() < welcome_at_)
    return;
  timer_.stop();
  retry_.reset();
  attempt();
}

void Service::await_answer() {
  const Duration patience = context_.options.recovery.patience;
  if (patience >= sip::transaction_timeout) return;  // The transaction gives up by itself.
  patience_.start(patience, [this] { fail("reaching the server", {{}, 408, "Request Timeout"}); });
}

void Service::note_success() {
  patience_.stop();
  retry_.reset();
  registered_again_ = false;
  mending_ = false;
}

// A refresh comes here too: a server that has restarted takes it, but has lost the settings.
void Service::on_registered() {
  if (state_ == State::stopping) return;
  registered_at_ = context_.whereabouts.version();
  if (context_.signed_off) {
    note_success();
    if (std::exchange(state_, State::signed_off) != State::signed_off) {
      context_.log("signed off");
      context_.events.emit(event::SignedOff{});
    }
    return report_(News::confirmed);
  }
  if (state_ == State::registering) state_ = State::publishing;
  await_answer();
  publication_.refresh();
}

void Service::on_published() {
  const bool forgotten = publication_.take_started_anew();
  note_success();
  if (std::exchange(state_, State::ready) == State::ready) {
    if (forgotten) context_.log("the server had forgotten us; registered and published again");
    return report_(forgotten ? News::begun : News::confirmed);
  }
  context_.log("ready");
  context_.events.emit(event::Ready{});
  report_(News::begun);
}

void Service::publish() {
  publication_.note_change();
  if (mending_ && registration_.is_pending()) return;  // Publishing follows.
  if (state_ == State::publishing || state_ == State::ready) publication_.refresh();
  if (has_given_up()) attempt();
}

void Service::on_publication_failed(const sip::Response& response) {
  // 6.1.2 note 3: the server does not know of our registration.
  const auto warning = sip::warning_in(response);
  if (warning && warning->code == WarningCode::invalid_uri && context_.options.registers &&
      !std::exchange(registered_again_, true)) {
    return registration_.refresh();
  }
  fail("publishing the settings", response);
}

void Service::fail(std::string_view step, const sip::Response& response) {
  if (state_ == State::stopping) return;
  state_ = State::down;
  registered_again_ = false;
  mending_ = false;
  abandon();
  if (response.status == 408) {
    // A connection may have died unseen, and would swallow the next try too.
    context_.ports.sip.disconnect(context_.options.server);
    context_.whereabouts.note_disconnect();
  }
  welcome_at_ = context_.ports.clock.now() +
                sip::seconds_in(response.headers, "Retry-After").value_or(std::chrono::seconds{});

  Error error = response.status >= 300 ? sip::error_of(response)
                                       : Error{Error::Kind::refused, "the server granted no time"};
  error.message = fmt::format("{} failed: {}", step, error.message);
  if (error.status == 401 || error.status == 407) error.message += "; check the password";
  std::optional<Duration> delay;
  if (!is_permanent(response.status))
    delay = retry_.next(context_.ports.random, context_.options.recovery, response.headers);
  if (delay) timer_.start(*delay, [this] { attempt(); });
  context_.log(error.message + (delay ? "; will try again" : "; giving up"));
  context_.events.emit(event::ServiceLost{{}, std::move(error), delay});
  report_(News::lost);
}

void Service::sign_off() {
  state_ = State::withdrawing;
  timer_.stop();
  patience_.stop();
  registration_.suspend();
  publication_.remove([this] { attempt(); });
}

void Service::sign_on() {
  abandon();
  attempt();
}

void Service::stop(Duration patience, std::function<void()> done) {
  state_ = State::stopping;
  patience_.stop();
  const auto deregister = [this, done = std::move(done)] {
    timer_.stop();
    publication_.suspend();
    registration_.remove(done);
  };
  timer_.start(patience, deregister);
  publication_.remove(deregister);
}

void Service::abandon() {
  timer_.stop();
  patience_.stop();
  publication_.suspend();
  registration_.suspend();
}

}  // namespace talkburst::client
