#include <talkburst/qoe.hpp>

#include "model/text.hpp"

#include <algorithm>

namespace talkburst {

std::string_view to_string(QoeProfile profile) {
  switch (profile) {
    case QoeProfile::premium: return "premium";
    case QoeProfile::professional: return "professional";
    case QoeProfile::government: return "government";
    case QoeProfile::basic: break;
  }
  return "basic";
}

std::optional<QoeProfile> parse_qoe_profile(std::string_view name) {
  using enum QoeProfile;
  for (const QoeProfile profile : {basic, premium, professional, government}) {
    if (text::iequals(name, to_string(profile))) return profile;
  }
  return std::nullopt;
}

int Qoe::precedence() const {
  // A vendor's Directory is not checked as MemoryDirectory is.
  const int above_lowest = 4 - std::clamp(wps_level, 0, 4);
  return static_cast<int>(profile) + (profile == QoeProfile::government ? above_lowest : 0);
}

}  // namespace talkburst
