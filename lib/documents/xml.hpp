// Namespace-aware reading and safe writing, for every XML body.
#pragma once

#include <talkburst/result.hpp>

#include "documents/xml_shape.hpp"

#include <pugixml.hpp>

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace talkburst::documents::xml {

/// For what OMA defines in schemas that are not public. We write it in this namespace, and read it
/// in any.
inline constexpr std::string_view own_space = "urn:talkburst:xml:poc";
/// Matches every namespace, and none.
inline constexpr std::string_view any_space = "*";

/// An element of a Document, valid while that lives. An absent element is false and has no
/// children, attributes or text, so that lookups chain. `space` is always a namespace URI.
class Element {
 public:
  Element() = default;
  explicit Element(pugi::xml_node node) : node_(node) {}

  explicit operator bool() const { return !node_.empty(); }

  /// Without the prefix.
  std::string_view name() const;
  std::string_view space() const;
  bool is(std::string_view space, std::string_view name) const;

  /// The first child of that name.
  Element child(std::string_view space, std::string_view name) const;
  std::vector<Element> children(std::string_view space, std::string_view name) const;
  std::vector<Element> children() const;

  /// An attribute without a prefix, tidied like text().
  std::optional<std::string> attribute(std::string_view name) const { return attribute({}, name); }
  std::optional<std::string> attribute(std::string_view space, std::string_view name) const;
  /// As written, with any prefix.
  std::vector<std::string_view> attribute_names() const;

  /// The element's own text, trimmed, on one line and printable: fit for a header or a packet.
  std::string text() const;

 private:
  pugi::xml_node node_;
};

class Document {
 public:
  /// The deepest nesting that read() accepts, so that a reader may recurse.
  static constexpr std::size_t max_depth = deepest_nesting;

  /// Reads UTF-8, UTF-16, UTF-32 or declared ISO-8859-1 or windows-1252. Fails as `malformed` when
  /// the body is not well-formed, has a DTD, nests too deeply or has another root element.
  static Result<Document> read(std::string_view body, std::string_view space,
                               std::string_view root_name);

  Element root() const { return Element(tree_->document_element()); }

 private:
  Document() = default;

  std::unique_ptr<pugi::xml_document> tree_ = std::make_unique<pugi::xml_document>();
};

/// An xs:boolean, in any letter case.
std::optional<bool> to_boolean(std::string_view value);
/// An xs:unsignedInt.
std::optional<std::uint32_t> to_unsigned(std::string_view value);
/// An xs:dateTime, without its fraction of a second. One that names no zone is in UTC.
std::optional<std::chrono::sys_seconds> to_date_time(std::string_view value);

/// An element of a Writer, valid while that lives. Names are ours and are written as given. Values
/// may be anyone's: they are escaped, and controls and invalid UTF-8 become "?".
class Builder {
 public:
  explicit Builder(pugi::xml_node node) : node_(node) {}

  /// Appends a child and returns it.
  Builder add(const char* name, std::string_view content = {});

  /// Adds or replaces an attribute or a namespace declaration, and returns this element.
  Builder set(const char* name, std::string_view value);

 private:
  pugi::xml_node node_;
};

class Writer {
 public:
  /// `space` becomes the default namespace.
  Writer(std::string_view space, const char* root_name);

  Builder root() { return Builder(tree_.document_element()); }

  /// UTF-8 without indentation, since small requests can stay on UDP.
  std::string to_string() const;

 private:
  pugi::xml_document tree_;
};

}  // namespace talkburst::documents::xml
