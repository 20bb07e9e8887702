// What the tables of keys are written with.
#pragma once

#include <talkburst/configuration.hpp>

#include "server/configuration/node.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburst::configuration {

using Reader = std::function<void(const Node&)>;

inline constexpr bool required = true;
inline constexpr std::size_t max_count = 1'000'000;

// Stores what `read` makes of a Node and the arguments.
template <auto read, class Target, class... Arguments>
Reader into(Target& target, Arguments... arguments) {
  return [=, &target](const Node& node) { target = std::invoke(read, node, arguments...); };
}

inline Reader flag(bool& target) { return into<&Node::boolean>(target); }
inline Reader delay(Duration& target) { return into<&Node::duration>(target, false); }
inline Reader delay_or_zero(Duration& target) { return into<&Node::duration>(target, true); }

// The one of `values` that the file spells as to_string() does.
template <class Values>
auto read_named(const Node& node, const Values& values) {
  std::vector<std::string_view> names;
  names.reserve(values.size());
  for (const auto value : values) names.push_back(to_string(value));
  return values[node.choice(names)];
}

template <class Read>
auto distinct_items(const Node& list, std::string_view of_what, bool may_be_empty, Read read) {
  std::vector<std::invoke_result_t<Read, const Node&>> result;
  for (const Node& item : list.items(of_what)) {
    auto value = std::invoke(read, item);
    if (const auto first = std::ranges::find(result, value); first != result.end()) {
      item.refuse(fmt::format("repeats {}[{}]", list.path(), first - result.begin()));
    }
    result.push_back(std::move(value));
  }
  if (result.empty() && !may_be_empty) list.refuse("the list is empty; expected at least one");
  return result;
}

// A key whose name is reserved. Only the value that asks for nothing is taken.
inline void unsupported_if(bool asked, const Node& node, std::string_view feature,
                           std::string_view fix) {
  if (asked) node.refuse(fmt::format("this version does not support {}; {}", feature, fix));
}

/// The host, in lower case, if `name` is nothing more.
std::optional<std::string> parse_domain(std::string_view name);
QoeProfile read_qoe_profile(const Node& node);

/// The keys of `listen`, `http` and ServerOptions, `domain` first.
std::vector<Node::Key> server_keys(Configuration& configuration);

}  // namespace talkburst::configuration
