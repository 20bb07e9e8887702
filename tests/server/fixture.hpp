// One server for example.org, scripted handsets and servers around it, and hand-written bodies
// and packets. None of it uses the library's own SIP, SDP or packet code.
//
//   Rig rig;                          // unit1 to unit4, sip:ops@ (pre-arranged), sip:chat@
//   rig.options.queuing = false;      // or rig.users, rig.groups
//   Handset& unit1 = rig.online(1);   // starts the server, registers and publishes
//   Call call = unit1.confirm(unit1.invite("sip:chat@example.org;session=chat"));
//   call.send_floor(tbcp_request);
//   CHECK(call.next_floor().subtype == tbcp_granted);
//
// Wherever a function takes `headers`, they replace its own of the same name, and one given
// empty, as in "Contact:", is left out.
#pragma once

#include <talkburst/server.hpp>
#include <talkburst/testing/scripted_peer.hpp>

#include <fmt/format.h>
#include <catch2/catch.hpp>

#include <any>
#include <deque>
#include <map>

namespace talkburst::server_test {

using namespace std::chrono_literals;
using Catch::Contains;
using Catch::StartsWith;
using testing::header_parameter;
using testing::header_uri;
using testing::Octets;

/// A header's lines joined by ", ", or "(none)".
std::string header(const sip::Message& message, std::string_view name);
/// The status and the quoted text of the first Warning, as in "403 106 Isfocus not assigned".
std::string outcome(const sip::Response& response);
/// `base` with the headers of `replacements` in place of its own.
std::string merged(std::string_view base, std::string_view replacements);

/// An offer or an answer. RTCP is on `port` + 1 and floor control on `port` + 2.
struct Sdp {
  std::string address{};  ///< Empty for that of the peer who sends it.
  int port = 40000;
  std::string formats = "0";
  std::string codec_lines = "a=rtpmap:0 PCMU/8000";  ///< Separated by "\n".
  std::string floor = "queuing=1; tb_priority=3";    ///< The TBCP parameters; may be empty.
  std::string direction{};                           ///< Such as "sendonly".
  bool poc2 = true;                                  ///< With a label, a floorid and multimedia=1.
  int version = 1;

  std::string text() const;
};

/// Where the sender of a message's SDP receives.
MediaEndpoints endpoints_in(const sip::Message& message);

/// The Content-Type header of multipart().
inline const std::string multipart_header = "Content-Type: multipart/mixed;boundary=part";
/// Each of `parts` is its headers, an empty line and its content.
std::string multipart(const std::string& sdp, const std::vector<std::string>& parts);
/// A part for multipart() that lists the users to invite (RFC 5366).
std::string uri_list(const std::vector<std::string>& uris);

enum Subtype {
  no_packet = -1,
  tbcp_request = 0,
  tbcp_granted = 1,
  tbcp_taken = 2,
  tbcp_deny = 3,
  tbcp_release = 4,
  tbcp_idle = 5,
  tbcp_revoke = 6,
  tbcp_ack = 7,
  tbcp_queue_request = 8,
  tbcp_queue_status = 9,
};

/// `body` is hexadecimal, and is filled to whole words.
Octets tbcp(int subtype, std::uint32_t ssrc, std::string_view body = {});
/// 20 ms at 8 kHz, with 160 octets of `fill`.
Octets rtp(std::uint32_t ssrc, std::uint16_t sequence, std::uint8_t fill = 0x55,
           int payload_type = 0);

struct FloorPacket {
  int subtype = no_packet;
  std::string body{};  ///< In hexadecimal, as "65 02 00 1e".
  std::string text{};  ///< The same octets, to look for a URI or a name in.
};

/// An established session, as a scripted peer sees it.
struct Call {
  sip::Request invite{};
  sip::Response ok{};
  testing::ScriptedPeer::Dialog dialog{};
  MediaEndpoints server{};
  std::uint16_t port = 0;  ///< The peer's own, for RTP.
  std::uint32_t ssrc = 0;

  void send_rtp(std::uint16_t sequence, std::uint8_t fill = 0x55, int payload_type = 0) const;
  void send_floor(int subtype, std::string_view body = {}) const;
  /// Empty if none comes within `limit`.
  Octets next_rtp(Duration limit = 100ms) const;
  FloorPacket next_floor(Duration limit = 100ms) const;
  /// Discards the packets received so far.
  void drain() const;
  /// Sends BYE and takes its 200.
  void hang_up(std::string_view headers = {}) const;
};

struct Rig;

/// What handsets and other servers do alike.
class Peer : public testing::ScriptedPeer {
 public:
  Peer(Rig& rig, std::string_view address, testing::HostOptions options);

