#include "server/warning_texts.hpp"

#include "model/text.hpp"
#include "sip/fields.hpp"

#include <map>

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

const std::string* wording_for(const WarningTexts& catalogue, WarningCode code,
                               std::string_view languages) {
  for (const auto& [quality, range] : best_first(languages)) {
    // "pt-br" falls back to "pt" (RFC 4647 3.4).
    for (std::string tag = range; !tag.empty();) {
      if (const auto texts = catalogue.find(tag); texts != catalogue.end()) {
        const auto wording = texts->second.find(code);
        if (wording != texts->second.end()) return &wording->second;
      }
      if (tag == "en") return nullptr;
      const auto hyphen = tag.rfind('-');
      tag.resize(hyphen == npos ? 0 : hyphen);
    }
  }
  return nullptr;
}

}  // namespace

std::string translated(const WarningTexts& catalogue, std::string_view warning,
                       std::string_view languages) {
  const auto english = languages.empty() ? std::nullopt : Warning::from_header(warning);
  const std::string* wording = english ? wording_for(catalogue, english->code, languages) : nullptr;
  const auto reworded = wording != nullptr ? english->reworded(*wording) : std::nullopt;
  if (!reworded) return std::string(warning);
  return reworded->to_header(text::cut(text::cut(warning, ' ').second, ' ').first);
}

}  // namespace talkburst::server
