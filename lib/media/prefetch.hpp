// A listener's state is read once in 20 ms, and has left the cache by then. Asked for together, the
// states of many come in the time of a few.
#pragma once

#include <cstddef>

namespace talkburst::media {

template <class Object>
void prefetch_whole(const Object& object) {
  constexpr std::size_t cache_line = 64;
  for (std::size_t offset = 0; offset < sizeof object; offset += cache_line) {
    __builtin_prefetch(reinterpret_cast<const char*>(&object) + offset);
  }
}

}  // namespace talkburst::media
