#include "server/participating/pre_established/carried_session.hpp"

#include "media/fast_setup.hpp"
#include "server/participating/onward.hpp"
#include "sip/interruption.hpp"
#include "sip/poc_fields.hpp"

#include <utility>

namespace talkburst::server {

floor_control::Connect describe_session(const Context& context, const sip::Headers& from_focus) {
  const Address identity = sip::identity_in(from_focus, "Contact").value_or(Identity{}).address;
  const Identity asserted = sip::asserted_identity(from_focus).value_or(Identity{});
  const auto group_type = session_type_of(asserted.address);
  const auto type = session_type_of(identity);
  floor_control::Connect connect{.type = media::to_connect_type(type ? type : group_type)};
  if (group_type == SessionType::prearranged || group_type == SessionType::chat) {
    connect.group_uri = asserted.address.bare().to_string();
    connect.group_name = context.shown(asserted).name;
  }
  return connect;
}

CarriedSession::~CarriedSession() {
  if (context_.agent.going_down()) announced_ = false;  // The BYE that follows will say why.
  detach();
}

void CarriedSession::attach(std::shared_ptr<PreEstablished> carrier) {
  carrier_ = std::move(carrier);
  client_ = carrier_->end();
  announced_ = carrier_->is_settling();
  carrier_->attach(*this);
  attached_ = true;
  infos_to_client_.set_held(true);  // Until Connect has told it which session they are about.
}

void CarriedSession::detach() {
  if (std::exchange(attached_, false)) carrier_->detach(announced_);
}

void CarriedSession::connect_client(floor_control::Connect connect, const sip::Headers& from_focus,
                                    const sip::Hop& focus, bool buffered) {
  identity_ = sip::identity_in(from_focus, "Contact").value_or(Identity{}).address;
  shown_identity_ = identity_for_client(context_, carrier_->hop(), focus, from_focus);
  connect.session_uri = shown_identity_.to_string();
  // Half a URI may be another's. A caller also has the identity from the NOTIFY.
  for (std::string* uri : {&connect.session_uri, &connect.inviter_uri, &connect.group_uri}) {
    if (uri->size() > media::max_connect_text) uri->clear();
  }
  auto link = carrier_->trunk().branch();
  if (buffered) carrier_->trunk().pause(context_.options.speech_buffer);
  announced_ = true;
  bridge(std::move(link), carrier_->instance());  // First, so that Connect has the session's DSCP.
  carrier_->connect(connect);
}

// Disconnect has no room for a reason, and the client would take it for an expulsion.
void CarriedSession::hang_up_client(const sip::Headers& bye) {
  if (!attached_ || !wanted_ || !sip::interruption_in(bye)) return;
  client_->leg->hang_up(bye);
  announced_ = false;
  detach();
  carrier_->release();
}

// The user part that we show is unique, and our host may have several names.
bool CarriedSession::is_named_by(const Address& uri) const {
  return uri.user() == shown_identity_.user() || uri.key() == identity_.key();
}

// 7.3.1.15
void CarriedSession::on_acknowledged(floor_control::Ack::Reason reason) {
  if (reason == media::refusal_taken) return;
  carrier_->trunk().stop_repeating();
  if (reason != floor_control::Ack::Reason::accepted) {
    announced_ = false;
    return finish();
  }
  wanted_ = true;
  carrier_->trunk().resume();
  infos_to_client_.set_held(false);
}

// 7.3.1.10.2 step 2
void CarriedSession::leave(const sip::Headers& request, const ReferReport& report) {
  focus_.leg->hang_up(bye_for(*client_, request),
                      [report](const sip::Request&, const sip::Response& response) {
                        if (report && response.status >= 200)
                          report->tell({{}, response.status, response.reason});
                      });
  finish();
}

}  // namespace talkburst::server
