// The SIP port: the transaction layer of RFC 3261 17.
//
// The stack behind it parses, retransmits and resolves. Dialogs, tags, routes, CSeq, PRACK and
// authentication belong to the caller, and the stack leaves those headers as they are.
//
// No handler is called from inside a call to this interface. Any object here may be used or
// destroyed from inside any handler, and none of its handlers is called after that. Transactions
// are destroyed before their Transport.
#pragma once

#include <talkburst/endpoint.hpp>
#include <talkburst/sip/hop.hpp>
#include <talkburst/sip/message.hpp>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace talkburst::sip {

/// A request that was sent. Destroying it stops the reports and sends nothing.
class ClientTransaction {
 public:
  virtual ~ClientTransaction() = default;

  /// Cancels an INVITE: by the route that it took, once a provisional response has come (RFC 3261
  /// 9.1). Does nothing after a final response. The outcome is the INVITE's final response.
  virtual void cancel() = 0;
};

/// A request that was received. Destroying it without a final response sends 500.
class ServerTransaction {
 public:
  virtual ~ServerTransaction() = default;

  /// Where the request really came from; the host is numeric. A request to this hop takes the
  /// connection that the sender opened, and fails at once when that is gone.
  virtual const Hop& source() const = 0;

  /// The host names, in lower case, and the IP addresses in a certificate that the sender has shown
  /// over TLS and that was verified (RFC 5922 7.1). Empty if there is none.
  virtual std::vector<std::string> certified_names() const { return {}; }

  /// Sends a complete response; see make_response(). Ignored after a final one. A 2xx to an
  /// INVITE is repeated until its ACK, while this object lives.
  virtual void respond(Response response) = 0;

  /// INVITE only: a CANCEL came before the final response. The stack has answered the CANCEL;
  /// the 487 is the handler's to send.
  virtual void on_cancel(std::function<void()> handler) = 0;

  /// INVITE only: called once after a 2xx, with its ACK, or with nothing after 64*T1.
  virtual void on_ack(std::function<void(std::optional<Request> ack)> handler) = 0;
};

class Transport {
 public:
  using RequestHandler = std::function<void(Request, std::unique_ptr<ServerTransaction>)>;
  using ResponseHandler = std::function<void(Response)>;

  virtual ~Transport() = default;

  /// Receives each new request once, in a dialog or not, except ACK and CANCEL. It has a Via,
  /// From, To, Call-ID and CSeq. The stack sends 100 to an INVITE that is not answered soon.
  /// While there is no handler, requests get 503.
  virtual void on_request(RequestHandler handler) = 0;

  /// Sends to `next_hop`, whatever the Request-URI and Route say, with a new Via on top. A request
  /// too large for UDP tries TCP first (RFC 3261 18.1.1).
  ///
  /// `handler` gets provisional responses above 100, then a final one: the stack's own 408 after a
  /// time-out or 503 after a transport error if need be, whose reason phrase may name the cause.
  /// A request for a TLS hop never leaves in plain text. The stack acknowledges a refused INVITE.
  /// For 64*T1 after an INVITE's first 2xx, every further 2xx is reported too, repeated or
  /// forked, and each needs send_ack().
  virtual std::unique_ptr<ClientTransaction> send(Request request, const Hop& next_hop,
                                                  ResponseHandler handler) = 0;

  /// Sends the ACK of a 2xx once, with a new Via.
  virtual void send_ack(Request ack, const Hop& next_hop) = 0;

  /// The listener by which `peer` can reach us, with a numeric host that is not a wildcard.
  virtual Hop local_hop(const Hop& peer) const = 0;

  /// What a host name, to which requests have been sent, was found to stand for. Empty if the stack
  /// cannot tell.
  virtual std::vector<IpAddress> addresses_of(const std::string& /*name*/) const { return {}; }

  /// Tells of each connection that has closed or broken, by its far end, with a numeric host. A
  /// stack that cannot tell leaves it to the next request to find out.
  // NOLINTNEXTLINE(performance-unnecessary-value-param): an override keeps it.
  virtual void on_disconnect(std::function<void(const Hop& peer)> /*handler*/) {}

  /// Closes the connections that we have opened to `peer`, by any protocol, so that the next
  /// request opens a new one. Requests in flight on them get 503; on_disconnect() is not told.
  virtual void disconnect(const Hop& /*peer*/) {}
};

}  // namespace talkburst::sip
