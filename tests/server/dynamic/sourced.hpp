// A Zone with a MemberSource that answers as the test tells it to.
#pragma once

#include "server/dynamic/zone.hpp"

namespace talkburst::server_test::dynamic {

using Update = MemberSource::Update;

inline Update matching(const std::vector<int>& numbers) {
  Update update;
  for (const int number : numbers) update.members.emplace_back(far(number));
  return update;
}

struct Source : MemberSource {
  struct Counted : Watch {
    explicit Counted(Source& owner) : source(owner) { ++source.watches; }
    ~Counted() override {
      --source.watches;
      source.reports.front()(matching({9}));  // Which must do nothing.
    }
    Source& source;
  };

  std::unique_ptr<Watch> watch(const Query& query, Report report) override {
    queries.push_back(query);
    reports.push_back(report);
    if (at_once) at_once(report);
    return gives_watch ? std::make_unique<Counted>(*this) : nullptr;
  }

  std::function<void(const Report&)> at_once;
  bool gives_watch = true;
  std::vector<Query> queries;
  std::vector<Report> reports;
  int watches = 0;
};

struct Sourced : Zone {
  Sourced() { options.dynamic_groups.source = source; }

  void report(Result<Update> update) {
    REQUIRE(!source->reports.empty());
    source->reports.back()(std::move(update));
  }
  /// Gives the changes() that follow.
  std::string match(const std::vector<int>& numbers) {
    report(matching(numbers));
    return changes();
  }
  /// far1 calls the fleet, and far2 and far3 match and accept.
  std::map<int, Call> running() {
    const auto invite = wait(1);
    REQUIRE(match({2, 3}) == "open far2 far3");
    return establish(invite);
  }
  void check_idle() {
    network.settle();
    CHECK(source->watches == 0);
    for (const auto& late : source->reports) late(matching({8}));
    CHECK(changes().empty());
    check_clean();
  }

  std::shared_ptr<Source> source = std::make_shared<Source>();
};

}  // namespace talkburst::server_test::dynamic
