#include <talkburst/warning.hpp>

#include "support/common.hpp"

namespace talkburst {
namespace {

using enum WarningCode;

TEST_CASE("Every code has the text of the specification, and is read back", "[5.6.2]") {
  const auto [code, text] = GENERATE(table<WarningCode, std::string>({
      {session_type_is_chat, R"(100 Correct Session Type of A is "session=chat")"},
      {session_type_is_prearranged, R"(101 Correct Session Type of A is "session=prearranged")"},
      {too_many_participants, "102 Too many participants"},
      {too_many_group_members, "103 Too many group members"},
      {too_many_simultaneous_sessions, "104 Too many Simultaneous PoC Sessions"},
      {isfocus_already_assigned, "105 Isfocus already assigned"},
      {isfocus_not_assigned, "106 Isfocus not assigned"},
      {media_type_not_authorized, "107 Not authorized to add A"},
      {media_content_discarded, "108 Media content in INVITE discarded"},
      {another_dispatcher_active, "110 Dispatch group has already another active dispatcher"},
      {role_transfer_not_allowed, "111 User not allowed to transfer the dispatcher role"},
      {target_cannot_dispatch, "112 Target User not allowed to receive the dispatcher role"},
      {not_a_dispatcher, "113 User is not a dispatcher for the group"},
      {qoe_assignment_error, "114 QoE Assignment Error"},
      {qoe_not_authorized, "115 A QoE Profile not authorized"},
      {session_already_exists, "116 PoC Session already exists"},
      {dispatcher_not_supported, "117 Client not supporting the PoC Dispatcher capability"},
      {media_content_not_allowed, "118 Media content not allowed"},
      {anonymity_not_allowed, "119 Anonymity not allowed"},
      {routing_error, "120 Routing error in network"},
      {not_allowed_due_to, "121 Function not allowed due to A"},
      {function_not_allowed, "122 Function not allowed"},
      {session_does_not_exist, "123 Session does not exist"},
      {age_limit, "124 Service not allowed due to the age limit"},
      {no_messages, "125 No messages"},
      {uri_list_not_supported, "126 Uri-list service not supported"},
      {service_not_authorised, "127 Service not authorised"},
      {too_many_embedded_groups, "128 Too many embedded groups"},
      {no_destinations, "129 No destinations"},
      {conflicting_uri, "130 Conflicting URI: A"},
      {invalid_uri, "131 Invalid URI A"},
      {session_already_ended, "132 Session already ended"},
      {incoming_conditionally_barred,
       "133 Incoming invitation conditionally barred due to unfulfilled A condition B"},
      {outgoing_conditionally_barred,
       "134 Outgoing invitation conditionally barred due to unfulfilled A condition B"},
      {dynamic_group_authorization_ongoing, "135 Authorization of Dynamic PoC Group ongoing"},
      {no_matching_members, "137 No matching members found"},
      {invalid_bit_map, "139 Invalid Bit Map"},
      {vendor_text, "A"},
  }));
  const Warning warning = Warning::of(code, "A", "B");
  CHECK(warning.to_string() == text);
  CHECK(Warning::from_text(text) == warning);
  CHECK(Warning::from_header(warning.to_header("poc.example.org")) == warning);
}

TEST_CASE("A detail is plain text, and may be missing", "[5.6.2]") {
  CHECK(Warning::of(invalid_uri, "{}", "B").text == "Invalid URI {}");
  CHECK(Warning::of(invalid_uri).text == "Invalid URI");
  CHECK(Warning::of(qoe_not_authorized).text == "QoE Profile not authorized");
}

TEST_CASE("The number decides, except between the two 135s", "[5.6.2]") {
  CHECK(Warning::from_text("102 Zu viele Teilnehmer").code == too_many_participants);
  CHECK(Warning::from_text("135 Invalid Bit Map").code == invalid_bit_map);
  CHECK(Warning::from_text("135 invalid BITMAP").code == invalid_bit_map);
  CHECK(Warning::from_text("135").code == dynamic_group_authorization_ongoing);
  CHECK(Warning::from_text("122 Invalid Bit Map").code == function_not_allowed);
}

TEST_CASE("Unknown numbers and vendor text are kept", "[5.6.3]") {
  const auto [text, number] = GENERATE(table<std::string, int>({{"007 Licence", 7},
                                                                {"999", 999},
                                                                {"Back at 10", -1},
                                                                {"1020 users", -1},
                                                                {"10 users", -1},
                                                                {"-10 dB", -1},
                                                                {"", -1}}));
  CHECK(static_cast<int>(Warning::from_text(text).code) == number);
  CHECK(Warning::from_text(text).to_string() == text);
}

TEST_CASE("The header has code 399, an agent and one quoted string", "[5.6.1]") {
  CHECK(Warning::of(session_type_is_chat, "sip:g@h").to_header("h:5060") ==
        R"(399 h:5060 "100 Correct Session Type of sip:g@h is \"session=chat\"")");
  const Warning warning{.text = "a\r\nTo: \\\xff"};
  CHECK(warning.to_header("::1") == R"(399 [::1] "a  To: \\?")");
  CHECK(warning.to_header("") == R"(399 talkburst "a  To: \\?")");
  CHECK(warning.to_header("h\r\nTo: x") == R"(399 talkburst "a  To: \\?")");
}

TEST_CASE("Only a well-formed 399 is a PoC warning", "[5.6.1]") {
  const Warning expected{.code = no_messages, .text = "None"};
  CHECK(Warning::from_header(" 399\t[::1]:5060  \"125 None\" ") == expected);
  CHECK(Warning::from_header(R"(399 "125 None")") == expected);
  for (const char* value : {"", "399", "399 h 125 None", R"(305 h "125 None")", R"(3990 h "125")",
                            R"(399 h ")", R"(399 h "125\")", R"(399 h "125", 399 h "126")"}) {
    CAPTURE(value);
    CHECK_FALSE(Warning::from_header(value));
  }
}

TEST_CASE("Every warning can be reworded, and keeps its details", "[5.6.1]") {
  const auto [first, second] = GENERATE(table<std::string, std::string>(
      {{"A", "B"}, {"", ""}, {"", "B"}, {"A", ""}, {"{} is QoE", "a condition {} b"}}));
  for (int number = 100; number < 140; ++number) {
    const auto code = static_cast<WarningCode>(number);
    const std::string english = Warning::of(code, "{}", "{}").text;
    if (english == "{}") continue;
    const bool has_first = english.find("{}") != std::string::npos;
    const bool has_second = english.find("{}") != english.rfind("{}");
    const auto reworded = Warning::of(code, first, second).reworded("[{}|{}]");
    CAPTURE(number, first, second);
    REQUIRE(reworded);
    CHECK(reworded->code == code);
    CHECK(reworded->text ==
          fmt::format("[{}|{}]", has_first ? first : "", has_second ? second : ""));
  }
  CHECK(Warning::of(invalid_uri, "sip:a@h").reworded("Väärä osoite")->text == "Väärä osoite");
}

TEST_CASE("Only the specification's English text is reworded", "[5.6.1]") {
  for (const char* text :
       {"102 Liikaa osallistujia", "102 Too many participants here", "102", "131 Bad URI sip:a@h",
        "100 Correct Session Type of g", "Vendor text", "199 Unknown"}) {
    CAPTURE(text);
    CHECK_FALSE(Warning::from_text(text).reworded("Muu {}"));
  }
}

}  // namespace
}  // namespace talkburst
