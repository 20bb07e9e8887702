#include "sip/preferences.hpp"

#include "model/text.hpp"

#include <talkburst/feature_tags.hpp>

#include <algorithm>
#include <array>
#include <string>
#include <vector>

namespace talkburst::sip {
namespace {

// RFC 3840 9
bool is_feature(std::string_view name) {
  static constexpr auto base_tags = std::to_array<std::string_view>(
      {"audio",       "automata", "class",    "duplex",  "data",    "control",     "mobility",
       "description", "events",   "priority", "methods", "schemes", "application", "video",
       "language",    "type",     "isfocus",  "actor",   "text",    "extensions"});
  return name.starts_with('+') ||
         std::find(base_tags.begin(), base_tags.end(), text::lower(name)) != base_tags.end();
}

std::vector<std::string> features_in(std::string_view parameters) {
  std::vector<std::string> names;
  for (const auto parameter : text::split(parameters, ';')) {
    const auto name = text::cut(parameter, '=').first;
    if (is_feature(name)) names.emplace_back(name);
  }
  return names;
}

// Whether some value would satisfy both (RFC 3840 9).
bool values_overlap(std::string_view left, std::string_view right) {
  if (right.starts_with('!')) std::swap(left, right);
  const bool negated = left.starts_with('!');
  if (right.starts_with('!')) return true;
  if (negated) left.remove_prefix(1);
  // Letter case counts in a string, but a UUID has none (RFC 5626 4.1).
  const bool exact = left.starts_with('<') && !text::lower(left).starts_with("<urn:uuid:");
  return (exact ? left == right : text::iequals(left, right)) != negated;
}

bool have_common_value(const std::string& left, const std::string& right) {
  const auto values = [](std::string_view list) {
    return text::split(list.empty() ? "TRUE" : list, ',');
  };
  const auto ours = values(left);
  const auto theirs = values(right);
  return std::find_first_of(ours.begin(), ours.end(), theirs.begin(), theirs.end(),
                            values_overlap) != ours.end();
}

struct Fit {
  bool agrees = true;    ///< In each feature that both name.
  bool complete = true;  ///< The contact names every feature.
};

Fit fit_of(std::string_view predicate, const Parameters& contact) {
  const auto wanted = Parameters::parse(predicate);
  Fit fit;
  for (const std::string& name : features_in(predicate)) {
    const auto value = contact.find(name);
    fit.complete = fit.complete && value;
    fit.agrees = fit.agrees && (!value || have_common_value(*value, wanted.get(name)));
  }
  return fit;
}

}  // namespace

bool meets_preferences(const Headers& request, const Parameters& contact) {
  for (const auto predicate : request.values("Reject-Contact")) {
    const Fit fit = fit_of(predicate, contact);
    if (fit.agrees && fit.complete && !features_in(predicate).empty()) return false;
  }
  // The two kinds of PoC Box are asked for one by one, and either will do.
  std::optional<bool> is_wanted_box;
  const bool immune = features_in(contact.to_string()).empty();
  for (const auto predicate : request.values("Accept-Contact")) {
    const auto flags = Parameters::parse(predicate);
    if (!flags.has("require")) continue;
    const Fit fit = fit_of(predicate, contact);
    const bool fits = fit.agrees && (fit.complete || !flags.has("explicit"));
    if (const auto box = flags.find(feature_tag::automata); box && have_common_value(*box, "")) {
      is_wanted_box = is_wanted_box.value_or(false) || fits;
    } else if (!fits && !immune) {
      return false;
    }
  }
  return is_wanted_box.value_or(true);
}

void reject_instance(Headers& request, std::string_view instance) {
  Parameters predicate;
  predicate.set(feature_tag::instance, text::quote("<" + std::string(instance) + ">"));
  request.add("Reject-Contact", "*" + predicate.to_string());
}

}  // namespace talkburst::sip
