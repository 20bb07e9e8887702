#include "client/pre_established/carried_session.hpp"

#include "media/fast_setup.hpp"
#include "model/text.hpp"

namespace talkburst::client {

CarriedSession::CarriedSession(Context& context, SessionList& list, SessionInfo info,
                               std::shared_ptr<Carrier> carrier, bool anonymous)
    : Participation(context, list, std::move(info), carrier->lend_media(), anonymous),
      carrier_(std::move(carrier)),
      timer_(context.ports.clock) {
  this->info().pre_established = true;
  carrier_->attach(*this);
}

// A session without an identity can be left only with its carrier (6.1.3.2.2 note 6).
CarriedSession::~CarriedSession() {
  if (known_to_server_ && state() == SessionState::active) {
    terminal().release();
    carrier_->leave(info().identity, anonymous());
    return;
  }
  if (known_to_server_) carrier_->drop();
  carrier_->detach();
}

void CarriedSession::on_disconnect() {
  known_to_server_ = false;
  end(Reason::released);
}

void CarriedSession::learn(const floor_control::Connect& connect) {
  if (auto identity = Address::parse(connect.session_uri)) info().identity = std::move(*identity);
  if (const auto type = media::from_connect_type(connect.type)) info().type = type;
  if (const auto group = Address::parse(connect.group_uri)) {
    info().group = Identity{group->bare(), text::printable(connect.group_name)};
  }
}

void CarriedSession::give_up_after(Duration time, std::string cause) {
  timer_.start(time, [this, cause = std::move(cause)] {
    end(Reason::failed, Error{Error::Kind::timed_out, cause, 408});
  });
}

}  // namespace talkburst::client
