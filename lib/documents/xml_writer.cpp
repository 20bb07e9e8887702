#include "documents/xml.hpp"

#include "model/text.hpp"

namespace talkburst::documents::xml {
namespace {

// XML 1.0 2.2 excludes U+FFFE and U+FFFF as well as controls.
std::string fit_for_xml(std::string_view value) {
  std::string fit = text::printable(value);
  for (const std::string_view excluded : {"\xef\xbf\xbe", "\xef\xbf\xbf"}) {
    for (auto at = fit.find(excluded); at != std::string::npos; at = fit.find(excluded, at)) {
      fit.replace(at, excluded.size(), "?");
    }
  }
  return fit;
}

struct StringSink final : pugi::xml_writer {
  void write(const void* data, std::size_t size) override {
    content.append(static_cast<const char*>(data), size);
  }

  std::string content = R"(<?xml version="1.0" encoding="UTF-8"?>)";
};

}  // namespace

Builder Builder::add(const char* name, std::string_view content) {
  pugi::xml_node child = node_.append_child(name);
  if (!content.empty()) child.text().set(fit_for_xml(content).c_str());
  return Builder(child);
}

Builder Builder::set(const char* name, std::string_view value) {
  pugi::xml_attribute attribute = node_.attribute(name);
  if (attribute.empty()) attribute = node_.append_attribute(name);
  attribute.set_value(fit_for_xml(value).c_str());
  return *this;
}

Writer::Writer(std::string_view space, const char* root_name) {
  Builder(tree_).add(root_name).set("xmlns", space);
}

std::string Writer::to_string() const {
  StringSink sink;
  tree_.save(sink, "", pugi::format_raw | pugi::format_no_declaration, pugi::encoding_utf8);
  return std::move(sink.content);
}

}  // namespace talkburst::documents::xml
