#include "documents/xdm/node_selector.hpp"

#include "documents/xdm/elements.hpp"
#include "model/text.hpp"

#include <algorithm>

namespace talkburst::documents::xdm {
namespace {

[[noreturn]] void refuse_selector() {
  throw Flaw(R"(expected a node selector such as resource-lists/list[@name="crew"])");
}

// Removes and returns what comes before the first of `stops`.
std::string_view take_until(std::string_view& rest, std::string_view stops) {
  const std::string_view taken = rest.substr(0, rest.find_first_of(stops));
  rest.remove_prefix(taken.size());
  return taken;
}

void take_mark(std::string_view& rest, std::string_view mark) {
  if (!rest.starts_with(mark)) refuse_selector();
  rest.remove_prefix(mark.size());
}

// It is written as in XML, references included.
std::string take_quoted_value(std::string_view& rest) {
  const std::string_view quote = rest.starts_with('\'') ? "'" : "\"";
  take_mark(rest, quote);
  std::string value(take_until(rest, quote));
  take_mark(rest, quote);
  using Reference = std::pair<std::string_view, std::string_view>;
  for (const auto& [reference, character] :
       {Reference{"&lt;", "<"}, {"&gt;", ">"}, {"&quot;", "\""}, {"&apos;", "'"}, {"&amp;", "&"}}) {
    for (auto at = value.find(reference); at != npos; at = value.find(reference, at + 1)) {
      value.replace(at, reference.size(), character);
    }
  }
  return std::string(text::trim(value));
}

// Reads [2] or [@name="crew"], and keeps the elements that pass.
void take_predicate(std::string_view& rest, std::vector<xml::Element>& matches) {
  take_mark(rest, "[");
  if (rest.starts_with('@')) {
    const std::string_view name = take_until(rest, "=").substr(1);
    take_mark(rest, "=");
    const std::string value = take_quoted_value(rest);
    std::erase_if(matches, [&](xml::Element match) { return match.attribute(name) != value; });
  } else {
    const std::size_t position = text::to_number<std::size_t>(take_until(rest, "]")).value_or(0);
    if (position == 0) refuse_selector();
    matches = position > matches.size() ? std::vector<xml::Element>{}
                                        : std::vector{matches[position - 1]};
  }
  take_mark(rest, "]");
}

}  // namespace

xml::Element select_node(xml::Element root, std::string_view selector) {
  std::vector<xml::Element> matches{root};
  for (std::string_view rest = selector;; take_mark(rest, "/")) {
    const std::string_view step_onwards = rest;
    std::string_view name = take_until(rest, "[/");
    if (const auto colon = name.find(':'); colon != npos) name.remove_prefix(colon + 1);
    if (name.empty()) refuse_selector();
    std::erase_if(matches,
                  [&](xml::Element match) { return name != "*" && !match.is(root.space(), name); });
    while (rest.starts_with('[')) take_predicate(rest, matches);
    if (matches.size() != 1) {
      throw Flaw(std::string(matches.empty() ? "nothing" : "more than one element") + " matches " +
                 text::printable(step_onwards.substr(0, step_onwards.size() - rest.size())));
    }
    if (rest.empty()) return matches.front();
    matches = matches.front().children();
  }
}

}  // namespace talkburst::documents::xdm
