#include <talkburst/testing/scripted_peer.hpp>

#include "model/random.hpp"
#include "model/text.hpp"
#include "testing/hop_by_hop.hpp"
#include "testing/mailbox.hpp"
#include "testing/memory_host.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>

namespace talkburst::testing {
namespace {

bool is_one_of(std::string_view method, std::initializer_list<std::string_view> methods) {
  return std::find(methods.begin(), methods.end(), method) != methods.end();
}

// What a request shares with its responses and its CANCEL.
std::string exchange_key(const sip::Message& message) {
  return fmt::format("{} {} {}", branch_of(message), message.headers.get("Call-ID"),
                     sequence_of(message).value_or(Sequence{}).number);
}

std::string method_key(const sip::Message& message) {
  return exchange_key(message) + sequence_of(message).value_or(Sequence{}).method;
}

void set_body(sip::Message& message, std::string_view body) {
  if (body.empty()) return;
  message.body = body.starts_with('\n') || body.starts_with("v=0\n") ? unindent(body) : body;
}

void add_missing(sip::Message& message, std::string_view name, std::string_view value) {
  if (!message.headers.has(name)) message.headers.add(name, value);
}

void replace_headers(sip::Message& message, std::string_view source) {
  const sip::Headers given = read_headers(source);
  for (const auto& header : given) message.headers.remove(header.name);
  for (const auto& [name, value] : given) message.headers.add(name, value);
}

// Names the body's type, and drops those of the peer's own headers that were given empty.
void finish(sip::Message& message) {
  if (message.body.starts_with("v=0")) add_missing(message, "Content-Type", "application/sdp");
  for (const auto* name : {"Via", "Max-Forwards", "From", "To", "Call-ID", "CSeq", "Contact",
                           "Route", "Record-Route", "Content-Type"}) {
    if (message.headers.get(name).empty()) message.headers.remove(name);
  }
}

std::vector<std::string> values_of(const sip::Message& message, std::string_view name) {
  const auto values = message.headers.values(name);
  return {values.begin(), values.end()};
}

sip::Request request_in(const ScriptedPeer::Dialog& dialog, std::string_view method) {
  sip::Request request{{}, std::string(method), dialog.target};
  for (const auto& route : dialog.route) request.headers.add("Route", route);
  request.headers.add("From", dialog.local).add("To", dialog.remote).add("Call-ID", dialog.call_id);
  return request;
}

}  // namespace

struct ScriptedPeer::State {
  struct Sent {
    sip::Request request;
    sip::Hop to;
  };
  struct Received {
    Path source;
    std::string tag{};
  };

  Network& network;
  MemoryHost& host;
  Mailbox mailbox{};
  std::map<std::string, Sent> sent{};                    // By method_key().
  std::map<std::string, Received> received{};            // By exchange_key().
  std::map<std::string, std::uint32_t> last_sequence{};  // By Call-ID and From tag.
  std::set<std::string> seen{};
  bool shows_retransmissions = false;
  std::deque<RawSocket> sockets{};

  std::string token() { return random_token(host.ports().random, 6); }

  std::string contact(sip::Protocol protocol) {
    return fmt::format("<{}>", host.hop(protocol).uri("peer").to_string());
  }

  std::uint32_t& sequence_for(const sip::Request& request) {
    return last_sequence[fmt::format("{} {}", request.headers.get("Call-ID"),
                                     tag_of(request, "From"))];
  }

  [[noreturn]] void fail(std::string_view what) const {
    throw std::runtime_error(fmt::format("{} {}\n{}", host.label(), what, network.ladder()));
  }

  void transmit(const sip::Hop& to, Fabric::Content message) {
    const auto path = host.fabric().resolve(to);
    if (!path || !host.fabric().send_sip(host.node(), *path, std::move(message))) {
      fail("could not send to " + to.to_string());
    }
  }

  void receive(const Packet& packet) {
    const auto* request = packet.request();
    const auto wire = request != nullptr ? to_string(*request) : to_string(*packet.response());
    const Path source{packet.protocol, packet.from};
    if (request != nullptr) received[exchange_key(*request)].source = source;
    if (!seen.insert(wire).second && !shows_retransmissions) return;
    if (request == nullptr) return mailbox.add(*packet.response());
    sip::Request marked = *request;
    mark_received(marked, source);
    mailbox.add(std::move(marked));
  }

  const Sent& sent_for(const sip::Message& message) const {
    const auto found = sent.find(method_key(message));
    if (found == sent.end()) fail("has sent no request with that Via, Call-ID and CSeq");
    return found->second;
  }

