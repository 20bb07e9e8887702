#include "server/controlling/advertiser.hpp"

#include <talkburst/feature_tags.hpp>

#include "server/uri_lists.hpp"
#include "sip/poc_fields.hpp"

namespace talkburst::server {

void Advertiser::send(const Received& origin, const sip::Message& body, IncludedContent content,
                      const std::vector<Invitee>& recipients) {
  const auto form = std::make_shared<Form>(
      Form{context_.shown(origin.sender.identity), {}, body, std::move(content)});
  sip::pass_preferences(origin.headers(), form->headers, feature_tag::group_advertisement);
  form->headers.add("P-Asserted-Identity", sip::to_header(form->sender));
  for (const Invitee& recipient : recipients) {
    const auto delivery =
        deliveries_.insert(deliveries_.end(), {form, request_uri_for(recipient.address)});
    delivery->lookup = context_.lookups.find(recipient.address,
                                             std::bind_front(&Advertiser::route, this, delivery));
  }
}

// Only users are told, or groups that list each other would pass it round for ever.
void Advertiser::route(Place delivery, const Result<Directory::Entry>& entry) {
  const auto flow = entry ? context_.route_to(delivery->recipient, *entry) : failure(entry.error());
  if (!flow || (is_this_server(flow->hop) && !entry->user)) {
    deliveries_.erase(delivery);
    return;
  }
  if (!entry->user) delivery->recipient = delivery->recipient.with_parameter("uriusage", "user");
  deliver(delivery, *flow, false);
}

void Advertiser::deliver(Place delivery, const sip::Flow& flow, bool plain) {
  const Form& form = *delivery->form;
  sip::Request message = context_.agent.make_request("MESSAGE", delivery->recipient, form.sender,
                                                     {delivery->recipient.bare()});
  for (const auto& [name, value] : form.headers) message.headers.add(name, value);
  form.content.put_into(message, {form.body});
  if (plain) sip::set_parts(message, {form.body});

  const bool may_retry = !plain && !form.content.parts.empty();
  delivery->sent = context_.agent.send(
      std::move(message), flow,
      [this, delivery, flow, may_retry](const sip::Request&, const sip::Response& response) {
        if (response.status == 415 && may_retry) return deliver(delivery, flow, true);
        if (response.status >= 200) deliveries_.erase(delivery);
      });
}

}  // namespace talkburst::server
