// How much one peer or user may ask of a server.
#pragma once

#include <cstddef>

namespace talkburst {

struct Limits {
  std::size_t clients_per_user = 10;
};

}  // namespace talkburst
