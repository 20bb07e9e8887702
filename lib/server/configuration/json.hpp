// From a file's bytes to a tree of JSON values.
#pragma once

#include <talkburst/result.hpp>

#include <string>
#include <string_view>
#include <vector>

namespace talkburst::configuration {

/// Unlike a JSON library's own tree, this keeps repeated keys, so that they can be refused.
struct Value {
  enum class Type { null, boolean, number, string, list, object };

  Type type = Type::null;
  std::string key{};  ///< Its name in the object that holds it.
  bool boolean = false;
  double number = 0;
  std::string string{};
  std::vector<Value> children{};  ///< Of a list or an object, in the order written.
};

/// The error gives the line and column. It never quotes the text, which may hold a password.
Result<Value> parse_json(std::string_view bytes);

}  // namespace talkburst::configuration
