// A server whose sessions are made of users of another domain. One scripted peer plays the
// Participating Function of them all, so the Controlling Function's own messages are on the wire.
#pragma once

#include "server/fixture.hpp"

namespace talkburst::server_test::controlling {

using EndedBy = server_event::SessionEnded::Reason;

inline const std::string factory_uri = "sip:factory@example.org";
inline const std::string fleet_uri = "sip:fleet@example.org";
inline const std::string lounge_uri = "sip:lounge@example.org";

inline const std::string unconfirmed = "P-Answer-State: Unconfirmed";
inline const std::string focus_contact = "Contact: <sip:s9@198.51.100.1>;+g.poc.talkburst;isfocus";
inline const Sdp unknown_codec{.formats = "18", .codec_lines = "a=rtpmap:18 G729/8000"};
inline const Sdp alaw_only{.formats = "8", .codec_lines = "a=rtpmap:8 PCMA/8000"};

/// sip:farN@remote.example
std::string far(int number);
/// far(first) to far(last).
std::vector<std::string> far_range(int first, int last);
std::vector<Member> far_members(int first, int last);

/// The floor messages that have reached a participant since the last call, as in
/// "Deny(1) Taken(sip:far1@remote.example, Far 1)".
std::string told(const Call& call);
/// The sequence numbers of the RTP packets that have, as in "1 2 3".
std::string heard(const Call& call);
/// Asks for the floor, or gives it back without naming a last packet.
void press(const Call& call, int priority = 1);
void let_go(const Call& call);

/// Besides what a Rig has, "Fleet" (pre-arranged) and "Lounge" (chat), both of far1 to far3.
struct Stage : Rig {
  Stage();

  /// To change before the first request.
  Group& fleet() { return groups[2]; }
  Group& lounge() { return groups[3]; }

  /// The SDP of farN, on ports of its own.
  std::string sdp_of(int number, Sdp description = {});

  /// The INVITE of farN, whose Nick Name is "Far N". The first one starts the server.
  sip::Request call(int number, const std::string& target, std::string_view headers = {},
                    Sdp description = {});
  sip::Request call_with(int number, const std::string& target, std::string_view headers,
                         const std::string& body);
  /// The INVITE of far1 to the conference factory.
  sip::Request call_list(const std::vector<std::string>& uris, std::string_view headers = {},
                         Sdp description = {});
  /// Calls, and takes the 200.
  Call join(int number, const std::string& target = lounge_uri, std::string_view headers = {},
            Sdp description = {});
  /// The outcome() of a request.
  std::string result(const sip::Request& request);

  /// The user parts of the open invitations, as in "far2 far3".
  std::string invited();
  /// The open invitation of that user. The next three close it.
  sip::Request invitation(const std::string& user);
  sip::Request invitation(int number);
  Call accept(int number, std::string_view headers = {}, Sdp description = {});
  void refuse(int number, int status, std::string_view headers = {}, std::string_view body = {});
  /// Answers that `user` is a group with these members (RFC 5318).
  void reveal_group(const std::string& user, const std::vector<std::string>& members);
  void progress(int number, int status, std::string_view headers = {});

  /// Lets far2 to far`last` accept what far1 has started with `invite`. far1 gives the floor back,
  /// and packets and events so far are discarded. The result is keyed by the user's number.
  std::map<int, Call> establish(const sip::Request& invite, int last = 3);
  /// Likewise, with far1 to far`last` in the lounge.
  std::map<int, Call> gather(int last = 3);

  /// Each answers the requests of its kind so far, and names their users as invited() does.
  std::string byes();
  std::string cancels();

  /// Why the one session ended; empty while it runs.
  std::optional<EndedBy> ended();
  /// Checks that the server holds no session, socket, transaction or timer.
  void check_clean();

 private:
  void collect_invitations();

  std::map<std::string, sip::Request> open_;
};

}  // namespace talkburst::server_test::controlling
