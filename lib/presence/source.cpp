#include "presence/source.hpp"

#include "documents/pidf.hpp"
#include "presence/package.hpp"
#include "sip/refusal.hpp"

#include <utility>

namespace talkburst::presence {

Source::Source(sip::UserAgent& agent, Setup setup)
    : setup_(std::move(setup)),
      random_(agent.random()),
      publisher_(agent, {.package = event_package,
                         .expiry = setup_.expiry,
                         .flow = setup_.flow,
                         .make_request = setup_.make_request,
                         .add_state =
                             [this](sip::Request& request) {
                               sent_ = wanted_.value();
                               request.headers.add("Content-Type", documents::pidf_type);
                               request.body = documents::write_pidf(setup_.user, setup_.id, sent_);
                             },
                         .published = std::bind_front(&Source::on_published, this),
                         .failed = std::bind_front(&Source::on_failed, this)}),
      retry_timer_(agent.clock()),
      expiry_timer_(agent.clock()) {}

void Source::publish(const Presence& presence) {
  expiry_timer_.stop();
  if (std::exchange(expired_, nullptr)) wanted_.reset();  // Its refreshes have stopped.
  change_to(presence);
}

void Source::publish_now(const Presence& presence) {
  retry_timer_.stop();
  back_off_.reset();
  publisher_.suspend();
  publish(presence);
  publisher_.refresh();
}

void Source::publish_last(const Presence& presence, std::function<void()> expired) {
  // Started now too, so that failures cannot go on for ever.
  if (!expired_ || wanted_ != presence) expiry_timer_.start(setup_.expiry, expired);
  expired_ = std::move(expired);
  publisher_.stop_refreshing();
  change_to(presence);
}

void Source::change_to(const Presence& presence) {
  if (std::exchange(wanted_, presence) == presence) return;
  publisher_.note_change();
  if (!retry_timer_.running()) publisher_.refresh();
}

void Source::remove(std::function<void()> done) {
  wanted_.reset();
  retry_timer_.stop();
  expiry_timer_.stop();
  publisher_.remove(std::move(done));
}

void Source::on_published(std::chrono::seconds granted, bool changed) {
  back_off_.reset();
  if (expired_) {
    publisher_.stop_refreshing();
    expiry_timer_.start(granted, expired_);
  }
  if (changed) setup_.reported(sent_, {});
}

void Source::on_failed(const sip::Response& response) {
  setup_.reported(sent_, failure(response.status >= 300
                                     ? sip::error_of(response)
                                     : Error{Error::Kind::refused, "the server granted no time"}));
  if (is_passing(response.status)) {
    retry_timer_.start(back_off_.next(random_, response.headers), [this] { publisher_.refresh(); });
    publisher_.note_change();  // So that the recovery is reported.
  } else if (wanted_ != sent_) {
    publisher_.refresh();  // A change that has waited gets a try of its own.
  } else {
    wanted_.reset();
  }
}

}  // namespace talkburst::presence
