#include "documents/conference_info.hpp"

#include "support/common.hpp"

namespace talkburst::documents {
namespace {

std::string conference(std::string_view attributes, std::string_view content) {
  return fmt::format(
      R"(<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" entity="sip:g@h")"
      R"( xmlns:x="urn:vendor" {}>{}</conference-info>)",
      attributes, content);
}

std::string changes(std::string_view users) {
  return conference("state='partial'", fmt::format("<users state='partial'>{}</users>", users));
}

RosterEntry attendee(std::string_view user, std::string name = {},
                     ParticipantStatus status = ParticipantStatus::connected) {
  return {{Address::sip(user, "h"), std::move(name)}, status};
}

Roster after(Roster roster, const std::string& body) {
  read_conference_info(body).value().apply_to(roster);
  return roster;
}

TEST_CASE("Participant Information is written as RFC 4575 has it", "[7.2.1.11.2]") {
  RosterEntry hidden = attendee("b", "", ParticipantStatus::on_hold);
  hidden.is_own = true;
  hidden.anonymous_as = Address("sip:anonymous@anonymous.invalid");
  ConferenceInfo info{
      .entity = "sip:g@h", .version = 7, .users = {{attendee("a", "<A&>")}, {hidden}}};
  CHECK(
      write_conference_info(info) ==
      R"(<?xml version="1.0" encoding="UTF-8"?>)"
      R"(<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" entity="sip:g@h")"
      R"( state="full" version="7" xmlns:tb="urn:talkburst:xml:poc"><conference-description/>)"
      R"(<users state="full"><user entity="sip:a@h"><display-text>&lt;A&amp;&gt;</display-text>)"
      R"(<endpoint entity="sip:a@h"><status>connected</status></endpoint></user>)"
      R"(<user entity="sip:b@h" tb:yourown="true" tb:anonymous-id="sip:anonymous@anonymous.invalid">)"
      R"(<endpoint entity="sip:b@h"><status>on-hold</status></endpoint></user>)"
      "</users></conference-info>");
  CHECK(after({attendee("c")}, write_conference_info(info)) ==
        Roster{attendee("a", "<A&>"), hidden});

  info.partial = true;
  const ConferenceInfo read = read_conference_info(write_conference_info(info)).value();
  CHECK(read.entity == "sip:g@h");
  CHECK(read.version == 7U);
  CHECK(read.partial);
  CHECK(after({attendee("c")}, write_conference_info(info)).size() == 3);
}

TEST_CASE("Each status of RFC 4575 goes to the nearest of PoC, and the most active counts") {
  using enum ParticipantStatus;
  const auto [name, status] = GENERATE(table<std::string, ParticipantStatus>({
      {"connected", connected},
      {"muted-via-focus", connected},
      {"on-hold", on_hold},
      {"alerting", alerting},
      {"pending", alerting},
      {"dialing-in", alerting},
      {"dialing-out", dialing_out},
      {"disconnecting", disconnected},
      {"disconnected", disconnected},
  }));
  const std::string gone = "<endpoint><status>disconnected</status></endpoint>";
  const auto info = read_conference_info(changes(
      fmt::format("<user entity='sip:a@h'>{0}<endpoint><status>{1}</status></endpoint>{0}</user>",
                  gone, name)));
  CHECK(info.value().users.at(0).entry.status == status);
}

TEST_CASE("Full and deleted elements replace what was known (RFC 4575 4.6)") {
  const Roster known{attendee("a", "A"), attendee("b", "B", ParticipantStatus::alerting),
                     attendee("c")};
  const std::string users =
      "<users><user entity='sip:d@h'/><user entity='h323:x'/><user entity='sip:b@h'/></users>";
  for (const char* state : {"", "state='full'", "state='partial'"}) {
    CHECK(after(known, conference(state, users)) == Roster{attendee("b"), attendee("d")});
  }
  CHECK(after(known, conference("", "")).empty());
  CHECK(after(known, conference("state='deleted'", users)).empty());
  CHECK(after(known, conference("state='partial'",
                                "<users state='deleted'><user entity='sip:a@h'/></users>"))
            .empty());
  CHECK(after(known, conference("state='partial'", "<conference-state/>")) == known);
}

