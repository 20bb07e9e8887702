#include "sip/dialog.hpp"

#include "model/text.hpp"
#include "sip/fields.hpp"
#include "sip/priority.hpp"

namespace talkburst::sip {
namespace {

std::optional<Address> address_at(std::string_view uri) {
  auto address = Address::parse(uri);
  return address ? std::optional(std::move(*address)) : std::nullopt;
}

std::optional<Address> route_uri(std::string_view route) {
  const auto field = AddressText::parse(route);
  return field ? address_at(field->uri) : std::nullopt;
}

std::string tag_in(std::string_view field) {
  return AddressField::parse(field).value_or(AddressField{}).parameters.get("tag");
}

}  // namespace

bool starts_dialog(std::string_view method) {
  return method == "INVITE" || method == "SUBSCRIBE" || method == "REFER";
}

Dialog Dialog::as_caller(const Request& request, const Response& response, Flow flow,
                         Sequence sequence) {
  Dialog dialog;
  dialog.call_id_ = request.headers.get("Call-ID");
  dialog.local_ = request.headers.get("From");
  dialog.remote_ = response.headers.get("To");
  dialog.priority_ = resource_priority(request.headers);
  dialog.remote_tag_ = tag_of(response.headers, "To");
  dialog.target_ = request.uri;
  dialog.refresh_target(response.headers);
  const auto routes = response.headers.values("Record-Route");
  dialog.routes_ = {routes.rbegin(), routes.rend()};
  dialog.flow_ = std::move(flow);
  dialog.local_sequence_ = std::move(sequence);
  return dialog;
}

Dialog Dialog::as_callee(const Request& request, std::string_view local_tag, Flow flow) {
  Dialog dialog;
  dialog.call_id_ = request.headers.get("Call-ID");
  dialog.local_.append(request.headers.get("To")).append(";tag=").append(local_tag);
  dialog.remote_ = request.headers.get("From");
  dialog.priority_ = resource_priority(request.headers);
  dialog.remote_tag_ = tag_of(request.headers, "From");
  dialog.refresh_target(request.headers);
  const auto routes = request.headers.values("Record-Route");
  dialog.routes_ = {routes.begin(), routes.end()};
  dialog.flow_ = std::move(flow);
  dialog.local_sequence_ = std::make_shared<std::uint32_t>(0);
  dialog.accept_sequence(request);
  return dialog;
}

Dialog Dialog::as_subscriber(const Request& notify, Flow flow, Sequence sequence) {
  Dialog dialog = as_callee(notify, {}, std::move(flow));
  dialog.local_ = notify.headers.get("To");
  dialog.local_sequence_ = std::move(sequence);
  dialog.remote_sequence_.reset();
  return dialog;
}

Request Dialog::make_request(std::string_view method) const {
  return make_request(method, ++*local_sequence_);
}

Request Dialog::make_request(std::string_view method, std::uint32_t number) const {
  Request request{{}, std::string(method), target_};
  std::vector<std::string> routes = routes_;
  if (const auto first = routes.empty() ? std::nullopt : route_uri(routes.front());
      first && !first->parameter("lr")) {
    // A strict router wants its own URI in the request line (12.2.1.1).
    request.uri = first->to_string();
    routes.erase(routes.begin());
    routes.push_back("<" + target_ + ">");
  }
  for (const auto& route : routes) request.headers.add("Route", route);
  request.headers.add("Max-Forwards", "70")
      .add("From", local_)
      .add("To", remote_)
      .add("Call-ID", call_id_)
      .add("CSeq", std::to_string(number) + " " + request.method);
  if (priority_) set_resource_priority(request.headers, *priority_);
  return request;
}

Hop Dialog::next_hop() const {
  const auto uri = routes_.empty() ? address_at(target_) : route_uri(routes_.front());
  return flow_.next_hop(uri ? Hop::of(*uri) : std::nullopt, !routes_.empty());
}

std::string Dialog::to_target_dialog() const {
  return call_id_ + ";local-tag=" + remote_tag_ + ";remote-tag=" + tag_in(local_);
}

// RFC 4538 has the tags as the recipient sees them. Either order shows as much knowledge.
bool Dialog::is_named_by(std::string_view target_dialog) const {
  const auto [call_id, rest] = text::cut(target_dialog, ';');
  if (call_id != call_id_) return false;
  const auto tags = Parameters::parse(rest);
  const std::pair named(tags.get("local-tag"), tags.get("remote-tag"));
  const std::string own = tag_in(local_);
  return named == std::pair(own, remote_tag_) || named == std::pair(remote_tag_, own);
}

void Dialog::refresh_target(const Headers& headers) {
  if (const auto contact = AddressText::in(headers, "Contact")) target_ = contact->uri;
}

bool Dialog::is_from_peer(const Request& request) const {
  return tag_of(request.headers, "From") == remote_tag_;
}

bool Dialog::accept_sequence(const Request& request) {
  const auto cseq = CSeq::parse(request.headers.get("CSeq"));
  if (!cseq || (remote_sequence_ && cseq->number <= *remote_sequence_)) return false;
  remote_sequence_ = cseq->number;
  return true;
}

}  // namespace talkburst::sip
