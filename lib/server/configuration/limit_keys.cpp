#include "server/configuration/limit_keys.hpp"

#include "server/configuration/summary_lines.hpp"

#include <array>

namespace talkburst::configuration {
namespace {

using sofia::ConnectionLimits;

constexpr std::size_t largest_limit = std::size_t{1} << 30;
constexpr std::size_t least_message_size = 65536;

template <class Field>
using NamedField = std::pair<std::string_view, Field>;

// validate() knows the range of each.
constexpr auto limit_numbers = std::to_array<NamedField<std::size_t Limits::*>>({
    {"header_size", &Limits::header_size},
    {"body_size", &Limits::body_size},
    {"body_parts", &Limits::body_parts},
    {"xml_depth", &Limits::xml_depth},
    {"list_length", &Limits::list_length},
    {"clients_per_user", &Limits::clients_per_user},
    {"sessions_per_user", &Limits::sessions_per_user},
    {"ports_per_user", &Limits::ports_per_user},
    {"subscriptions_per_user", &Limits::subscriptions_per_user},
    {"subscriptions_per_roster", &Limits::subscriptions_per_roster},
    {"embedded_groups", &Limits::embedded_groups},
    {"past_participants", &Limits::past_participants},
    {"reserved_ports_percent", &Limits::reserved_ports_percent},
});

constexpr auto limit_rates = std::to_array<NamedField<Rate Limits::*>>({
    {"calls", &Limits::calls},
    {"requests_per_source", &Limits::requests_per_source},
    {"requests_per_user", &Limits::requests_per_user},
    {"requests_per_dialog", &Limits::requests_per_dialog},
    {"crises_per_user", &Limits::crises_per_user},
    {"member_queries_per_user", &Limits::member_queries_per_user},
    {"floor_messages", &Limits::floor_messages},
    {"media_packets", &Limits::media_packets},
});

constexpr auto connection_numbers = std::to_array<NamedField<std::size_t ConnectionLimits::*>>({
    {"total", &ConnectionLimits::total},
    {"per_address", &ConnectionLimits::per_address},
    {"buffered_bytes", &ConnectionLimits::buffered_bytes},
});

constexpr auto connection_timeouts =
    std::to_array<NamedField<std::chrono::milliseconds ConnectionLimits::*>>({
        {"handshake_timeout", &ConnectionLimits::handshake_timeout},
        {"message_timeout", &ConnectionLimits::message_timeout},
        {"idle_timeout", &ConnectionLimits::idle_timeout},
    });

// A bare count could be meant for a second or for the default period, so only 0 may stand alone.
void read_rate(const Node& node, Rate& rate) {
  if (node.is(Value::Type::object)) {
    node.read({
        {"count", into<&Node::whole>(rate.count, 0U, largest_limit)},
        {"period", delay(rate.period)},
    });
  } else if (node.is_zero()) {
    rate.count = 0;
  } else {
    node.expected(R"(a rate such as {"count": 100, "period": 10}, or 0 for no limit)");
  }
}

void read_limits(const Node& node, Configuration& configuration) {
  Limits& limits = configuration.server.limits;
  std::vector<Node::Key> keys;
  keys.reserve(limit_numbers.size() + limit_rates.size());
  for (const auto& [name, field] : limit_numbers) {
    keys.push_back({name, into<&Node::whole>(limits.*field, 0U, largest_limit)});
  }
  for (const auto& [name, field] : limit_rates) {
    keys.push_back({name, [&rate = limits.*field](const Node& value) { read_rate(value, rate); }});
  }
  node.read(keys);
  // The stack has to let a request in for the server to name the limit that it breaks.
  const std::size_t room = limits.body_size + std::max(limits.body_size, limits.header_size);
  configuration.max_message_size = std::clamp(room, configuration.max_message_size, largest_limit);
}

std::chrono::milliseconds read_timeout(const Node& node) {
  const Duration time = node.duration(false);
  if (time > std::chrono::weeks(1)) node.expected("at most a week, 604800 seconds");
  return std::chrono::ceil<std::chrono::milliseconds>(time);
}

void read_connections(const Node& node, Configuration& configuration) {
  constexpr std::size_t most = 4 * largest_limit - 1;
  std::vector<Node::Key> keys{
      {"max_message_size",
       into<&Node::whole>(configuration.max_message_size, least_message_size, largest_limit)}};
  for (const auto& [name, field] : connection_numbers) {
    keys.push_back({name, into<&Node::whole>(configuration.connections.*field, 1U, most)});
  }
  for (const auto& [name, field] : connection_timeouts) {
    keys.push_back({name, into<read_timeout>(configuration.connections.*field)});
  }
  node.read(keys);
}

std::string rate_in_words(const Rate& rate) {
  return rate.count == 0 ? "none" : fmt::format("{} in {}", rate.count, shown(rate.period));
}

}  // namespace

std::vector<Node::Key> limit_keys(Configuration& configuration) {
  return {
      {"limits", [&](const Node& node) { read_limits(node, configuration); }},
      {"connections", [&](const Node& node) { read_connections(node, configuration); }},
  };
}

void check_connection_limits(const Node& root, const Configuration& configuration) {
  if (configuration.connections.buffered_bytes >= configuration.max_message_size) return;
  root.refuse(fmt::format("connections.buffered_bytes: expected at least max_message_size ({})",
                          configuration.max_message_size));
}

std::string limit_lines(const Configuration& configuration) {
  const Limits& limits = configuration.server.limits;
  const ConnectionLimits& connections = configuration.connections;
  std::string lines;
  const auto add = [&](std::string_view object, std::string_view key, const std::string& value) {
    lines += setting_line(fmt::format("{}.{}", object, key), value);
  };
  for (const auto& [name, field] : limit_numbers) add("limits", name, shown(limits.*field));
  for (const auto& [name, field] : limit_rates) add("limits", name, rate_in_words(limits.*field));
  add("connections", "max_message_size", shown(configuration.max_message_size));
  for (const auto& [name, field] : connection_numbers) {
    add("connections", name, shown(connections.*field));
  }
  for (const auto& [name, field] : connection_timeouts) {
    add("connections", name, shown(connections.*field));
  }
  return lines;
}

}  // namespace talkburst::configuration
