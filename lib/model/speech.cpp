#include <talkburst/speech.hpp>

#include "model/text.hpp"

namespace talkburst {

std::vector<Codec> all_codecs() {
  return {Codec::amr, Codec::amr_wb, Codec::opus, Codec::pcmu, Codec::pcma};
}

std::string_view to_string(Codec codec) {
  switch (codec) {
    case Codec::amr: return "AMR";
    case Codec::amr_wb: return "AMR-WB";
    case Codec::opus: return "opus";
    case Codec::pcmu: return "PCMU";
    case Codec::pcma: return "PCMA";
  }
  return {};
}

std::optional<Codec> parse_codec(std::string_view name) {
  for (const Codec codec : all_codecs()) {
    if (text::iequals(name, to_string(codec))) return codec;
  }
  return std::nullopt;
}

std::uint32_t clock_rate(Codec codec) {
  if (codec == Codec::opus) return 48000;
  return codec == Codec::amr_wb ? 16000 : 8000;
}

}  // namespace talkburst
