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

Service::Service(Context& context, std::function<void()> on_ready)
    : context_(context),
      on_ready_(std::move(on_ready)),
      registration_(context,
                    {.registered = [this] { on_registered(); },
                     .failed = [this](const auto& response) { fail("registering", response); }}),
      publication_(context,
                   {.published = [this] { on_published(); },
                    .failed = [this](const auto& response) { on_publication_failed(response); }}),
      timer_(context.ports.clock) {
  attempt();
}

void Service::attempt() {
  state_ = State::registering;
  context_.options.registers ? registration_.refresh() : on_registered();
}

// A refresh comes here too: a server that has restarted takes it, but has lost the settings.
void Service::on_registered() {
  if (state_ == State::stopping) return;
  if (context_.signed_off) {
    back_off_.reset();
    if (std::exchange(state_, State::signed_off) == State::signed_off) return;
    context_.log("signed off");
    return context_.events.emit(event::SignedOff{});
  }
  if (state_ == State::registering) state_ = State::publishing;
  publication_.refresh();
}

void Service::on_published() {
  back_off_.reset();
  registered_again_ = false;
  if (std::exchange(state_, State::ready) == State::ready) return;
  context_.log("ready");
  context_.events.emit(event::Ready{});
  on_ready_();
}

void Service::publish() {
  publication_.note_change();
  if (state_ == State::publishing || state_ == State::ready) publication_.refresh();
  if (state_ == State::down && !timer_.running()) attempt();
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
  registration_.suspend();
  publication_.suspend();

  Error error = response.status >= 300 ? sip::error_of(response)
                                       : Error{Error::Kind::refused, "the server granted no time"};
  error.message = fmt::format("{} failed: {}", step, error.message);
  if (error.status == 401 || error.status == 407) error.message += "; check the password";
  std::optional<Duration> delay;
  if (!is_permanent(response.status))
    delay = back_off_.next(context_.ports.random, response.headers);
  if (delay) timer_.start(*delay, [this] { attempt(); });
  context_.log(error.message + (delay ? "; will try again" : "; giving up"));
  context_.events.emit(event::ServiceLost{{}, std::move(error), delay});
}

void Service::sign_off() {
  state_ = State::withdrawing;
  timer_.stop();
  registration_.suspend();
  publication_.remove([this] { attempt(); });
}

void Service::sign_on() {
  abandon();
  attempt();
}

void Service::stop(Duration patience, std::function<void()> done) {
  state_ = State::stopping;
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
  publication_.suspend();
  registration_.suspend();
}

}  // namespace talkburst::client
