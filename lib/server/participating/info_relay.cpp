#include "server/participating/info_relay.hpp"

#include "server/received.hpp"
#include "sip/refusal.hpp"

#include <utility>

namespace talkburst::server {
namespace {

constexpr std::size_t max_waiting_infos = 8;

}  // namespace

InfoRelay::~InfoRelay() {
  if (first_is_sent_) onward_->drop_infos();  // A Pre-established Session's leg lives on.
  for (const sip::IncomingPtr& info : waiting_) info->respond(487);  // RFC 3261 15.1.2
}

void InfoRelay::pass(const sip::IncomingPtr& info, sip::Leg& onward) {
  if (waiting_.size() == max_waiting_infos) {
    return info->refuse(sip::refusal(500, "too many INFO requests await an answer").value(),
                        {sip::Headers().add("Retry-After", "1")});
  }
  onward_ = &onward;
  waiting_.push_back(info);
  send_next();
}

void InfoRelay::set_held(bool held) {
  held_ = held;
  send_next();
}

void InfoRelay::send_next() {
  if (held_ || waiting_.empty() || std::exchange(first_is_sent_, true)) return;
  onward_->send_info(sip::Headers().copy(waiting_.front()->headers(), "Priority"),
                     [this](const sip::Response& response) { on_response(response); });
}

void InfoRelay::on_response(const sip::Response& response) {
  const sip::IncomingPtr info = waiting_.front();
  waiting_.erase(waiting_.begin());
  first_is_sent_ = false;
  if (response.status < 300) {
    info->respond(200);
  } else {
    Error error = passed_back(sip::error_of(response));
    // 408 and 481 tell the sender that the other end is gone (RFC 3261 12.2.1.2).
    if (response.status == 481) error.status = 481;
    if (response.status == 503) {
      error.status =
          towards_ == Towards::client && !response.headers.has("Retry-After") ? 408 : 500;
    }
    info->refuse(error, {sip::Headers().copy(response.headers, "Retry-After")});
  }
  send_next();
}

}  // namespace talkburst::server
