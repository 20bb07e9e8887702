// simulate: runs seeds, goes on after failures and crashes, and groups them by kind.
#include "simulation/simulation.hpp"

#include <fmt/format.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdio>
#include <cstring>
#include <span>
#include <system_error>

namespace talkburst::simulation {
namespace {

constexpr std::string_view usage =
    R"(usage: simulate [--from N] [--count M] [--also N]... [--thorough] [--brief]
       simulate --seed N [--host LABEL]... [--messages]

  --from, --count  Run M seeds from N on; by default 1000 from 1
  --also           Run this seed too
  --thorough       Fail unless each kind of action has succeeded, and each tenth seed replays alike
  --brief          Print no ladder for a failure
  --seed           Replay one seed, and print its actions within a ladder
  --host           Show only this host's traffic, or with several only that among them
  --messages       Print each SIP message in full
)";

constexpr std::size_t seeds_per_process = 500;
constexpr unsigned seconds_for_a_seed = 300;  // Only an endless loop takes that long.

struct Arguments {
  std::uint64_t from = 1;
  std::uint64_t count = 1000;
  std::vector<std::uint64_t> also;
  bool thorough = false;
  bool brief = false;
  std::optional<std::uint64_t> seed;
  View view;
};

std::optional<Arguments> read_arguments(std::span<char*> words) {
  Arguments arguments;
  for (std::size_t at = 1; at < words.size(); ++at) {
    const std::string_view flag = words[at];
    if (flag == "--thorough" || flag == "--brief" || flag == "--messages") {
      (flag == "--thorough" ? arguments.thorough
       : flag == "--brief"  ? arguments.brief
                            : arguments.view.messages) = true;
      continue;
    }
    if (++at == words.size()) return std::nullopt;
    const std::string_view value = words[at];
    if (flag == "--host") {
      arguments.view.hosts.emplace_back(value);
      continue;
    }
    std::uint64_t* number = flag == "--from"    ? &arguments.from
                            : flag == "--count" ? &arguments.count
                            : flag == "--also"  ? &arguments.also.emplace_back()
                            : flag == "--seed"  ? &arguments.seed.emplace()
                                                : nullptr;
    if (number == nullptr) return std::nullopt;
    const char* end = words[at] + value.size();
    const auto read = std::from_chars(words[at], end, *number);
    if (read.ec != std::errc{} || read.ptr != end) return std::nullopt;
  }
  return arguments;
}

struct Tally {
  struct Kind {
    std::vector<std::uint64_t> seeds;
    std::string first_detail;
    bool crashes = false;
  };

  Kind& add(std::uint64_t seed, const std::string& kind, const std::string& detail) {
    Kind& known = failures[kind];
    if (known.seeds.empty()) known.first_detail = detail;
    known.seeds.push_back(seed);
    return known;
  }

