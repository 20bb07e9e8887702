#include "client/rig.hpp"

#include <utility>

namespace talkburst::client_test {
namespace {

testing::HostOptions labelled(testing::HostOptions options) {
  options.label = "client";
  return options;
}

std::uint16_t port_after(const std::string& sdp, const std::string& start) {
  return static_cast<std::uint16_t>(std::stoi(sdp.substr(sdp.find(start) + start.size())));
}

void note_media(Call& call, const IpAddress& address, const std::string& sdp) {
  call.rtp = {address, port_after(sdp, "m=audio ")};
  call.floor = {address, port_after(sdp, "m=application ")};
}

std::string text_item(int type, std::string_view text) {
  return fmt::format("{:02x}{:02x}{}", type, text.size(),
                     testing::hex(testing::Octets(text.begin(), text.end())));
}

}  // namespace

std::string header(const sip::Message& message, std::string_view name) {
  return std::string(message.headers.find(name).value_or("(none)"));
}

std::string Sdp::text() const {
  return testing::unindent(fmt::format(R"(
      v=0
      o=- 7 7 IN {0}
      s=-
      c=IN {0}
      t=0 0
      m=audio {1} RTP/AVP {2}
      i=speech
      a=label:1
      a={3}
      m=application 40002 udp TBCP
      a=fmtp:TBCP {4}
      a=floorid:0 mstrm:1)",
                                       address, port, payload_type, attribute, floor));
}

Rig::Rig(RigOptions setup)
    : server(network, setup.server_address, {.label = "server", .names = {"poc.example.org"}}),
      host(network.add_host(setup.client_address, labelled(std::move(setup.host)))),
      options{.user = Address("sip:unit1@example.org"),
              .name = "Unit 1",
              .password = "open sesame",
              .server = server.hop(),
              .conference_factory = Address("sip:factory@example.org"),
              .instance = instance,
              .roster = RosterDetail::none,
              .codecs = {Codec::pcmu, Codec::pcma}} {
  for (const std::uint16_t port : std::array<std::uint16_t, 3>{40000, 40001, 40002}) {
    server.socket(port);
  }
}

template <class Event>
void Rig::record(const char* name) {
  client->on<Event>([this, name](const Event& raised) {
    trace_.append(trace_.empty() ? "" : " ").append(name);
    latest_[typeid(Event)] = raised;
  });
}

void Rig::create() {
  const Ports ports = host.ports();
  client.emplace(
      Client::create({ports.sip, ports.media, ports.clock, *random, this}, options).value());
  record<event::Ready>("Ready");
  record<event::ServiceLost>("ServiceLost");
  record<event::SettingsPublished>("SettingsPublished");
  record<event::Stopped>("Stopped");
  record<event::Invited>("Invited");
  record<event::Ringing>("Ringing");
  record<event::SessionStarted>("Started");
  record<event::SessionEnded>("Ended");
  record<event::HoldChanged>("HoldChanged");
  record<event::FormatChanged>("FormatChanged");
  record<event::RosterChanged>("Roster");
  record<event::RosterLost>("RosterLost");
  record<event::GroupRosterChanged>("GroupRoster");
  record<event::RequestProgress>("Progress");
  record<event::CapabilitiesReceived>("Capabilities");
  record<event::RequestFinished>("Finished");
  record<event::Alerted>("Alerted");
  record<event::GroupAdvertised>("Advertised");
  record<event::FloorGranted>("Granted");
  record<event::FloorQueued>("Queued");
  record<event::FloorDenied>("Denied");
  record<event::FloorRequestTimedOut>("TimedOut");
  record<event::FloorRevoked>("Revoked");
  record<event::FloorTaken>("Taken");
  record<event::FloorIdle>("Idle");
  client->on<event::SpeechReceived>([this](const auto& speech) { heard.push_back(speech); });
}

void Rig::start() {
  create();
  accept_register();
  accept_publish();
  REQUIRE(events() == "Ready");
}

sip::Request Rig::accept_register(std::string_view headers) {
  auto request = server.expect_request("REGISTER", 2h);
  server.respond(request, 200, headers);
  return request;
}

