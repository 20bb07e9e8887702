// What a caller asks of routing: which contacts, and with what priority.
#include "sip/preferences.hpp"

#include "sip/priority.hpp"
#include "support/common.hpp"

namespace talkburst::sip {
namespace {

Headers lines_of(std::string_view name, const std::vector<std::string>& values) {
  Headers headers;
  for (const std::string& value : values) headers.add(name, value);
  return headers;
}

// For a handset, a UE PoC Box, a network PoC Box and a contact without features.
std::string reached_by(const Headers& request) {
  std::string marks;
  for (const char* contact :
       {R"(;+g.poc.talkburst;+sip.instance="<urn:uuid:a1>";methods="INVITE,BYE";expires=60)",
        R"(;+g.poc.talkburst;+sip.instance="<urn:x:b>";automata;actor="principal")",
        R"(;+g.poc.talkburst="TRUE";Automata;actor="msg-taker";description="<Box, 1>")",
        ";expires=60;q=0.5"}) {
    marks += meets_preferences(request, Parameters::parse(contact)) ? 'x' : '.';
  }
  return marks;
}

TEST_CASE("Caller preferences choose among contacts as RFC 3841 says") {
  const std::string ue_box = R"(*;automata;actor="principal";require;explicit)";
  const std::string network_box = R"(*;automata;actor="msg-taker";require;explicit)";
  const std::string poc = "*;+g.poc.talkburst;require;explicit";
  const std::vector<std::tuple<std::string, std::vector<std::string>, std::string>> cases{
      {"Accept-Contact", {}, "xxxx"},
      {"Accept-Contact", {poc}, "xxxx"},
      {"Accept-Contact", {"+g.poc.talkburst;require;explicit"}, "xxxx"},
      {"Accept-Contact", {"*;+g.poc.groupad;require;explicit"}, "...x"},
      {"Accept-Contact", {"*;+g.poc.groupad;require"}, "xxxx"},
      {"Accept-Contact", {"*;+g.poc.groupad;explicit"}, "xxxx"},
      {"Accept-Contact", {R"(*;methods="MESSAGE";require)"}, ".xxx"},
      {"Accept-Contact", {R"(*;methods="message,bye";require;explicit)"}, "x..x"},
      {"Accept-Contact", {R"(*;actor="!msg-taker";require)"}, "xx.x"},
      {"Accept-Contact", {R"(*;automata="FALSE";require)"}, "x..x"},
      {"Accept-Contact", {R"(*;automata="FALSE";require)", ue_box}, "...."},
      {"Accept-Contact", {poc, ue_box}, ".x.."},
      {"Accept-Contact", {poc, ue_box + ", " + network_box}, ".xx."},
      {"Reject-Contact", {ue_box, network_box}, "x..x"},
      {"Reject-Contact", {"*;automata;video"}, "xxxx"},
      {"Reject-Contact", {"*", "*;expires=60"}, "xxxx"},
      {"Reject-Contact", {R"(*;actor="!principal")"}, "xx.x"},
      {"Reject-Contact", {R"(*;description="<Box, 1>")"}, "xx.x"},
      {"Reject-Contact", {R"(*;description="<box, 1>")"}, "xxxx"},
      {"Reject-Contact", {R"(*;+sip.instance="<URN:UUID:A1>")"}, ".xxx"},
      {"Reject-Contact", {R"(*;+sip.instance="<urn:x:B>")"}, "xxxx"},
      {"j", {"*;automata"}, "x..x"},
  };
  for (const auto& [name, values, expected] : cases) {
    CAPTURE(name, values);
    CHECK(reached_by(lines_of(name, values)) == expected);
  }
}

TEST_CASE("Each rejected instance has a Reject-Contact value of its own", "[7.3.4.1.1.2]") {
  Headers request;
  reject_instance(request, "urn:uuid:a1");
  CHECK(request.get("Reject-Contact") == R"(*;+sip.instance="<urn:uuid:a1>")");
  reject_instance(request, R"(x",*;automata;y=")");
  CHECK(request.values("Reject-Contact").size() == 2);
  CHECK(reached_by(request) == ".xxx");
  reject_instance(request, "urn:x:b");
  CHECK(reached_by(request) == "..xx");
}

TEST_CASE("Resource-Priority counts in the wps namespace, from 0 to 4", "[5.8.2]") {
  const auto level = [](const std::vector<std::string>& lines) {
    return resource_priority(lines_of("Resource-Priority", lines)).value_or(-1);
  };
  CHECK(level({"wps.0"}) == 0);
  CHECK(level({"ets.1 , WPS.4"}) == 4);
  CHECK(level({"dsn.flash", "wps.2"}) == 2);
  for (const char* other : {"", "wps", "wps.", "wps.5", "wps.-1", "wps.01", "ets.0", "xwps.1"}) {
    CHECK(level({other}) == -1);
  }

  Headers headers = lines_of("Resource-Priority", {"wps.0", "ets.0"});
  set_resource_priority(headers, Qoe{QoeProfile::government, 3});
  CHECK(headers.lines("Resource-Priority") == std::vector<std::string_view>{"wps.3"});
  set_resource_priority(headers, Qoe{QoeProfile::professional, 3});
  CHECK_FALSE(headers.has("Resource-Priority"));
}

TEST_CASE("Pre-emption is told by the protocol of a Reason") {
  CHECK(pre_emption_reason().get("Reason") == R"(Preemption;cause=1;text="UA preemption")");
  CHECK(is_pre_emption(pre_emption_reason()));
  CHECK(is_pre_emption(lines_of("Reason", {"Q.850;cause=8, preemption ;cause=4"})));
  CHECK_FALSE(is_pre_emption(lines_of("Reason", {R"(SIP;cause=200;text="a, preemption")"})));
  CHECK_FALSE(is_pre_emption({}));
}

}  // namespace
}  // namespace talkburst::sip
