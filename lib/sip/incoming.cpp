#include "sip/incoming.hpp"

#include "model/random.hpp"
#include "model/text.hpp"
#include "sip/fields.hpp"
#include "sip/poc_fields.hpp"
#include "sip/user_agent.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::sip {
namespace {

/// Whether a request came from somewhere else than its top Via says.
bool crossed_nat(const Request& request, const Hop& source) {
  const auto vias = request.headers.values("Via");
  if (vias.empty()) return false;
  const auto [sent, parameters] = text::cut(vias.front(), ';');
  const auto sender = Address::parse("sip:" + std::string(sent.substr(sent.rfind(' ') + 1)));
  const auto claimed = sender ? Hop::of(*sender) : std::nullopt;
  if (!claimed || claimed->host != source.host) return true;
  return source.protocol == Protocol::udp && claimed->port != source.port &&
         Parameters::parse(parameters).has("rport");
}

bool asks_for_outbound(const Request& request) {
  const auto contact = address_field(request.headers, "Contact");
  const auto identity = contact ? contact->identity() : std::nullopt;
  return identity && (identity->address.parameter("ob") || contact->parameters.has("reg-id"));
}

}  // namespace

Incoming::Incoming(UserAgent& agent, Request request,
                   std::unique_ptr<ServerTransaction> transaction)
    : agent_(agent),
      request_(std::move(request)),
      transaction_(std::move(transaction)),
      local_tag_(tag_of(request_.headers, "To")),
      languages_(languages_in(request_.headers)),
      in_dialog_(!local_tag_.empty()) {
  if (!in_dialog_) local_tag_ = random_token(agent_.random());
  if (request_.method != "INVITE") return;
  transaction_->on_cancel([this] {
    // A re-INVITE is left to finish: its change may already be under way (RFC 6141 3.8).
    if (answered_ || (in_dialog_ && !cancelled_)) return;
    respond(487);
    if (const auto handler = std::exchange(cancelled_, nullptr)) handler();
  });
  transaction_->on_ack([this](std::optional<Request> ack) {
    if (const auto handler = std::exchange(acknowledged_, nullptr)) handler(std::move(ack));
  });
}

bool Incoming::comes_from(const Hop& hop, const Transport& transport) const {
  if (hop.protocol == Protocol::tls) {
    if (source().protocol != Protocol::tls) return false;
    if (std::ranges::count(certified_names(), hop.host) != 0) return true;
    if (source().port != hop.port) return false;
  }
  if (IpAddress::parse(hop.host)) return is_same_host(hop, source());
  const auto sender = IpAddress::parse(source().host);
  return sender && std::ranges::count(transport.addresses_of(hop.host), *sender) != 0;
}

bool Incoming::has_only_way_back() const {
  return source().protocol == Protocol::tls || crossed_nat(request_, source()) ||
         asks_for_outbound(request_);
}

void Incoming::respond(int status, const Message& content) {
  if (answered_) return;
  answered_ = status >= 200;
  Response response = make_response(request_, status);
  if (!in_dialog_) {
    response.headers.set("To", std::string(headers().get("To")) + ";tag=" + local_tag_);
    if (starts_dialog(request_.method) && status < 300) {
      response.headers.copy(headers(), "Record-Route");
    }
  }
  for (const Header& header : content.headers) {
    const auto& [name, value] = header;
    // A callee may give its Nick Name in To (5.4); the address and the tag are not its to change.
    auto to = text::iequals(name, "To") ? address_field(response.headers, "To") : std::nullopt;
    if (to) {
      to->name = AddressField::parse(value).value_or(*to).name;
      response.headers.set("To", to->to_string());
    } else {
      add_to(response, header);
    }
  }
  response.headers.set("Server", agent_.options().product);
  response.body = content.body;
  transaction_->respond(std::move(response));
}

void Incoming::forward(Response response) {
  if (answered_) return;
  answered_ = response.status >= 200;
  const Headers received = std::exchange(response.headers, {});
  response.headers.copy(headers(), "Via");
  for (const Header& header : received) {
    if (!text::iequals(header.name, "Via")) add_to(response, header);
  }
  // A stack's own 408 or 503 has no tag.
  if (answered_ && tag_of(response.headers, "To").empty()) {
    response.headers.set(
        "To", std::string(headers().get("To")) + (in_dialog_ ? "" : ";tag=" + local_tag_));
  }
  transaction_->respond(std::move(response));
}

void Incoming::assume_languages(std::string_view languages) {
  if (languages_.empty()) languages_ = languages;
}

void Incoming::add_to(Response& response, const Header& header) const {
  const auto& translate = agent_.options().translate;
  if (!translate || !text::iequals(header.name, "Warning")) {
    response.headers.add(header.name, header.value);
    return;
  }
  for (const auto warning : text::split(header.value, ',')) {
    response.headers.add(header.name, translate(warning, languages_));
  }
}

void Incoming::refuse(const Error& error, Message content) {
  const Warning warning = error.warning.value_or(Warning{.text = text::printable(error.message)});
  if (!warning.text.empty())
    content.headers.add("Warning", warning.to_header(agent_.options().host));
  if (error.status == 415 && !content.headers.has("Accept")) {
    content.headers.add("Accept", agent_.options().accept).add("Accept-Encoding", "identity");
  }
  const auto& retry_after = agent_.options().retry_after;
  if (error.status == 503 && retry_after && !content.headers.has("Retry-After")) {
    content.headers.add("Retry-After", std::to_string(retry_after->count()));
  }
  respond(error.status >= 300 ? error.status : 500, content);
}

}  // namespace talkburst::sip
