#include <talkburst/presence.hpp>

namespace talkburst {
namespace {

void append_phrase(std::string& text, std::string_view separator, std::string_view phrase) {
  if (!phrase.empty()) text.append(text.empty() ? "" : separator).append(phrase);
}

std::string_view availability_of(const ServicePresence& service) {
  if (!service.available) return {};
  if (*service.available) return "available";
  if (service.registered == false) return "not registered";
  return service.barred == true ? "barred" : "unavailable";
}

std::string phrase_for(const std::string& name, const ServicePresence& service) {
  std::string text(availability_of(service));
  if (service.willing) append_phrase(text, ", ", *service.willing ? "willing" : "unwilling");
  return text.empty() ? text : name + ": " + text;
}

}  // namespace

std::string to_string(const Presence& presence) {
  std::string text = phrase_for("sessions", presence.sessions);
  append_phrase(text, "; ", phrase_for("alerts", presence.alerts));
  if (presence.in_session) {
    append_phrase(text, "; ", *presence.in_session ? "in a session" : "in no session");
  }
  if (presence.answer_mode) {
    const bool automatic = presence.answer_mode == AnswerMode::automatic;
    append_phrase(text, "; ", automatic ? "automatic answer" : "manual answer");
  }
  return text.empty() ? "unknown" : text;
}

}  // namespace talkburst
