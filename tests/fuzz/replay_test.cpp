#include "fuzz/targets/targets.hpp"

#include <catch2/catch.hpp>

using namespace talkburst::fuzz;

TEST_CASE("Each fuzz target keeps its promises on its seeds and on what it once found") {
  for (const Target& target : targets) {
    const auto seeds = seeds_of(target);
    CHECK(seeds.size() >= 3);
    for (const Seed& seed : seeds) {
      INFO(target.name << ": " << seed.title);
      bool understood = false;
      REQUIRE_NOTHROW(understood = target.run(seed.bytes));
      // A seed that no longer parses would leave the fuzzer outside the code that matters.
      if (!seed.title.starts_with("Found:")) CHECK(understood);
    }
  }
}
