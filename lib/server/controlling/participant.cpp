#include "server/controlling/participant.hpp"

#include "server/controlling/session.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

#include <utility>

namespace talkburst::server {

Participant::Participant(Session& session, Identity identity)
    : session_(session),
      identity_(std::move(identity)),
      key_(identity_.address.key()),
      invitation_timer_(session.context().ports.clock) {}

Participant::~Participant() {
  if (state_ == State::connected) session_.floor().remove(id_);
}

sip::Leg::Handlers Participant::handlers() {
  return {
      .progress = [this](const sip::Response& response) { on_progress(response); },
      .accepted = [this](const sip::Response& response) { on_accepted(response); },
      .ended = [this](const sip::Ending& ending) { on_ended(ending); },
      .offers = {.offered =
                     [this](const std::string& text) {
                       leg_->answer_offer(answer_modification(text));
                     },
                 .make_offer = [this] { return negotiation_.reoffer(false); },
                 .answered =
                     [this](const Result<std::string>& text) {
                       if (!text) return;
                       const auto stream = take_answer(*text);
                       stream ? session_.floor().update(id_, *stream) : session_.remove(*this);
                     }},
  };
}

Result<> Participant::open_link(const sip::Hop& peer, const User* user) {
  auto opened = session_.context().media.open(peer);
  if (!opened) return failure(opened.error());
  link_ = std::move(opened->link);
  local_ = session_.acceptable();
  local_.endpoints = opened->local.endpoints;
  local_.session_id = opened->local.session_id;

  const Member* member = session_.member(key_);
  const bool queuing = session_.context().options.queuing;
  const Priority own = user != nullptr ? user->priority : Priority::normal;
  local_.floor = {queuing, member != nullptr ? member->priority.value_or(own) : own, queuing};
  return {};
}

Result<> Participant::take_call(const Invitation& invitation, const sdp::Offered& offered) {
  flow_ = Context::route_back(*invitation.incoming);
  if (auto step = open_link(flow_.hop, invitation.sender.user.get()); !step) return step;
  const auto agreement =
      sdp::make_answer(*invitation.offer, local_).and_then([&](const auto& ours) {
        return sdp::agree(*invitation.offer, ours, sdp::Side::answerer);
      });
  if (!agreement) return failure(agreement.error());

  stream_ = agreement->stream;
  offer_ = *invitation.offer;
  // 5.11: one who rejoins, as one who joins a chat, initiates nothing and has to ask in SDP.
  const Focus& focus = session_.focus();
  requests_floor_ = offered.requests_floor(focus.type == SessionType::chat ||
                                           invitation.target.user() == focus.id);
  if (invitation.anonymous()) alias_ = invitation.from_name();
  leg_ = std::make_unique<sip::Leg>(session_.context().agent, invitation.incoming,
                                    sip::Leg::CalleeOptions{.flow = flow_}, handlers());
  return {};
}

void Participant::ring(const sip::Headers& extra) {
  sip::Message content{session_.focus().response_headers(flow_.hop)};
  for (const auto& [name, value] : extra) content.headers.add(name, value);
  leg_->progress(180, std::move(content));
}

void Participant::answer(const sip::Headers& extra) {
  sip::Message content{session_.focus().response_headers(flow_.hop)};
  content.headers.add("Supported", "timer, norefersub, tdialog");
  for (const auto& [name, value] : extra) content.headers.add(name, value);

  // take_call() has shown that this offer can be answered.
  const sdp::Description offer = *std::exchange(offer_, std::nullopt);
  const bool granted = requests_floor_ && session_.floor().would_grant(stream_);
  auto ours = negotiation_.answer(offer, *sdp::make_answer(offer, local_, {.granted = granted}));
  sip::set_sdp(content, std::move(ours->text));
  leg_->accept(std::move(content));
  enter(requests_floor_ ? std::optional(Priority::normal) : std::nullopt);
}

void Participant::invite(const InvitationTemplate& form, const Address& listed) {
  Context& context = session_.context();
  state_ = State::invited;
  listed_ = listed;
  invitation_timer_.start(context.options.invitation_timeout, [this] {
    session_.on_refused(*this, sip::refusal(408, "the invitation was not answered").value(), {});
  });
  lookup_ = context.lookups.find(identity_.address, [&](const Result<Directory::Entry>& entry) {
    auto flow = entry ? context.route_to(identity_.address, *entry) : failure(entry.error());
    if (flow) flow_ = *flow;
    const auto sent =
        flow.and_then([&](const sip::Flow&) { return open_link(flow_.hop, entry->user.get()); })
            .and_then([&] { return send_invitation(form, true); });
    if (!sent) session_.on_refused(*this, sent.error(), {});
  });
}

Result<> Participant::send_invitation(const InvitationTemplate& form, bool with_parts) {
  auto offer = sdp::make_offer(local_, {.form = session_.form()});
  if (!offer) return failure(offer.error());
  sip::Request invite = form.make(session_.context(), session_.focus(), listed_, flow_.hop);
  sip::Parts parts = with_parts ? form.parts() : sip::Parts{};
  plain_retry_ = parts.empty() ? nullptr : &form;
  parts.insert(parts.begin(), sip::make_part(sip::sdp_type, negotiation_.offer(std::move(*offer))));
  sip::set_parts(invite, parts);
  leg_ = std::make_unique<sip::Leg>(session_.context().agent, std::move(invite), flow_, handlers());
  return {};
}

void Participant::on_progress(const sip::Response& response) {
  wants_privacy_ = wants_privacy_ || sip::wants_privacy(response.headers);
  session_.on_progress(response);
}

void Participant::on_accepted(const sip::Response& response) {
  invitation_timer_.stop();
  const auto stream = take_answer(sip::sdp_of(response));
  if (!stream) {
    const auto cause = "an invitee's answer is unusable: " + stream.error().message;
    return session_.on_refused(*this, sip::refusal(488, cause).value(), {});
  }
  const std::string given = sip::identity_in(response.headers, "To").value_or(Identity{}).name;
  if (wants_privacy_ || sip::wants_privacy(response.headers)) {
    // To ignore the wish, which 7.2.2.2 also allows, would give the user away unasked.
    if (!session_.allows_anonymity()) {
      const Warning warning = Warning::of(WarningCode::anonymity_not_allowed);
      return session_.on_refused(*this, sip::refusal(403, warning).value(), {});
    }
    alias_ = given;
  }
  const auto asserted = sip::asserted_identity(response.headers).value_or(Identity{});
  identity_.name = session_.nick_name(key_, asserted.name, given);
  stream_ = *stream;
  session_.on_accepted(*this, response);
}

void Participant::on_ended(const sip::Ending& ending) {
  if (ending.cause != sip::Ending::Cause::refused) return session_.remove(*this);
  if (ending.error.status == 415 && plain_retry_ != nullptr &&
      send_invitation(*plain_retry_, false)) {
    return;
  }
  session_.on_refused(*this, passed_back(ending.error), ending.message);
}

void Participant::connect() { enter(std::nullopt); }

void Participant::enter(std::optional<Priority> implicit_request) {
  state_ = State::connected;
  lookup_.reset();
  id_ =
      session_.floor().add(identity_, {.link = std::move(link_),
                                       .stream = stream_,
                                       .identity = alias_ ? session_.new_alias(*alias_) : identity_,
                                       .implicit_request = implicit_request});
}

Result<Stream> Participant::take_answer(const std::string& text) {
  return sdp::Description::parse(text)
      .and_then([&](const sdp::Description& theirs) { return negotiation_.take_answer(theirs); })
      .map([](const sdp::Agreement& agreement) { return agreement.stream; });
}

Result<std::string> Participant::answer_modification(const std::string& text) {
  const auto offer = sdp::Description::parse(text);
  if (!offer) return failure(offer.error());
  auto ours = sdp::make_answer(*offer, local_).and_then([&](sdp::Description description) {
    return negotiation_.answer(*offer, std::move(description));
  });
  if (!ours) return failure(ours.error());
  session_.floor().update(id_, ours->agreement.stream);
  return std::move(ours->text);
}

}  // namespace talkburst::server
