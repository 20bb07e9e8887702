#include "files.hpp"

#include <fmt/core.h>
#include <strings.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstring>
#include <filesystem>

namespace talkburstd {

using namespace talkburst;

namespace {

namespace fs = std::filesystem;

tl::unexpected<Error> unreadable(const std::string& path, std::string_view why) {
  return failure(Error::Kind::unavailable, fmt::format("cannot read {}: {}", path, why));
}

// Editors and macOS leave hidden files that also end in .xml.
bool is_document(const fs::path& path) {
  return strcasecmp(path.extension().c_str(), ".xml") == 0 &&
         !path.filename().string().starts_with('.');
}

Result<std::vector<fs::path>> documents_at(const fs::path& path) {
  std::error_code error;
  if (!fs::is_directory(path, error)) return std::vector{path};
  std::vector<fs::path> paths;
  for (fs::directory_iterator entry(path, error), end; !error && entry != end;
       entry.increment(error)) {
    if (is_document(entry->path())) paths.push_back(entry->path());
  }
  if (error) return unreadable(path, error.message());
  if (paths.empty()) return unreadable(path, "the folder holds no *.xml file");
  std::sort(paths.begin(), paths.end());
  return paths;
}

}  // namespace

Result<std::string> read_file(const std::string& path) {
  constexpr std::size_t max_mebibytes = 256;
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rb"),
                                                             &std::fclose);
  if (!file) return unreadable(path, std::strerror(errno));
  std::string text;
  std::array<char, 65536> block{};
  while (std::feof(file.get()) == 0) {
    text.append(block.data(), std::fread(block.data(), 1, block.size(), file.get()));
    if (std::ferror(file.get()) != 0) return unreadable(path, std::strerror(errno));
    if (text.size() > max_mebibytes << 20) {
      return unreadable(path, fmt::format("it is larger than {} MiB", max_mebibytes));
    }
  }
  return text;
}

ReadFiles files_beside(const std::string& configuration_path) {
  const fs::path folder = fs::path(configuration_path).parent_path();
  return [folder](const std::string& written) -> Result<std::vector<NamedFile>> {
    const auto paths = documents_at(folder / written);
    if (!paths) return failure(paths.error());
    std::vector<NamedFile> files;
    for (const fs::path& path : *paths) {
      auto text = read_file(path);
      if (!text) return failure(text.error());
      files.push_back({path, std::move(*text)});
    }
    return files;
  };
}

}  // namespace talkburstd
