// A served user's own call: outgoing barring, and bit maps.
#include "server/clients/several.hpp"

namespace talkburst::server_test {
namespace {

const std::string factory_uri = "sip:factory@example.org";
const std::string second_uri = "sip:unit2@example.org";
const std::string distant_uri = "sip:far1@remote.example";

std::string forbidden_by(const std::string& condition) {
  return "480 134 Outgoing invitation conditionally barred due to unfulfilled " + condition;
}

std::string bit_map(const std::string& octets, const std::string& type = "resource-lists-bitmap") {
  return "Content-Type: application/" + type + "\r\nContent-Disposition: recipient-list\r\n\r\n" +
         octets;
}

struct Calling : Several {
  Calling() {
    users[0].bit_map.resize(10);
    users[0].bit_map[0] = Address(second_uri);
    users[0].bit_map[4] = Address("sip:unit3@example.org");
    users[0].bit_map[9] = Address(distant_uri);
  }

  /// Whom an INVITE reaches at remote.example, or else its outcome().
  std::string fate_of(Handset& caller, const sip::Request& invite) {
    const auto onward = remote.try_request("INVITE", 100ms);
    if (onward) remote.respond(*onward, 486);
    const std::string refusal = outcome(caller.final_response(invite));
    network.settle();
    return onward ? onward->uri : refusal;
  }

  std::string called(Handset& caller, const std::string& target, std::string_view headers = {}) {
    return fate_of(caller, caller.invite(target, headers));
  }

  sip::Request invite_with(const std::string& part, const std::string& target = factory_uri) {
    return handset(1).invite(target, multipart_header + "\nRequire: recipient-list-invite",
                             multipart(handset(1).sdp(), {part}));
  }

