#include <talkburst/settings.hpp>

#include "model/text.hpp"

namespace talkburst {

std::string_view to_string(BarringProfile profile) {
  switch (profile) {
    case BarringProfile::personal: return "private";
    case BarringProfile::business: return "business";
    case BarringProfile::none: break;
  }
  return "none";
}

std::optional<BarringProfile> parse_barring_profile(std::string_view name) {
  using enum BarringProfile;
  for (const BarringProfile profile : {none, personal, business}) {
    if (text::iequals(name, to_string(profile))) return profile;
  }
  return std::nullopt;
}

}  // namespace talkburst
