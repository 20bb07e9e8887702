// A raw SIP endpoint, with which a test plays a client, a server or a proxy message by message.
//
//     testing::ScriptedPeer alice(network, "192.0.2.10", {.label = "alice"});
//     auto invite = alice.send(server.hop(), R"(
//         INVITE sip:ops@example.org SIP/2.0
//         From: <sip:alice@example.org>
//         Accept-Contact: *;+g.poc.talkburst;require;explicit)", offer);
//     auto ok = alice.expect_response(invite, 200);
//     alice.ack(ok);
//     auto bye = alice.dialog(invite, ok).send("BYE");
//     alice.expect_response(bye, 200);
#pragma once

#include <talkburst/testing/network.hpp>
#include <talkburst/testing/notation.hpp>

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace talkburst::testing {

/// A media socket that keeps what it receives.
class RawSocket {
 public:
  struct Received {
    Endpoint from{};
    Octets data{};
    Duration at{};  ///< On the scale of Network::elapsed().
  };

  /// Port 0 takes any free one. Throws std::invalid_argument if the port is taken.
  RawSocket(Network& network, Host& host, std::uint16_t port = 0);
  RawSocket(const RawSocket&) = delete;
  RawSocket& operator=(const RawSocket&) = delete;

  Endpoint local() const { return socket_->local(); }
  void send(const Endpoint& to, Bytes data);

  /// What has arrived and was not taken, oldest first.
  std::deque<Received>& inbox() { return inbox_; }
  /// Takes the oldest datagram, running the network until there is one. Throws
  /// std::runtime_error with the ladder after `limit`.
  Received expect(Duration limit = patience);
  std::optional<Received> try_receive(Duration limit = {});
  /// Runs the network for `duration`. True if the inbox is empty then.
  bool received_nothing(Duration duration);

 private:
  Network& network_;
  std::deque<Received> inbox_;
  std::unique_ptr<MediaSocket> socket_;
};

/// A host below the transaction layer: it sends what it is told to, once, and answers nothing by
/// itself. It shares no dialog code with the library, so the two cannot share a mistake.
///
/// - Sending does not run the network; expect_, try_ and received_nothing() do.
/// - An expect_ call that fails throws std::runtime_error, with the ladder in its message. So does
///   a send that fails, as to an unknown name.
/// - `headers` is text for read_headers(). A header given there replaces the one that the peer
///   would write, and one given empty, as in "Contact:", leaves it out.
/// - A `body` that begins with a newline, or with "v=0" and a plain newline, goes through
///   unindent(); any other is sent as it is. SDP gets its Content-Type if none is given.
class ScriptedPeer {
 public:
  /// One side of a dialog (RFC 3261 12), with loose routing. Its members may be changed.
  struct Dialog {
    ScriptedPeer* peer = nullptr;
    std::string call_id{};
    std::string local{};   ///< The From of its requests.
    std::string remote{};  ///< The To of its requests.
    std::string target{};  ///< Their Request-URI.
    std::vector<std::string> route{};
    /// The first route or else the target; if that name is unknown or there was no Contact,
    /// the neighbour with which the first request was exchanged.
    sip::Hop next_hop{};

    /// Sends a request with the next CSeq, which the peer counts across copies of this value.
    sip::Request send(std::string_view method, std::string_view headers = {},
                      std::string_view body = {}) const;
  };

  /// Adds a host to `network`, as Network::add_host() does.
  ScriptedPeer(Network& network, std::string_view address, HostOptions options = {});
  ScriptedPeer(const ScriptedPeer&) = delete;
  ScriptedPeer& operator=(const ScriptedPeer&) = delete;
  ~ScriptedPeer();

  /// For its conditions and link. Its SIP port receives nothing while the peer lives.
  Host& host();
  sip::Hop hop() const;

  /// Sends a request by the protocol of `to`, whatever its size, and returns it as sent. Fills in
  /// what is missing of Via, Max-Forwards, From and its tag, To, Call-ID, CSeq and, where the
  /// method allows one, Contact. `source` is text for read_request().
  sip::Request send(const sip::Hop& to, std::string_view source, std::string_view body = {});
  sip::Request send(const sip::Hop& to, sip::Request request);
  /// Fills in nothing.
  void send_verbatim(const sip::Hop& to, const sip::Request& request);
  /// Sends a request of this peer again, as a retransmission.
  void resend(const sip::Request& request);
  /// Acknowledges a final response to an INVITE of this peer: a 2xx in its dialog (RFC 3261
  /// 13.2.2.4), a refusal in its transaction (17.1.1.3).
  sip::Request ack(const sip::Response& response, std::string_view headers = {},
                   std::string_view body = {});
  /// Sends the CANCEL of an INVITE of this peer, at once (RFC 3261 9.1).
  sip::Request cancel(const sip::Request& invite, std::string_view headers = {});

  /// Answers a received request, and returns the response as sent. Above 100 it adds a To tag, the
  /// same for all responses to that request. Where the response may make or refresh a dialog, it
  /// copies Record-Route and adds a Contact.
  sip::Response respond(const sip::Request& request, int status, std::string_view headers = {},
                        std::string_view body = {});
  /// Sends a response as it is, or again, to where the request with its top Via came from.
  void send(const sip::Response& response);

  /// As a proxy: sends a received request on, with a new Via on top and Max-Forwards one less.
  /// Route and Record-Route are the test's to edit first.
  sip::Request forward(const sip::Hop& to, sip::Request request);
  /// As a proxy: sends a received response back, without its top Via.
  sip::Response forward(sip::Response response);

  /// This peer's side of the dialog that `response` made, whichever of the two it sent.
  Dialog dialog(const sip::Request& request, const sip::Response& response);

  /// Takes the oldest unread request with that method, or with any if it is empty. Its Via has
  /// "received" and "rport" filled in.
  sip::Request expect_request(std::string_view method = {}, Duration limit = patience);
  std::optional<sip::Request> try_request(std::string_view method = {}, Duration limit = {});

  /// Takes the next response to `request` with that status, or the next final one for 0. Earlier
  /// provisional responses are discarded; another final one is a failure. 100 Trying is seen only
  /// by asking for 100.
  sip::Response expect_response(const sip::Request& request, int status = 0,
                                Duration limit = patience);
  std::optional<sip::Response> try_response(const sip::Request& request, int status = 0,
                                            Duration limit = {});

  /// Runs the network for `duration`. True if no message is unread then, however old.
  bool received_nothing(Duration duration);
  /// Discards the unread messages.
  void clear();
  /// From now on, a message equal to an earlier one is received like any other.
  void show_retransmissions(bool show = true);
  /// Where a received request really came from.
  sip::Hop source(const sip::Request& request) const;

  /// The media socket on that port, opened at first use. Port 0 opens a new one on any port.
  RawSocket& socket(std::uint16_t port = 0);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace talkburst::testing
