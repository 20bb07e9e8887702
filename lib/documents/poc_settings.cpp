#include "documents/poc_settings.hpp"

#include "documents/xml.hpp"
#include "model/text.hpp"

#include <fmt/core.h>

#include <array>

namespace talkburst::documents {
namespace {

constexpr std::string_view settings_space = "urn:oma:params:xml:ns:poc:poc-settings";

// A setting written as <group><element active="true"/></group>.
struct Switch {
  const char* group;
  const char* element;
  bool Settings::* value;
  bool StatedSettings::* stated;
};

constexpr Switch session_barring{"isb-settings", "incoming-session-barring",
                                 &Settings::incoming_session_barring,
                                 &StatedSettings::incoming_session_barring};
constexpr Switch alert_barring{"ipab-settings", "incoming-personal-alert-barring",
                               &Settings::incoming_alert_barring,
                               &StatedSettings::incoming_alert_barring};
constexpr Switch simultaneous_sessions{"sss-settings", "simultaneous-sessions-support",
                                       &Settings::simultaneous_sessions,
                                       &StatedSettings::simultaneous_sessions};
constexpr std::array switches{session_barring, alert_barring, simultaneous_sessions};

// A PoC 2 setting, written as <element active="true"/> where it is on. Silence means off
// (7.3.1.14 step 7).
struct Extension {
  std::string_view element;
  bool Settings::* value;
};

constexpr std::array extensions{
    Extension{"invited-parties-identity-information-mode", &Settings::invited_parties},
    Extension{"included-media-content-support", &Settings::included_media},
    Extension{"referenced-media-content-support", &Settings::referenced_media},
    Extension{"text-content-support", &Settings::text_content},
    Extension{"incoming-media-content-barring", &Settings::incoming_content_barring},
    Extension{"incoming-media-stream-barring", &Settings::incoming_stream_barring}};

// Written as <element value="business"/> where it is not "none".
constexpr std::array profile_settings{
    std::pair("incoming-condition-based-barring", &Settings::incoming_barring_profile),
    std::pair("outgoing-condition-based-barring", &Settings::outgoing_barring_profile)};

tl::unexpected<Error> bad_settings(const std::string& cause) {
  return failure(Error::Kind::malformed, "poc-settings: " + cause);
}

void write_switch(xml::Builder parent, const SettingsEntity& entity, const Switch& setting) {
  if (!(entity.stated.*setting.stated)) return;
  const bool active = entity.settings.*setting.value;
  parent.add(setting.group).add(setting.element).set("active", active ? "true" : "false");
}

void write_answer_mode(xml::Builder parent, const SettingsEntity& entity) {
  if (!entity.stated.answer_mode) return;
  const bool is_manual = entity.settings.answer_mode == AnswerMode::manual;
  parent.add("am-settings").add("answer-mode", is_manual ? "manual" : "automatic");
}

void write_extensions(xml::Builder parent, const Settings& settings) {
  for (const auto& [element, value] : extensions) {
    if (!(settings.*value)) continue;
    parent.add(std::string(element).c_str()).set("xmlns", xml::own_space).set("active", "true");
  }
}

Result<> read_extensions(xml::Element parent, Settings& settings) {
  for (const auto& [name, value] : extensions) {
    const xml::Element element = parent.child(xml::any_space, name);
    settings.*value = false;
    if (!element) continue;
    const auto active = xml::to_boolean(element.attribute("active").value_or(""));
    if (!active) return bad_settings(fmt::format(R"(<{}> needs active="true" or "false")", name));
    settings.*value = *active;
  }
  return {};
}

void write_choices(xml::Builder parent, const SettingsEntity& entity) {
  const auto write = [&](const char* element, std::string_view value) {
    parent.add(element).set("xmlns", xml::own_space).set("value", value);
  };
  for (const auto& [element, profile] : profile_settings) {
    const BarringProfile chosen = entity.settings.*profile;
    if (chosen != BarringProfile::none) write(element, to_string(chosen));
  }
  if (entity.privacy) write("privacy", *entity.privacy ? "id" : "none");
}

Result<> read_choices(xml::Element parent, SettingsEntity& entity) {
  for (const auto& [name, profile] : profile_settings) {
    const xml::Element element = parent.child(xml::any_space, name);
    if (!element) continue;
    const auto chosen = parse_barring_profile(element.attribute("value").value_or(""));
    if (!chosen) {
      return bad_settings(fmt::format(R"(<{}> needs value="none", "private" or "business")", name));
    }
    entity.settings.*profile = *chosen;
  }
  const xml::Element privacy = parent.child(xml::any_space, "privacy");
  if (!privacy) return {};
  const std::string value = text::lower(privacy.attribute("value").value_or(""));
  if (value != "id" && value != "none") {
    return bad_settings(R"(<privacy> needs value="id" or "none")");
  }
  entity.privacy = value == "id";
  return {};
}

Result<> read_switch(xml::Element parent, SettingsEntity& entity, const Switch& setting) {
  const xml::Element group = parent.child(settings_space, setting.group);
  entity.stated.*setting.stated = static_cast<bool>(group);
  if (!group) return {};
  const std::string value =
      group.child(settings_space, setting.element).attribute("active").value_or("");
  const auto active = xml::to_boolean(value);
  if (!active) {
    return bad_settings(fmt::format(R"(<{}> needs <{}> with active="true" or "false", not {})",
                                    setting.group, setting.element, text::excerpt(value)));
  }
  entity.settings.*setting.value = *active;
  return {};
}

Result<> read_answer_mode(xml::Element parent, SettingsEntity& entity) {
  const xml::Element group = parent.child(settings_space, "am-settings");
  entity.stated.answer_mode = static_cast<bool>(group);
  if (!group) return {};
  const std::string mode = group.child(settings_space, "answer-mode").text();
  const bool is_manual = text::iequals(mode, "manual");
  if (!is_manual && !text::iequals(mode, "automatic")) {
    return bad_settings(R"(<answer-mode> must be "automatic" or "manual", not )" +
                        text::excerpt(mode));
  }
  entity.settings.answer_mode = is_manual ? AnswerMode::manual : AnswerMode::automatic;
  return {};
}

Result<SettingsEntity> read_entity(xml::Element element) {
  auto id = element.attribute("id");
  if (!id) return bad_settings("an <entity> has no id");
  SettingsEntity entity{.id = std::move(*id)};
  if (const auto read = read_answer_mode(element, entity); !read) return failure(read.error());
  for (const Switch& setting : switches) {
    if (const auto read = read_switch(element, entity, setting); !read)
      return failure(read.error());
  }
  return read_extensions(element, entity.settings)
      .and_then([&] { return read_choices(element, entity); })
      .map([&] { return entity; });
}

}  // namespace

std::string write_poc_settings(const std::vector<SettingsEntity>& entities) {
  xml::Writer document(settings_space, "poc-settings");
  for (const SettingsEntity& entity : entities) {
    const xml::Builder element = document.root().add("entity").set("id", entity.id);
    // The schema fixes this order.
    write_switch(element, entity, session_barring);
    write_answer_mode(element, entity);
    write_switch(element, entity, alert_barring);
    write_switch(element, entity, simultaneous_sessions);
    write_extensions(element, entity.settings);
    write_choices(element, entity);
  }
  return document.to_string();
}

Result<std::vector<SettingsEntity>> read_poc_settings(std::string_view body) {
  const auto document = xml::Document::read(body, settings_space, "poc-settings");
  if (!document) return failure(document.error());
  std::vector<SettingsEntity> entities;
  for (const xml::Element element : document->root().children(settings_space, "entity")) {
    auto entity = read_entity(element);
    if (!entity) return failure(entity.error());
    entities.push_back(std::move(*entity));
  }
  return entities;
}

}  // namespace talkburst::documents
