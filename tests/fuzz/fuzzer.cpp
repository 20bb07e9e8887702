// The entry points of libFuzzer: fuzzer TARGET CORPUS_FOLDER [OPTION...], or fuzzer TARGET FILE.
#include "fuzz/targets/targets.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>

namespace {

const talkburst::fuzz::Target* chosen = nullptr;

void plant_seeds(const std::filesystem::path& corpus) {
  std::filesystem::create_directories(corpus);
  std::size_t number = 0;
  for (const auto& seed : seeds_of(*chosen)) {
    std::ofstream(corpus / fmt::format("seed-{}", ++number), std::ios::binary) << seed.bytes;
  }
}

}  // namespace

extern "C" int LLVMFuzzerInitialize(int* count, char*** arguments) {
  char** words = *arguments;
  for (const auto& target : talkburst::fuzz::targets) {
    if (*count > 2 && target.name == words[1]) chosen = &target;
  }
  if (chosen == nullptr) {
    for (const auto& target : talkburst::fuzz::targets) fmt::print("{}\n", target.name);
    std::exit(*count == 1 ? 0 : 2);
  }
  if (!std::filesystem::is_regular_file(words[2])) plant_seeds(words[2]);
  std::rotate(words + 1, words + 2, words + *count);
  --*count;
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  chosen->run({data, size});
  return 0;
}
