#include "server/warning_texts.hpp"

#include "model/text.hpp"
#include "sip/fields.hpp"

#include <map>
#include "sip/priority.hpp"

namespace talkburst::server {
namespace {

/// A qvalue in thousandths (RFC 3261 25.1). One that cannot be read counts as 1.
int quality_of(const sip::TokenField& language) {
  const std::string value = language.parameters.get("q");
  const auto [whole, fraction] = text::cut(value, '.');
  if (whole != "0") return 1000;
  return text::to_number<int>((std::string(fraction) + "000").substr(0, 3)).value_or(1000);
}

auto best_first(std::string_view languages) {
  std::multimap<int, std::string, std::greater<>> ranges;
  for (const auto value : text::split(languages, ',')) {
    auto range = sip::TokenField::parse(value);
    if (const int quality = quality_of(range)) ranges.emplace(quality, std::move(range.token));
  }
  return ranges;
}

/// What `find` has for the best language; or null for English.
template <class Find>
const std::string* best_wording(std::string_view languages, Find find) {
  for (const auto& [quality, range] : best_first(languages)) {
    // "pt-br" falls back to "pt" (RFC 4647 3.4).
    for (std::string tag = range; !tag.empty();) {
      if (const std::string* wording = find(tag)) return wording;
      if (tag == "en") return nullptr;
      const auto hyphen = tag.rfind('-');
      tag.resize(hyphen == npos ? 0 : hyphen);
    }
  }
  return nullptr;
}

template <class Map>
const typename Map::mapped_type* entry_in(const Map& map, const typename Map::key_type& key) {
  const auto found = map.find(key);
  return found == map.end() ? nullptr : &found->second;
}

const std::string* wording_for(const WarningTexts& catalogue, WarningCode code,
                               std::string_view languages) {
  return best_wording(languages, [&](const std::string& tag) {
    const auto* texts = entry_in(catalogue, tag);
    return texts != nullptr ? entry_in(*texts, code) : nullptr;
  });
}

}  // namespace

sip::Headers pre_emption_reason(const QoeOptions& options, std::string_view languages) {
  const std::string* wording = best_wording(
      languages, [&](const std::string& tag) { return entry_in(options.pre_emption_texts, tag); });
  return wording != nullptr ? sip::pre_emption_reason(*wording) : sip::pre_emption_reason();
}

std::string translated(const WarningTexts& catalogue, std::string_view warning,
                       std::string_view languages) {
  const auto english = languages.empty() ? std::nullopt : Warning::from_header(warning);
  const std::string* wording = english ? wording_for(catalogue, english->code, languages) : nullptr;
  const auto reworded = wording != nullptr ? english->reworded(*wording) : std::nullopt;
  if (!reworded) return std::string(warning);
  return reworded->to_header(text::cut(text::cut(warning, ' ').second, ' ').first);
}

}  // namespace talkburst::server
