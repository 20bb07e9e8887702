#include "documents/poc_settings.hpp"

#include "support/common.hpp"

namespace talkburst::documents {
namespace {

std::string settings_xml(const std::string& content) {
  return R"(<?xml version="1.0" encoding="UTF-8"?>)"
         R"(<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">)" +
         content + "</poc-settings>";
}

TEST_CASE("The four settings are written in the order of the schema", "[6.1.2]") {
  const Settings settings{
      .answer_mode = AnswerMode::manual, .incoming_alert_barring = true, .text_content = false};
  CHECK(write_poc_settings({{.id = "urn:uuid:1", .settings = settings}}) ==
        settings_xml(
            R"(<entity id="urn:uuid:1">)"
            R"(<isb-settings><incoming-session-barring active="false"/></isb-settings>)"
            R"(<am-settings><answer-mode>manual</answer-mode></am-settings>)"
            R"(<ipab-settings><incoming-personal-alert-barring active="true"/></ipab-settings>)"
            R"(<sss-settings><simultaneous-sessions-support active="false"/></sss-settings>)"
            "</entity>"));
}

TEST_CASE("Every combination of stated settings is read back") {
  std::vector<SettingsEntity> entities;
  for (int stated = 0; stated < 16; ++stated) {
    for (int on = 0; on < 16; ++on) {
      if ((on & ~stated) != 0) continue;
      entities.push_back(
          {.id = fmt::format("<urn:x:{}&{}>", stated, on),
           .settings = {(on & 1) != 0 ? AnswerMode::manual : AnswerMode::automatic, (on & 2) != 0,
                        (on & 4) != 0, (on & 8) != 0},
           .stated = {(stated & 1) != 0, (stated & 2) != 0, (stated & 4) != 0, (stated & 8) != 0}});
    }
  }
  CHECK(read_poc_settings(write_poc_settings(entities)).value() == entities);
  CHECK(read_poc_settings(write_poc_settings({})).value().empty());
}

TEST_CASE("Absent settings are reported and unknown elements are skipped") {
  const auto entities = read_poc_settings(settings_xml(R"(<note/><entity id="a">
      <sss-settings><later/><simultaneous-sessions-support active=" 1 "/></sss-settings>
      <am-settings xmlns="urn:vendor"><answer-mode>sometimes</answer-mode></am-settings>
      <isb-settings><incoming-session-barring active="0"/></isb-settings>
      <volume level="11"/></entity>)"));
  REQUIRE(entities.value().size() == 1);
  const SettingsEntity& entity = entities->front();
  CHECK(entity.settings == Settings{.simultaneous_sessions = true, .text_content = false});
  CHECK(entity.stated == StatedSettings{.answer_mode = false, .incoming_alert_barring = false});
}

TEST_CASE("Settings that cannot be understood are refused") {
  const auto [content, cause] = GENERATE(table<std::string, std::string>({
      {"<entity>", "poc-settings: bad XML"},
      {"<entity/>", "has no id"},
      {"<entity id='a'><am-settings><answer-mode>auto</answer-mode></am-settings></entity>",
       R"(must be "automatic" or "manual", not "auto")"},
      {"<entity id='a'><isb-settings><incoming-session-barring "
       "active='on'/></isb-settings></entity>",
       R"(<incoming-session-barring> with active="true" or "false", not "on")"},
      {"<entity id='a'><ipab-settings/></entity>", "needs <incoming-personal-alert-barring>"},
      {"<entity id='a'><incoming-condition-based-barring value='work'/></entity>",
       R"(<incoming-condition-based-barring> needs value="none", "private" or "business")"},
      {"<entity id='a'><outgoing-condition-based-barring/></entity>", "<outgoing-condition"},
      {"<entity id='a'><privacy value='true'/></entity>", R"(<privacy> needs value="id")"},
  }));
  const auto entities = read_poc_settings(settings_xml(content));
  REQUIRE_FALSE(entities);
  CHECK(entities.error().kind == Error::Kind::malformed);
  CHECK_THAT(entities.error().message, Catch::Contains(cause));
}

TEST_CASE("A PoC 2 setting is written when it is on, and off when it is absent",
          "[6.1.2][7.3.1.14]") {
  const auto [name, setting] = GENERATE(table<std::string, bool Settings::*>({
      {"invited-parties-identity-information-mode", &Settings::invited_parties},
      {"included-media-content-support", &Settings::included_media},
      {"referenced-media-content-support", &Settings::referenced_media},
      {"text-content-support", &Settings::text_content},
      {"incoming-media-content-barring", &Settings::incoming_content_barring},
      {"incoming-media-stream-barring", &Settings::incoming_stream_barring},
  }));
  SettingsEntity entity{.id = "a", .stated = {false, false, false, false}};
  const bool active = true;
  entity.settings.text_content = false;
  entity.settings.*setting = active;
  const auto body = [](const std::string& element, std::string_view space, auto value) {
    return settings_xml(fmt::format(R"(<entity id="a"><{} xmlns="{}" active="{}"/></entity>)",
                                    element, space, value));
  };
  CHECK(write_poc_settings({entity}) == body(name, "urn:talkburst:xml:poc", active));
  CHECK(read_poc_settings(body(name, "urn:vendor", active)).value() == std::vector{entity});
  CHECK_FALSE(read_poc_settings(settings_xml("<entity id='a'/>")).value().at(0).settings.*setting);

  const auto refused = read_poc_settings(body(name, "urn:vendor", "on"));
  REQUIRE_FALSE(refused);
  CHECK_THAT(refused.error().message, Catch::Contains(name));
}

TEST_CASE("Barring profiles and privacy are written when chosen", "[6.1.2][7.3.1.14]") {
  SettingsEntity entity{.id = "a",
                        .settings = {.text_content = false,
                                     .incoming_barring_profile = BarringProfile::personal,
                                     .outgoing_barring_profile = BarringProfile::business},
                        .stated = {false, false, false, false},
                        .privacy = true};
  const std::string body = settings_xml(
      R"(<entity id="a">)"
      R"(<incoming-condition-based-barring xmlns="urn:talkburst:xml:poc" value="private"/>)"
      R"(<outgoing-condition-based-barring xmlns="urn:talkburst:xml:poc" value="business"/>)"
      R"(<privacy xmlns="urn:talkburst:xml:poc" value="id"/></entity>)");
  CHECK(write_poc_settings({entity}) == body);
  CHECK(read_poc_settings(body).value() == std::vector{entity});

  entity.settings = {.text_content = false};
  entity.privacy = false;
  CHECK_THAT(write_poc_settings({entity}),
             !Catch::Contains("barring") && Catch::Contains(R"(value="none")"));
  CHECK(read_poc_settings(settings_xml(R"(<entity id="a" xmlns:v="urn:vendor">
            <v:privacy value="None"/><v:incoming-condition-based-barring value="none"/></entity>)"))
            .value() == std::vector{entity});
  entity.privacy.reset();
  CHECK(write_poc_settings({entity}) == settings_xml(R"(<entity id="a"/>)"));
  CHECK(read_poc_settings(settings_xml("<entity id='a'/>")).value() == std::vector{entity});
}

}  // namespace
}  // namespace talkburst::documents
