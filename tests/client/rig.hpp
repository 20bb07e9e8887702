// One client, a scripted server, and the messages that most tests of the client need.
#pragma once

#include <talkburst/client.hpp>
#include <talkburst/testing/scripted_peer.hpp>

#include <fmt/format.h>
#include <catch2/catch.hpp>

#include <any>
#include <map>

namespace talkburst::client_test {

using namespace std::chrono_literals;
using Catch::Contains;
using Catch::StartsWith;
using testing::header_parameter;
using testing::header_uri;
using Kind = Error::Kind;
using Reason = event::SessionEnded::Reason;

inline const Address ops("sip:ops@example.org");
inline const std::string instance = "urn:uuid:00000000-0000-4000-8000-000000000001";
inline const std::string own_contact =
    "<sip:unit1@192.0.2.10:5060>;+g.poc.talkburst;+sip.instance=\"<" + instance + ">\"";

/// A header's first line, or "(none)".
std::string header(const sip::Message& message, std::string_view name);

/// The kind of a failure, or nothing for a success.
template <class T>
std::optional<Kind> kind_of(const Result<T>& result) {
  return result ? std::nullopt : std::optional(result.error().kind);
}

/// The server's offer or answer.
struct Sdp {
  std::string floor = "queuing=1; tb_priority=3; multimedia=1";
  std::string attribute = "sendrecv";
  int payload_type = 0;
  int port = 40000;
  std::string address = "IP4 192.0.2.1";
  std::string qoe{};

  std::string text() const;
};

/// An established session, as both sides see it.
struct Call {
  Session session{};
  sip::Request invite{};
  sip::Response ok{};
  testing::ScriptedPeer::Dialog dialog{};
  Endpoint rtp{};  ///< The client's.
  Endpoint floor{};
};

struct RigOptions {
  testing::HostOptions host{};
  std::string client_address = "192.0.2.10";
  std::string server_address = "192.0.2.1";
};

struct Rig : Log {
  explicit Rig(RigOptions setup = {});

  /// Makes the client from `options`, and records its events.
  void create();
  /// Also answers its REGISTER and PUBLISH.
  void start();
  sip::Request accept_register(std::string_view headers = "Expires: 3600");
  sip::Request accept_publish(std::string_view headers = "SIP-ETag: tag1\nExpires: 3600");

  /// The names of the events since the last call, once the network has settled.
  std::string events();
  template <class Event>
  const Event& last() {
    return std::any_cast<const Event&>(latest_.at(typeid(Event)));
  }

  /// Answers the client's INVITE with 200, and takes the ACK.
  Call answer(const Result<Session>& session, std::string_view headers = {}, const Sdp& sdp = {});
  /// Joins a chat, starting the client if need be, and forgets the events so far.
  Call join(std::string_view headers = {}, const Sdp& sdp = {});
  /// Invites the client to a Pre-arranged session. `headers` replace those of that name.
  sip::Request invite(std::string_view headers = {}, const std::string& body = Sdp{}.text());
  /// Takes the client's 200, and acknowledges it.
  Call confirm(const sip::Request& invite);

  /// Sends a TBCP packet with that subtype and hexadecimal body.
  void send_floor(const Call& call, int subtype, std::string_view body = {});
  void send_taken(const Call& call, std::uint32_t ssrc, std::string_view uri,
                  std::string_view name);
  /// Sends 20 ms of PCMU, every sample being `fill`.
  void send_speech(const Call& call, std::uint32_t ssrc, std::uint16_t sequence, std::uint8_t fill);
  /// The next datagram on a port of the server that is not a keep-alive; empty if there is none.
  testing::Octets next_datagram(std::uint16_t port, Duration limit = {});
  /// The client's next TBCP packet in hexadecimal, without its SSRC; empty if there is none.
  std::string next_floor_packet(Duration limit = {});

  void write(Level level, std::string_view line) override;

  std::string info_log;
  testing::Network network;
  testing::ScriptedPeer server;
  testing::Host& host;
  ClientOptions options;
  Random* random = &host.ports().random;
  std::optional<Client> client;
  std::vector<event::SpeechReceived> heard;

 protected:
  template <class Event>
  void record(const char* name) {
    client->on<Event>([this, name](const Event& raised) {
      trace_.append(trace_.empty() ? "" : " ").append(name);
      latest_[typeid(Event)] = raised;
    });
  }

 private:
  std::string trace_;
  std::map<std::type_index, std::any> latest_;
};

inline const Address unit2("sip:unit2@example.org");
inline const std::string ops_session = "sip:s1@192.0.2.1;session=prearranged;gr=1";

/// A TBCP Connect. An empty text is left out.
struct Connect {
  int type = 3;  ///< None, 1-1, Ad-hoc, Pre-arranged or Chat.
  bool overrides = false;
  std::string inviter{};
  std::string inviter_name{};
  std::string identity = ops_session;
  std::string group_name{};
  std::string group{};
  bool as_dispatcher = false;

  std::string hex() const;
};

/// A client with a Pre-established Session.
struct StandbyRig : Rig {
  // Acks, as next_floor_packet() gives them.
  static constexpr auto accepted = "87cc0003506f433178000000";
  static constexpr auto busy = "87cc0003506f433178010000";
  static constexpr auto not_accepted = "87cc0003506f433178020000";
  static constexpr auto refusal_taken = "87cc0003506f433179000000";
  static constexpr auto disconnected = "87cc0003506f433158000000";

  StandbyRig() { options.pre_established = true; }

  /// Answers the INVITE for it, starting the client if need be. `tags` follow our Contact.
  void stand_by(bool gruu = true, const Sdp& sdp = {}, std::string_view tags = {});
  /// Each gives the client's next floor packet.
  std::string connect(const Connect& message = {});
  std::string disconnect();
  /// Invites the client by Connect, and forgets the events so far.
  Session enter(const Connect& message = {});
  /// Invites it by re-INVITE.
  sip::Request ring(std::string_view headers = "Referred-By: <sip:unit2@example.org>",
                    const Sdp& sdp = {});

  /// Answers the next REFER, which becomes `refer`.
  void answer_refer(int status = 202, std::string_view headers = {});
  /// Tells of `refer` by a NOTIFY. A final status ends the subscription.
  void notify(int status, std::string_view headers = {}, std::string_view body = {});
  /// Checks what every REFER to the Pre-established Session has.
  void check_refer() const;
  /// Answers the client's re-INVITE, and gives it.
  sip::Request answer_offer(const Sdp& sdp = {});

  std::string uri;
  Call carrier;
  sip::Request refer;

 protected:
  bool gruu_ = true;  // If not, `refer` is within the dialog of `carrier`.

 private:
  testing::ScriptedPeer::Dialog reporter_;
};

}  // namespace talkburst::client_test
