// What a server can make a client hold.
#include "client/rig.hpp"

namespace talkburst::client_test {
namespace {

TEST_CASE_METHOD(Rig, "a client is invited to 256 sessions at most") {
  network.record_traffic(false);
  options.settings.answer_mode = AnswerMode::manual;
  start();
  for (int count = 0; count < 256; ++count) server.expect_response(invite(), 180);
  CHECK_THAT(header(server.expect_response(invite(), 486), "Warning"),
             Catch::Contains("the client has 256 sessions"));
  CHECK(host.usage().sockets == std::size_t{3} * 256);
}

TEST_CASE_METHOD(Rig, "a roster that grows without end is given up") {
  network.record_traffic(false);
  options.roster = RosterDetail::full;
  const Call call = join("Contact: <sip:s1@192.0.2.1;session=chat>;isfocus");
  const auto request = server.expect_request("SUBSCRIBE");
  const auto notifier = server.dialog(request, server.respond(request, 200, "Expires: 600"));
  const auto notify = [&](int version, int first, int last) {
    std::string body = fmt::format(
        "<conference-info xmlns='urn:ietf:params:xml:ns:conference-info' entity='sip:s1@192.0.2.1' "
        "state='{0}' version='{1}'><users state='{0}'>",
        version == 1 ? "full" : "partial", version);
    for (int user = first; user <= last; ++user)
      body += fmt::format("<user entity='sip:{}@a'/>", user);
    const auto sent = notifier.send("NOTIFY",
                                    "Event: conference\nSubscription-State: active\n"
                                    "Content-Type: application/conference-info+xml",
                                    body + "</users></conference-info>");
    server.expect_response(sent, 200);
    network.settle();
  };
  notify(1, 1, 20000);
  CHECK(call.session.roster().size() == 20000);
  notify(2, 20001, 20001);
  CHECK(call.session.roster().size() <= 20000);
  CHECK(header(server.expect_request("SUBSCRIBE", 1s), "Expires") == "0");
}

}  // namespace
}  // namespace talkburst::client_test
