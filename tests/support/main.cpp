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

}  // namespace

CATCH_REGISTER_LISTENER(RequireAssertions)

int main(int argc, char** argv) {
  const int failures = Catch::Session().run(argc, argv);
  return failures != 0 || tests_without_assertions != 0 ? 1 : 0;
}
