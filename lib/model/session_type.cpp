#include <talkburst/session_type.hpp>

#include "model/text.hpp"

namespace talkburst {

std::string_view to_string(SessionType type) {
  switch (type) {
    case SessionType::one_to_one: return "1-1";
    case SessionType::adhoc: return "adhoc";
    case SessionType::prearranged: return "prearranged";
    case SessionType::chat: return "chat";
  }
  return {};
}

std::optional<SessionType> parse_session_type(std::string_view name) {
  using enum SessionType;
  for (const SessionType type : {one_to_one, adhoc, prearranged, chat}) {
    if (text::iequals(name, to_string(type))) return type;
  }
  return std::nullopt;
}

std::optional<SessionType> session_type_of(const Address& uri) {
  return parse_session_type(uri.parameter("session").value_or(""));
}

Address with_session_type(const Address& uri, SessionType type) {
  return uri.with_parameter("session", to_string(type));
}

std::string_view to_string(DispatchType type) {
  return type == DispatchType::entire_group ? "entire-group" : "sub-group";
}

std::optional<DispatchType> dispatch_type_of(const Address& uri) {
  for (const DispatchType type : {DispatchType::entire_group, DispatchType::sub_group}) {
    if (text::iequals(uri.parameter("dispatch").value_or(""), to_string(type))) return type;
  }
  return std::nullopt;
}

Address with_dispatch_type(const Address& uri, DispatchType type) {
  return uri.with_parameter("dispatch", to_string(type));
}

}  // namespace talkburst
