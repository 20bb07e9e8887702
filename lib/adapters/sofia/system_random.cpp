#include "adapters/sofia/system_random.hpp"

#include "adapters/sofia/sockets.hpp"

#include <unistd.h>

#include <cerrno>
#include <cstdlib>

namespace talkburst::sofia {

Result<> SystemRandom::refill() {
  if (getentropy(pool_.data(), pool_.size()) != 0) {
    return failure(Error::Kind::unavailable, "cannot get random bytes: " + describe_error(errno));
  }
  unused_ = pool_.size();
  return {};
}

void SystemRandom::fill(std::span<std::uint8_t> bytes) {
  for (std::uint8_t& byte : bytes) {
    // It worked when the Stack was created. Going on would mean predictable nonces and keys.
    if (unused_ == 0 && !refill()) std::abort();
    byte = std::exchange(pool_[--unused_], 0);
  }
}

}  // namespace talkburst::sofia
