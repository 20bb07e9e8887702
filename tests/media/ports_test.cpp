// What a Switchboard asks of the system when ports are short.
#include "fixture.hpp"

namespace talkburst::media::test {
namespace {

struct Rationed final : MediaTransport {
  Result<std::unique_ptr<MediaSocket>> open(const Endpoint& local, Receiver receiver) override {
    ++attempts;
    if (refusal) return failure(*refusal, "the system says no");
    return site.host.ports().media.open(local, std::move(receiver));
  }

  Switchboard board(PortRange ports, std::uint32_t offset = 0) {
    return {*this,
            site.network.clock(),
            {.bind = site.host.address(), .ports = ports, .offset = offset}};
  }

  Site site;
  std::optional<Error::Kind> refusal;
  int attempts = 0;
};

}  // namespace

TEST_CASE("A range that other programs hold is searched once a second") {
  Rationed system;
  system.refusal = Error::Kind::unavailable;
  Switchboard board = system.board({20000, 20999});
  for (int call = 0; call < 100; ++call) CHECK(board.open().error().status == 503);
  CHECK(system.attempts == 500);
  system.refusal.reset();
  system.site.network.run_for(1s);
  CHECK(board.open());
}

TEST_CASE("Without descriptors a call costs one attempt, and the next may succeed") {
  Rationed system;
  system.refusal = Error::Kind::invalid_argument;
  Switchboard board = system.board({20000, 20999});
  const Error error = board.open().error();
  CHECK(error.status == 503);
  CHECK_THAT(error.message, Catch::Contains("the system says no"));
  CHECK(system.attempts == 1);
  system.refusal.reset();
  CHECK(board.open());
}

TEST_CASE("A range still fills up after calls have come and gone") {
  Rationed system;
  Switchboard board = system.board({20000, 20299});
  std::mt19937 random(1);
  std::vector<std::unique_ptr<Link>> links;
  for (int round = 0; round < 30; ++round) {
    while (auto link = board.open()) links.push_back(std::move(*link));
    const int attempts = system.attempts;
    CHECK_FALSE(board.open());
    CHECK(system.attempts == attempts);
    CHECK(links.size() >= 95);
    std::ranges::shuffle(links, random);
    links.resize(60);
  }
}

TEST_CASE("The first link starts at the offset, and a closed link's ports wait their turn") {
  Rationed system;
  CHECK(system.board({20000, 20999}, 1501).open().value()->local().rtp.port == 20500);
  Switchboard anywhere = system.board({0, 0});
  const std::uint16_t first = anywhere.open().value()->local().rtp.port;
  CHECK(anywhere.open().value()->local().rtp.port > first);
}

}  // namespace talkburst::media::test
