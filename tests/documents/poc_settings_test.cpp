#include "documents/poc_settings.hpp"

#include "support/common.hpp"

namespace talkburst::documents {
namespace {

std::string document(const std::string& content) {
  return R"(<?xml version="1.0" encoding="UTF-8"?>)"
         R"(<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">)" +
         content + "</poc-settings>";
}

TEST_CASE("The four settings are written in the order of the schema", "[6.1.2]") {
  const Settings settings{.answer_mode = AnswerMode::manual, .incoming_alert_barring = true};
  CHECK(
      write_poc_settings({{.id = "urn:uuid:1", .settings = settings}}) ==
      document(R"(<entity id="urn:uuid:1">)"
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
  const auto entities = read_poc_settings(document(R"(<note/><entity id="a">
      <sss-settings><later/><simultaneous-sessions-support active=" 1 "/></sss-settings>
      <am-settings xmlns="urn:vendor"><answer-mode>sometimes</answer-mode></am-settings>
      <isb-settings><incoming-session-barring active="0"/></isb-settings>
      <volume level="11"/></entity>)"));
  REQUIRE(entities.value().size() == 1);
  const SettingsEntity& entity = entities->front();
  CHECK(entity.settings == Settings{.simultaneous_sessions = true});
  CHECK(entity.stated == StatedSettings{.answer_mode = false, .incoming_alert_barring = false});
  CHECK(entity.applied_to({AnswerMode::manual, true, true, false}) ==
        Settings{AnswerMode::manual, false, true, true});
  CHECK(SettingsEntity{}.applied_to({AnswerMode::manual, true, true, true}) == Settings{});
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
  }));
  const auto entities = read_poc_settings(document(content));
  REQUIRE_FALSE(entities);
  CHECK(entities.error().kind == Error::Kind::malformed);
  CHECK_THAT(entities.error().message, Catch::Contains(cause));
}

}  // namespace
}  // namespace talkburst::documents
