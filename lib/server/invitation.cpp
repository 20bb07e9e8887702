#include "server/invitation.hpp"

#include "documents/resource_lists.hpp"
#include "model/text.hpp"
#include "server/included_content.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

Result<sdp::Description> offer_of(const Received& request) {
  if (request.method() == "OPTIONS") {
    const Endpoint nowhere{.ip = {.octets = {192, 0, 2, 0}}, .port = 9};
    return sdp::make_offer({.endpoints = {nowhere, nowhere, nowhere}});
  }
  const sip::Message* description = sip::find_part(request.parts, sip::sdp_type);
  if (description == nullptr) return sip::refusal(488, "the INVITE has no SDP offer");
  return sdp::Description::parse(description->body);
}

}  // namespace

Result<Invitation> Invitation::read(Received request, const ContentOptions& policy) {
  sip::Parts others = request.parts;
  if (sip::find_part(others, sip::sdp_type) != nullptr) {
    std::erase_if(others, [&](const sip::Message& part) { return is_allowed(policy, part); });
  }
  const auto known = sip::check_understood(
      others, {sip::sdp_type, documents::resource_lists_type, sip::sipfrag_type});
  if (!known) return failure(known.error());
  auto offer = offer_of(request);
  return Invitation{std::move(request), std::move(offer)};
}

sip::Parts Invitation::caller_version() const {
  if (const sip::Message* relayed = sip::find_part(parts, sip::sipfrag_type)) return {*relayed};
  const std::string agent(headers().get("User-Agent"));
  if (!text::lower(text::cut(agent, ' ').first).ends_with("/oma1.0")) return {};
  return {sip::make_part(sip::sipfrag_type, "User-Agent: " + agent + "\r\n",
                         "render;handling=optional")};
}

Result<sdp::Offered> inspect_offer(const Context& context, const Invitation& invitation,
                                   sdp::Local acceptable) {
  if (!invitation.offer) return failure(invitation.offer.error());
  // A query has no offer of its own, and nothing leaves the server on a leg within it.
  if (!invitation.is_query() && !is_this_server(invitation.incoming->source())) {
    acceptable.srtp.policy = context.options.media.srtp;
  }
  auto offered = sdp::inspect_offer(*invitation.offer, acceptable);
  if (!offered && !offered.error().warning) {
    invitation.incoming->refuse(offered.error(),
                                supported_media(context, invitation, std::move(acceptable)));
  }
  return offered;
}

sip::Message supported_media(const Context& context, const Received& request,
                             sdp::Local acceptable) {
  acceptable.endpoints.rtp.ip = context.media.advertised_to(request.incoming->source());
  acceptable.srtp.policy = context.options.media.srtp;
  sip::Message content;
  sip::set_sdp(content, sdp::describe_support(acceptable).to_string());
  return content;
}

}  // namespace talkburst::server
