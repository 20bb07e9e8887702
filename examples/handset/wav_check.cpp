// The demo's wav_check.py has the same rules, and one test holds both to them.
#include "wav_check.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <iterator>

namespace handset {
namespace {

// A program that writes to a pipe cannot know the length, and puts one at least this large.
constexpr std::uintmax_t unknown_length = 0x7f000000;
// Some count the header as sound.
constexpr std::uintmax_t length_slack = 64;

std::string bytes_at(std::ifstream& file, std::uintmax_t offset, std::size_t count) {
  std::string bytes(count, '\0');
  file.clear();
  file.seekg(static_cast<std::streamoff>(offset));
  file.read(bytes.data(), static_cast<std::streamsize>(count));
  bytes.resize(static_cast<std::size_t>(file.gcount()));
  return bytes;
}

std::uintmax_t chunk_length(std::string_view header) {
  std::uintmax_t length = 0;
  for (std::size_t i = 7; i >= 4; --i) length = length << 8 | static_cast<unsigned char>(header[i]);
  return length;
}

// Whether what is left from `offset` is more chunks, a tag or padding.
bool is_trailer(std::ifstream& file, std::uintmax_t offset, std::uintmax_t size) {
  const std::string header = bytes_at(file, offset, 8);
  if (header.size() < 8 || header.starts_with("ID3") || header.starts_with("TAG")) return true;
  if (std::all_of(header.begin(), header.begin() + 4,
                  [](char c) { return c >= ' ' && c <= '~'; })) {
    return chunk_length(header) <= size - offset;
  }
  file.seekg(static_cast<std::streamoff>(offset));
  return std::all_of(std::istreambuf_iterator<char>(file), {}, [](char c) { return c == 0; });
}

}  // namespace

std::optional<std::string> wav_damage(const std::string& path) {
  using namespace std::string_view_literals;
  std::error_code error;
  const std::uintmax_t size = std::filesystem::file_size(path, error);
  if (error) return std::nullopt;
  std::ifstream file(path, std::ios::binary);
  const std::string start = bytes_at(file, 0, 12);
  for (const auto mark : {"\xef\xbb\xbfRIFF"sv, "\xff\xfeR\0I\0"sv, "\xfe\xff\0R\0I"sv}) {
    if (start.starts_with(mark)) return "it was saved as text, which has ruined it";
  }
  if (!start.starts_with("RIFF") || !start.ends_with("WAVE")) return std::nullopt;

  std::uintmax_t offset = start.size();
  std::string header;
  while ((header = bytes_at(file, offset, 8)).size() == 8 && !header.starts_with("data")) {
    offset += 8 + (chunk_length(header) + 1) / 2 * 2;
  }
  if (header.size() < 8) return std::nullopt;
  offset += 8;
  const std::uintmax_t stated = chunk_length(header);
  const std::uintmax_t present = size - offset;
  if (stated > present + length_slack && stated < unknown_length) {
    return fmt::format("it is cut short: its header says {} bytes of sound, and it has {}", stated,
                       present);
  }
  // libsndfile knows its own unfinished files by this pair of lengths.
  const bool is_repaired = stated == 0 && chunk_length(start) == 8;
  if (stated >= present || is_repaired || is_trailer(file, offset + stated, size) ||
      (stated % 2 != 0 && is_trailer(file, offset + stated + 1, size))) {
    return std::nullopt;
  }
  return fmt::format(
      "its header says {} bytes of sound, and it has {}; the recording was not closed, or the file "
      "was copied as text",
      stated, present);
}

}  // namespace handset
