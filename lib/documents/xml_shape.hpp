// The measures of an XML body, taken before anything reads its meaning.
#pragma once

#include <cstddef>
#include <string_view>

namespace talkburst::documents::xml {

/// No document is read beyond this, whatever the limits say, so that a reader may recurse.
inline constexpr std::size_t deepest_nesting = 32;

struct Shape {
  std::size_t depth = 0;    ///< The root element alone has 1.
  std::size_t entries = 0;  ///< Elements named "entry", in any namespace.
  /// In bytes: the longest value of an attribute, or the longest text of one element.
  std::size_t longest_value = 0;
};

/// Of as much as can be parsed. It does not recurse.
Shape shape_of(std::string_view body);

}  // namespace talkburst::documents::xml
