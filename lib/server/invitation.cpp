#include "server/invitation.hpp"

#include "documents/resource_lists.hpp"
#include "model/text.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

#include <algorithm>

namespace talkburst::server {
namespace {

const auto known_types = {sip::sdp_type, documents::resource_lists_type, sipfrag_type};

}  // namespace

Result<Invitation> Invitation::read(sip::IncomingPtr incoming, Sender sender) {
  auto parts = sip::parts_of(incoming->request());
  if (!parts) return failure(parts.error());
  if (const auto known = sip::check_understood(*parts, known_types); !known) {
    return failure(known.error());
  }
  const sip::Message* description = sip::find_part(*parts, sip::sdp_type);
  auto offer = description != nullptr ? sdp::Description::parse(description->body)
                                      : sip::refusal(488, "the INVITE has no SDP offer");
  Address target(incoming->request().uri);
  return Invitation{std::move(incoming), std::move(sender), std::move(target), std::move(*parts),
                    std::move(offer)};
}

bool Invitation::anonymous() const { return sip::wants_privacy(headers()); }

std::string Invitation::from_name() const {
  return text::printable(sip::AddressField::parse(headers().get("From"))->name);
}

sip::Parts Invitation::caller_version() const {
  if (const sip::Message* relayed = sip::find_part(parts, sipfrag_type)) return {*relayed};
  const std::string agent(headers().get("User-Agent"));
  if (!text::lower(text::cut(agent, ' ').first).ends_with("/oma1.0")) return {};
  return {
      sip::make_part(sipfrag_type, "User-Agent: " + agent + "\r\n", "render;handling=optional")};
}

bool Invitation::has_content() const {
  const auto is_content = [](const sip::Message& part) {
    return std::find(known_types.begin(), known_types.end(), sip::type_of(part)) ==
           known_types.end();
  };
  return headers().has("Subject") || headers().has("Alert-Info") || headers().has("Call-Info") ||
         std::any_of(parts.begin(), parts.end(), is_content);
}

Address anonymous_address(unsigned number) {
  return Address::sip(number == 1 ? "anonymous" : "anonymous-" + std::to_string(number),
                      "anonymous.invalid");
}

Result<sdp::Offered> inspect_offer(const Context& context, const Invitation& invitation,
                                   sdp::Local acceptable) {
  if (!invitation.offer) return failure(invitation.offer.error());
  auto offered = sdp::inspect_offer(*invitation.offer, acceptable);
  if (!offered && !offered.error().warning) {
    acceptable.endpoints.rtp.ip = context.media.advertised_to(invitation.incoming->source());
    sip::Message content;
    sip::set_sdp(content, sdp::describe_support(acceptable).to_string());
    invitation.incoming->refuse(offered.error(), std::move(content));
  }
  return offered;
}

Result<> check_uri_usage(const Invitation& invitation, std::string_view usage) {
  if (text::iequals(invitation.target.parameter("uriusage").value_or(usage), usage)) return {};
  return sip::refusal(403,
                      Warning::of(WarningCode::conflicting_uri, invitation.target.to_string()));
}

Error passed_back(Error error) {
  const int status = error.status;
  if (status < 400 || status == 481) error.status = 480;
  if (status == 401 || status == 407) error.status = 403;
  if (status == 405 || status == 420 || status == 421 || status == 422) error.status = 500;
  error.message.clear();  // It only repeats the status line.
  return error;
}

}  // namespace talkburst::server
