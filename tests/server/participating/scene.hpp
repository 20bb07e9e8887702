// The server as Participating Function between unit1 and the Controlling Function of
// remote.example.
#pragma once

#include "server/fixture.hpp"

namespace talkburst::server_test {

inline const std::string far_group = "sip:fleet@remote.example;session=prearranged";
inline const std::string unit1_uri = "sip:unit1@example.org";
inline const std::string not_allowed = "403 121 Function not allowed due to ";

/// The two legs of one session.
struct Bridged {
  Call client{};
  Call focus{};
};

struct Scene : Rig {
  /// unit1 calls `far_group`. Each side's `headers` and SDP are those of its INVITE or its 200.
  Bridged call_out(std::string_view client_headers = {}, std::string_view focus_headers = {},
                   const Sdp& offer = {}, const Sdp& answer = {}) {
    Handset& unit1 = handset(1);
    const auto invite = unit1.invite(far_group, client_headers, unit1.sdp(offer));
    Call focus = remote.answer(remote.expect_request("INVITE"), focus_headers, answer);
    Call client = unit1.confirm(invite);
    network.settle();
    return {std::move(client), std::move(focus)};
  }

  /// remote.example invites unit1, who is online.
  Bridged call_in(std::string_view focus_headers = {}, std::string_view client_headers = {},
                  const Sdp& offer = {}, const Sdp& answer = {}) {
    Handset& unit1 = handset(1);
    const auto invite = remote.invite(unit1_uri, focus_headers, remote.sdp(offer));
    Call client = unit1.answer(unit1.expect_request("INVITE"), client_headers, answer);
    Call focus = remote.confirm(invite);
    network.settle();
    return {std::move(client), std::move(focus)};
  }

  /// The outcome() of an INVITE that is refused.
  std::string refusal_out(std::string_view headers, std::string_view body = {}) {
    return outcome(handset(1).final_response(handset(1).invite(far_group, headers, body)));
  }
  std::string refusal_in(std::string_view headers, std::string_view body = {},
                         std::string_view target = unit1_uri) {
    start();
    return outcome(remote.final_response(remote.invite(target, headers, body)));
  }

  /// Floor control and speech cross in both directions.
  void check_media(const Bridged& session) {
    ++sequence_;
    for (const auto& [from, to] :
         {std::pair(&session.client, &session.focus), std::pair(&session.focus, &session.client)}) {
      from->send_floor(tbcp_release, "1234 0000");
      CHECK(to->next_floor().body == "12 34 00 00");
      from->send_rtp(sequence_);
      CHECK(to->next_rtp() == rtp(from->ssrc, sequence_));
    }
  }

 private:
  std::uint16_t sequence_ = 1000;
};

/// An offer of a codec that the library does not know.
inline const Sdp gsm{.formats = "3", .codec_lines = "a=rtpmap:3 GSM/8000"};

}  // namespace talkburst::server_test
