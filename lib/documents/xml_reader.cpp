// pugixml knows no namespaces and lets some ill-formed XML through. This file adds both.
#include "documents/xml.hpp"

#include "documents/xml_encoding.hpp"
#include "model/text.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburst::documents::xml {
namespace {

// Resolving a prefix walks the attributes of an element and its ancestors.
constexpr std::size_t max_attributes_in_scope = 128;

struct QualifiedName {
  explicit QualifiedName(std::string_view name) : local(name) {
    if (const auto colon = name.find(':'); colon != npos) {
      prefix = name.substr(0, colon);
      local = name.substr(colon + 1);
    }
  }

  std::string_view prefix;
  std::string_view local;
};

// The namespace that `prefix` has at `node`, or nothing when it is not declared.
std::string_view resolve(pugi::xml_node node, std::string_view prefix) {
  if (prefix == "xml") return "http://www.w3.org/XML/1998/namespace";
  if (prefix == "xmlns") return "http://www.w3.org/2000/xmlns/";
  for (; !node.empty(); node = node.parent()) {
    for (const pugi::xml_attribute attribute : node.attributes()) {
      const QualifiedName name(attribute.name());
      const bool declares = prefix.empty() ? name.prefix.empty() && name.local == "xmlns"
                                           : name.prefix == "xmlns" && name.local == prefix;
      if (declares) return attribute.value();
    }
  }
  return {};
}

// Joins lines with one space, as an editor's wrapping and indentation are not part of a value.
std::string on_one_line(std::string_view value) {
  std::string line;
  for (value = text::trim(value); !value.empty();) {
    const auto end = std::min(value.find_first_of("\t\r\n"), value.size());
    if (!line.empty()) line += ' ';
    line += text::trim(value.substr(0, end));
    value = text::trim(value.substr(end));
  }
  return text::printable(line);
}

tl::unexpected<Error> refusal(std::string cause) {
  return failure(Error::Kind::malformed, std::move(cause));
}

// What stands between "&" and ";" (XML 1.0 4.1 and 4.6).
bool is_reference(std::string_view name) {
  if (!name.starts_with('#')) {
    return name == "amp" || name == "lt" || name == "gt" || name == "quot" || name == "apos";
  }
  const bool is_hex = name.starts_with("#x");
  const auto point =
      text::to_number<std::uint32_t>(name.substr(is_hex ? 2 : 1), is_hex ? 16 : 10).value_or(0);
  return point == '\t' || point == '\n' || point == '\r' || (point >= 0x20 && point < 0xd800) ||
         (point >= 0xe000 && point < 0xfffe) || (point >= 0x10000 && point <= 0x10ffff);
}

Result<> check_characters(std::string_view value) {
  std::string spaced(value);
  std::replace_if(
      spaced.begin(), spaced.end(), [](char c) { return c == '\t' || c == '\r' || c == '\n'; },
      ' ');
  if (text::is_printable(spaced)) return {};
  return refusal(text::excerpt(value) + " holds a control character or is not UTF-8");
}

Result<> check_escaped_text(std::string_view value) {
  for (auto at = value.find('&'); at != npos; at = value.find('&', at + 1)) {
    const auto end = value.find(';', at);
    if (end == npos || !is_reference(value.substr(at + 1, end - at - 1))) {
      return refusal(text::excerpt(value) + " holds a bad reference; write & as &amp;");
    }
  }
  return check_characters(value);
}

Result<> check_prefix(pugi::xml_node element, std::string_view name) {
  const std::string_view prefix = QualifiedName(name).prefix;
  if (prefix.empty() || !resolve(element, prefix).empty()) return {};
  return refusal("the prefix of " + text::excerpt(name) + " is not declared");
}

Result<> check_attributes(pugi::xml_node element) {
  for (const pugi::xml_attribute attribute : element.attributes()) {
    if (element.attribute(attribute.name()) != attribute) {
      return refusal("the attribute " + text::excerpt(attribute.name()) + " appears twice");
    }
    if (auto checked = check_prefix(element, attribute.name()); !checked) return checked;
    if (auto checked = check_escaped_text(attribute.value()); !checked) return checked;
  }
  return {};
}

Result<> check_node(pugi::xml_node node, std::size_t depth, std::size_t attributes_in_scope) {
  if (node.type() == pugi::node_pcdata) return check_escaped_text(node.value());
  if (node.type() == pugi::node_cdata) return check_characters(node.value());
  if (depth > Document::max_depth) {
    return refusal(fmt::format("elements nest more than {} deep", Document::max_depth));
  }
  attributes_in_scope += std::distance(node.attributes_begin(), node.attributes_end());
  if (attributes_in_scope > max_attributes_in_scope) {
    return refusal(text::excerpt(node.name()) + " has too many attributes");
  }
  if (auto checked = check_prefix(node, node.name()); !checked) return checked;
  if (auto checked = check_attributes(node); !checked) return checked;
  for (const pugi::xml_node child : node.children()) {
    if (auto checked = check_node(child, depth + 1, attributes_in_scope); !checked) return checked;
  }
  return {};
}

Result<> check_tree(const pugi::xml_document& tree) {
  const pugi::xml_node root = tree.document_element();
  if (root.empty()) return refusal("it holds no XML element");
  for (const pugi::xml_node node : tree.children()) {
    if (node.type() == pugi::node_doctype) return refusal("a DTD is not allowed");
    const bool is_blank = node.type() == pugi::node_pcdata && text::trim(node.value()).empty();
    if (node != root && !is_blank) return refusal("it has content outside the root element");
  }
  return check_node(root, 1, 0);
}

Result<> load(pugi::xml_document& tree, std::string_view body, unsigned int options) {
  const auto parsed = tree.load_buffer(body.data(), body.size(), options);
  if (parsed) return {};
  return refusal(fmt::format("bad XML at offset {}: {}", parsed.offset, parsed.description()));
}

// References are checked as written, because pugixml keeps unknown ones and cuts a value at "&#0;".
// Only a body that has any is parsed again to expand them.
Result<> load_checked(pugi::xml_document& tree, std::string_view body) {
  constexpr unsigned int options = pugi::parse_cdata | pugi::parse_eol | pugi::parse_ws_pcdata |
                                   pugi::parse_doctype | pugi::parse_fragment;
  if (auto loaded = load(tree, body, options); !loaded) return loaded;
  if (auto checked = check_tree(tree); !checked) return checked;
  return body.find('&') == npos ? Result<>() : load(tree, body, options | pugi::parse_escapes);
}

Result<> load_decoded(pugi::xml_document& tree, std::string_view body) {
  const std::string encoding = declared_encoding(body);
  if (encoding == "windows-1252" || encoding == "cp1252") {
    return load_checked(tree, from_windows_1252(body));
  }
  auto loaded = load_checked(tree, body);
  // Any other encoding is read as UTF-8, which is right for as long as the text is ASCII.
  const bool is_known = encoding.empty() || encoding.starts_with("utf") ||
                        encoding == "iso-8859-1" || encoding == "latin1";
  if (loaded || is_known ||
      std::none_of(body.begin(), body.end(), [](char c) { return (c & 0x80) != 0; }))
    return loaded;
  return refusal("the encoding " + text::excerpt(encoding) + " is not supported; use UTF-8");
}

}  // namespace

