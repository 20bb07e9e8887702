#include "server/participating/referral_relay.hpp"

#include "model/text.hpp"
#include "server/participating/onward.hpp"
#include "sip/event_fields.hpp"

namespace talkburst::server {
namespace {

std::uint32_t sequence_of(const sip::Headers& headers) {
  return sip::CSeq::parse(headers.get("CSeq"))->number;
}

sip::Request crossing(const sip::Incoming& request, const sip::Leg& other,
                      std::initializer_list<std::string_view> names) {
  sip::Request onward = other.make_request(request.request().method);
  for (const auto name : names) onward.headers.copy(request.headers(), name);
  for (const auto* name : {"Content-Type", "Content-Disposition", "Content-ID"}) {
    onward.headers.copy(request.headers(), name);
  }
  onward.body = request.request().body;
  return onward;
}

}  // namespace

void ReferralRelay::refer(sip::UserAgent& agent, const sip::IncomingPtr& request,
                          const Address& user, const sip::Leg& client, const sip::Leg& focus) {
  sip::Request onward = crossing(*request, focus, {"Refer-To", "Refer-Sub", "Require", "Privacy"});
  resolve_refer_to(onward.headers);
  onward.headers.add("P-Asserted-Identity", sip::to_header({user}));
  if (!request->languages().empty()) onward.headers.add("Accept-Language", request->languages());

  if (!ids_) ids_ = std::make_shared<Ids>();
  const std::uint32_t id = sequence_of(onward.headers);
  (*ids_)[id] = sequence_of(request->headers());
  agent.send_and_forget(
      std::move(onward), *focus.dialog(),
      [request, ids = ids_, id, contact = client.contact()](const auto&, const auto& response) {
        if (response.status < 200) return;
        if (response.status >= 300 || sip::declines_subscription(response.headers)) ids->erase(id);
        sip::Message back;
        for (const auto* name :
             {"Refer-Sub", "Warning", "Supported", "Unsupported", "Accept", "Retry-After"}) {
          back.headers.copy(response.headers, name);
        }
        if (response.status < 300) back.headers.add("Contact", contact);
        const bool concerns_hop = response.status == 401 || response.status == 407;
        request->respond(concerns_hop ? 403 : response.status, back);
      });
}

void ReferralRelay::notify(sip::UserAgent& agent, const sip::IncomingPtr& request,
                           const sip::Leg& client) {
  const auto event = sip::TokenField::parse(request->headers().get("Event"));
  if (event.token != "refer") return request->respond(489);
  if (!ids_) return request->respond(481);
  const auto id = event.parameters.find("id");
  const auto known =
      id ? ids_->find(text::to_number<std::uint32_t>(*id).value_or(0)) : ids_->begin();
  if (known == ids_->end()) return request->respond(481);

  sip::Request onward = crossing(*request, client, {"Subscription-State"});
  onward.headers.add("Event", "refer;id=" + std::to_string(known->second));
  const std::uint32_t ours = known->first;
  if (sip::SubscriptionState::in(request->headers()).terminated) ids_->erase(known);
  agent.send_and_forget(std::move(onward), *client.dialog(),
                        [request, ids = ids_, ours](const auto&, const auto& response) {
                          const int status = response.status;
                          if (status == 408 || sip::ends_subscription(status)) ids->erase(ours);
                          if (status >= 200) request->respond(status);
                        });
}

}  // namespace talkburst::server
