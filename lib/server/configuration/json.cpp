#include "server/configuration/json.hpp"

#include "model/text.hpp"
#include "model/typed_text.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>

namespace talkburst::configuration {
namespace {

constexpr std::size_t max_depth = 16;

// Columns count characters, as editors do. A line ends in LF, CRLF or CR.
std::string position(std::string_view text, std::size_t offset) {
  std::size_t line = 1;
  std::size_t column = 1;
  for (std::size_t i = 0; i < offset; ++i) {
    if (text[i] == '\n' || (text[i] == '\r' && !text.substr(i).starts_with("\r\n"))) {
      ++line;
      column = 1;
    } else if ((text[i] & 0xc0) != 0x80) {
      ++column;
    }
  }
  return fmt::format("line {}, column {}", line, column);
}

// The usual slips in our own words; else the parser's, without its quotation of the text.
std::string explain(std::string_view text, std::size_t offset, std::string_view message) {
  const std::string_view rest = text.substr(offset);
  const std::size_t last_read = message.find("; last read");
  message = message.substr(0, last_read);
  const auto says = [&](std::string_view words) { return message.find(words) != message.npos; };
  if (message.starts_with("[json.exception.out_of_range")) return "the number is too large";
  if (says("ill-formed UTF-8")) return "the text is not UTF-8; save the file as UTF-8";
  if (says("U+000A") || says("U+000D")) return "a string lacks its closing quote";
  if (says("after backslash")) return R"(a backslash in a string is written as \\)";
  if (says("invalid string")) return "a string is unfinished, or has a control or a bad escape";
  if ((rest.starts_with('}') || rest.starts_with(']')) &&
      text::trim(text.substr(0, offset)).ends_with(',')) {
    return "remove the comma before this bracket";
  }
  if (rest.starts_with('#')) return "a comment starts with //";
  if (const auto blank = text::leading_odd_blank(rest)) return "remove this " + *blank;
  if (says("invalid literal")) return "expected a number, true, false or plain double quotes";
  if (says("unexpected string literal; expected '}'") ||
      says("unexpected string literal; expected ']'") || says("unexpected '{'; expected ']'")) {
    return "a comma is missing before this";
  }
  const std::size_t dash = message.find(" - ");
  return dash == message.npos ? "this is not JSON" : std::string(message.substr(dash + 3));
}

// Receives the parser's events.
class TreeBuilder {
 public:
  explicit TreeBuilder(std::string_view text) : text_(text) {}

  bool null() { return add({}); }
  bool boolean(bool value) { return add({.type = Value::Type::boolean, .boolean = value}); }
  bool number_integer(std::int64_t value) { return number(static_cast<double>(value)); }
  bool number_unsigned(std::uint64_t value) { return number(static_cast<double>(value)); }
  bool number_float(double value, const std::string& /*text*/) { return number(value); }
  bool string(std::string& value) {
    return add({.type = Value::Type::string, .string = std::move(value)});
  }
  static bool binary(nlohmann::json::binary_t& /*value*/) { return false; }
  bool key(std::string& name) {
    key_ = std::move(name);
    return true;
  }
  bool start_object(std::size_t /*size*/) { return open(Value::Type::object); }
  bool start_array(std::size_t /*size*/) { return open(Value::Type::list); }
  bool end_object() { return close(); }
  bool end_array() { return close(); }
  bool parse_error(std::size_t read, const std::string& /*token*/, const std::exception& error) {
    const std::size_t offset = std::min(std::max<std::size_t>(read, 1) - 1, text_.size());
    error_ = fmt::format("{}: {}", position(text_, offset), explain(text_, offset, error.what()));
    return false;
  }

  Value take() { return std::move(open_.front().children.front()); }
  const std::string& error() const { return error_; }

 private:
  bool number(double value) { return add({.type = Value::Type::number, .number = value}); }

  bool add(Value value) {
    value.key = std::exchange(key_, {});
    open_.back().children.push_back(std::move(value));
    return true;
  }

  bool open(Value::Type type) {
    if (open_.size() > max_depth) {
      error_ = fmt::format("lists and objects are nested more than {} deep", max_depth);
      return false;
    }
    open_.push_back({.type = type, .key = std::exchange(key_, {})});
    return true;
  }

  bool close() {
    Value value = std::move(open_.back());
    open_.pop_back();
    open_.back().children.push_back(std::move(value));
    return true;
  }

  std::string_view text_;
  std::vector<Value> open_{1};  // The first only holds the root.
  std::string key_;
  std::string error_;
};

}  // namespace

Result<Value> parse_json(std::string_view bytes) {
  const auto malformed = [](std::string why) {
    return failure(Error::Kind::malformed, std::move(why));
  };
  const auto decoded = text::decode_file(bytes);
  if (!decoded) return malformed("the file is not text, or is damaged UTF-16; save it as UTF-8");
  const std::string_view text = *decoded;
  if (text::trim(text).empty()) return malformed("the file is empty; expected a JSON object");
  // The parser would take a zero byte for the end, and ignore the rest.
  if (const std::size_t zero = text.find('\0'); zero != text.npos) {
    return malformed(position(text, zero) + ": a zero byte; the file is not text");
  }
  TreeBuilder builder(text);
  if (!nlohmann::json::sax_parse(text, &builder, nlohmann::json::input_format_t::json,
                                 /*strict=*/true, /*ignore_comments=*/true)) {
    return malformed(builder.error());
  }
  return builder.take();
}

}  // namespace talkburst::configuration
