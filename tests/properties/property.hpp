// RapidCheck under Catch2, and the generators that the properties share.
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/floor.hpp>

#include <rapidcheck.h>
#include <catch2/catch.hpp>

#include <cstdlib>

namespace talkburst::properties {

/// RC_PARAMS in the environment chooses another seed, or more cases.
template <class Property>
void check_property(Property property) {
  setenv("RC_PARAMS", "seed=1 max_success=300", 0);
  CHECK(rc::check(Catch::getResultCapture().getCurrentTestName(), property));
}

template <class Value>
Value any() {
  return *rc::gen::resize(rc::kNominalSize, rc::gen::arbitrary<Value>());
}

/// Both ends included.
inline int between(int low, int high) {
  return *rc::gen::resize(rc::kNominalSize, rc::gen::inRange(low, high + 1));
}

template <class Value>
std::optional<Value> maybe(Value value) {
  return any<bool>() ? std::optional(std::move(value)) : std::nullopt;
}

inline Priority any_priority() { return static_cast<Priority>(between(0, 3)); }

inline std::vector<std::uint8_t> any_octets(std::size_t count) {
  return *rc::gen::container<std::vector<std::uint8_t>>(
      count, rc::gen::resize(rc::kNominalSize, rc::gen::arbitrary<std::uint8_t>()));
}

/// Up to `pieces` of what users' names hold, and of what has a meaning in our formats.
inline std::string any_text(int pieces = 12) {
  std::string text;
  for (int left = between(0, pieces); left > 0; --left) {
    text +=
        *rc::gen::element<std::string>("a", "Z", "7", "a b", "\"", "\\", "<", ">", "&", "%", "%41",
                                       ";", ",", "@", "=", "?", "'", "]]>", "ë", "語", "🚒");
  }
  return text;
}

inline Address any_address() {
  const Address plain =
      Address::sip("u" + any_text(), *rc::gen::element("example.org", "192.0.2.1", "2001:db8::1"),
                   any<bool>() ? any<std::uint16_t>() : 0);
  return any<bool>() ? plain : plain.with_parameter("x", any_text());
}

}  // namespace talkburst::properties
