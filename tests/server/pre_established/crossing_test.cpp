// Where a Pre-established Session meets privacy, pre-emption and an On-demand Session.
#include "server/pre_established/depot.hpp"

namespace talkburst::server_test::pre_established {

TEST_CASE_METHOD(Depot, "A Nick Name stays with the privacy that it was given with",
                 "[5.4][7.3.1.5.1]") {
  users[0].name.clear();
  const auto names_after = [&](const Standing& standing, const std::string& headers, bool within) {
    standing.refer(to_far_group, "Refer-Sub: false\n" + headers, {}, within);
    const auto invite = remote.expect_request("INVITE");
    return header(invite, "From") + header(invite, "P-Asserted-Identity");
  };
  SECTION("a private name") {
    const Standing standing =
        stand(1, {}, {}, "From: \"Owl\" <sip:unit1@example.org>\nPrivacy: id");
    CHECK_THAT(names_after(standing, {}, GENERATE(false, true)),
               !Contains("Owl") && Contains("unit1"));
  }
  SECTION("a real name") {
    const Standing standing = stand(1, {}, {}, "From: \"Ann\" <sip:unit1@example.org>");
    const std::string owl = "Privacy: id\nP-Preferred-Identity: \"Owl\" <sip:unit1@example.org>";
    CHECK_THAT(names_after(standing, owl, true), !Contains("Ann") && Contains("Owl"));
  }
}

TEST_CASE_METHOD(Depot, "A client in an On-demand Session is invited by INVITE, not by Connect",
                 "[7.3.2.2][7.3.2.10]") {
  const Standing standing = stand_for_government();
  const Bridged lesser = call_out({}, {}, {.port = 41000}, {.port = 41000});
  SECTION("by an override") { remote.invite(unit1_uri, "Priv-Answer-Mode: Auto"); }
  SECTION("by a call that pre-empts") {
    remote.invite(unit1_uri, "Resource-Priority: wps.0", with_qoe(remote.sdp(), "government"));
    CHECK_THAT(header(standing.unit->expect_request("BYE"), "Reason"), StartsWith("Preemption"));
  }
  CHECK(is_initial(standing.unit->expect_request("INVITE")));
  CHECK(standing.next_notice().subtype == no_packet);
}

}  // namespace talkburst::server_test::pre_established
