#define CATCH_CONFIG_RUNNER
#include <catch2/catch.hpp>

namespace {

int tests_without_assertions = 0;

/// Catch2's own warning would also fail a section that only prepares the assertions after it.
struct RequireAssertions : Catch::TestEventListenerBase {
  using TestEventListenerBase::TestEventListenerBase;

  void testCaseEnded(const Catch::TestCaseStats& stats) override {
    if (stats.totals.assertions.total() != 0) return;
    Catch::cerr() << "Asserts nothing: " << stats.testInfo.name << '\n';
    ++tests_without_assertions;
  }
};

/// Hides all but every `count`th test, so that several processes can share a long program.
void keep_shard(const Catch::Config& config, std::size_t number, std::size_t count) {
  std::size_t position = 0;
  for (const Catch::TestCase& test : Catch::getAllTestCasesSorted(config)) {
    if (position++ % count == number - 1) continue;
    // Catch2 has no shards before version 3. Its own -# option edits the registry this way.
    auto tags = test.tags;
    tags.emplace_back(".");
    Catch::setTags(const_cast<Catch::TestCase&>(test), tags);
  }
}

}  // namespace

CATCH_REGISTER_LISTENER(RequireAssertions)

int main(int argc, char** argv) {
  Catch::Session session;
  std::size_t shard = 1;
  std::size_t shards = 1;
  session.cli(session.cli() |
              Catch::clara::Opt(shards, "count")["--shards"]("deal the tests into equal parts") |
              Catch::clara::Opt(shard, "number")["--shard"]("the part to run, from 1"));
  if (session.applyCommandLine(argc, argv) != 0) return 1;
  if (shard < 1 || shard > shards || (shards > 1 && session.config().hasTestFilters())) {
    Catch::cerr() << "--shard must be from 1 to --shards, and takes no test names or tags\n";
    return 1;
  }
  if (shards > 1) keep_shard(session.config(), shard, shards);
  const int failures = session.run();
  return failures != 0 || tests_without_assertions != 0 ? 1 : 0;
}