  /// The text of `description`, at this peer's address unless it names one.
  std::string sdp(Sdp description = {});
  /// Takes the 200 to this peer's INVITE, and acknowledges it.
  Call confirm(const sip::Request& invite);
  /// Takes the final response to a request of this peer, and acknowledges it if it must.
  sip::Response final_response(const sip::Request& request);
  /// Answers the server's INVITE with 200 and `contact`, and takes the ACK.
  Call answer(const sip::Request& invite, std::string_view headers = {}, Sdp description = {});
  /// Takes a BYE and answers it.
  sip::Request accept_bye(Duration limit = 1s);

  sip::Hop server;      ///< Where requests go; change the protocol for TCP.
  std::string contact;  ///< The value of its Contact header.

 private:
  Call call_of(const sip::Request& invite, const sip::Response& ok, bool calling);
};

/// What goes into a digest (RFC 3261 22.4, RFC 8760).
struct Credentials {
  std::string user{};
  std::string password{};
  std::string algorithm = "MD5";
  std::string count = "00000001";  ///< Empty for no qop, as in RFC 2069.

  /// The header line that answers the first challenge in `response`.
  std::string answer(const sip::Response& response, const sip::Request& request) const;
};

/// The client of sip:unitN@example.org, by default at 192.0.2.(10 + N).
class Handset : public Peer {
 public:
  Handset(Rig& rig, int number, testing::HostOptions options = {}, std::string_view address = {});

  /// Sends a request with From and User-Agent, and no credentials.
  sip::Request send_plain(std::string_view method, std::string_view target,
                          std::string_view headers = {}, std::string_view body = {});
  /// Also answers the challenge, and returns that second request.
  sip::Request request(std::string_view method, std::string_view target,
                       std::string_view headers = {}, std::string_view body = {});

  /// Each returns the final response.
  sip::Response register_contact(std::string_view headers = {});
  sip::Response publish(std::string_view headers, std::string_view body);
  /// A poc-settings document; `answer_mode` is "automatic" or "manual".
  std::string settings(std::string_view answer_mode = "automatic", bool barring = false) const;
  /// Registers and publishes.
  void go_online(std::string_view answer_mode = "automatic");

  /// An INVITE by 6.1.3.1, past its challenge. An empty `body` means sdp().
  sip::Request invite(std::string_view target, std::string_view headers = {},
                      std::string_view body = {});
  /// The same to the conference factory, with a URI list.
  sip::Request invite_users(const std::vector<std::string>& users, std::string_view headers = {},
                            Sdp description = {});

  std::string uri;
  std::string instance;
  Credentials credentials;
};

/// The trusted server of remote.example, at 198.51.100.1. Its `contact` is at first that of a
/// focus.
class Remote : public Peer {
 public:
  explicit Remote(Rig& rig);

  /// A PoC INVITE with `contact` that asserts sip:far1@remote.example. An empty `body` means sdp().
  sip::Request invite(std::string_view target, std::string_view headers = {},
                      std::string_view body = {});
};

struct Rig : Log {
  Rig();

  /// Fills `directory` from `users` and `groups`, and makes the server. Only the first call counts.
  void start();
  void start(Directory& other);
  /// The handset of that number. The first call makes it, and starts the server.
  Handset& handset(int number);
  /// The same, after Handset::go_online().
  Handset& online(int number, std::string_view answer_mode = "automatic");

  /// The events since the last call, once the network has settled: their names, with the user
  /// part of whom they are about, as in "SessionStarted ParticipantJoined(unit1)".
  std::string events();
  template <class Event>
  const Event& last() {
    return std::any_cast<const Event&>(latest_.at(typeid(Event)));
  }

  /// Lets transactions end, then checks that the server holds no session, socket or transaction.
  void check_released();

  void write(Level level, std::string_view line) override;

  std::string log;
  testing::Network network;
  testing::Host& host;  ///< 192.0.2.1.
  ServerOptions options;
  /// "Unit N" at sip:unitN@example.org with the password "secretN", for N from 1 to 4.
  std::vector<User> users;
  /// "Operations" at sip:ops@ (pre-arranged) and "Chat" at sip:chat@, both of unit1 to unit3.
  std::vector<Group> groups;
  MemoryDirectory directory;
  Remote remote;
  std::map<int, Handset> handsets;
  std::optional<Server> server;

 private:
  template <class Event>
  void record(const char* name);

  std::string trace_;
  std::map<std::type_index, std::any> latest_;
};

}  // namespace talkburst::server_test