sip::Request Rig::accept_publish(std::string_view headers) {
  auto request = server.expect_request("PUBLISH", 2h);
  server.respond(request, 200, headers);
  return request;
}

std::string Rig::events() {
  network.settle();
  return std::exchange(trace_, {});
}

Call Rig::answer(const Result<Session>& session, std::string_view headers, const Sdp& sdp) {
  Call call{.session = session.value(), .invite = server.expect_request("INVITE")};
  call.ok = server.respond(call.invite, 200, headers, sdp.text());
  server.expect_request("ACK");
  call.dialog = server.dialog(call.invite, call.ok);
  note_media(call, host.address(), call.invite.body);
  return call;
}

Call Rig::join(std::string_view headers, const Sdp& sdp) {
  if (!client) start();
  Call call = answer(client->join_chat(ops), headers, sdp);
  REQUIRE(events() == "Started");
  return call;
}

sip::Request Rig::invite(std::string_view headers, const std::string& body) {
  auto request = testing::read_request(R"(
      INVITE sip:unit1@192.0.2.10:5060 SIP/2.0
      From: "Operations" <sip:ops@example.org>
      To: <sip:unit1@example.org>
      Contact: <sip:s1@192.0.2.1;session=prearranged>;isfocus;+g.poc.talkburst
      Accept-Contact: *;+g.poc.talkburst;require;explicit
      P-Asserted-Identity: "Operations" <sip:ops@example.org;session=prearranged>
      Referred-By: "Unit 2" <sip:unit2@example.org>
      Allow: INVITE, ACK, CANCEL, BYE, UPDATE
      Supported: timer
      Session-Expires: 1800)");
  for (const auto& [name, value] : testing::read_headers(headers)) {
    value.empty() ? request.headers.remove(name) : request.headers.set(name, value);
  }
  request.body = body;
  return server.send(host.hop(), std::move(request));
}

Call Rig::confirm(const sip::Request& invite) {
  Call call{.invite = invite, .ok = server.expect_response(invite, 200)};
  server.ack(call.ok);
  call.session = client->sessions().back();
  call.dialog = server.dialog(invite, call.ok);
  note_media(call, host.address(), call.ok.body);
  return call;
}

void Rig::send_floor(const Call& call, int subtype, std::string_view body) {
  auto packet =
      testing::from_hex(fmt::format("{:02x} cc 0000 5e5e5e5e 506f4331 {}", 0x80 + subtype, body));
  packet.resize((packet.size() + 3) / 4 * 4);
  packet[3] = static_cast<std::uint8_t>(packet.size() / 4 - 1);
  server.socket(40002).send(call.floor, packet);
}

void Rig::send_taken(const Call& call, std::uint32_t ssrc, std::string_view uri,
                     std::string_view name) {
  send_floor(call, 2, fmt::format("{:08x} {} {}", ssrc, text_item(1, uri), text_item(2, name)));
}

void Rig::send_speech(const Call& call, std::uint32_t ssrc, std::uint16_t sequence,
                      std::uint8_t fill) {
  auto packet =
      testing::from_hex(fmt::format("80 00 {:04x} {:08x} {:08x}", sequence, sequence * 160, ssrc));
  packet.resize(12 + 160, fill);
  server.socket(40000).send(call.rtp, packet);
}

testing::Octets Rig::next_datagram(std::uint16_t port, Duration limit) {
  const Duration until = network.elapsed() + limit;
  while (const auto received = server.socket(port).try_receive(until - network.elapsed())) {
    if (!received->data.empty()) return received->data;
  }
  return {};
}

std::string Rig::next_floor_packet(Duration limit) {
  auto packet = next_datagram(40002, limit);
  if (packet.size() >= 8) packet.erase(packet.begin() + 4, packet.begin() + 8);
  std::string digits = testing::hex(packet);
  std::erase(digits, ' ');
  return digits;
}

void Rig::write(Level level, std::string_view line) {
  if (level == Level::info) info_log.append(line).append("\n");
}

}  // namespace talkburst::client_test
