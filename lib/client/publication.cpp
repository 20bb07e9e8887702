#include "client/publication.hpp"

#include "client/identity.hpp"
#include "documents/poc_settings.hpp"

#include <utility>

namespace talkburst::client {

using namespace std::chrono_literals;

Publication::Publication(Context& context, Handlers handlers)
    : context_(context),
      handlers_(std::move(handlers)),
      lease_(context.ports.clock, context.options.expiry) {}

void Publication::refresh() {
  if (pending_) return;
  sip::Request request = make_request(lease_.wanted());
  sent_version_ = version_;
  sent_settings_ = context_.settings;
  if (entity_tag_.empty() || version_ != accepted_version_) {
    request.headers.add("Content-Type", documents::poc_settings_type);
    request.body = documents::write_poc_settings({{context_.options.instance, sent_settings_}});
  }
  send(std::move(request));
}

void Publication::suspend() {
  pending_.reset();
  lease_.stop();
}

void Publication::remove(std::function<void()> done) {
  removed_ = std::move(done);
  lease_.stop();
  if (!pending_) continue_removal();
}

void Publication::continue_removal() {
  if (entity_tag_.empty()) return removed_();
  send(make_request(0s));
}

sip::Request Publication::make_request(std::chrono::seconds expiry) {
  sip::Request request = make_poc_request(context_, "PUBLISH", context_.options.user);
  request.headers.add("Event", "poc-settings").add("Expires", std::to_string(expiry.count()));
  if (!entity_tag_.empty()) request.headers.add("SIP-If-Match", entity_tag_);
  return request;
}

void Publication::send(sip::Request request) {
  pending_ = context_.agent.send(
      std::move(request), context_.server(),
      [this](const auto& sent, const auto& response) { on_response(sent, response); });
}

void Publication::on_response(const sip::Request& request, const sip::Response& response) {
  if (response.status < 200) return;
  pending_.reset();
  const bool accepted = response.status < 300;
  const bool forgotten = response.status == 412 && !entity_tag_.empty();  // RFC 3903 5
  if (accepted) entity_tag_ = response.headers.get("SIP-ETag");
  if (forgotten || request.headers.get("Expires") == "0") entity_tag_.clear();
  if (removed_) return continue_removal();

  if (lease_.lengthen(response) || forgotten) return refresh();
  const auto granted = sip::seconds_in(response.headers, "Expires").value_or(lease_.wanted());
  if (!accepted || granted == 0s) return handlers_.failed(response);
  on_accepted(granted);
}

void Publication::on_accepted(std::chrono::seconds granted) {
  lease_.start(granted, [this] { refresh(); });
  handlers_.published();
  if (std::exchange(accepted_version_, sent_version_) != sent_version_) {
    context_.events.emit(event::SettingsPublished{{}, sent_settings_});
  }
  if (version_ != accepted_version_) refresh();
}

}  // namespace talkburst::client
