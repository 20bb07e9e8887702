#include "documents/search.hpp"

#include "documents/xml.hpp"
#include "model/text.hpp"

#include <algorithm>
#include <limits>

namespace talkburst::documents {
namespace {

constexpr std::string_view search_space = "urn:oma:xml:xdm:search";

tl::unexpected<Error> against_search_schema(std::string rule) {
  return failure(Error::Kind::malformed, std::move(rule));
}

// Absent unless `parent` holds that element and nothing else.
xml::Element sole_search_child(xml::Element parent, std::string_view name) {
  const bool is_alone = parent.children().size() == 1 && parent.text().empty();
  return is_alone ? parent.child(search_space, name) : xml::Element();
}

bool starts_with_sole_query(xml::Element request) {
  const auto children = request.children();
  const auto is_foreign = [](xml::Element child) {
    return !child.space().empty() && child.space() != search_space;
  };
  return request.text().empty() && !children.empty() && children[0].is(search_space, "query") &&
         children[0].children().empty() &&
         std::all_of(children.begin() + 1, children.end(), is_foreign);
}

// An xs:positiveInteger, which has no upper limit.
std::optional<std::size_t> to_positive(std::string_view value) {
  if (value.starts_with('+')) value.remove_prefix(1);
  if (value.find_first_not_of("0123456789") != npos || value.find_first_not_of('0') == npos) {
    return std::nullopt;
  }
  return text::to_number<std::size_t>(value).value_or(std::numeric_limits<std::size_t>::max());
}

}  // namespace

Result<SearchRequest> read_search_request(std::string_view body) {
  const auto document = xml::Document::read(body, search_space, "search-set");
  if (!document) return failure(document.error());
  const xml::Element search = sole_search_child(document->root(), "search");
  if (!search) return against_search_schema("search-set must hold one search, and nothing else");
  const xml::Element request = sole_search_child(search, "request");
  if (!request) return against_search_schema("search must hold one request, and nothing else");
  if (!starts_with_sole_query(request)) {
    return against_search_schema(
        "request must hold one query of text, then only elements of other namespaces");
  }
  auto id = search.attribute("id");
  if (!id) return against_search_schema("search must have an id");

  SearchRequest result{.id = std::move(*id), .query = request.child(search_space, "query").text()};
  if (const auto limit = search.attribute("max-results")) {
    result.max_results = to_positive(*limit);
    if (!result.max_results) {
      return against_search_schema("max-results must be a whole number from 1, not " +
                                   text::excerpt(*limit));
    }
  }
  return result;
}

std::string write_search_response(std::string_view id, const std::vector<Address>& sessions) {
  xml::Writer document(search_space, "search-set");
  xml::Builder response =
      document.root().set("xmlns:tb", xml::own_space).add("search").set("id", id).add("response");
  for (const Address& session : sessions) response.add("tb:session-id", session.to_string());
  return document.to_string();
}

std::string write_xcap_error(const char* element, std::string_view phrase) {
  xml::Writer document("urn:ietf:params:xml:ns:xcap-error", "xcap-error");
  document.root().add(element).set("phrase", phrase);
  return document.to_string();
}

}  // namespace talkburst::documents
