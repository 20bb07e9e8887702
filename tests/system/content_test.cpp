// What users send each other beside speech, on one server and on two.
#include "system/scenario.hpp"

#include <set>

namespace talkburst::test {

using namespace std::chrono_literals;

namespace {

const Settings wants_all{.included_media = true, .referenced_media = true, .invited_parties = true};
const Content sample{.subject = "Zoë: \"gate 7\" <now>",
                     .attachments = {{"image/png", std::string("\x89PNG\r\n--part1\0\r\n", 16),
                                      Attachment::Use::icon}},
                     .info_uris = {"https://example.org/map?x=1,2"}};

}  // namespace

TEST_CASE_METHOD(Scenario, "Each invitee gets the content and the list that it asks for") {
  Radio &a = user("a"), &b = user("b", {.settings = wants_all});
  Radio &c = user("c", {.settings = {.text_content = false}}), &d = user("d");
  std::map<const Radio*, event::Invited> got;
  for (Radio* radio : {&b, &c, &d}) {
    radio->client->on<event::Invited>([&got, radio](auto& invited) { got[radio] = invited; });
  }
  a.client
      ->call_adhoc(
          {{b.address, "B", CopyControl::to}, {c.address, "C", CopyControl::cc, true}, {d.address}},
          {.content = sample})
      .value();
  network.run_for(2s);
  CHECK(got.at(&b).content == sample);
  CHECK(got.at(&b).invited_parties ==
        std::vector<Invitee>{{b.address, "B", CopyControl::to},
                             {Address("sip:anonymous@anonymous.invalid"), "", CopyControl::cc}});
  CHECK(got.at(&c).content == Content{});
  CHECK(got.at(&d).content == Content{.subject = sample.subject});
  CHECK(got.at(&d).invited_parties.empty());
}

TEST_CASE_METHOD(Scenario, "Content past the operator's limit is removed, or refused") {
  const bool refuses = GENERATE(false, true);
  home.options.content = {.limits = {.attachments = 8}, .refuses = refuses};
  Radio &b = user("b"), &c = user("c", {.settings = wants_all});
  std::optional<Warning> warning;
  b.client->on<event::SessionStarted>([&](auto& started) { warning = started.warning; });
  b.client->on<event::Warned>([&](auto& later) { warning = later.warning; });
  c.client->on<event::Invited>([](auto& invited) { CHECK(invited.content.attachments.empty()); });
  b.client->call_group(crew.address, {.content = sample}).value();
  if (refuses) {
    b.expect("ended");
    CHECK(b.error->status == 413);
    CHECK(c.log.empty());
  } else {
    c.expect("started");
    b.expect("started");
    network.settle();
    CHECK(warning == Warning::of(WarningCode::media_content_discarded));
  }
}

TEST_CASE_METHOD(Scenario, "A refusal comes in the caller's language") {
  (GENERATE(false, true) ? home : away()).options.warning_texts = {
      {"fi", {{WarningCode::not_allowed_due_to, "Ei sallittu: {}"}}}};
  user("b", {.language = "sv, fi-FI;q=0.8, en;q=0.5"});
  call_crew();
  for (const auto& [name, text] :
       {std::pair("b", "Ei sallittu: "), std::pair("c", "Function not allowed due to ")}) {
    Radio& radio = user(name);
    const auto request = radio.session.end_for_all();
    CHECK(radio.outcome(request) == "403 121");
    CHECK(radio.finished.at(*request)->warning->text ==
          text + std::string("the session's expulsion policy"));
  }
}

TEST_CASE_METHOD(Scenario, "An alert reaches a user who takes alerts") {
  Radio &a = user("a"), &b = user("b"),
        &c = user("c", {.settings = {.incoming_alert_barring = true}});
  std::vector<event::Alerted> alerts;
  b.client->on<event::Alerted>([&](auto& alert) { alerts.push_back(alert); });
  CHECK(a.outcome(a.client->alert(b.address, {.text = "Call me, Zoë"})) == "ok");
  REQUIRE(alerts.size() == 1);
  CHECK(alerts[0].from == Identity{a.address, "a"});
  CHECK(alerts[0].text == "Call me, Zoë");
  CHECK(a.outcome(a.client->alert(c.address)) == "480");
  CHECK(b.outcome(b.client->alert(home.address("d"))) == "480");
  CHECK(b.outcome(b.client->alert(crew.address)) == "404");
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "An advertisement reaches a user, a group or a list") {
  const Advertisement lounge_ad{{lounge, "The <Lounge>"}, SessionType::chat, "Coffee & talk"};
  std::multiset<std::string> told;
  for (const std::string name : {"a", "b", "c", "d"}) {
    user(name, {.settings = wants_all}).client->on<event::GroupAdvertised>([&, name](auto& ad) {
      CHECK(ad.from.address == user("b").address);
      CHECK(ad.advertisement == lounge_ad);
      CHECK(ad.content == sample);
      told.insert(name);
    });
  }
  const auto advertise = [&](Radio& from, const std::vector<Address>& recipients) {
    std::string result = from.outcome(from.client->advertise(lounge_ad, recipients, {sample}));
    network.run_for(1s);
    for (const std::string& name : std::exchange(told, {})) result += " " + name;
    return result;
  };
  Radio &b = user("b"), &d = user("d");
  CHECK(advertise(b, {d.address}) == "ok d");
  CHECK(advertise(b, {crew.address}) == "ok a b c");
  CHECK(advertise(b, {d.address, user("c").address, crew.address}) == "ok c d");
  CHECK(advertise(d, {crew.address}) == "403 121");
  check_nothing_left();
}

TEST_CASE_METHOD(Scenario, "A query tells whether a call would be taken, and makes none") {
  Radio &a = user("a", {.codecs = {Codec::opus, Codec::pcmu}}), &b = user("b"), &d = user("d");
  event::CapabilitiesReceived found;
  b.client->on<event::CapabilitiesReceived>([&](auto& answer) { found = answer; });
  CHECK(b.outcome(b.client->query(a.address)) == "ok");
  CHECK(found.codecs == std::vector{Codec::opus, Codec::pcmu});
  CHECK(found.features == std::vector<std::string>{"+g.poc.talkburst", "+g.poc.groupad"});
  CHECK(b.outcome(b.client->query(crew.address)) == "ok");
  CHECK(found.codecs == all_codecs());
  CHECK_THAT(found.methods, Catch::VectorContains(std::string("REFER")));
  CHECK(d.outcome(d.client->query(crew.address)) == "403 121");
  CHECK(d.outcome(d.client->query(away().address("c"))) == "480");
  CHECK(home.server->usage().sessions == 0);
  CHECK(a.log.empty());
}

}  // namespace talkburst::test
