#include "fixtures.hpp"

#include <fmt/format.h>

namespace talkburst::sdp::test {
namespace {

TEST_CASE("Hold, refresh and resume offer what is in use",
          "[6.1.3.1a][6.1.4.2][6.1.4.3][6.1.4.5]") {
  const auto first = must(make_offer(
      client(), {.implicit_request = true, .accepts_grant = true, .selection = {.locked = true}}));
  const Stream stream =
      must(agree(first, must(make_answer(first, server())), Side::offerer)).stream;
  const auto expected = [](int version, const char* direction) {
    return crlf(fmt::format(R"(
v=0
o=- 11 {} IN IP4 192.0.2.1
s=-
c=IN IP4 192.0.2.1
t=0 0
m=audio 4000 RTP/AVP 96
i=speech
a=rtpmap:96 AMR/8000
a=fmtp:96 octet-align=1
a=label:1
a={}
m=application 4002 udp TBCP
a=fmtp:TBCP queuing=0; tb_priority=1; timestamp=0; poc_lock=1; multimedia=1
a=floorid:0 mstrm:1
)",
                            version, direction));
  };
  const auto held = reoffer(first, stream, true);
  CHECK(held.to_string() == expected(2, "sendonly"));
  CHECK(reoffer(held, stream, true) == held);
  const auto resumed = reoffer(held, stream, false);
  CHECK(resumed.to_string() == expected(3, "sendrecv"));
  CHECK(reoffer(resumed, stream, false) == resumed);
}

TEST_CASE("An answerer refreshes with its answer unchanged", "[6.1.4.5]") {
  const auto offer = poc1_peer(std::string("m=video 5004 RTP/AVP 31\n") + amr, "queuing=1");
  const auto answer = must(make_answer(offer, client()));
  CHECK(reoffer(answer, must(agree(offer, answer, Side::answerer)).stream, false) == answer);
}

TEST_CASE("A later answer keeps the origin and raises the version only on a change") {
  const auto offer = poc1_peer(pcmu);
  const auto first = must(make_answer(offer, server()));
  Local moved = server();
  moved.session_id = 5;
  CHECK(next_answer(first, must(make_answer(offer, moved))) == first);
  moved.endpoints = ports("192.0.2.10", 9000);
  const auto second = next_answer(first, must(make_answer(offer, moved)));
  CHECK(second.origin == Origin{"-", "99", 2, {false, "192.0.2.9"}});
  CHECK(second.connection->address == "192.0.2.10");
}

TEST_CASE("A later offer keeps the lines and the meaning of each payload type", "[6.1.4.4]") {
  const auto answer = must(make_answer(peer(R"(
m=application 5002 udp TBCP
m=video 5004 RTP/AVP 31
m=audio 5000 RTP/AVP 96
a=rtpmap:96 opus/48000/2
)"),
                                       client()));
  Local local = client();
  local.codecs = {Codec::amr, Codec::opus};
  const auto fresh = must(make_offer(local, {.form = Form::poc1}));
  const auto second = next_offer(answer, fresh);
  CHECK(second.origin.version == 2);
  CHECK(media_text(second) == crlf(R"(
m=application 4002 udp TBCP
a=fmtp:TBCP queuing=0; tb_priority=1; timestamp=0
m=video 0 RTP/AVP 31
m=audio 4000 RTP/AVP 98 97 96
a=rtpmap:98 AMR/8000
a=fmtp:98 octet-align=1
a=rtpmap:97 AMR/8000
a=rtpmap:96 opus/48000/2
)"));
  CHECK(next_offer(second, fresh) == second);
}

TEST_CASE("A later offer adds a line at the end and never removes one") {
  const auto plain = must(make_offer(client(), {.form = Form::plain}));
  const auto added = next_offer(plain, must(make_offer(client())));
  REQUIRE(added.media.size() == 2);
  CHECK(added.media[1].port == 4002);
  const auto removed = next_offer(added, plain);
  REQUIRE(removed.media.size() == 2);
  CHECK(removed.media[1].port == 0);
  CHECK(removed.origin.version == 3);
}

TEST_CASE("Content and not the version tells whether an offer changed") {
  const auto first = poc1_peer(pcmu);
  auto raised = first;
  ++raised.origin.version;
  CHECK(is_unchanged(first, raised));
  CHECK_FALSE(is_unchanged(first, poc1_peer("m=audio 5010 RTP/AVP 0")));
}

}  // namespace
}  // namespace talkburst::sdp::test
