// SIP messages as plain values, independent of any stack.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace talkburst::sip {

struct Header {
  std::string name{};
  std::string value{};
};

/// Header lines in order. Names ignore case. Views are valid until the next change.
class Headers {
 public:
  /// Appends a line. A compact name is stored in its long form, and line breaks in the value
  /// become spaces, so that no value can start a header of its own.
  Headers& add(std::string_view name, std::string_view value);
  /// Replaces every line of that name with one.
  Headers& set(std::string_view name, std::string_view value);
  Headers& remove(std::string_view name);
  /// Appends the lines of that name in `source`, which is another object.
  Headers& copy(const Headers& source, std::string_view name);

  bool has(std::string_view name) const { return find(name).has_value(); }
  /// The first line of that name.
  std::optional<std::string_view> find(std::string_view name) const;
  /// The first line of that name, or an empty string.
  std::string_view get(std::string_view name) const { return find(name).value_or(""); }
  /// Every line of that name, whole.
  std::vector<std::string_view> lines(std::string_view name) const;
  /// Every comma-separated value of that name. Commas in quotes or angle brackets do not split.
  std::vector<std::string_view> values(std::string_view name) const;

  auto begin() const { return lines_.begin(); }
  auto end() const { return lines_.end(); }

 private:
  std::vector<Header> lines_;
};

/// What requests, responses and body parts share. Content-Length is the body's size, not a header.
struct Message {
  Headers headers{};
  std::string body{};
};

struct Request : Message {
  std::string method{};
  std::string uri{};
};

struct Response : Message {
  int status = 0;
  std::string reason{};
};

/// The usual phrase for a status, such as "Busy Here".
std::string_view reason_phrase(int status);

/// A response with the request's Via, From, To, Call-ID and CSeq (RFC 3261 8.2.6.2).
Response make_response(const Request& request, int status);

/// The message as it goes on the wire.
std::string to_string(const Request& request);
std::string to_string(const Response& response);

}  // namespace talkburst::sip
