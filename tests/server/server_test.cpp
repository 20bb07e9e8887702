// The server as a whole.
#include "server/fixture.hpp"

namespace talkburst::server_test {

TEST_CASE("two handsets talk through one server", "[7.1.1]") {
  Rig rig;
  Handset& unit1 = rig.online(1);
  Handset& unit2 = rig.online(2);
  const auto invite = unit1.invite_users({unit2.uri});
  const Call callee = unit2.answer(unit2.expect_request("INVITE"));
  const Call caller = unit1.confirm(invite);
  CHECK(caller.next_floor().subtype == tbcp_granted);
  CHECK_THAT(callee.next_floor().text, Contains(unit1.uri));

  caller.send_rtp(1, 0x42);
  const Octets heard = callee.next_rtp();
  REQUIRE(heard.size() == 172);
  CHECK(heard.back() == 0x42);
  CHECK(rig.server->usage() == Server::Usage{2, 1, 2});

  caller.hang_up();
  unit2.accept_bye();
  rig.check_released();
}

}  // namespace talkburst::server_test
