#include "sip/session_timer.hpp"

#include "model/text.hpp"
#include "sip/user_agent.hpp"

#include <algorithm>

namespace talkburst::sip {
namespace {

using namespace std::chrono_literals;

std::optional<Refresher> refresher_in(const Headers& headers) {
  const auto value = TokenField::parse(headers.get("Session-Expires")).parameters.get("refresher");
  if (text::iequals(value, "uac")) return Refresher::uac;
  if (text::iequals(value, "uas")) return Refresher::uas;
  return std::nullopt;
}

std::string session_expires(std::chrono::seconds interval, Refresher refresher) {
  return std::to_string(interval.count()) +
         (refresher == Refresher::uac ? ";refresher=uac" : ";refresher=uas");
}

}  // namespace

// RFC 4028 9, table 2.
void SessionTimer::restart_as_uas(const Request& request, Refresher preferred, Headers& response) {
  const Headers& asked = request.headers;
  const bool supported =
      has_token(asked, "Supported", "timer") || has_token(asked, "Require", "timer");
  if (const auto minimum = seconds_in(asked, "Min-SE")) peer_minimum_ = minimum;
  interval_ = std::max({seconds_in(asked, "Session-Expires").value_or(interval_),
                        peer_minimum_.value_or(0s), min_session_interval});
  const Refresher refresher = supported ? refresher_in(asked).value_or(preferred) : Refresher::uas;
  we_refresh_ = refresher == Refresher::uas;
  response.set("Session-Expires", session_expires(interval_, refresher));
  if (supported) response.add("Require", "timer");
  restart();
}

// A peer without timers leaves us refreshing (RFC 4028 7.2), so that we notice when it vanishes.
void SessionTimer::restart_as_uac(const Request& request, const Response& response) {
  // A 422 has raised these, and later refreshes must not fall back below them (RFC 4028 7.4).
  if (const auto minimum = seconds_in(request.headers, "Min-SE")) peer_minimum_ = minimum;
  interval_ = seconds_in(request.headers, "Session-Expires").value_or(interval_);
  interval_ = std::max(seconds_in(response.headers, "Session-Expires").value_or(interval_),
                       min_session_interval);
  we_refresh_ = refresher_in(response.headers) != Refresher::uas;
  restart();
}

void SessionTimer::describe(Headers& request) const {
  request.add("Supported", "timer")
      .add("Session-Expires",
           session_expires(interval_, we_refresh_ ? Refresher::uac : Refresher::uas));
  if (peer_minimum_) request.add("Min-SE", std::to_string(peer_minimum_->count()));
}

void SessionTimer::restart() {
  if (we_refresh_) return refresh_halfway(interval_);
  // A little early, while firewalls on the path still let the BYE through (RFC 4028 10).
  timer_.start(interval_ - std::min<std::chrono::seconds>(32s, interval_ / 3), handlers_.expired);
}

void SessionTimer::refresh_halfway(Duration remaining) {
  if (remaining < 8s) return timer_.start(remaining, handlers_.expired);
  timer_.start(remaining / 2, [this, remaining] {
    refresh_halfway(remaining / 2);
    handlers_.refresh_due();
  });
}

}  // namespace talkburst::sip
