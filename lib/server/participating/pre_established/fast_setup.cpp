// A call by floor message is served as the REFER that it stands for (7.3.1.5.2).
#include "media/fast_setup.hpp"

#include "server/participating/pre_established/pre_established.hpp"
#include "server/uri_lists.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

#include <talkburst/feature_tags.hpp>

#include <utility>

namespace talkburst::server {

class PreEstablished::FastTransaction final : public sip::ServerTransaction {
 public:
  explicit FastTransaction(PreEstablished& session)
      : session_(session.weak_from_this()), source_(session.hop_), number_(session.fast_number_) {}

  const sip::Hop& source() const override { return source_; }
  void respond(sip::Response response) override {
    const auto session = session_.lock();
    if (session && response.status >= 300) session->refuse_fast(number_, sip::error_of(response));
  }
  void on_cancel(std::function<void()>) override {}
  void on_ack(std::function<void(std::optional<sip::Request>)>) override {}

 private:
  std::weak_ptr<PreEstablished> session_;
  sip::Hop source_;
  std::uint32_t number_;
};

void PreEstablished::on_fast_setup(const floor_control::Connect& connect) {
  const auto call = allows_fast_setup_ ? media::FastSetup::read(connect, uri_) : std::nullopt;
  if (!call) return;
  const bool is_new = call->number > fast_number_;
  if (is_new && !fast_refer_.expired()) return;  // The client repeats it.
  trunk_->send(floor_control::Ack{floor_control::Ack::Subject::connect});
  if (!is_new) return;
  fast_number_ = call->number;

  sip::Request refer = context_.agent.make_request("REFER", uri_, sender_.identity, {uri_});
  refer.headers.copy(client_headers_, "Contact")
      .copy(client_headers_, "Accept-Language")
      .copy(client_headers_, "User-Agent")
      .add("Refer-To", sip::to_header({request_uri_for(call->target)}))
      .add("Refer-Sub", "false");
  // The session's Contact says only that the client could dispatch. A fleet member names no
  // Dispatch Type, but for the one in a PoC Session Identity.
  if (!dispatch_type_of(call->target) || call->target.parameter("gr")) {
    sip::set_contact_feature(refer.headers, feature_tag::dispatcher, false);
  }
  if (call->manual_answer_override) refer.headers.add("Priv-Answer-Mode", "Auto");
  const auto request = std::make_shared<sip::Incoming>(context_.agent, std::move(refer),
                                                       std::make_unique<FastTransaction>(*this));
  fast_refer_ = request;
  owner_.serve(request, sender_);
}

std::optional<std::uint32_t> PreEstablished::fast_number(const sip::Incoming& refer) const {
  return fast_refer_.lock().get() == &refer ? std::optional(fast_number_) : std::nullopt;
}

void PreEstablished::refuse_fast(std::uint32_t number, const Error& error) {
  if (ended_) return;
  const floor_control::Connect refusal = media::write_refusal(number, error);
  // The repeats of another session's Connect must go on.
  carried_ != nullptr ? trunk_->send(refusal) : connect(refusal);
}

}  // namespace talkburst::server
