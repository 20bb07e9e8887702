#include "documents/xdm/list_resolver.hpp"

#include "documents/resource_lists.hpp"
#include "documents/xdm/elements.hpp"
#include "documents/xdm/node_selector.hpp"
#include "documents/xdm/saved_file.hpp"
#include "model/text.hpp"
#include "model/typed_text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>
#include <unordered_map>

namespace talkburst::documents::xdm {
namespace {

constexpr std::size_t max_reference_depth = 32;
constexpr std::string_view selector_separator = "/~~/";

std::size_t path_start(std::string_view uri) {
  const auto authority = uri.find("://");
  return authority == npos ? 0 : std::min(uri.find('/', authority + 3), uri.size());
}

// Decoded, with the scheme and the host in lower case. A query only declares prefixes.
std::string normal_uri(std::string_view uri) {
  const std::string decoded =
      percent_decoded(text::trim_blanks(uri.substr(0, uri.rfind("?xmlns("))));
  const std::size_t path = path_start(decoded);
  return text::lower(decoded.substr(0, path)) + decoded.substr(path);
}

// What an <entry-ref> in that document is relative to.
std::string xcap_root(const std::string& document_uri) {
  return document_uri.substr(0, document_uri.find("/resource-lists/", path_start(document_uri)));
}

bool is_list_vocabulary(xml::Element item) {
  return item.space() == resource_lists_space || item.space() == group_space;
}

}  // namespace

class ListResolver::Walk {
 public:
  explicit Walk(ListResolver& resolver) : resolver_(&resolver) {}

  /// `document_uri` is empty in the document that is being read.
  void add(xml::Element item, const std::string& document_uri) {
    const std::string_view name = item.name();
    if (name == "entry") {
      add_entry(item);
    } else if (name == "list") {
      for (const xml::Element child : item.children()) {
        if (is_list_vocabulary(child)) add(child, document_uri);
      }
    } else if (name == "external") {
      follow(item, "anchor", "", "list");
    } else if (name == "entry-ref" && !document_uri.empty()) {
      follow(item, "ref", xcap_root(document_uri) + "/", "entry");
    } else if (name != "display-name") {
      refuse_stranger(item, "<entry> or <external>");
    }
  }

  void follow(xml::Element reference, std::string_view attribute, const std::string& base,
              std::string_view wanted) {
    const std::string written = attribute_of(reference, attribute);
    const std::string uri = base + normal_uri(written);
    within(fmt::format("<{}> {}", reference.name(), written), [&] {
      if (std::count(trail_.begin(), trail_.end(), uri) != 0) throw Flaw("the lists form a loop");
      if (trail_.size() == max_reference_depth) {
        throw Flaw(fmt::format("references nest more than {} deep", max_reference_depth));
      }
      if (!followed_.insert(uri).second) return;
      const auto separator = uri.find(selector_separator);
      if (separator == npos) throw Flaw("expected a document URI, /~~/ and a node selector");
      const std::string document_uri = uri.substr(0, separator);
      const xml::Element target = select_node(resolver_->root_of(document_uri),
                                              uri.substr(separator + selector_separator.size()));
      if (!target.is(resource_lists_space, wanted)) {
        refuse(target, fmt::format("is selected; expected one <{}>", wanted));
      }
      trail_.push_back(uri);
      add(target, document_uri);
      trail_.pop_back();
    });
  }

  std::vector<Identity> take() { return std::move(people_); }

 private:
  void add_entry(xml::Element entry) {
    Address address = address_of(entry, "uri");
    const auto [place, is_new] = places_.emplace(address.key(), people_.size());
    if (is_new) people_.push_back({std::move(address)});
    std::string& name = people_[place->second].name;
    if (name.empty()) name = text_of(entry.child(xml::any_space, "display-name"));
  }

  ListResolver* resolver_;
  std::vector<Identity> people_;
  std::unordered_map<std::string, std::size_t> places_;
  std::vector<std::string> trail_;  // The references that led here.
  std::set<std::string> followed_;
};

ListResolver::ListResolver(const ExternalLists& lists) {
  for (const auto& [uri, content] : lists) {
    const auto [source, is_new] = sources_.emplace(normal_uri(uri), Source{content});
    if (!is_new && source->second.text != content) {
      throw Flaw("two different external lists have the URI " + text::printable(source->first));
    }
  }
}

std::vector<Identity> ListResolver::people_in(const std::vector<xml::Element>& items) {
  Walk walk(*this);
  for (const xml::Element item : items) walk.add(item, "");
  return walk.take();
}

std::vector<Identity> ListResolver::people_at(const std::vector<xml::Element>& references,
                                              std::string_view attribute) {
  Walk walk(*this);
  for (const xml::Element reference : references) walk.follow(reference, attribute, "", "list");
  return walk.take();
}

xml::Element ListResolver::root_of(const std::string& document_uri) {
  const auto found = sources_.find(document_uri);
  if (found == sources_.end()) {
    throw Flaw("none of the external lists has the URI " + text::printable(document_uri));
  }
  Source& source = found->second;
  if (!source.document) {
    auto read = read_saved(source.text, resource_lists_space, "resource-lists");
    if (!read) throw Flaw(read.error().message);
    source.document = std::move(*read);
  }
  return source.document->root();
}

}  // namespace talkburst::documents::xdm
