// What the handset tells its user.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

namespace handset {

struct Report {
  using Spans = std::vector<std::pair<double, double>>;
  using Words = std::vector<std::string>;
  using Row =
      std::vector<std::pair<std::string_view, std::variant<bool, std::int64_t, std::string>>>;
  using Table = std::vector<Row>;
  using Value = std::variant<bool, std::int64_t, double, std::string, Spans, Words, Table>;

  std::string_view event{};  ///< For programs, such as "floor-granted".
  std::string text{};        ///< For people. It may hold anything that a peer has sent.
  std::vector<std::pair<std::string_view, Value>> fields{};
};

using Reporter = std::function<void(const Report&)>;

/// Prints a line of JSON, with the time in seconds on the machine's monotonic clock.
void print_json(const Report& report);

void print_text(const Report& report);

/// The local time and the text, safe to send to a terminal.
std::string to_line(const Report& report);

}  // namespace handset
