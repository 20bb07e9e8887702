#include "sip/poc_fields.hpp"

#include <talkburst/feature_tags.hpp>

#include "model/text.hpp"

#include <algorithm>

namespace talkburst::sip {

std::string client_product() { return "PoC-client/OMA2.1 Talkburst/" TALKBURST_VERSION; }
std::string server_product() { return "PoC-serv/OMA2.1 Talkburst/" TALKBURST_VERSION; }

bool asks_for_feature(const Headers& headers, std::string_view tag) {
  const auto values = headers.values("Accept-Contact");
  return std::any_of(values.begin(), values.end(),
                     [&](auto value) { return parameter_in(value, tag).has_value(); });
}

bool requires_feature(const Headers& headers, std::string_view tag) {
  const auto values = headers.values("Accept-Contact");
  return std::any_of(values.begin(), values.end(), [&](auto value) {
    return parameter_in(value, tag) && parameter_in(value, "require") &&
           parameter_in(value, "explicit");
  });
}

std::string requiring(std::string_view tag) {
  return std::string("*;").append(tag).append(";require;explicit");
}

void set_contact_feature(Headers& headers, std::string_view tag, bool present) {
  auto contact = address_field(headers, "Contact");
  if (!contact) return;
  present ? contact->parameters.set(tag) : contact->parameters.remove(tag);
  headers.set("Contact", contact->to_string());
}

void pass_preferences(const Headers& received, Headers& onward, std::string_view tag) {
  onward.add("Accept-Contact", requiring(tag));
  for (const auto value : received.values("Accept-Contact")) {
    auto others = Parameters::parse(value);
    for (const auto name : {"*", "require", "explicit"}) others.remove(name);
    if (!others.remove(tag).to_string().empty()) onward.add("Accept-Contact", value);
  }
  onward.copy(received, "Reject-Contact");
}

bool contact_has_feature(const Headers& headers, std::string_view tag) {
  const auto contact = AddressText::in(headers, "Contact");
  if (!contact) return false;
  if (parameter_in(contact->parameters, tag)) return true;
  if (contact->uri.find(';') == std::string_view::npos) return false;
  const auto address = Address::parse(contact->uri);
  return address && address->parameter(tag);
}

std::string instance_of(const AddressField& contact) {
  std::string urn = contact.parameters.get(feature_tag::instance);
  return urn.starts_with('<') && urn.ends_with('>') ? urn.substr(1, urn.size() - 2) : urn;
}

std::string languages_in(const Headers& headers) {
  std::string all;
  for (const auto line : headers.lines("Accept-Language")) {
    all.append(all.empty() ? "" : ", ").append(line);
  }
  return all;
}

bool wants_privacy(const Headers& headers) {
  const auto values = headers.values("Privacy");
  return std::any_of(values.begin(), values.end(),
                     [](auto value) { return Parameters::parse(value).has("id"); });
}

std::optional<Identity> asserted_identity(const Headers& headers) {
  std::optional<Identity> number;
  for (const auto value : headers.values("P-Asserted-Identity")) {
    const auto field = AddressField::parse(value);
    auto identity = field ? field->identity() : std::nullopt;
    if (identity && identity->address.scheme() != Address::Scheme::tel) return identity;
    if (!number) number = std::move(identity);
  }
  return number;
}

bool signals_crisis(const Headers& headers) {
  return TokenField::parse(headers.get("Priority")).token == "crisisevent";
}

Headers crisis_priority(bool crisis) {
  return Headers().add("Priority", crisis ? "crisisevent" : "normal");
}

bool is_unconfirmed(const Headers& headers) {
  return TokenField::parse(headers.get("P-Answer-State")).token == "unconfirmed";
}

AnswerRequest AnswerRequest::in(const Headers& headers, std::string_view name) {
  const auto field = TokenField::parse(headers.get(name));
  AnswerRequest request{.required = field.parameters.has("require")};
  if (field.token == "auto") request.mode = AnswerMode::automatic;
  if (field.token == "manual") request.mode = AnswerMode::manual;
  return request;
}

bool overrides_manual_answer(const Headers& headers) {
  return AnswerRequest::in(headers, "Priv-Answer-Mode").mode == AnswerMode::automatic;
}

bool requires_manual_answer(const Headers& headers) {
  const auto request = AnswerRequest::in(headers, "Answer-Mode");
  return request.mode == AnswerMode::manual && request.required;
}

}  // namespace talkburst::sip
