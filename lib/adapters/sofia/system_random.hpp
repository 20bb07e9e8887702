// The Random port on the kernel's generator.
#pragma once

#include <talkburst/ports.hpp>

#include <array>

namespace talkburst::sofia {

class SystemRandom final : public Random {
 public:
  /// Draws the first bytes, and so tells whether the generator works.
  Result<> refill();

  void fill(std::span<std::uint8_t> bytes) override;

 private:
  /// The most that getentropy() gives at once.
  std::array<std::uint8_t, 256> pool_{};
  std::size_t unused_ = 0;
};

}  // namespace talkburst::sofia
