#include "trace.hpp"

#include <talkburst/sdp/description.hpp>
#include <talkburst/tbcp.hpp>

#include "floor/tbcp_format.hpp"
#include "model/text.hpp"
#include "sip/body.hpp"

#include <fmt/core.h>

namespace handset {
namespace {

enum class Direction { sent, received };

using Fields = decltype(Report::fields);

/// The way that a message has come, whom it is meant for, and where its SDP wants the media.
/// No other header or line is shown, since credentials and keys are among those.
Fields path_of(const sip::Message& message) {
  Fields fields;
  for (const auto& [field, header] :
       {std::pair("via", "Via"), std::pair("record_route", "Record-Route"),
        std::pair("accept_contact", "Accept-Contact"),
        std::pair("reject_contact", "Reject-Contact")}) {
    const auto values = message.headers.values(header);
    if (!values.empty()) fields.emplace_back(field, Report::Words(values.begin(), values.end()));
  }
  const auto description = sdp::Description::parse(sip::sdp_of(message));
  if (description && !description->media.empty()) {
    const auto& own = description->media.front().connection;
    if (const auto& to = own ? own : description->connection)
      fields.emplace_back("media", to->address);
    fields.emplace_back("media_protocol", description->media.front().protocol);
  }
  return fields;
}

/// SRTCP leaves only the header in the clear, and adds to the length there (RFC 3711 3.4).
std::string_view encrypted_floor_message(Bytes datagram) {
  if (datagram.size() < tbcp::header_size || datagram[1] != tbcp::rtcp_app) return {};
  const std::size_t words = 1U + (datagram[2] << 8U | datagram[3]);
  if (datagram.size() <= 4 * words) return {};
  using enum tbcp::Subtype;
  switch (static_cast<tbcp::Subtype>(datagram[0] & 0x1f)) {
    case request: return "Request";
    case granted: return "Granted";
    case taken:
    case taken_ack_wanted: return "Taken";
    case deny: return "Deny";
    case release: return "Release";
    case idle: return "Idle";
    case revoke: return "Revoke";
    case ack: return "Ack";
    case queue_status_request: return "Queue Status Request";
    case queue_status: return "Queue Status";
    case disconnect: return "Disconnect";
    case connect: return "Connect";
    case pending_requests: return "Pending Requests";
    case decision: return "Decision";
  }
  return {};
}

class Tracer {
 public:
  explicit Tracer(Reporter report) : report_(std::move(report)) {}

  void note(Direction direction, const sip::Request& request) const {
    note("sip", direction, request.method + " " + request.uri, path_of(request));
  }

  void note(Direction direction, const sip::Response& response) const {
    const std::string_view method = text::cut(response.headers.get("CSeq"), ' ').second;
    note("sip", direction, fmt::format("{} {} ({})", response.status, response.reason, method),
         path_of(response));
  }

  void note(Direction direction, Bytes datagram) const {
    if (!tbcp::is_tbcp(datagram)) {
      if (const auto name = encrypted_floor_message(datagram); !name.empty()) {
        note("tbcp", direction, fmt::format("{} (encrypted)", name), {{"encrypted", true}});
      }
      return;
    }
    const auto packets = tbcp::decode(datagram);
    if (!packets) {
      note("tbcp", direction, "malformed: " + packets.error().message);
      return;
    }
    for (const auto& packet : *packets) note("tbcp", direction, tbcp::describe(packet.message));
  }

  void note(std::string_view protocol, Direction direction, const std::string& message,
            Fields details = {}) const {
    const bool sent = direction == Direction::sent;
    details.insert(details.begin(),
                   {{"direction", std::string(sent ? "sent" : "received")}, {"message", message}});
    report_({protocol, (sent ? "--> " : "<-- ") + message, std::move(details)});
  }

 private:
  Reporter report_;
};

class TracedClientTransaction : public sip::ClientTransaction {
 public:
  TracedClientTransaction(std::unique_ptr<ClientTransaction> inner, const Tracer& tracer)
      : inner_(std::move(inner)), tracer_(tracer) {}

  void cancel() override {
    tracer_.note("sip", Direction::sent, "CANCEL");
    inner_->cancel();
  }

 private:
  std::unique_ptr<ClientTransaction> inner_;
  const Tracer& tracer_;
};

class TracedServerTransaction : public sip::ServerTransaction {
 public:
  TracedServerTransaction(std::unique_ptr<ServerTransaction> inner, const Tracer& tracer)
      : inner_(std::move(inner)), tracer_(tracer) {}

