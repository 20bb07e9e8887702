#include "fuzz/targets/targets.hpp"

#include <talkburst/testing/notation.hpp>

#include "model/text.hpp"

#include <fmt/core.h>

#include <fstream>
#include <stdexcept>

namespace talkburst::fuzz {

std::vector<Seed> seeds_of(const Target& target) {
  std::vector<Seed> seeds;
  std::ifstream file(fmt::format("{}/{}.txt", SEED_FOLDER, target.name));
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with("## ")) {
      seeds.push_back({line.substr(3)});
    } else if (seeds.empty()) {
      continue;
    } else if (target.notation == Target::Notation::hex || seeds.back().title.ends_with("(hex)")) {
      const auto octets = testing::from_hex(line);
      seeds.back().bytes.append(octets.begin(), octets.end());
    } else {
      seeds.back().bytes += line + (target.notation == Target::Notation::crlf ? "\r\n" : "\n");
    }
  }
  return seeds;
}

void promise(bool kept, const char* what) {
  if (!kept) throw std::logic_error(what);
}

void promise_printable(std::string_view shown) {
  if (!text::is_printable(shown))
    throw std::logic_error("not printable: " + text::printable(shown));
}

}  // namespace talkburst::fuzz
