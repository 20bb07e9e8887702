#include "documents/xdm/elements.hpp"

#include "model/text.hpp"
#include "model/typed_text.hpp"

#include <fmt/core.h>

namespace talkburst::documents::xdm {
namespace {

xml::Element named_poc_service(xml::Element parent) {
  for (const xml::Element service : parent.children(xml::any_space, "service")) {
    if (text::simplified(service.attribute("enabler").value_or("")) == "poc") return service;
  }
  return {};
}

}  // namespace

void refuse(xml::Element element, std::string_view why) {
  throw Flaw(fmt::format("<{}> {}", text::printable(element.name()), why));
}

void refuse_stranger(xml::Element element, std::string_view expected) {
  refuse(element, fmt::format("in namespace {} is out of place; expected {}",
                              text::excerpt(element.space()), expected));
}

std::string text_of(xml::Element element) { return std::string(text::trim_blanks(element.text())); }

bool boolean_of(xml::Element element) {
  const auto value = xml::to_boolean(text_of(element));
  if (!value)
    refuse(element, R"(must be "true" or "false", not )" + text::excerpt(text_of(element)));
  return *value;
}

std::uint32_t number_of(xml::Element element) {
  const auto value = xml::to_unsigned(text_of(element));
  if (!value) {
    refuse(element, fmt::format("must be a whole number up to {}, not {}", UINT32_MAX,
                                text::excerpt(text_of(element))));
  }
  return *value;
}

std::string attribute_of(xml::Element element, std::string_view name) {
  const auto value = element.attribute(name);
  if (!value) refuse(element, fmt::format("has no {}", name));
  return std::string(text::trim_blanks(*value));
}

Address address_of(xml::Element element, std::string_view attribute) {
  auto address = text::parse_typed_address(attribute_of(element, attribute));
  if (!address) refuse(element, fmt::format("{}: {}", attribute, address.error().message));
  return std::move(*address);
}

QoeProfile qoe_of(xml::Element element) {
  const auto children = element.children();
  const std::string name =
      children.size() == 1 ? std::string(children[0].name()) : text_of(element);
  if (text::iequals(name, "Official Government Use")) return QoeProfile::government;
  const auto profile = parse_qoe_profile(name);
  if (!profile) {
    refuse(element, "must name one of basic, premium, professional and government, not " +
                        text::excerpt(name));
  }
  return *profile;
}

std::vector<xml::Element> extensions(xml::Element parent, std::string_view name) {
  std::vector<xml::Element> found;
  for (const xml::Element child : parent.children()) {
    const auto below = child.name() == name ? std::vector{child} : extensions(child, name);
    found.insert(found.end(), below.begin(), below.end());
  }
  return found;
}

bool includes_speech(xml::Element media) {
  const xml::Element excepted = media.child(xml::any_space, "all-media-except");
  return media.child(xml::any_space, "poc-speech") ||
         (excepted && !excepted.child(xml::any_space, "poc-speech"));
}

xml::Element poc_service(xml::Element services) {
  if (const xml::Element service = named_poc_service(services)) return service;
  const xml::Element excepted = services.child(xml::any_space, "all-services-except");
  return named_poc_service(excepted) ? xml::Element() : excepted;
}

std::string percent_decoded(std::string_view uri) {
  std::string decoded;
  while (!uri.empty()) {
    const auto byte = uri.front() == '%' && uri.size() >= 3
                          ? text::to_number<std::uint8_t>(uri.substr(1, 2), 16)
                          : std::nullopt;
    decoded += byte ? static_cast<char>(*byte) : uri.front();
    uri.remove_prefix(byte ? 3 : 1);
  }
  return decoded;
}

}  // namespace talkburst::documents::xdm
