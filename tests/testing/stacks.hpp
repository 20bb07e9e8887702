// Fixtures: a host whose stack is under test, and a scripted peer to face it.
#pragma once

#include <talkburst/testing/scripted_peer.hpp>

#include <fmt/format.h>
#include <catch2/catch.hpp>

#include <deque>

namespace talkburst::testing {

using namespace std::chrono_literals;
using Numbers = std::vector<long>;

inline sip::Request request_for(const std::string& method, const std::string& call_id = "c1") {
  sip::Request request{{}, method, "sip:bob@example.org"};
  request.headers.add("From", "<sip:alice@example.org>;tag=a").add("To", "<sip:bob@example.org>");
  request.headers.add("Call-ID", call_id).add("CSeq", "7 " + method);
  return request;
}

inline auto requests(const std::string& method) {
  return [method](const Packet& packet) { return packet.is_request(method); };
}

inline auto responses(int status) {
  return [status](const Packet& packet) { return packet.is_response(status); };
}

inline long milliseconds(Duration duration) { return static_cast<long>(duration / 1ms); }

/// When the matching packets were sent, in milliseconds.
inline Numbers times_of(const Network& network, const std::function<bool(const Packet&)>& matches) {
  Numbers times;
  for (const Packet& packet : network.traffic()) {
    if (matches(packet)) times.push_back(milliseconds(packet.sent_at));
  }
  return times;
}

/// A request that a stack handed over.
struct Incoming {
  sip::Request request;
  std::unique_ptr<sip::ServerTransaction> transaction;

  void respond(int status) const {
    auto response = sip::make_response(request, status);
    response.headers.set("To", "<sip:bob@example.org>;tag=b");
    transaction->respond(response);
  }
};

struct StackFixture {
  Network network;
  Host& host = network.add_host("192.0.2.1", {.label = "stack"});
  sip::Transport& transport = host.ports().sip;
  ScriptedPeer peer{network, "192.0.2.2", {.label = "peer", .names = {"example.org"}}};
  Numbers statuses;
  std::deque<Incoming> inbox;

  StackFixture() {
    transport.on_request([this](sip::Request request, auto transaction) {
      inbox.push_back({std::move(request), std::move(transaction)});
    });
  }

  sip::Hop peer_by_tcp() { return peer.host().hop(sip::Protocol::tcp); }

  std::unique_ptr<sip::ClientTransaction> send(sip::Request request, const sip::Hop& to) {
    return transport.send(std::move(request), to, [this](const sip::Response& response) {
      statuses.push_back(response.status);
    });
  }

  std::unique_ptr<sip::ClientTransaction> send(const std::string& method) {
    return send(request_for(method), peer.hop());
  }

  /// Has the peer send a request to the stack, and lets it arrive.
  sip::Request deliver(const std::string& method, const std::string& headers = {},
                       sip::Protocol protocol = sip::Protocol::udp) {
    auto sent = peer.send(host.hop(protocol), method + " sip:bob@example.org SIP/2.0\n" + headers);
    network.settle();
    return sent;
  }
};

}  // namespace talkburst::testing
