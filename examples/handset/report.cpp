#include "report.hpp"

#include "model/text.hpp"

#include <nlohmann/json.hpp>

#include <chrono>
#include <cstdio>
#include <ctime>

namespace handset {
namespace {

using Json = nlohmann::ordered_json;

Json as_json(const auto& value) { return value; }

Json as_json(const Report::Table& table) {
  Json rows = Json::array();
  for (const Report::Row& row : table) {
    Json& object = rows.emplace_back();
    for (const auto& [name, cell] : row) {
      object[std::string(name)] = std::visit([](const auto& value) { return Json(value); }, cell);
    }
  }
  return rows;
}

void print_line(const std::string& line) {
  std::puts(line.c_str());
  std::fflush(stdout);
}

}  // namespace

void print_json(const Report& report) {
  const auto now = std::chrono::floor<std::chrono::microseconds>(std::chrono::steady_clock::now());
  Json line;
  line["time"] = std::chrono::duration<double>(now.time_since_epoch()).count();
  line["event"] = report.event;
  for (const auto& [name, field] : report.fields) {
    line[std::string(name)] = std::visit([](const auto& value) { return as_json(value); }, field);
  }
  line["text"] = report.text;
  print_line(line.dump(-1, ' ', /*ensure_ascii=*/true, Json::error_handler_t::replace));
}

void print_text(const Report& report) { print_line(to_line(report)); }

std::string to_line(const Report& report) {
  const std::time_t now = std::time(nullptr);
  std::tm parts{};
  localtime_r(&now, &parts);
  std::array<char, 16> stamp{};
  std::strftime(stamp.data(), stamp.size(), "%T  ", &parts);
  return stamp.data() + talkburst::text::printable(report.text);
}

}  // namespace handset
