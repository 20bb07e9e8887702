#include "client/messages.hpp"

#include <talkburst/feature_tags.hpp>

#include "client/identity.hpp"
#include "client/request_parts.hpp"
#include "documents/group_advertisement.hpp"
#include "model/anonymous.hpp"
#include "model/text.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::client {
namespace {

sip::Request make_message(Context& context, const Address& target) {
  sip::Request message = make_poc_request(context, "MESSAGE", target);
  message.headers.remove("Contact");  // RFC 3428 4
  return message;
}

RequestId send_message(Context& context, sip::Request message) {
  Requests::Pending& pending = context.requests.add();
  pending.sent = context.agent.send(
      std::move(message), context.server(),
      [&context, id = pending.id](const sip::Request&, const sip::Response& response) {
        if (response.status >= 200) context.requests.finish(id, sip::outcome_of(response));
      });
  return pending.id;
}

Result<> check_advertisement(const Advertisement& advertisement, const Content& content) {
  if (advertisement.group.address.empty()) return invalid("the group's address is empty");
  if (!is_of_group(advertisement.type)) {
    return invalid("a group's type must be prearranged or chat");
  }
  if (!content.alert_uris.empty()) return invalid("an advertisement cannot have alert_uris");
  return check_text(advertisement.group.name, "the group's name").and_then([&] {
    return check_text(advertisement.note, "the note");
  });
}

}  // namespace

Result<RequestId> send_alert(Context& context, const Address& user, const AlertOptions& options) {
  if (user.empty()) return invalid("the user's address is empty");
  sip::Request message = make_message(context, user);
  if (!options.text.empty()) {
    sip::set_parts(message, {sip::make_part("text/plain;charset=UTF-8", options.text)});
  }
  return check_text(options.text, "the alert's text")
      .and_then([&] { return add_preferences(options.preferences, message.headers); })
      .map([&] { return send_message(context, std::move(message)); });
}

Result<RequestId> send_advertisement(Context& context, const Advertisement& advertisement,
                                     const std::vector<Address>& recipients,
                                     const AdvertiseOptions& options) {
  std::vector<Invitee> list;
  list.reserve(recipients.size());
  for (const Address& recipient : recipients) list.push_back({recipient});
  const auto checked = check_list(list, "recipient").and_then([&] {
    return check_advertisement(advertisement, options.content);
  });
  if (!checked) return failure(checked.error());
  const Address& target = list.size() == 1 ? recipients.front() : context.options.exploder;
  if (target.empty()) return invalid("several recipients need ClientOptions::exploder");

  sip::Request message = make_message(context, target);
  message.headers.set("Accept-Contact", sip::require_group_advertisement);
  sip::Parts parts{
      sip::make_part(documents::advertisement_type, documents::write_advertisement(advertisement))};
  if (list.size() > 1) {
    message.headers.add("Require", "recipient-list-message");  // RFC 5365 4
    parts.push_back(recipient_list(list));
  }
  return add_content(options.content, context.options.content_limits, message.headers, parts)
      .and_then([&] { return add_preferences(options.preferences, message.headers); })
      .map([&] {
        sip::set_parts(message, parts);
        return send_message(context, std::move(message));
      });
}

Result<> receive_message(Context& context, sip::Incoming& message) {
  const sip::Headers& headers = message.headers();
  const bool advertises = sip::asks_for_feature(headers, feature_tag::group_advertisement);
  if (!advertises && !sip::asks_for_feature(headers, feature_tag::talkburst)) {
    return sip::refusal(403, "this is neither an alert nor a Group Advertisement");
  }
  auto from = party_in(headers, "From");
  if (!from || is_anonymous(from->address) || sip::wants_privacy(headers)) {
    return sip::refusal(433, "a message needs a sender who can be named");
  }
  from->address = from->address.bare();
  const auto parts = sip::parts_of(message.request());
  if (!parts) return failure(parts.error());

  if (advertises) {
    const sip::Message* body = sip::find_part(*parts, documents::advertisement_type);
    if (body == nullptr) return sip::malformed("the MESSAGE has no Group Advertisement");
    auto advertisement = documents::read_advertisement(body->body);
    if (!advertisement) return sip::malformed(advertisement.error().message);
    context.events.emit(event::GroupAdvertised{
        {}, *from, std::move(*advertisement), content_in(headers, *parts, context.settings)});
  } else {
    const sip::Message* note = sip::find_part(*parts, "text/plain");
    context.events.emit(
        event::Alerted{{}, *from, note != nullptr ? text::printable(text::trim(note->body)) : ""});
  }
  message.respond(200);
  return {};
}

}  // namespace talkburst::client