TEST_CASE("A partial element changes only what it states (RFC 4575 4.6)") {
  RosterEntry own = attendee("a", "A", ParticipantStatus::alerting);
  own.is_own = true;
  const auto changed = [&](std::string_view state, std::string_view content) {
    return after(
        {own}, changes(fmt::format("<user entity='sip:a@h' state='{}'>{}</user>", state, content)));
  };
  const std::string connected = "<endpoint state='partial'><status>connected</status></endpoint>";
  CHECK(changed("partial", "<endpoint state='partial'><media id='1'/></endpoint>") == Roster{own});
  CHECK(changed("partial", connected) ==
        Roster{{own.identity, ParticipantStatus::connected, true}});
  CHECK(changed("partial", "<display-text>Z</display-text>") ==
        Roster{{{own.identity.address, "Z"}, own.status, true}});
  CHECK(changed("full", connected) == Roster{attendee("a")});
  CHECK(changed("deleted", connected).empty());
  CHECK(changed("partial", "<endpoint state='deleted'><status>connected</status></endpoint>")
            .empty());
  CHECK(after({own}, changes("<user entity='sip:b@h' state='partial'/><user entity='sip:c@h' "
                             "state='deleted'/>")) == Roster{own, attendee("b")});
}

TEST_CASE("The dispatcher has a role, until an element says otherwise", "[7.2.1.11.2]") {
  const RosterEntry plain = attendee("a", "A");
  RosterEntry dispatcher = plain;
  dispatcher.dispatcher = true;
  const std::string body = write_conference_info({.entity = "sip:g@h", .users = {{dispatcher}}});
  CHECK_THAT(body,
             Catch::Contains("</display-text><roles><entry>dispatcher</entry></roles><endpoint"));
  CHECK(after({}, body) == Roster{dispatcher});

  const auto changed = [&](const RosterEntry& known, std::string_view state,
                           std::string_view content) {
    return after({known},
                 changes(fmt::format(
                     "<user entity='sip:a@h' state='{}'><display-text>A</display-text>{}</user>",
                     state, content)))
        .at(0);
  };
  const std::string both = "<roles><entry>participant</entry><entry> dispatcher </entry></roles>";
  CHECK(changed(plain, "partial", both) == dispatcher);
  CHECK(changed(plain, "full", both) == dispatcher);
  CHECK(changed(plain, "partial", "<x:roles><x:entry>dispatcher</x:entry></x:roles>") == plain);
  CHECK(changed(dispatcher, "partial", "") == dispatcher);
  CHECK(changed(dispatcher, "partial", "<roles><entry>participant</entry></roles>") == plain);
  CHECK(changed(dispatcher, "full", "") == plain);
}

TEST_CASE("A user who is anonymous to the others is amended by their entity alone") {
  const Roster known =
      after({}, changes("<user entity='sip:a@h' x:anonymous-id='sip:n@anonymous.invalid'/>"));
  CHECK(after(known, changes("<user entity='sip:a@h' state='partial'/>")) == known);
  CHECK(after(known, changes("<user entity='sip:a@h' state='deleted'/>")).empty());
  // The same user may also be there by name, from another device.
  const Roster twice = after(known, changes("<user entity='sip:a@h'/>"));
  CHECK(twice.size() == 2);
  CHECK(after(twice, changes("<user entity='sip:a@h' state='deleted'/>")) == known);
}

TEST_CASE("Participant Information that cannot be placed is refused") {
  for (const std::string attribute : {"version='-1'", "version='4294967296'", "state='some'"}) {
    const auto info = read_conference_info(conference(attribute, ""));
    REQUIRE_FALSE(info);
    CHECK(info.error().kind == Error::Kind::malformed);
    CHECK_THAT(info.error().message,
               Catch::Contains(attribute.substr(0, attribute.find('=')) + " must"));
  }
}

TEST_CASE("A request for Limited Participant Information is known in any namespace") {
  CHECK(asks_for_limited(write_limited_request("sip:g@h")).value());
  CHECK(asks_for_limited(conference("", "<x:a><x:minimum-conference-state/></x:a>")).value());
  CHECK_FALSE(
      asks_for_limited(conference("", "<x:minimum-conference-state>0</x:minimum-conference-state>"))
          .value());
  CHECK_FALSE(asks_for_limited(conference("", "")).value());
  CHECK_FALSE(asks_for_limited("<minimum-conference-state/>"));
}

}  // namespace
}  // namespace talkburst::documents
