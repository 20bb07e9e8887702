#include "sdp/floor_parameters.hpp"

#include "model/text.hpp"

#include <algorithm>

namespace talkburst::sdp {
namespace {

constexpr std::string_view format_name = "TBCP";
constexpr std::size_t most_unknown = 32;

bool holds_parameters(const Attribute& attribute) {
  const std::string_view value = attribute.value;
  return text::iequals(attribute.name, "fmtp") &&
         text::iequals(text::first_word(value), format_name);
}

std::optional<bool> read_flag(std::string_view value) {
  if (value != "0" && value != "1") return std::nullopt;
  return value == "1";
}

std::optional<Priority> read_priority(std::string_view value) {
  const auto number = text::to_number<std::uint8_t>(value);
  if (!number || Priority{*number} > Priority::pre_emptive) return std::nullopt;
  return Priority{*number};
}

std::string name_of(std::string_view parameter) {
  return text::lower(text::cut(parameter, '=').first);
}

void read_parameter(std::string_view parameter, FloorParameters& parameters) {
  const auto [name, value] = text::cut(parameter, '=');
  if (text::iequals(name, "queuing")) {
    parameters.queuing = read_flag(value);
  } else if (text::iequals(name, "tb_priority")) {
    parameters.priority = read_priority(value);
  } else if (text::iequals(name, "timestamp")) {
    parameters.timestamps = read_flag(value);
  } else if (text::iequals(name, "tb_granted") ||
             text::iequals(name, "tb-granted")) {  // The specification has both.
    parameters.grant = value == "1";
  } else if (text::iequals(name, "imp_mb_req")) {
    parameters.implicit_request = value == "1";
  } else if (text::iequals(name, "poc_sess_priority")) {
    parameters.selection.primary = read_flag(value);
  } else if (text::iequals(name, "poc_lock")) {
    parameters.selection.locked = read_flag(value);
  } else if (text::iequals(name, "multimedia")) {
    parameters.multimedia = value == "1";
  } else if (text::iequals(name, "x_fast_setup")) {
    parameters.fast_setup = value == "1";
  } else if (text::iequals(name, "x_moderator")) {
    parameters.moderator = value == "1";
  } else if (parameters.unknown.size() < most_unknown) {
    parameters.unknown.emplace_back(parameter);
  }
}

}  // namespace

FloorFeatures FloorParameters::features() const {
  return {.queuing = queuing.value_or(false),
          .max_priority = priority.value_or(Priority::normal),
          .timestamps = queuing.value_or(false) && timestamps.value_or(false),
          .moderator = moderator};
}

FloorParameters read_floor_parameters(const Media& floor) {
  FloorParameters parameters;
  for (const Attribute& attribute : floor.attributes) {
    if (!holds_parameters(attribute)) continue;
    const auto list = std::string_view(attribute.value).substr(format_name.size());
    for (const auto parameter : text::Pieces(list, ';')) read_parameter(parameter, parameters);
  }
  return parameters;
}

void write_floor_parameters(Media& floor, const FloorParameters& parameters) {
  std::string list;
  const auto add = [&](std::string_view parameter) {
    list.append(list.empty() ? " " : "; ").append(parameter);
  };
  const auto add_number = [&](std::string_view name, const auto& value) {
    if (value) {
      add(name);
      list.append("=").append(std::to_string(static_cast<int>(*value)));
    }
  };
  add_number("queuing", parameters.queuing);
  add_number("tb_priority", parameters.priority);
  add_number("timestamp", parameters.timestamps);
  if (parameters.grant) add("tb_granted=1");
  if (parameters.implicit_request) add("imp_mb_req=1");
  add_number("poc_sess_priority", parameters.selection.primary);
  add_number("poc_lock", parameters.selection.locked);
  if (parameters.multimedia) add("multimedia=1");
  if (parameters.fast_setup) add("x_fast_setup=1");
  if (parameters.moderator) add("x_moderator=1");
  for (const std::string& parameter : parameters.unknown) add(parameter);

  std::erase_if(floor.attributes, holds_parameters);
  if (list.empty()) return;
  floor.attributes.insert(floor.attributes.begin(), {"fmtp", std::string(format_name) + list});
}

FloorFeatures common_features(const FloorFeatures& left, const FloorFeatures& right) {
  const bool queuing = left.queuing && right.queuing;
  return {.queuing = queuing,
          .max_priority = std::min(left.max_priority, right.max_priority),
          .timestamps = queuing && left.timestamps && right.timestamps,
          .moderator = left.moderator && right.moderator};
}

FloorParameters offer_floor(const FloorFeatures& features, const OfferOptions& options) {
  return {.queuing = features.queuing,
          .priority = features.max_priority,
          .timestamps = features.queuing && features.timestamps,
          .grant = options.accepts_grant,
          .implicit_request = options.implicit_request,
          .selection = options.selection,
          .moderator = features.moderator};
}

FloorParameters answer_floor(const FloorParameters& offered, const FloorFeatures& allowed,
                             const AnswerOptions& options) {
  const FloorFeatures common = common_features(offered.features(), allowed);
  FloorParameters answer{.grant = offered.grant && options.granted, .moderator = common.moderator};
  if (offered.queuing.has_value()) answer.queuing = common.queuing;
  // Silence would mean normal priority, so a listener is told even though it did not ask.
  if (offered.priority || common.max_priority != Priority::normal) {
    answer.priority = common.max_priority;
  }
  if (offered.timestamps.has_value()) answer.timestamps = common.timestamps;
  if (offered.selection.primary.has_value()) answer.selection.primary = options.selection.primary;
  if (offered.selection.locked.has_value()) answer.selection.locked = options.selection.locked;
  return answer;
}

std::vector<std::string> unknown_answers(const FloorParameters& offered,
                                         const FloorParameters& answered) {
  std::vector<std::string> result = answered.unknown;
  std::erase_if(result, [&](const std::string& parameter) {
    return std::ranges::find(offered.unknown, name_of(parameter), name_of) == offered.unknown.end();
  });
  return result;
}

}  // namespace talkburst::sdp
