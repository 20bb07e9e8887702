#include <talkburst/address.hpp>

#include <catch2/catch.hpp>

namespace talkburst {

TEST_CASE("Taking the value of a failed Result throws its cause") {
  const Result<Address> result = Address::parse("mailto:a@example.org");
  REQUIRE_THROWS_WITH(result.value(), result.error().message);
}

}  // namespace talkburst
