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
      t=0 0{5}
      m=audio {1} RTP/AVP {2}
      i=speech
      a=label:1
      a={3}
      m=application 40002 udp TBCP
      a=fmtp:TBCP {4}
      a=floorid:0 mstrm:1)",
                                       address, port, payload_type, attribute, floor,
                                       qoe.empty() ? "" : "\n      a=poc_qoe:" + qoe));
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
              .codecs = {Codec::pcmu, Codec::pcma},
              // A script would have to answer checks at any time.
              .recovery = {.check_interval = {}, .rejoin = false}} {
  for (const std::uint16_t port : std::array<std::uint16_t, 3>{40000, 40001, 40002}) {
    server.socket(port);
  }
}

void Rig::create() {
  const Ports ports = host.ports();
  client.emplace(
      Client::create({ports.sip, ports.media, ports.clock, *random, this}, options).value());
  record<event::Ready>("Ready");
  record<event::ServiceLost>("ServiceLost");
  record<event::SettingsPublished>("SettingsPublished");
  record<event::Stopped>("Stopped");
  record<event::PreEstablishedChanged>("Standby");
  record<event::SignedOff>("SignedOff");
  record<event::Warned>("Warned");
  record<event::SelectionChanged>("Selection");
  record<event::QoeChanged>("Qoe");
  record<event::CrisisChanged>("Crisis");
  record<event::CrisisReported>("Reported");
  record<event::Invited>("Invited");
  record<event::Ringing>("Ringing");
  record<event::SessionStarted>("Started");
  record<event::SessionInterrupted>("Interrupted");
  record<event::SessionResumed>("Resumed");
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

std::string Connect::hex() const {
  int mask = 0;
  int bit = 0x8000;
  std::string items;
  for (const auto& [item, text] :
       {std::pair(1, inviter), std::pair(2, inviter_name), std::pair(1, identity),
        std::pair(2, group_name), std::pair(1, group)}) {
    if (!text.empty()) {
      mask |= bit;
      items += text_item(item, text);
    }
    bit >>= 1;
  }
  return fmt::format("{:04x} {:02x} {:02x} {}", mask, type,
                     (overrides ? 0x80 : 0) | (as_dispatcher ? 0x40 : 0), items);
}

void StandbyRig::stand_by(bool gruu, const Sdp& sdp, std::string_view tags) {
  if (!client) start();
  gruu_ = gruu;
  uri = gruu ? "sip:standby@192.0.2.1;gr=9" : "sip:standby@192.0.2.1";
  carrier = answer(Session(), fmt::format("Contact: <{}>;isfocus{}", uri, tags), sdp);
  REQUIRE(events() == "Standby");
  REQUIRE(client->pre_established());
}

std::string StandbyRig::connect(const Connect& message) {
  send_floor(carrier, 15, message.hex());
  return next_floor_packet();
}

std::string StandbyRig::disconnect() {
  send_floor(carrier, 11);
  return next_floor_packet();
}

Session StandbyRig::enter(const Connect& message) {
  REQUIRE(connect(message) == accepted);
  REQUIRE(events() == "Invited Started");
  return client->sessions().back();
}

sip::Request StandbyRig::ring(std::string_view headers, const Sdp& sdp) {
  return carrier.dialog.send(
      "INVITE",
      fmt::format("Contact: <{}>\nSupported: timer\nSession-Expires: 1800\n{}", uri, headers),
      sdp.text());
}

void StandbyRig::answer_refer(int status, std::string_view headers) {
  refer = server.expect_request("REFER", 0s);
  const auto response = server.respond(refer, status, headers);
  if (status < 300) reporter_ = gruu_ ? server.dialog(refer, response) : carrier.dialog;
}

void StandbyRig::notify(int status, std::string_view headers, std::string_view body) {
  const std::string id = gruu_ ? "" : fmt::format(";id={}", std::stoi(header(refer, "CSeq")));
  std::string fragment = testing::unindent(
      fmt::format("SIP/2.0 {} {}\n{}", status, sip::reason_phrase(status), headers));
  if (!body.empty()) fragment.append("\r\n").append(body);
  const auto request = reporter_.send(
      "NOTIFY",
      fmt::format("Event: refer{}\nContent-Type: message/sipfrag\nSubscription-State: {}", id,
                  status < 200 ? "active;expires=600" : "terminated;reason=noresource"),
      fragment);
  server.expect_response(request, 200);
}

void StandbyRig::check_refer() const {
  const auto& dialog = carrier.dialog;
  CHECK(refer.uri == uri);
  CHECK_THAT(header(refer, "Contact"), Contains(";+g.poc.talkburst;+sip.instance="));
  CHECK_THAT(header(refer, "P-Preferred-Identity"), Contains("<sip:unit1@example.org>"));
  CHECK_THAT(header(refer, "User-Agent"), StartsWith("PoC-client/"));
  CHECK_THAT(header(refer, "Allow"), Contains("NOTIFY"));
  CHECK((header(refer, "Call-ID") != dialog.call_id) == gruu_);
  CHECK(header_parameter(header(refer, "To"), "tag") ==
        (gruu_ ? std::nullopt : header_parameter(dialog.local, "tag")));
  CHECK(header(refer, "Target-Dialog") ==
        (gruu_ ? fmt::format("{};local-tag={};remote-tag={}", dialog.call_id,
                             *header_parameter(dialog.local, "tag"),
                             *header_parameter(dialog.remote, "tag"))
               : "(none)"));
}

sip::Request StandbyRig::answer_offer(const Sdp& sdp) {
  auto request = server.expect_request("INVITE", 0s);
  CHECK(header(request, "Call-ID") == carrier.dialog.call_id);
  server.respond(request, 200, "Contact: <" + uri + ">", sdp.text());
  server.expect_request("ACK", 0s);
  return request;
}

}  // namespace talkburst::client_test