  const sip::Hop& source() const override { return inner_->source(); }
  std::vector<std::string> certified_names() const override { return inner_->certified_names(); }

  void respond(sip::Response response) override {
    tracer_.note(Direction::sent, response);
    inner_->respond(std::move(response));
  }

  void on_cancel(std::function<void()> handler) override {
    inner_->on_cancel([&tracer = tracer_, handler = std::move(handler)] {
      tracer.note("sip", Direction::received, "CANCEL");
      if (handler) handler();
    });
  }

  void on_ack(std::function<void(std::optional<sip::Request>)> handler) override {
    inner_->on_ack([&tracer = tracer_, handler = std::move(handler)](auto ack) {
      if (ack) tracer.note(Direction::received, *ack);
      if (handler) handler(std::move(ack));
    });
  }

 private:
  std::unique_ptr<ServerTransaction> inner_;
  const Tracer& tracer_;
};

class TracedSip : public sip::Transport {
 public:
  TracedSip(Transport& inner, Reporter report) : inner_(inner), tracer_(std::move(report)) {}

  void on_request(RequestHandler handler) override {
    if (!handler) {
      inner_.on_request(nullptr);
      return;
    }
    inner_.on_request([this, handler = std::move(handler)](sip::Request request, auto transaction) {
      tracer_.note(Direction::received, request);
      handler(std::move(request),
              std::make_unique<TracedServerTransaction>(std::move(transaction), tracer_));
    });
  }

  std::unique_ptr<sip::ClientTransaction> send(sip::Request request, const sip::Hop& next_hop,
                                               ResponseHandler handler) override {
    tracer_.note(Direction::sent, request);
    auto transaction = inner_.send(std::move(request), next_hop,
                                   [this, handler = std::move(handler)](sip::Response response) {
                                     tracer_.note(Direction::received, response);
                                     if (handler) handler(std::move(response));
                                   });
    return std::make_unique<TracedClientTransaction>(std::move(transaction), tracer_);
  }

  void send_ack(sip::Request ack, const sip::Hop& next_hop) override {
    tracer_.note(Direction::sent, ack);
    inner_.send_ack(std::move(ack), next_hop);
  }

  sip::Hop local_hop(const sip::Hop& peer) const override { return inner_.local_hop(peer); }

  void on_disconnect(std::function<void(const sip::Hop&)> handler) override {
    inner_.on_disconnect(std::move(handler));
  }

  void disconnect(const sip::Hop& peer) override { inner_.disconnect(peer); }

  std::vector<IpAddress> addresses_of(const std::string& name) const override {
    return inner_.addresses_of(name);
  }

 private:
  Transport& inner_;
  Tracer tracer_;
};

class TracedSocket : public MediaSocket {
 public:
  TracedSocket(std::unique_ptr<MediaSocket> inner, const Tracer& tracer)
      : inner_(std::move(inner)), tracer_(tracer) {}

  Endpoint local() const override { return inner_->local(); }
  void set_dscp(std::uint8_t dscp) override { inner_->set_dscp(dscp); }

  void send(std::span<const Datagram> datagrams) override {
    for (const Datagram& datagram : datagrams) tracer_.note(Direction::sent, datagram.data);
    inner_->send(datagrams);
  }

 private:
  std::unique_ptr<MediaSocket> inner_;
  const Tracer& tracer_;
};

class TracedMedia : public MediaTransport {
 public:
  TracedMedia(MediaTransport& inner, Reporter report) : inner_(inner), tracer_(std::move(report)) {}

  Result<std::unique_ptr<MediaSocket>> open(const Endpoint& local, Receiver receiver) override {
    auto socket = inner_.open(
        local, [this, receiver = std::move(receiver)](const Endpoint& from, Bytes data) {
          tracer_.note(Direction::received, data);
          receiver(from, data);
        });
    if (!socket) return socket;
    return std::make_unique<TracedSocket>(std::move(*socket), tracer_);
  }

 private:
  MediaTransport& inner_;
  Tracer tracer_;
};

}  // namespace

std::unique_ptr<sip::Transport> traced(sip::Transport& transport, Reporter report) {
  return std::make_unique<TracedSip>(transport, std::move(report));
}

std::unique_ptr<MediaTransport> traced(MediaTransport& transport, Reporter report) {
  return std::make_unique<TracedMedia>(transport, std::move(report));
}

}  // namespace handset