  /// A REFER with that part, on a new Pre-established Session.
  sip::Response refer_with(const std::string& part) {
    Handset& unit1 = handset(1);
    const Call carrier = unit1.confirm(unit1.invite(factory_uri));
    const auto end = part.find("\r\n\r\n");
    return unit1.final_response(
        carrier.dialog.send("REFER",
                            "Refer-To: <cid:list@example.org>\nContent-ID: <list@example.org>\n"
                            "Require: multiple-refer\n" +
                                part.substr(0, end),
                            part.substr(end + 4)));
  }
};

}  // namespace

TEST_CASE_METHOD(Calling, "a subscriber's rule bars a call to a group or to any invitee",
                 "[7.3.1.1][7.3.1.4]") {
  options.media.stays_on_path = GENERATE(true, false);
  const AccessActions bars{.bar_outgoing = true};
  users[0].rules = {{.name = "fleet", .identities = only(far_group), .grants = bars},
                    {.name = "chat", .identities = only("sip:chat@example.org"), .grants = bars},
                    {.name = "second", .identities = only(second_uri), .grants = bars}};
  Handset& unit1 = handset(1);
  CHECK(called(unit1, far_group) == forbidden_by("Subscriber condition fleet"));
  CHECK(called(unit1, "sip:chat@example.org") == forbidden_by("Subscriber condition chat"));
  CHECK(called(unit1, "sip:other@remote.example") == "sip:other@remote.example");
  CHECK(called(handset(2), far_group) == far_group);

  const std::string second = forbidden_by("Subscriber condition second");
  CHECK(fate_of(unit1, unit1.invite_users({distant_uri})) == distant_uri);
  CHECK(fate_of(unit1, unit1.invite_users({distant_uri, second_uri})) == second);
  CHECK(fate_of(unit1, invite_with(bit_map("\x80\x40"))) == second);
  check_released();
  CHECK(outcome(refer_with(uri_list({distant_uri, second_uri}))) == second);
}

TEST_CASE_METHOD(Calling, "outgoing barring follows the profile of the client, or of the user",
                 "[7.3.1.1][7.3.1.4][7.3.4.1.1]") {
  const bool per_user = GENERATE(false, true);
  if (per_user) options.user_based_settings = {Setting::outgoing_barring_profile};
  users[0].rules = {
      {.name = "work", .profile = BarringProfile::business, .grants = {.bar_outgoing = true}}};
  const std::string barred = forbidden_by("User condition work");
  add_all({"out-private in-business", "out-business"});
  CHECK(called(clients[0], far_group) == (per_user ? barred : far_group));
  CHECK(called(clients[1], far_group) == barred);
  publish(clients[1], "");
  CHECK(called(clients[1], far_group) == far_group);
}

TEST_CASE_METHOD(Calling, "outgoing barring has its place among the steps", "[7.3.1.4]") {
  options.simultaneous.max_sessions = 1;
  users[0].rules = {{.name = "abroad",
                     .identities = {{.many = {{.domain = "remote.example"}}}},
                     .grants = {.bar_outgoing = true}}};
  const std::string barred = forbidden_by("Subscriber condition abroad");
  Handset& unit1 = handset(1);
  const std::string costly = offer_at(unit1, "premium");
  CHECK(called(unit1, far_group, "Priv-Answer-Mode: Auto") ==
        not_allowed + "manual answer override policy");
  CHECK(refusal_out({}, costly) == barred);
  const auto to_factory =
      unit1.invite(factory_uri, multipart_header, multipart(costly, {uri_list({distant_uri})}));
  CHECK_THAT(fate_of(unit1, to_factory), StartsWith("403 115"));
  unit1.confirm(unit1.invite("sip:chat@example.org"));
  CHECK_THAT(called(unit1, far_group), StartsWith("486 104"));
  CHECK_THAT(fate_of(unit1, unit1.invite_users({distant_uri})), StartsWith("486 104"));
}

TEST_CASE_METHOD(Calling, "a bit map invites the user of each bit that is set",
                 "[5.16][7.3.1.1][7.3.1.5.1]") {
  online(1);
  Handset& unit2 = online(2);
  Handset& unit3 = online(3);
  const std::string part = bit_map(std::string("\x80\x40\0", 3),
                                   GENERATE("resource-lists-bitmap", "resource-list-bitmap"));
  if (GENERATE(true, false)) {
    invite_with(part);
  } else {
    CHECK(refer_with(part).status / 100 == 2);
  }
  const auto onward = remote.expect_request("INVITE");
  CHECK(onward.uri == distant_uri);
  CHECK_THAT(to_string(onward), Contains("session=adhoc") && !Contains("bitmap"));
  CHECK(unit2.try_request("INVITE", 1s));
  CHECK(unit3.received_nothing(0s));
}

TEST_CASE_METHOD(Calling, "another server gets a bit map as a URI list", "[5.16][7.3.1.1]") {
  options.media.stays_on_path = GENERATE(true, false);
  invite_with(bit_map("\x08\x40"), "sip:factory@remote.example");
  const auto onward = remote.expect_request("INVITE");
  CHECK_THAT(header(onward, "Content-Type"), StartsWith("multipart/mixed"));
  CHECK(header(onward, "Require") == "recipient-list-invite");
  CHECK_THAT(onward.body, Contains("Content-Type: application/resource-lists+xml") &&
                              Contains("Content-Disposition: recipient-list") &&
                              Contains(R"(uri="sip:unit3@example.org")") &&
                              Contains("uri=\"" + distant_uri) && !Contains("unit2") &&
                              !Contains("bitmap") && !Contains("copyControl"));
}

TEST_CASE_METHOD(Calling, "a bit that stands for nobody refuses the whole call",
                 "[5.16][7.3.1.1]") {
  const std::string invalid = "404 139 Invalid Bit Map";
  Handset& unit1 = online(1);
  online(2);
  for (const std::string& octets :
       {std::string("\xc0"), std::string("\x80\x20"), "\x80" + std::string(8192, '\0')}) {
    CHECK(fate_of(unit1, invite_with(bit_map(octets))) == invalid);
  }
  CHECK(outcome(refer_with(bit_map("\xc0"))) == invalid);
  CHECK(fate_of(unit1, invite_with(bit_map(std::string(1, '\0')))) ==
        fate_of(unit1, unit1.invite_users({})));
  // Only the caller's own server knows what the bits mean.
  const std::string body = multipart(remote.sdp(), {bit_map("\x80")});
  CHECK_THAT(refusal_in(multipart_header, body, factory_uri), StartsWith("415"));
  CHECK(handset(2).received_nothing(1s));
}

}  // namespace talkburst::server_test
