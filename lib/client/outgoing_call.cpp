#include "client/outgoing_call.hpp"

#include "client/identity.hpp"
#include "client/on_demand_session.hpp"
#include "client/request_parts.hpp"
#include "sip/body.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

#include <utility>

namespace talkburst::client {
namespace {

using Opening = media::Terminal::Opening;

/// No transaction timer runs after a provisional response. This is a proxy's Timer C.
constexpr std::chrono::minutes answer_timeout{3};

class OutgoingCall final : public OnDemandSession {
 public:
  OutgoingCall(Context& context, SessionList& list, SessionInfo info, SessionMedia media,
               bool anonymous)
      : OnDemandSession(context, list, std::move(info), std::move(media), anonymous),
        answer_timer_(context.ports.clock) {}

  void send(sip::Request invite, bool requests_floor) {
    requests_floor_ = requests_floor;
    rejoins_ = !info().identity.empty();
    log("calls " + invite.uri);
    sip::Leg::Handlers handlers = leg_handlers();
    handlers.progress = [this](const sip::Response& response) { on_progress(response); };
    handlers.accepted = [this](const sip::Response& response) { on_accepted(response); };
    leg_.emplace(context().agent, std::move(invite), context().server(), std::move(handlers));
    await_answer();
  }

 private:
  void await_answer() {
    answer_timer_.start(answer_timeout, [this] {
      end(Reason::failed, Error{Error::Kind::timed_out, "the call was never answered", 408});
    });
  }

  void on_progress(const sip::Response& response) {
    await_answer();
    learn_identity(response.headers);
    if (response.status == 180 && !std::exchange(rang_, true)) emit<event::Ringing>();
  }

  void on_accepted(const sip::Response& response) {
    answer_timer_.stop();
    learn_identity(response.headers);
    const std::string answer = sip::sdp_of(response);
    const auto agreement =
        answer.empty() ? sip::refusal(488, "the server sent no SDP answer") : take_answer(answer);
    if (!agreement) return end(Reason::failed, agreement.error());  // RFC 3261 13.2.2.4

    // A PoC 1 server does not know the parameter by which a joiner asks for the floor.
    const bool joins = rejoins_ || info().type == SessionType::chat;
    const bool requested = requests_floor_ && (!joins || agreement->form == sdp::Form::poc2);
    Opening opening = requested ? Opening::requested : Opening::listening;
    if (agreement->granted) opening = Opening::granted;
    start(agreement->stream, opening, sip::is_unconfirmed(response.headers),
          sip::warning_in(response));
    watch_roster();
  }

  void learn_identity(const sip::Headers& headers) {
    if (const auto contact = sip::identity_in(headers, "Contact")) {
      info().identity = contact->address;
      if (const auto type = session_type_of(contact->address)) info().type = type;
    }
    auto& group = info().group;
    const auto asserted = sip::asserted_identity(headers);
    const auto asserted_type = asserted ? session_type_of(asserted->address) : std::nullopt;
    if (rejoins_ &&
        (asserted_type == SessionType::prearranged || asserted_type == SessionType::chat)) {
      group = Identity{asserted->address.bare()};
    }
    if (group && asserted && asserted->address.key() == group->address.key()) {
      group->name = asserted->name;
    }
  }

  Timer answer_timer_;
  bool requests_floor_ = false;
  bool rejoins_ = false;
  bool rang_ = false;
};

/// The steps that the two clauses share. `parts` follow the offer in the body.
Result<Session> place_call(Context& context, SessionList& sessions, sip::Request invite,
                           sip::Parts parts, SessionInfo info, const CallOptions& options) {
  Content content = options.content;
  if (info.type == SessionType::chat) content.attachments.clear();  // 6.1.3.1 note 6
  const auto added =
      add_content(content, context.options.content_limits, invite.headers, parts).and_then([&] {
        return add_preferences(options.preferences, invite.headers);
      });
  if (!added) return failure(added.error());

  const bool joins = info.type == SessionType::chat || !info.identity.empty();
  const bool talk = options.talk.value_or(!joins);
  const auto form = context.options.poc1_offers ? sdp::Form::poc1 : sdp::Form::poc2;
  const bool asks_in_sdp = joins && talk && form == sdp::Form::poc2;
  const bool requests_floor = !joins || asks_in_sdp;  // 5.11

  auto media = SessionMedia::open(context);
  if (!media) return failure(media.error());
  auto offer = sdp::make_offer(
      media->local,
      {.form = form, .implicit_request = asks_in_sdp, .accepts_grant = requests_floor && talk});
  if (!offer) return failure(offer.error());
  parts.insert(parts.begin(),
               sip::make_part(sip::sdp_type, media->negotiation.offer(std::move(*offer))));
  sip::set_parts(invite, parts);
  add_answer_mode(options.answer_mode, invite.headers);

  info.state = SessionState::calling;
  auto& call =
      sessions.add<OutgoingCall>(context, std::move(info), std::move(*media), options.anonymous);
  if (talk) call.press(Priority::normal);
  call.send(std::move(invite), requests_floor);
  return call.handle();
}

}  // namespace

Result<Session> call_invitees(Context& context, SessionList& sessions, SessionType type,
                              const std::vector<Invitee>& invitees, const CallOptions& options) {
  const Address& factory = context.options.conference_factory;
  if (factory.empty()) return invalid("this call needs ClientOptions::conference_factory");
  if (auto step = check_list(invitees, "invitee"); !step) return failure(step.error());

  sip::Request invite = make_poc_request(context, "INVITE", factory, options.anonymous);
  invite.headers.add("Require", "recipient-list-invite");  // RFC 5366 3
  return place_call(context, sessions, std::move(invite), {recipient_list(invitees)},
                    {.type = type}, options);
}

Result<Session> call_group(Context& context, SessionList& sessions, SessionType type,
                           const Address& group, const CallOptions& options) {
  if (group.empty()) return invalid("the group's address is empty");
  return place_call(
      context, sessions,
      make_poc_request(context, "INVITE", with_session_type(group, type), options.anonymous), {},
      {.type = type, .group = Identity{group.bare()}}, options);
}

Result<Session> rejoin(Context& context, SessionList& sessions, const Address& identity,
                       const CallOptions& options) {
  if (identity.empty()) return invalid("the session's identity is empty");
  return place_call(context, sessions,
                    make_poc_request(context, "INVITE", identity, options.anonymous), {},
                    {.type = session_type_of(identity), .identity = identity}, options);
}

}  // namespace talkburst::client
