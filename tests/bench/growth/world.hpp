// A server whose one neighbour is a SIP core that accepts everything. Its stack and its sockets
// keep nothing, so that what is measured is the server's.
#pragma once

#include <talkburst/server.hpp>
#include <talkburst/testing/network.hpp>

#include <unordered_map>

namespace talkburst::bench {

/// Throws std::runtime_error unless it `holds`, so that no figure is that of a refusal.
void expect(bool holds, const std::string& what);

std::string offer(std::string_view codec = "0\r\na=rtpmap:0 PCMU/8000");
sip::Message multipart(const std::vector<std::pair<std::string, std::string>>& parts);

class World final : sip::Transport, MediaTransport {
 public:
  World();

  void add_user(const std::string& address);
  void start();

  /// A request by `user`, which is their own if they are served here. Gives the final response,
  /// once all that follows has happened. It must have that `status`.
  sip::Response request(const std::string& user, const std::string& method,
                        const std::string& target, sip::Message content = {}, int status = 200);
  /// The same from an address that is not trusted.
  void ping_from(const std::string& host);
  sip::Response call(const std::string& user, const std::string& target,
                     const std::string& sdp = offer());
  /// In the dialog that `ok` has made.
  void hang_up(const sip::Response& ok);
  void send_floor(const sip::Response& ok, std::uint8_t subtype);

  ServerOptions options;
  MemoryDirectory directory;
  testing::Network network;                           ///< For its clock.
  std::unordered_map<std::string, std::size_t> sent;  ///< The server's requests, by method.
  std::size_t datagrams = 0;

 private:
  struct Served;
  struct Sent;
  struct Socket;

  sip::Response deliver(sip::Request request, const sip::Hop& source, int status);

  void on_request(RequestHandler handler) override { handler_ = std::move(handler); }
  std::unique_ptr<sip::ClientTransaction> send(sip::Request request, const sip::Hop& next_hop,
                                               ResponseHandler handler) override;
  void send_ack(sip::Request /*ack*/, const sip::Hop& /*next_hop*/) override {}
  sip::Hop local_hop(const sip::Hop& /*peer*/) const override { return {.host = "192.0.2.1"}; }
  Result<std::unique_ptr<MediaSocket>> open(const Endpoint& local, Receiver receiver) override;

  RequestHandler handler_;
  std::optional<sip::Response> response_;
  std::unordered_map<std::uint16_t, Receiver> receivers_;
  std::size_t serial_ = 0;
  std::optional<Server> server_;
};

}  // namespace talkburst::bench
