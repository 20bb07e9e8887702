#include "server/participating/bypass.hpp"

#include "sdp/poc_speech.hpp"
#include "sip/refusal.hpp"

#include <utility>

namespace talkburst::server {
namespace {

bool leaves_plain(const Context& context, const Invitation& invitation, const sip::Hop& next) {
  const SrtpPolicy policy = context.options.media.srtp;
  const bool has_tls = next.protocol == sip::Protocol::tls ||
                       invitation.incoming->source().protocol == sip::Protocol::tls;
  if (policy == SrtpPolicy::required || (policy == SrtpPolicy::over_tls && has_tls)) return false;
  return !invitation.offer || !sdp::is_srtp(*invitation.offer);
}

// The other server takes our word for the addresses.
Result<> check_passable(const Context& context, const sip::Hop& client,
                        const Result<sdp::Description>& description) {
  if (!description) return {};
  if (sdp::is_srtp(*description)) {
    return sip::refusal(488, "SRTP cannot begin in a session that this server only proxies");
  }
  const auto speech = sdp::read_speech(*description);
  if (!speech) return {};
  const media::AddressPolicy policy = context.media.policy_for(client);
  const auto& [rtp, rtcp, floor] = speech->endpoints;
  for (const Endpoint& named : {rtp, rtcp, floor}) {
    if (named.port == 0 || policy.standing(named) >= media::Standing::vouched) continue;
    return sip::refusal(488, "media may not be sent to " + named.to_string());
  }
  return {};
}

Result<> check_passable(const Context& context, const sip::Hop& client,
                        const sip::Message& message) {
  const std::string text = sip::sdp_of(message);
  if (text.empty()) return {};
  const auto description = sdp::Description::parse(text);
  // The other server may be able to read what we cannot.
  if (!description) return failure(description.error());
  return check_passable(context, client, description);
}

}  // namespace

bool may_bypass_for_caller(const Context& context, const Invitation& call, const sip::Hop& focus) {
  return call.is_query() || (leaves_plain(context, call, focus) &&
                             check_passable(context, call.incoming->source(), call.offer));
}

// Only the server that gets a client's SIP knows the address of its NAT.
bool may_bypass_for_invitee(const Context& context, const Invitation& invitation,
                            const Recipient& client) {
  const auto contact = sip::Hop::of(client.uri);
  const bool behind_nat =
      !client.through_core && (!contact || contact->host != client.flow.hop.host);
  return !behind_nat && leaves_plain(context, invitation, client.flow.hop);
}

void guard_bypass(const Context& context, const sip::Hop& client, Proxy::Plan& plan) {
  plan.screen = [&context, next = std::move(plan.screen)](const sip::IncomingPtr& request) {
    return check_passable(context, request->source(), request->request()).and_then([&] {
      return next(request);
    });
  };
  plan.screen_reply = [&context, client](const sip::Message& reply) {
    return check_passable(context, client, reply);
  };
  if (!plan.to_client) return;
  plan.responded = [&context, client, next = std::move(plan.responded)](sip::Response& response) {
    const auto passable =
        response.status < 300 ? check_passable(context, client, response) : Result<>{};
    return passable.and_then([&] { return next(response); });
  };
}

}  // namespace talkburst::server
