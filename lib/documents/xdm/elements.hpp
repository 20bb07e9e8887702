// What the readers of OMA's group and access policy documents share.
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/qoe.hpp>

#include "documents/xml.hpp"

#include <stdexcept>

namespace talkburst::documents::xdm {

inline constexpr std::string_view group_space = "urn:oma:xml:poc:list-service";
inline constexpr std::string_view policy_space = "urn:ietf:params:xml:ns:common-policy";
inline constexpr std::string_view oma_policy_space = "urn:oma:xml:xdm:common-policy";

/// Carries the first flaw up to the public reader, which turns it into an Error.
struct Flaw : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// Runs `read`, and starts the message of its Flaw with `place`.
template <class Read>
auto within(const std::string& place, Read read) {
  try {
    return read();
  } catch (const Flaw& flaw) {
    throw Flaw(place + ": " + flaw.what());
  }
}

/// Throws a Flaw that names the element.
[[noreturn]] void refuse(xml::Element element, std::string_view why);
/// For an element that would grant too much, or leave someone out, if it were skipped.
[[noreturn]] void refuse_stranger(xml::Element element, std::string_view expected);

/// Without the blanks round it that a paste leaves.
std::string text_of(xml::Element element);

// Each of these throws a Flaw for a value that is absent or cannot be read.
bool boolean_of(xml::Element element);
std::uint32_t number_of(xml::Element element);
std::string attribute_of(xml::Element element, std::string_view name);
Address address_of(xml::Element element, std::string_view attribute);
/// Named by the text, or by an empty child such as <premium/>.
QoeProfile qoe_of(xml::Element element);

/// The PoC 2 elements of that name, in any namespace and at any depth below `parent`.
std::vector<xml::Element> extensions(xml::Element parent, std::string_view name);

/// Whether a list of media types, such as <group-media> or <media-list>, has PoC Speech.
bool includes_speech(xml::Element media);

/// The element that stands for PoC in a list of services, such as <supported-services> or
/// <service-list>. Absent if the list leaves PoC out.
xml::Element poc_service(xml::Element services);

/// A "%" that starts no escape stays as it is.
std::string percent_decoded(std::string_view uri);

}  // namespace talkburst::documents::xdm
