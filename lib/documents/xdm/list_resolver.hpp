// The people on a list, with its references to other documents followed (RFC 4826 4.5).
#pragma once

#include <talkburst/group_document.hpp>

#include "documents/xml.hpp"

namespace talkburst::documents::xdm {

/// Throws a Flaw for whatever would leave someone out.
class ListResolver {
 public:
  /// `lists` outlives this. Each is parsed when it is first needed.
  explicit ListResolver(const ExternalLists& lists);

  /// Everyone that these <entry>, <external> and <list> elements stand for, once each, in order.
  std::vector<Identity> people_in(const std::vector<xml::Element>& items);
  /// The same for the lists whose XCAP URIs the elements hold in `attribute`.
  std::vector<Identity> people_at(const std::vector<xml::Element>& references,
                                  std::string_view attribute);

 private:
  class Walk;

  struct Source {
    std::string_view text{};
    std::optional<xml::Document> document{};
  };

  xml::Element root_of(const std::string& document_uri);

  std::map<std::string, Source> sources_;
};

}  // namespace talkburst::documents::xdm
