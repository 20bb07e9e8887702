#include "attachments.hpp"

#include "model/text.hpp"

#include <fmt/core.h>

#include <array>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <memory>

namespace handset {
namespace {

using OpenFile = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;

constexpr auto types_by_extension = std::to_array<std::pair<std::string_view, std::string_view>>({
    {".txt", "text/plain"},
    {".vcf", "text/vcard"},
    {".png", "image/png"},
    {".jpg", "image/jpeg"},
    {".jpeg", "image/jpeg"},
    {".gif", "image/gif"},
    {".webp", "image/webp"},
    {".wav", "audio/wav"},
    {".amr", "audio/amr"},
    {".mp3", "audio/mpeg"},
    {".ogg", "audio/ogg"},
    {".pdf", "application/pdf"},
});

std::string type_of_file(const std::filesystem::path& path) {
  for (const auto& [extension, type] : types_by_extension) {
    if (text::iequals(extension, path.extension().string())) return std::string(type);
  }
  return "application/octet-stream";
}

std::string_view extension_for(const Attachment& attachment) {
  for (const auto& [extension, type] : types_by_extension) {
    if (text::iequals(type, text::cut(attachment.type, ';').first)) return extension;
  }
  return ".bin";
}

auto cannot(std::string_view verb, const std::string& path, std::string_view why) {
  return failure(Error::Kind::unavailable, fmt::format("cannot {} {}: {}", verb, path, why));
}

}  // namespace

Result<Attachment> read_attachment(const std::string& path, Attachment::Use use) {
  // Opening a pipe could stall the handset.
  if (std::error_code error; !std::filesystem::is_regular_file(path, error)) {
    return cannot("read", path, error ? error.message() : "it is not a file");
  }
  const OpenFile file(std::fopen(path.c_str(), "rb"), &std::fclose);
  if (!file) return cannot("read", path, std::strerror(errno));
  constexpr std::size_t limit = ContentLimits{}.attachments;
  std::string data(limit + 1, '\0');
  data.resize(std::fread(data.data(), 1, data.size(), file.get()));
  if (std::ferror(file.get()) != 0) return cannot("read", path, std::strerror(errno));
  if (data.size() > limit) return cannot("send", path, fmt::format("it is over {} bytes", limit));
  return Attachment{type_of_file(path), std::move(data), use};
}

Result<std::string> save_attachment(const Attachment& attachment, const std::string& folder) {
  for (int number = 1;; ++number) {
    std::string path = std::filesystem::path(folder) /
                       fmt::format("attachment-{}{}", number, extension_for(attachment));
    const OpenFile file(std::fopen(path.c_str(), "wbx"), &std::fclose);
    if (!file && errno == EEXIST) continue;
    const std::string& data = attachment.data;
    if (!file || std::fwrite(data.data(), 1, data.size(), file.get()) != data.size() ||
        std::fflush(file.get()) != 0) {
      return cannot("write", path, std::strerror(errno));
    }
    return path;
  }
}

}  // namespace handset