  Received& received_for(const sip::Message& message) {
    const auto found = received.find(exchange_key(message));
    if (found == received.end()) fail("has received no request with that Via, Call-ID and CSeq");
    return found->second;
  }
};

ScriptedPeer::ScriptedPeer(Network& network, std::string_view address, HostOptions options)
    : state_(std::make_unique<State>(State{
          network, static_cast<MemoryHost&>(network.add_host(address, std::move(options)))})) {
  state_->host.node().on_sip = [this](const Packet& packet) { state_->receive(packet); };
}

ScriptedPeer::~ScriptedPeer() { state_->host.node().on_sip = nullptr; }

Host& ScriptedPeer::host() { return state_->host; }

sip::Hop ScriptedPeer::hop() const { return state_->host.hop(); }

sip::Request ScriptedPeer::send(const sip::Hop& to, std::string_view source,
                                std::string_view body) {
  auto request = read_request(source);
  set_body(request, body);
  return send(to, std::move(request));
}

sip::Request ScriptedPeer::send(const sip::Hop& to, sip::Request request) {
  if (!request.headers.has("Via")) {
    push_via(request, new_via(state_->host.node(), to.protocol, host().ports().random));
  }
  add_missing(request, "Max-Forwards", "70");
  add_missing(request, "From", "<" + Address::sip("peer", hop().host).to_string() + ">");
  if (const auto from = request.headers.get("From");
      !from.empty() && !header_parameter(from, "tag")) {
    request.headers.set("From", fmt::format("{};tag={}", from, state_->token()));
  }
  add_missing(request, "To", "<" + request.uri + ">");
  add_missing(request, "Call-ID", state_->token());
  add_missing(request, "CSeq",
              fmt::format("{} {}", state_->sequence_for(request) + 1, request.method));
  if (!is_one_of(request.method, {"ACK", "BYE", "CANCEL", "INFO", "MESSAGE", "PRACK", "PUBLISH"})) {
    add_missing(request, "Contact", state_->contact(to.protocol));
  }
  finish(request);
  send_verbatim(to, request);
  return request;
}

void ScriptedPeer::send_verbatim(const sip::Hop& to, const sip::Request& request) {
  std::uint32_t& last = state_->sequence_for(request);
  last = std::max(last, sequence_of(request).value_or(Sequence{}).number);
  state_->sent.insert_or_assign(method_key(request), State::Sent{request, to});
  state_->transmit(to, request);
}

void ScriptedPeer::resend(const sip::Request& request) {
  state_->transmit(state_->sent_for(request).to, request);
}

sip::Request ScriptedPeer::ack(const sip::Response& response, std::string_view headers,
                               std::string_view body) {
  const auto [invite, to] = state_->sent_for(response);
  if (invite.method != "INVITE" || response.status < 200) {
    state_->fail("can acknowledge only a final response to an INVITE");
  }
  sip::Request request = companion_of(invite, "ACK");
  request.headers.set("To", response.headers.get("To"));
  sip::Hop next_hop = to;
  if (response.status < 300) {
    const Dialog confirmed = dialog(invite, response);
    const std::string sequence(request.headers.get("CSeq"));
    request = request_in(confirmed, "ACK");
    request.headers.add("CSeq", sequence);
    next_hop = confirmed.next_hop;
  }
  replace_headers(request, headers);
  set_body(request, body);
  return send(next_hop, std::move(request));
}

sip::Request ScriptedPeer::cancel(const sip::Request& invite, std::string_view headers) {
  auto request = companion_of(invite, "CANCEL");
  replace_headers(request, headers);
  finish(request);
  send_verbatim(state_->sent_for(invite).to, request);
  return request;
}

sip::Response ScriptedPeer::respond(const sip::Request& request, int status,
                                    std::string_view headers, std::string_view body) {
  State::Received& received = state_->received_for(request);
  auto response = sip::make_response(request, status);
  if (status > 100 && tag_of(request, "To").empty()) {
    if (received.tag.empty()) received.tag = state_->token();
    response.headers.set("To", fmt::format("{};tag={}", request.headers.get("To"), received.tag));
  }
  if (status > 100 && status < 300 &&
      is_one_of(request.method, {"INVITE", "NOTIFY", "REFER", "SUBSCRIBE", "UPDATE"})) {
    response.headers.copy(request.headers, "Record-Route");
    response.headers.add("Contact", state_->contact(received.source.protocol));
  }
  replace_headers(response, headers);
  set_body(response, body);
  finish(response);
  state_->transmit(received.source.hop(), response);
  return response;
}

void ScriptedPeer::send(const sip::Response& response) {
  state_->transmit(state_->received_for(response).source.hop(), response);
}

sip::Request ScriptedPeer::forward(const sip::Hop& to, sip::Request request) {
  push_via(request, new_via(state_->host.node(), to.protocol, host().ports().random));
  const int left = text::to_number<std::uint8_t>(request.headers.get("Max-Forwards")).value_or(71);
  if (left == 0) state_->fail("cannot forward a request whose Max-Forwards is 0");
  request.headers.set("Max-Forwards", std::to_string(left - 1));
  send_verbatim(to, request);
  return request;
}

sip::Response ScriptedPeer::forward(sip::Response response) {
  pop_via(response);
  send(response);
  return response;
}

// RFC 3261 12.1.1 and 12.1.2.
ScriptedPeer::Dialog ScriptedPeer::dialog(const sip::Request& request,
                                          const sip::Response& response) {
  Dialog result{.peer = this,
                .call_id = std::string(request.headers.get("Call-ID")),
                .local = std::string(request.headers.get("From")),
                .remote = std::string(response.headers.get("To"))};
  std::string other_side = request.uri;  // The target when there is no Contact.
  if (const auto sent = state_->sent.find(method_key(request)); sent != state_->sent.end()) {
    result.target = header_uri(response.headers.get("Contact"));
    result.route = values_of(response, "Record-Route");
    std::reverse(result.route.begin(), result.route.end());
    // A request within a dialog does not change its route.
    if (!tag_of(request, "To").empty()) result.route = values_of(request, "Route");
    result.next_hop = sent->second.to;
  } else {
    std::swap(result.local, result.remote);
    result.target = header_uri(request.headers.get("Contact"));
    other_side = header_uri(result.remote);
    result.route = values_of(request, "Record-Route");
    result.next_hop = source(request);
  }
  const auto first =
      Address::parse(result.route.empty() ? result.target : header_uri(result.route[0]));
  const auto direct = first ? sip::Hop::of(*first) : std::nullopt;
  if (direct && state_->host.fabric().resolve(*direct)) result.next_hop = *direct;
  if (result.target.empty()) result.target = std::move(other_side);
  return result;
}

sip::Request ScriptedPeer::Dialog::send(std::string_view method, std::string_view headers,
                                        std::string_view body) const {
  auto request = request_in(*this, method);
  replace_headers(request, headers);
  set_body(request, body);
  return peer->send(next_hop, std::move(request));
}

sip::Request ScriptedPeer::expect_request(std::string_view method, Duration limit) {
  if (auto request = try_request(method, limit)) return std::move(*request);
  state_->fail(fmt::format("expected {}, but none came", method.empty() ? "a request" : method));
}

std::optional<sip::Request> ScriptedPeer::try_request(std::string_view method, Duration limit) {
  std::optional<sip::Request> request;
  state_->network.run_until(
      [&] { return (request = state_->mailbox.take_request(method)).has_value(); }, limit);
  return request;
}

sip::Response ScriptedPeer::expect_response(const sip::Request& request, int status,
                                            Duration limit) {
  if (auto response = try_response(request, status, limit)) return std::move(*response);
  const int other = state_->mailbox.next_status(request, status);
  state_->fail(fmt::format("expected {} to its {}, but {} came",
                           status == 0 ? "a final response" : std::to_string(status),
                           request.method, other == 0 ? "none" : std::to_string(other)));
}

std::optional<sip::Response> ScriptedPeer::try_response(const sip::Request& request, int status,
                                                        Duration limit) {
  int next = 0;
  state_->network.run_until(
      [&] { return (next = state_->mailbox.next_status(request, status)) != 0; }, limit);
  if (next == 0 || (status != 0 && next != status)) return std::nullopt;
  return state_->mailbox.take_response(request, status);
}

bool ScriptedPeer::received_nothing(Duration duration) {
  state_->network.run_for(duration);
  return state_->mailbox.empty();
}

void ScriptedPeer::clear() { state_->mailbox.clear(); }

void ScriptedPeer::show_retransmissions(bool show) { state_->shows_retransmissions = show; }

sip::Hop ScriptedPeer::source(const sip::Request& request) const {
  return state_->received_for(request).source.hop();
}

RawSocket& ScriptedPeer::socket(std::uint16_t port) {
  for (RawSocket& open : state_->sockets) {
    if (open.local().port == port) return open;
  }
  return state_->sockets.emplace_back(state_->network, state_->host, port);
}

}  // namespace talkburst::testing
