// The least that each kind of work can cost. Each prints its port on 127.0.0.1, and runs until
// killed.
//
//   bare responder             Answers calls with nta, and challenges one without credentials
//   bare fan-out ADDRESS:PORT...  Sends each datagram on to all of those, by one sendmmsg()
//   bare echo                  Sends each datagram back
#include "bench/bare/bare.hpp"

#include <fmt/core.h>

#include <cstdio>
#include <stdexcept>

void bare::announce(unsigned port) {
  fmt::print("ready on {}\n", port);
  std::fflush(stdout);
}

int main(int count, char** words) try {
  const std::string work = count > 1 ? words[1] : "";
  if (work == "responder") bare::answer_calls();
  if (work == "fan-out") bare::fan_out({words + 2, words + count});
  if (work == "echo") bare::echo();
  throw std::invalid_argument("give responder, fan-out or echo");
} catch (const std::exception& error) {
  std::fprintf(stderr, "bare: %s\n", error.what());
  return 1;
}
