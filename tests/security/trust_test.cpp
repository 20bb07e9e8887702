// Whose assertions count (RFC 3325), and what cannot be guessed.
#include "security/guarded.hpp"

#include <bit>

namespace talkburst::server_test {

TEST_CASE_METHOD(Secured, "a listed certificate makes a peer trusted", "[5.2]") {
  Peer unlisted(*this, "198.51.100.8", {.tls = true, .certified_names = {"x.other.example"}});
  unlisted.server = tls;
  Handset& unit1 = secure_handset(1);
  unit1.go_online();
  const std::string unauthenticated = not_allowed + "an unauthenticated originator";
  for (Peer* sender : {&stranger, &unlisted}) {
    CHECK(outcome(sender->final_response(invite_from(*sender))) == unauthenticated);
  }

  const auto invite = invite_from(other);
  const auto onward = unit1.expect_request("INVITE");
  CHECK(header(onward, "P-Asserted-Identity") == "<sip:far1@other.example>");
  unit1.answer(onward);
  CHECK(other.final_response(invite).status == 200);

  // It is the connection that is trusted, and not the address.
  for (const auto protocol : {sip::Protocol::udp, sip::Protocol::tcp}) {
    other.server = secure_host.hop(protocol);
    CHECK(outcome(other.final_response(invite_from(other))) == unauthenticated);
  }
}

TEST_CASE("an IP address is no trusted name, since a sender has one without a certificate") {
  const auto valid = validate({.domain = "example.org", .trusted_names = {"192.0.2.7"}});
  REQUIRE_FALSE(valid);
  CHECK_THAT(valid.error().message, Contains("trusted_names") && Contains("no IP addresses"));
}

TEST_CASE_METHOD(Secured, "a server that we call by a listed name is believed", "[5.2]") {
  const bool listed = GENERATE(true, false);
  if (!listed) options.trusted_names.clear();
  Handset& unit1 = secure_handset(1);
  const auto invite = unit1.invite("sip:fleet@other.example");
  const Call focus = other.answer(other.expect_request("INVITE"),
                                  "P-Asserted-Identity: <sip:chief@other.example>");
  CHECK(header(unit1.confirm(invite).ok, "P-Asserted-Identity") ==
        (listed ? "<sip:chief@other.example>" : "(none)"));
  focus.hang_up();  // Its own dialog is open to it either way.
  unit1.accept_bye();
}

TEST_CASE_METHOD(Guarded, "what an untrusted server asserts reaches no client", "[5.2]") {
  const bool trusted = GENERATE(true, false);
  if (!trusted) options.trusted_peers.clear();
  if (GENERATE(true, false)) options.routes["remote.example"].host = "remote.example";
  options.media.stays_on_path = false;
  const std::string claim = "P-Asserted-Identity: <sip:chief@example.org>";
  const auto check = [&](const sip::Message& message) {
    CHECK(header(message, "P-Asserted-Identity") ==
          (trusted ? "<sip:chief@example.org>" : "(none)"));
  };
  ring(true);
  remote.respond(onward, 180, claim);
  check(caller->expect_response(invite, 180));
  connect(claim);
  check(calling.ok);

  const auto update = calling.dialog.send("UPDATE");
  remote.respond(remote.expect_request("UPDATE"), 200, claim);
  check(caller->final_response(update));

  const auto reinvite = called.dialog.send("INVITE", claim, remote.sdp());
  const auto passed = caller->expect_request("INVITE");
  check(passed);
  caller->respond(passed, 200, {}, caller->sdp());
  remote.ack(remote.expect_response(reinvite, 200), claim);
  check(caller->expect_request("ACK"));
}

TEST_CASE_METHOD(Guarded, "an untrusted server is not told who an anonymous caller is", "[5.2]") {
  options.trusted_peers.clear();
  options.media.stays_on_path = GENERATE(true, false);
  handset(1).invite(far_group, "Privacy: id\nContact: <sip:192.0.2.11>;+g.poc.talkburst");
  CHECK_THAT(to_string(remote.expect_request("INVITE")), !Contains("unit1"));
  handset(2).invite_users({"sip:far1@remote.example"}, "Privacy: id");
  CHECK_THAT(to_string(remote.expect_request("INVITE")), !Contains("unit2"));
}

TEST_CASE_METHOD(Guarded, "each bit of a tag or an identity is left to chance", "[5.7]") {
  std::map<std::string, std::vector<std::string>> drawn;
  Handset& unit1 = online(1);
  for (int round = 0; round < 40; ++round) {
    drawn["ETag"].push_back(header(unit1.publish({}, unit1.settings()), "SIP-ETag"));
    const Call chat = unit1.confirm(unit1.invite(chat_uri));
    drawn["To tag"].push_back(*header_parameter(header(chat.ok, "To"), "tag"));
    drawn["session"].push_back(Address(chat.dialog.target).user());
    chat.hang_up();
    const Call standing = unit1.confirm(unit1.invite("sip:factory@example.org"));
    drawn["pre-established"].push_back(Address(standing.dialog.target).user());
    standing.hang_up();
    const Bridged far = call_out();
    drawn["From tag"].push_back(*header_parameter(header(far.focus.invite, "From"), "tag"));
    drawn["Call-ID"].push_back(header(far.focus.invite, "Call-ID"));
    far.client.hang_up();
    remote.accept_bye();
    network.run_for(5s);
  }

  const std::map<std::string, int> least{{"ETag", 64},    {"To tag", 64},  {"From tag", 64},
                                         {"Call-ID", 96}, {"session", 96}, {"pre-established", 96}};
  for (const auto& [name, values] : drawn) {
    // A counter or a clock would leave most of them the same in every value.
    std::array<unsigned, 32> ones{};
    std::array<unsigned, 32> zeros{};
    for (const std::string& value : values) {
      const std::string digits = value.substr(value.rfind('-') + 1);
      for (std::size_t at = 0; at < digits.size(); ++at) {
        const auto digit = static_cast<unsigned>(std::stoi(digits.substr(at, 1), nullptr, 16));
        ones.at(at) |= digit;
        zeros.at(at) |= ~digit;
      }
    }
    int varying = 0;
    for (std::size_t at = 0; at < ones.size(); ++at) varying += std::popcount(ones[at] & zeros[at]);
    INFO(name);
    CHECK(varying >= least.at(name));
    CHECK(std::set(values.begin(), values.end()).size() == values.size());
  }
}

}  // namespace talkburst::server_test