  std::map<std::string, Kind> failures;
  std::map<std::string, Count> counts;
};

// Each line is "seed N", "failed KIND<tab>DETAIL" or "count TRIED SUCCEEDED NAME".
void work(std::span<const std::uint64_t> seeds, bool thorough, std::FILE* out) {
  for (const std::uint64_t seed : seeds) {
    fmt::print(out, "seed {}\n", seed);
    std::fflush(out);
    alarm(seconds_for_a_seed);
    Outcome outcome = simulate(seed);
    if (thorough && seed % 10 == 0 && simulate(seed, View{}).fingerprint != outcome.fingerprint) {
      outcome.failure = {"a replay differs", ""};
    }
    if (outcome.failure) {
      fmt::print(out, "failed {}\t{}\n", outcome.failure->kind, outcome.failure->detail);
    }
    for (const auto& [name, count] : outcome.counts) {
      fmt::print(out, "count {} {} {}\n", count.tried, count.succeeded, name);
    }
  }
}

void take_line(const std::string& line, std::uint64_t seed, Tally& tally) {
  if (line.starts_with("failed ")) {
    const std::size_t tab = line.find('\t');
    tally.add(seed, line.substr(7, tab - 7), line.substr(tab + 1));
  } else if (line.starts_with("count ")) {
    char* rest = nullptr;
    const std::uint64_t tried = std::strtoull(&line[6], &rest, 10);
    const std::uint64_t succeeded = std::strtoull(rest, &rest, 10);
    Count& sum = tally.counts[rest + 1];
    sum.tried += tried;
    sum.succeeded += succeeded;
  }
}

/// Runs them in a process of its own, and returns how many it has begun.
std::size_t run_apart(std::span<const std::uint64_t> seeds, bool thorough, Tally& tally) {
  std::array<int, 2> ends{};
  const pid_t worker = pipe(ends.data()) == 0 ? fork() : -1;
  if (worker < 0) throw std::system_error(errno, std::generic_category(), "cannot start a process");
  close(ends[worker == 0 ? 0 : 1]);
  std::FILE* channel = worker == 0 ? fdopen(ends[1], "w") : fdopen(ends[0], "r");
  if (channel == nullptr)
    throw std::system_error(errno, std::generic_category(), "cannot open a pipe");
  if (worker == 0) {
    work(seeds, thorough, channel);
    std::fclose(channel);
    std::exit(0);
  }

  std::size_t begun = 0;
  for (std::array<char, 4096> buffer{};
       std::fgets(buffer.data(), int{buffer.size()}, channel) != nullptr;) {
    const std::string line(buffer.data(), std::strcspn(buffer.data(), "\n"));
    if (line.starts_with("seed ")) ++begun;
    take_line(line, seeds[begun - 1], tally);
  }
  std::fclose(channel);
  int status = 0;
  waitpid(worker, &status, 0);
  begun = std::max<std::size_t>(begun, 1);
  if (status != 0) {
    const std::string how =
        WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "a sanitizer's report";
    tally.add(seeds[begun - 1], "a crash: " + how, "").crashes = true;
  }
  return begun;
}

bool replay(std::uint64_t seed, const View& view) {
  const Outcome outcome = simulate(seed, view);
  fmt::print("seed {}\n{}", seed, outcome.story);
  if (!outcome.failure) return true;
  fmt::print("seed {} failed: {}: {}\n", seed, outcome.failure->kind, outcome.failure->detail);
  return false;
}

bool run_all(const Arguments& arguments) {
  std::vector<std::uint64_t> seeds = arguments.also;
  for (std::uint64_t i = 0; i < arguments.count; ++i) seeds.push_back(arguments.from + i);
  Tally tally;
  for (const std::string_view name : action_names()) tally.counts[std::string(name)];
  for (std::span rest(seeds); !rest.empty();) {
    const auto batch = rest.first(std::min(rest.size(), seeds_per_process));
    rest = rest.subspan(run_apart(batch, arguments.thorough, tally));
  }

  for (const auto& [kind, found] : tally.failures) {
    if (!arguments.brief && !found.crashes) replay(found.seeds.front(), {});
  }
  bool all_reached = true;
  fmt::print("{:>10} {:>10}\n", "tried", "succeeded");
  for (const auto& [name, count] : tally.counts) {
    fmt::print("{:>10} {:>10}  {}\n", count.tried, count.succeeded, name);
    if (arguments.thorough && count.succeeded == 0) {
      fmt::print("FAILED: that has never succeeded\n");
      all_reached = false;
    }
  }
  std::size_t failed = 0;
  for (const auto& [kind, found] : tally.failures) {
    failed += found.seeds.size();
    const auto first = std::span(found.seeds).first(std::min<std::size_t>(found.seeds.size(), 8));
    fmt::print("FAILED {} times: {}\n  seeds {}\n  {}\n", found.seeds.size(), kind,
               fmt::join(first, " "), found.first_detail);
  }
  fmt::print("{} seeds, {} failed{}\n", seeds.size(), failed,
             failed > 0 ? "; replay one with --seed" : "");
  return failed == 0 && all_reached;
}

}  // namespace
}  // namespace talkburst::simulation

int main(int count, char** words) {
  using namespace talkburst::simulation;
  const auto arguments = read_arguments({words, static_cast<std::size_t>(count)});
  if (!arguments) {
    fmt::print(stderr, "{}", usage);
    return 2;
  }
  return (arguments->seed ? replay(*arguments->seed, arguments->view) : run_all(*arguments)) ? 0
                                                                                             : 1;
}
