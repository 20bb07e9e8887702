// Preloaded into a program, keeps the kilobytes of heap in use in the file $HEAP_PROBE/PID.
// Resident memory cannot show a small leak, since it follows the highest load so far.
#include <fcntl.h>
#include <malloc.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <thread>

namespace {

void report(int file) {
  while (true) {
    const struct mallinfo2 heap = mallinfo2();
    std::array<char, 24> line{};
    const int size =
        std::snprintf(line.data(), line.size(), "%20zu\n", (heap.uordblks + heap.hblkhd) / 1024);
    if (pwrite(file, line.data(), size, 0) != size) return;
    sleep(1);
  }
}

[[gnu::constructor]] void start() {
  const char* folder = std::getenv("HEAP_PROBE");
  if (folder == nullptr) return;
  const std::string path = std::string(folder) + "/" + std::to_string(getpid());
  std::thread(report, open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600)).detach();
}

}  // namespace
