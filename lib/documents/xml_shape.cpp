#include "documents/xml_shape.hpp"

#include "documents/xml.hpp"
#include "model/text.hpp"

#include <algorithm>

namespace talkburst::documents::xml {
namespace {

struct ShapeWalker final : pugi::xml_tree_walker {
  bool for_each(pugi::xml_node& node) override {
    if (node.type() != pugi::node_element) return true;
    shape.depth = std::max(shape.depth, static_cast<std::size_t>(depth()) + 1);
    if (Element(node).name() == "entry") ++shape.entries;
    std::size_t own_text = 0;
    for (const pugi::xml_node child : node.children()) own_text += text::trim(child.value()).size();
    shape.longest_value = std::max(shape.longest_value, own_text);
    for (const pugi::xml_attribute attribute : node.attributes()) {
      shape.longest_value =
          std::max(shape.longest_value, std::string_view(attribute.value()).size());
    }
    return true;
  }

  Shape shape;
};

}  // namespace

Shape shape_of(std::string_view body) {
  pugi::xml_document tree;
  tree.load_buffer(body.data(), body.size(), pugi::parse_cdata | pugi::parse_fragment);
  ShapeWalker walker;
  tree.traverse(walker);
  return walker.shape;
}

}  // namespace talkburst::documents::xml
