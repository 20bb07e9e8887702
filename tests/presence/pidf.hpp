// Reads the presence documents that we send, without the library's code.
#pragma once

#include <string>

namespace talkburst::presence_test {

/// The content of each tuple with a `marker` in it, one after the other. Prefixes and end tags are
/// left out, as in "status basic open willingness basic closed".
inline std::string outline(const std::string& body, std::string_view marker) {
  std::string words;
  for (auto at = body.find("<tuple"); at != std::string::npos; at = body.find("<tuple", at + 1)) {
    const std::string tuple = body.substr(at, body.find("</tuple>", at) - at);
    if (tuple.find(marker) == std::string::npos) continue;
    const std::string content = tuple.substr(0, tuple.find("<op:service-description"));
    for (auto tag = content.find('<', 1); tag != std::string::npos;
         tag = content.find('<', tag + 1)) {
      const auto end = content.find('>', tag);
      std::string name = content.substr(tag + 1, end - tag - 1);
      if (name.starts_with('/')) continue;
      if (name.ends_with('/')) name.pop_back();
      const std::string text = content.substr(end + 1, content.find('<', end) - end - 1);
      words += " " + name.substr(name.find(':') + 1) + (text.empty() ? "" : " " + text);
    }
  }
  return words.empty() ? words : words.substr(1);
}

inline std::string sessions_in(const std::string& body) { return outline(body, "-session\">"); }
inline std::string alerts_in(const std::string& body) { return outline(body, ":PoC-alert<"); }

}  // namespace talkburst::presence_test
