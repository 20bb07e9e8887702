// Reads typed values from the tree, and words what is wrong with them.
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/clock.hpp>
#include <talkburst/endpoint.hpp>
#include <talkburst/sip/hop.hpp>

#include "server/configuration/json.hpp"

#include <functional>
#include <span>
#include <stdexcept>

namespace talkburst::configuration {

/// Carries the first mistake up to parse_configuration(), which turns it into an Error.
struct Mistake : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// A value and its path, such as users[2].address. Each reader throws a Mistake that names the
/// path and what was expected.
class Node {
 public:
  struct Key {
    std::string_view name;
    std::function<void(const Node&)> read;
    bool required = false;
  };

  explicit Node(const Value& value, std::string path = {})
      : value_(&value), path_(std::move(path)) {}

  const std::string& path() const { return path_; }
  /// The same, for mistakes in a file that this value names.
  Node in_file(std::string_view name) const;
  bool is(Value::Type type) const { return value_->type == type; }
  bool is_zero() const { return is(Value::Type::number) && value_->number == 0; }
  /// Whether our key `object` has the key `key`, and not as null.
  bool has(std::string_view object, std::string_view key) const;

  [[noreturn]] void refuse(std::string_view why) const;
  /// Says what was found instead. Not for passwords.
  [[noreturn]] void expected(std::string_view what) const;

  /// Reads an object's keys in the order given here, and refuses any other. Null means absent.
  void read(const std::vector<Key>& keys) const;
  /// An object whose keys are free.
  std::vector<std::pair<std::string, Node>> entries() const;
  std::vector<Node> items(std::string_view of_what) const;

  bool boolean() const;
  std::size_t whole(std::size_t min, std::size_t max) const;
  Duration duration(bool may_be_zero) const;
  std::chrono::seconds whole_seconds(std::size_t min) const;
  /// Without the spaces round it.
  std::string_view word(std::string_view what) const;
  /// Fit to show in any header or packet.
  std::string name() const;
  std::string password() const;
  Address address() const;
  IpAddress ip() const;
  sip::Hop hop() const;
  /// The index of the name. Letter case, hyphens and underscores do not count.
  std::size_t choice(std::span<const std::string_view> names) const;

 private:
  std::string found() const;

  const Value* value_;
  std::string path_;
};

/// `; did you mean "x"?` for the name that `written` looks like a slip for, or else nothing.
std::string suggestion(std::string_view written, std::span<const std::string_view> names);

}  // namespace talkburst::configuration
