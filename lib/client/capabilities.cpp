#include "client/capabilities.hpp"

#include <talkburst/feature_tags.hpp>
#include <talkburst/sdp/offer_answer.hpp>

#include "client/identity.hpp"
#include "client/request_parts.hpp"
#include "model/text.hpp"
#include "sdp/payload_types.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"
#include "sip/request_checks.hpp"

#include <algorithm>

namespace talkburst::client {
namespace {

event::CapabilitiesReceived capabilities_in(RequestId id, const sip::Response& response) {
  event::CapabilitiesReceived found{{{}, id}};
  const auto description = sdp::Description::parse(sip::sdp_of(response));
  for (const sdp::Media& media : description.value_or(sdp::Description{}).media) {
    if (media.type != "audio") continue;
    for (const sdp::PayloadType& type : sdp::read_payload_types(media)) {
      const Codec codec = type.format.codec;
      if (std::count(found.codecs.begin(), found.codecs.end(), codec) == 0) {
        found.codecs.push_back(codec);
      }
    }
  }
  for (const auto method : response.headers.values("Allow")) {
    found.methods.push_back(text::printable(method));
  }
  using namespace feature_tag;
  for (const auto tag : {feature_tag::talkburst, group_advertisement, dispatcher, moderator,
                         crisis_handling, interworking, focus, automata}) {
    if (sip::contact_has_feature(response.headers, tag)) found.features.emplace_back(tag);
  }
  return found;
}

}  // namespace

Result<RequestId> send_query(Context& context, const Address& target) {
  if (target.empty()) return invalid("the address to query is empty");
  sip::Request query = make_poc_request(context, "OPTIONS", target);
  query.headers.add("Accept", sip::sdp_type);
  Requests::Pending& pending = context.requests.add();
  pending.sent = context.agent.send(
      std::move(query), context.server(),
      [&context, id = pending.id](const sip::Request&, const sip::Response& response) {
        if (response.status < 200) return;
        if (response.status < 300) context.events.emit(capabilities_in(id, response));
        context.requests.finish(id, sip::outcome_of(response));
      });
  return pending.id;
}

void answer_query(const Context& context, sip::Incoming& query) {
  const ClientOptions& options = context.options;
  sip::AddressField contact = capable_contact(context);
  contact.uri = options.user.to_string();
  contact.parameters.remove(feature_tag::instance);
  sip::Message reply = make_poc_response(context, {});
  reply.headers.remove("Contact");
  if (!options.anonymous) reply.headers.add("Contact", contact.to_string());
  const sdp::Local supported{.endpoints = {.rtp = {options.media_address}},
                             .codecs = options.codecs,
                             .floor = options.floor,
                             .srtp = {options.srtp}};
  sip::set_sdp(reply, sdp::describe_support(supported).to_string());
  sip::answer_options(query, context.agent.options(), std::move(reply));
}

}  // namespace talkburst::client
