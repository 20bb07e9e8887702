#include "heap.hpp"

#include <pugixml.hpp>

#include <malloc.h>
#include <algorithm>
#include <cstdlib>
#include <new>

namespace talkburst::bench {
namespace {

std::size_t bytes_in_use = 0;
std::size_t bytes_at_mark = 0;
std::size_t most_bytes = 0;

void* take_counted(std::size_t size) {
  void* memory = std::malloc(std::max<std::size_t>(size, 1));
  bytes_in_use += malloc_usable_size(memory);
  most_bytes = std::max(most_bytes, bytes_in_use);
  return memory;
}

[[gnu::noinline]] void free_counted(void* memory) {
  bytes_in_use -= malloc_usable_size(memory);
  std::free(memory);
}

}  // namespace

void mark_heap() {
  pugi::set_memory_management_functions(take_counted, free_counted);
  bytes_at_mark = most_bytes = bytes_in_use;
}

std::size_t peak_heap() { return most_bytes - bytes_at_mark; }

}  // namespace talkburst::bench

void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  return talkburst::bench::take_counted(size);
}

void* operator new(std::size_t size) {
  if (void* memory = operator new(size, std::nothrow)) return memory;
  throw std::bad_alloc();
}

void operator delete(void* memory) noexcept { talkburst::bench::free_counted(memory); }

void operator delete(void* memory, std::size_t /*size*/) noexcept {
  talkburst::bench::free_counted(memory);
}
