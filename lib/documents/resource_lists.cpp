#include "documents/resource_lists.hpp"

#include "documents/xml.hpp"
#include "model/anonymous.hpp"
#include "model/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <unordered_map>

namespace talkburst::documents {
namespace {

constexpr std::string_view copy_space = "urn:ietf:params:xml:ns:copycontrol";
// As an example in RFC 5366 spells it.
constexpr std::string_view misspelt_copy_space = "urn:ietf:params:xml:ns:copyControl";

tl::unexpected<Error> bad_list(const std::string& cause) {
  return failure(Error::Kind::malformed, "resource-lists: " + cause);
}

std::string_view name_of(CopyControl copy_control) {
  if (copy_control == CopyControl::to) return "to";
  return copy_control == CopyControl::cc ? "cc" : "bcc";
}

std::optional<CopyControl> to_copy_control(std::string_view name) {
  for (const CopyControl each : {CopyControl::to, CopyControl::cc, CopyControl::bcc}) {
    if (text::iequals(name, name_of(each))) return each;
  }
  return std::nullopt;
}

std::optional<std::string> copy_attribute(xml::Element entry, std::string_view name) {
  if (auto value = entry.attribute(copy_space, name)) return value;
  return entry.attribute(misspelt_copy_space, name);
}

Result<Invitee> read_entry(xml::Element entry) {
  const auto uri = entry.attribute("uri");
  if (!uri) return bad_list("an <entry> has no uri");
  auto address = Address::parse(*uri);
  if (!address) return bad_list(address.error().message);

  const std::string copy_text = copy_attribute(entry, "copyControl").value_or("bcc");
  const auto copy_control = to_copy_control(copy_text);
  if (!copy_control) {
    return bad_list(fmt::format(R"(copyControl of {} must be "to", "cc" or "bcc", not {})",
                                text::excerpt(*uri), text::excerpt(copy_text)));
  }
  const std::string anonymize_text = copy_attribute(entry, "anonymize").value_or("false");
  const auto anonymize = xml::to_boolean(anonymize_text);
  if (!anonymize) {
    return bad_list(fmt::format(R"(anonymize of {} must be "true" or "false", not {})",
                                text::excerpt(*uri), text::excerpt(anonymize_text)));
  }
  const std::string count_text = copy_attribute(entry, "count").value_or("1");
  const auto count = xml::to_unsigned(count_text);
  if (!count) {
    return bad_list(fmt::format("count of {} must be a whole number, not {}", text::excerpt(*uri),
                                text::excerpt(count_text)));
  }

  return Invitee{.address = std::move(*address),
                 .name = entry.child(resource_lists_space, "display-name").text(),
                 .copy_control = *copy_control,
                 .anonymize = *anonymize,
                 .count = *count};
}

Result<> read_list(xml::Element list, std::vector<Invitee>& invitees) {
  for (const xml::Element item : list.children()) {
    if (item.space() != resource_lists_space) continue;
    const std::string_view name = item.name();
    if (name == "entry") {
      auto invitee = read_entry(item);
      if (!invitee) return failure(invitee.error());
      invitees.push_back(std::move(*invitee));
    } else if (name == "list") {
      if (auto read = read_list(item, invitees); !read) return read;
    } else if (name == "external" || name == "entry-ref") {
      const auto target = item.attribute(name == "external" ? "anchor" : "ref");
      return bad_list(fmt::format("<{}> {} cannot be resolved; list each address as an <entry>",
                                  name, text::excerpt(target.value_or(""))));
    }
  }
  return {};
}

}  // namespace

std::string write_resource_lists(const std::vector<Invitee>& invitees) {
  xml::Writer document(resource_lists_space, "resource-lists");
  xml::Builder list = document.root().add("list");
  for (const Invitee& invitee : invitees) {
    xml::Builder entry = list.add("entry").set("uri", invitee.address.to_string());
    const bool is_shown = invitee.copy_control != CopyControl::bcc;
    const bool is_counted = invitee.count != 1;
    if (is_shown || invitee.anonymize || is_counted) document.root().set("xmlns:cp", copy_space);
    if (is_shown) entry.set("cp:copyControl", name_of(invitee.copy_control));
    if (invitee.anonymize) entry.set("cp:anonymize", "true");
    if (is_counted) entry.set("cp:count", std::to_string(invitee.count));
    if (!invitee.name.empty()) entry.add("display-name", invitee.name);
  }
  return document.to_string();
}

Result<std::vector<Invitee>> read_resource_lists(std::string_view body) {
  const auto document = xml::Document::read(body, resource_lists_space, "resource-lists");
  if (!document) return failure(document.error());
  std::vector<Invitee> invitees;
  if (const auto read = read_list(document->root(), invitees); !read) return failure(read.error());
  return invitees;
}

std::vector<Invitee> without_duplicates(std::vector<Invitee> invitees) {
  std::vector<Invitee> distinct;
  std::unordered_map<std::string, std::size_t> positions;
  for (Invitee& invitee : invitees) {
    const auto [position, is_new] = positions.emplace(invitee.address.key(), distinct.size());
    if (is_new) {
      distinct.push_back(std::move(invitee));
      continue;
    }
    Invitee& first = distinct[position->second];
    first.copy_control = std::min(first.copy_control, invitee.copy_control);
    first.anonymize = first.anonymize || invitee.anonymize;
    if (first.name.empty()) first.name = std::move(invitee.name);
  }
  return distinct;
}

std::vector<Invitee> history_of(const std::vector<Invitee>& invitees) {
  std::vector<Invitee> history;
  for (const CopyControl role : {CopyControl::to, CopyControl::cc}) {
    Invitee hidden{.address = anonymous_address(), .copy_control = role, .count = 0};
    for (const Invitee& invitee : invitees) {
      if (invitee.copy_control != role) continue;
      if (invitee.anonymize || is_anonymous(invitee.address)) {
        hidden.count += std::min<std::size_t>(invitee.count, UINT32_MAX - hidden.count);
      } else {
        history.push_back({invitee.address.bare(), invitee.name, role});
      }
    }
    if (hidden.count != 0) history.push_back(std::move(hidden));
  }
  return history;
}

}  // namespace talkburst::documents
