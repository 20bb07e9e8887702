// Counts the bytes that C++ and the XML parser take from the heap.
#pragma once

#include <cstddef>

namespace talkburst::bench {

/// Starts a measurement. No XML document may exist at the first call.
void mark_heap();
/// The most that has been in use since then, beyond what was.
std::size_t peak_heap();

}  // namespace talkburst::bench
