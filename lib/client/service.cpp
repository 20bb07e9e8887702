#include "client/service.hpp"

#include "model/random.hpp"
#include "sip/refusal.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace talkburst::client {
namespace {

using namespace std::chrono_literals;

constexpr int max_doublings = 6;

/// The password or the account is wrong, and asking again could only get it locked.
bool is_permanent(int status) {
  return status == 401 || status == 403 || status == 404 || status == 407;
}

}  // namespace

Service::Service(Context& context)
    : context_(context),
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
  if (state_ == State::registering) state_ = State::publishing;
  publication_.refresh();
}

void Service::on_published() {
  failures_ = 0;
  registered_again_ = false;
  if (std::exchange(state_, State::ready) == State::ready) return;
  context_.log("ready");
  context_.events.emit(event::Ready{});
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
  const auto delay = retry_delay(response);
  if (delay) timer_.start(*delay, [this] { attempt(); });
  context_.log(error.message + (delay ? "; will try again" : "; giving up"));
  context_.events.emit(event::ServiceLost{{}, std::move(error), delay});
}

// From 1-2 s up to 64-128 s, at random so that a fleet does not come back at once (RFC 5626 4.5).
std::optional<Duration> Service::retry_delay(const sip::Response& response) {
  if (is_permanent(response.status)) return std::nullopt;
  const Duration least = 1s * (1 << failures_);
  failures_ = std::min(failures_ + 1, max_doublings);
  const auto asked = sip::seconds_in(response.headers, "Retry-After");
  if (asked > 0s) return *asked;
  return least + Duration(random_word(context_.ports.random) % least.count());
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