std::string_view Element::name() const { return QualifiedName(node_.name()).local; }

std::string_view Element::space() const {
  return resolve(node_, QualifiedName(node_.name()).prefix);
}

bool Element::is(std::string_view space, std::string_view name) const {
  return node_.type() == pugi::node_element && this->name() == name &&
         (space == any_space || this->space() == space);
}

Element Element::child(std::string_view space, std::string_view name) const {
  return Element(
      node_.find_child([&](pugi::xml_node node) { return Element(node).is(space, name); }));
}

std::vector<Element> Element::children(std::string_view space, std::string_view name) const {
  std::vector<Element> found = children();
  std::erase_if(found, [&](const Element& element) { return !element.is(space, name); });
  return found;
}

std::vector<Element> Element::children() const {
  std::vector<Element> found;
  for (const pugi::xml_node node : node_.children()) {
    if (node.type() == pugi::node_element) found.emplace_back(node);
  }
  return found;
}

std::optional<std::string> Element::attribute(std::string_view space, std::string_view name) const {
  for (const pugi::xml_attribute candidate : node_.attributes()) {
    const QualifiedName written(candidate.name());
    if (written.local != name) continue;
    // The default namespace does not apply to attributes.
    if (space == any_space ||
        (written.prefix.empty() ? space.empty() : resolve(node_, written.prefix) == space)) {
      return on_one_line(candidate.value());
    }
  }
  return std::nullopt;
}

std::vector<std::string_view> Element::attribute_names() const {
  std::vector<std::string_view> names;
  for (const pugi::xml_attribute each : node_.attributes()) names.emplace_back(each.name());
  return names;
}

std::string Element::text() const {
  std::string content;
  for (const pugi::xml_node node : node_.children()) content += node.value();
  return on_one_line(content);
}

Result<Document> Document::read(std::string_view body, std::string_view space,
                                std::string_view root_name) {
  Document document;
  if (const auto loaded = load_decoded(*document.tree_, body); !loaded) {
    return refusal(fmt::format("{}: {}", root_name, loaded.error().message));
  }
  if (const Element root = document.root(); !root.is(space, root_name)) {
    return refusal(
        fmt::format(R"({0}: the root element is {1} in namespace {2}, not "{0}" in "{3}")",
                    root_name, text::excerpt(root.name()), text::excerpt(root.space()), space));
  }
  return document;
}

}  // namespace talkburst::documents::xml
