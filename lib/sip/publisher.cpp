#include "sip/publisher.hpp"

#include <utility>

namespace talkburst::sip {

Publisher::Publisher(UserAgent& agent, Setup setup)
    : agent_(agent), setup_(std::move(setup)), lease_(agent.clock(), setup_.expiry) {}

void Publisher::refresh() {
  removed_ = nullptr;
  if (pending_) return;
  lease_.stop();
  Request request = make_request(lease_.wanted());
  sent_version_ = version_;
  if (entity_tag_.empty() || version_ != accepted_version_) setup_.add_state(request);
  send(std::move(request));
}

void Publisher::suspend() {
  pending_.reset();
  lease_.stop();
}

void Publisher::remove(std::function<void()> done) {
  removed_ = std::move(done);
  lease_.stop();
  if (!pending_) continue_removal();
}

void Publisher::continue_removal() {
  if (entity_tag_.empty()) return std::exchange(removed_, nullptr)();
  send(make_request({}));
}

Request Publisher::make_request(std::chrono::seconds expiry) const {
  Request request = setup_.make_request();
  request.headers.add("Event", setup_.package).add("Expires", std::to_string(expiry.count()));
  if (!entity_tag_.empty()) request.headers.add("SIP-If-Match", entity_tag_);
  return request;
}

void Publisher::send(Request request) {
  pending_ =
      agent_.send(std::move(request), setup_.flow,
                  [this](const auto& sent, const auto& response) { on_response(sent, response); });
}

void Publisher::on_response(const Request& request, const Response& response) {
  if (response.status < 200) return;
  pending_.reset();
  const bool accepted = response.status < 300;
  const bool forgotten = (response.status == 412 && !entity_tag_.empty()) ||  // RFC 3903 5
                         request.headers.get("Expires") == "0";
  if (accepted) entity_tag_ = response.headers.get("SIP-ETag");
  if (forgotten) entity_tag_.clear();
  if (removed_) return continue_removal();

  if (lease_.lengthen(response) || forgotten) return refresh();
  const auto granted = seconds_in(response.headers, "Expires").value_or(lease_.wanted());
  if (!accepted || granted.count() == 0) return setup_.failed(response);
  on_accepted(granted);
}

void Publisher::on_accepted(std::chrono::seconds granted) {
  lease_.start(granted, [this] { refresh(); });
  setup_.published(granted, std::exchange(accepted_version_, sent_version_) != sent_version_);
  if (version_ != accepted_version_ && !removed_) refresh();
}

}  // namespace talkburst::sip
