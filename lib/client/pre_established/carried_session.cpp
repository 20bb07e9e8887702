#include "client/pre_established/carried_session.hpp"

#include "media/fast_setup.hpp"
#include "model/text.hpp"

namespace talkburst::client {

std::optional<SessionType> type_of(const floor_control::Connect& connect) {
  const auto type = media::from_connect_type(connect.type);
  return type ? type : session_type_of(Address::parse(connect.session_uri).value_or(Address()));
}

CarriedSession::CarriedSession(Context& context, SessionList& list, SessionInfo info,
                               std::shared_ptr<Carrier> carrier, bool anonymous)
    : Participation(context, list, std::move(info), carrier->lend_media(), anonymous),
      carrier_(std::move(carrier)),
      timer_(context.ports.clock) {
  this->info().pre_established = true;
  mark_packets(carrier_->qoe());
  carrier_->attach(*this);
}

// A session without an identity can be left only with its carrier (6.1.3.2.2 note 6).
CarriedSession::~CarriedSession() {
  if (known_to_server_ && state() == SessionState::active && has_identity()) {
    terminal().release();
    carrier_->leave(info().identity, anonymous());
    return;
  }
  if (known_to_server_) carrier_->drop();
  carrier_->detach();
}

const sip::Leg* CarriedSession::leg() const {
  return info().identity == carrier_->uri() ? &*bearer().leg : nullptr;
}

bool CarriedSession::has_identity() const {
  return named_by_connect_ || info().identity != carrier_->uri();
}

void CarriedSession::on_disconnect() {
  known_to_server_ = false;
  end(Reason::released);
}

void CarriedSession::learn(const floor_control::Connect& connect) {
  SessionInfo& known = info();
  const auto identity = Address::parse(connect.session_uri);
  named_by_connect_ = identity.has_value();
  known.identity = identity.value_or(known.identity.empty() ? carrier_->uri() : known.identity);
  if (const auto type = type_of(connect)) known.type = type;
  if (const auto dispatch = dispatch_type_of(known.identity)) known.dispatch = dispatch;
  known.dispatcher = known.dispatcher || (connect.as_dispatcher && carrier_->knows_dispatch());
  if (const auto group = Address::parse(connect.group_uri)) {
    known.group = Identity{group->bare(), known.group.value_or(Identity{}).name};
  }
  if (known.group && !connect.group_name.empty()) {
    known.group->name = text::printable(connect.group_name);
  }
}

void CarriedSession::give_up_after(Duration time, std::string cause) {
  timer_.start(time, [this, cause = std::move(cause)] {
    end(Reason::failed, Error{Error::Kind::timed_out, cause, 408});
  });
}

}  // namespace talkburst::client
