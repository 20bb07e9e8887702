// The simple types of XML Schema.
#include "documents/xml.hpp"

#include "model/text.hpp"

#include <algorithm>

namespace talkburst::documents::xml {
namespace {

// Each "0" in `shape` stands for a digit.
bool has_shape(std::string_view value, std::string_view shape) {
  return std::equal(
      value.begin(), value.end(), shape.begin(), shape.end(),
      [](char c, char wanted) { return wanted == '0' ? c >= '0' && c <= '9' : c == wanted; });
}

int digits_at(std::string_view value, std::size_t at, std::size_t count = 2) {
  return text::to_number<int>(value.substr(at, count)).value_or(0);
}

std::optional<std::chrono::minutes> to_utc_offset(std::string_view zone) {
  if (zone.empty() || zone == "Z") return std::chrono::minutes(0);
  if (!has_shape(zone, "+00:00") && !has_shape(zone, "-00:00")) return std::nullopt;
  const std::chrono::minutes offset(digits_at(zone, 1) * 60 + digits_at(zone, 4));
  if (digits_at(zone, 4) > 59 || offset > std::chrono::hours(14)) return std::nullopt;
  return zone.front() == '-' ? -offset : offset;
}

}  // namespace

std::optional<bool> to_boolean(std::string_view value) {
  if (value == "1" || text::iequals(value, "true")) return true;
  if (value == "0" || text::iequals(value, "false")) return false;
  return std::nullopt;
}

std::optional<std::uint32_t> to_unsigned(std::string_view value) {
  return text::to_number<std::uint32_t>(value.substr(value.starts_with('+') ? 1 : 0));
}

std::optional<std::chrono::sys_seconds> to_date_time(std::string_view value) {
  using namespace std::chrono;
  constexpr std::string_view shape = "0000-00-00T00:00:00";
  if (!has_shape(value.substr(0, shape.size()), shape)) return std::nullopt;
  const auto date = year(digits_at(value, 0, 4)) / digits_at(value, 5) / digits_at(value, 8);
  const minutes minute(digits_at(value, 14));
  const seconds second(digits_at(value, 17));
  const seconds time = hours(digits_at(value, 11)) + minute + second;
  if (!date.ok() || minute > 59min || second > 59s || time > 24h) return std::nullopt;

  std::string_view zone = value.substr(shape.size());
  if (has_shape(zone.substr(0, 2), ".0")) {
    zone.remove_prefix(std::min(zone.find_first_not_of("0123456789", 1), zone.size()));
  }
  const auto offset = to_utc_offset(zone);
  if (!offset) return std::nullopt;
  return sys_days(date) + time - *offset;
}

}  // namespace talkburst::documents::xml
