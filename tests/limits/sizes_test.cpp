// The size and shape of one request, at each limit and one past it.
#include "limits/core.hpp"

#include "sip/body.hpp"

namespace talkburst::server_test::limits {
namespace {

const std::string list_type = "Content-Type: application/resource-lists+xml";

std::string repeated(std::string_view text, std::size_t count) {
  std::string all;
  while (count-- > 0) all += text;
  return all;
}

std::string list_of(const std::string& inner) {
  return R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">)" + inner +
         "</resource-lists>";
}

struct Sized {
  std::string headers{};
  std::string body{};
};

TEST_CASE_METHOD(Core, "a request passes at each limit on its size, and not one past it") {
  struct Row {
    std::size_t limit;
    Sized (*make)(std::size_t);
    std::string refusal;
  };
  limits = {.body_size = 5000, .body_parts = 5, .xml_depth = 9, .list_length = 7};
  const Row row = GENERATE(values<Row>({
      {5000,
       [](std::size_t size) { return Sized{"Content-Type: text/plain", repeated("x", size)}; },
       "413 the size of the body is 5001: limits.body_size is 5000"},
      {5,
       [](std::size_t count) {
         return Sized{multipart_header, repeated("--part\r\n\r\nx\r\n", count) + "--part--\r\n"};
       },
       "413 the number of body parts is 6: limits.body_parts is 5"},
      {9,
       [](std::size_t depth) {
         return Sized{list_type,
                      list_of(repeated("<list>", depth - 1) + repeated("</list>", depth - 1))};
       },
       "400 the depth of the XML is 10: limits.xml_depth is 9"},
      {7,
       [](std::size_t length) {
         return Sized{list_type, list_of(repeated(R"(<entry uri="sip:a@b"/>)", length))};
       },
       "413 the length of the list is 8: limits.list_length is 7"},
      {7,
       [](std::size_t length) {
         return Sized{multipart_header, multipart("", {uri_list({far(1), far(2), far(3)}),
                                                       uri_list(std::vector(length - 3, far(4)))})};
       },
       "413 the length of the list is 8: limits.list_length is 7"},
      {1024,
       [](std::size_t size) {
         return Sized{list_type,
                      list_of("<display-name>" + repeated("x", size) + "</display-name>")};
       },
       "413 an address or a name in the list has more than 1024 bytes"},
      {1024,
       [](std::size_t size) {
         return Sized{list_type, list_of("<entry uri='" + repeated("x", size) + "'/>")};
       },
       "413 an address or a name in the list has more than 1024 bytes"},
      {512, [](std::size_t count) { return Sized{"Reject-Contact: *" + repeated(";a", count)}; },
       "513 a header has more than 512 parameters and values"},
  }));
  const bool in_dialog = GENERATE(false, true);
  CAPTURE(row.refusal, in_dialog);

  const Call call = join(far(1));
  const auto attempt = [&](std::size_t amount) {
    const auto [headers, body] = row.make(amount);
    return result(in_dialog ? call.dialog.send("OPTIONS", headers, body)
                            : send(far(1), "MESSAGE", "sip:nobody@example.org", headers, body));
  };
  CHECK(attempt(row.limit) == (in_dialog ? "200" : "404 no such user, group or session"));
  CHECK(attempt(row.limit + 1) == row.refusal);
  CHECK_THAT(log, Contains("refused a request: " + row.refusal.substr(4)));
  call.hang_up();
  check_released();
}

TEST_CASE_METHOD(Core, "the headers of anyone's request are limited to the byte") {
  limits.header_size = 3000;
  Handset& stranger = handset(1);
  const auto attempt = [&](std::size_t padding) {
    return outcome(stranger.final_response(
        stranger.send_plain("OPTIONS", "sip:example.org", "Subject: " + repeated("x", padding))));
  };
  // The stack adds to the Via, so the refusal is what tells the size of the rest.
  const std::string first = attempt(4000);
  const std::string words = "513 the size of the headers is ";
  REQUIRE_THAT(first, StartsWith(words));
  const std::size_t rest = std::stoul(first.substr(words.size())) - 4000;
  CHECK(rest > 200);
  CHECK(rest < 400);
  CHECK(attempt(3000 - rest) == "200");
  CHECK(attempt(3001 - rest) == words + "3001: limits.header_size is 3000");
}

TEST_CASE_METHOD(Core, "nobody's XML is parsed before they are known") {
  Handset& unit1 = handset(1);
  const std::string deep = list_of(repeated("<list>", 1000));
  CHECK(unit1.final_response(unit1.send_plain("MESSAGE", unit(2), list_type, deep)).status == 407);
  CHECK(outcome(unit1.final_response(unit1.request("MESSAGE", unit(2), list_type, deep))) ==
        "400 the depth of the XML is 1001: limits.xml_depth is 24");
}

TEST_CASE_METHOD(Core, "by default a dispatcher can pick 1,000 members", "[7.2.1.3.2]") {
  std::vector<std::string> fleet;
  groups[0].members = {{.address = Address(unit(1)), .may_dispatch = true}};
  for (int number = 1; number <= 1000; ++number) {
    groups[0].members.push_back({Address(fleet.emplace_back(far(number)))});
  }
  network.record_traffic(false);
  send(unit(1), "INVITE", "sip:ops@example.org",
       multipart_header + "\nContact: " + remote.contact + ";+g.poc.dispatcher",
       multipart(offer(), {uri_list(fleet)}));
  int invited = 0;
  while (remote.try_request("INVITE", 10ms)) ++invited;
  CHECK(invited == 1000);
}

TEST_CASE("a boundary is one that no part holds, however many it lists") {
  std::string names;
  for (int number = 1; number <= 5000; ++number) names += fmt::format("--part{}\r\n", number);
  sip::Message message;
  sip::set_parts(message, {sip::make_part("text/plain", names),
                           sip::make_part("text/plain", "part50019 part99999999999999")});
  CHECK(header(message, "Content-Type") == "multipart/mixed;boundary=part5002");
}

TEST_CASE("a limit that cannot work is refused by name") {
  const auto [wrong, words] = GENERATE(table<Limits, std::string>({
      {{.header_size = 2047}, "limits.header_size must be from 2048"},
      {{.body_size = 0}, "limits.body_size must be from 2048"},
      {{.body_parts = 1}, "limits.body_parts must be from 2"},
      {{.xml_depth = 7}, "limits.xml_depth must be from 8 to 32"},
      {{.xml_depth = 33}, "limits.xml_depth must be from 8 to 32"},
      {{.list_length = 0}, "limits.list_length must be from 1"},
      {{.clients_per_user = 0}, "limits.clients_per_user must be from 1"},
      {{.ports_per_user = 2}, "limits.ports_per_user must be 0, or at least"},
      {{.subscriptions_per_roster = 0}, "limits.subscriptions_per_roster must be from 1"},
      {{.reserved_ports_percent = 91}, "limits.reserved_ports_percent must be from 0 to 90"},
      {{.calls = {1, 0s}}, "limits.calls must have"},
      {{.requests_per_user = {SIZE_MAX, 1s}}, "limits.requests_per_user must have"},
      {{.media_packets = {1, 25h}}, "limits.media_packets must have"},
  }));
  const auto valid = validate({.domain = "example.org", .limits = wrong});
  REQUIRE(!valid);
  CHECK_THAT(valid.error().message, StartsWith(words));
  CHECK(validate({.domain = "example.org", .limits = {.sessions_per_user = 0, .calls = {0, 0s}}}));
}

}  // namespace
}  // namespace talkburst::server_test::limits
