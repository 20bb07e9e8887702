#include "server/fixture.hpp"

#include <openssl/evp.h>

namespace talkburst::server_test {
namespace {

const std::string poc_invite = R"(
    Accept-Contact: *;+g.poc.talkburst;require;explicit
    Supported: timer
    Session-Expires: 1800)";

/// What follows `prefix` up to `end`, or an empty string.
std::string after(std::string_view text, std::string_view prefix, std::string_view end) {
  const auto start = text.find(prefix);
  if (start == std::string_view::npos) return "";
  text.remove_prefix(start + prefix.size());
  return std::string(text.substr(0, text.find_first_of(end)));
}

std::string hash(const std::string& algorithm, const std::string& text) {
  std::array<unsigned char, EVP_MAX_MD_SIZE> sum{};
  unsigned size = 0;
  EVP_Digest(text.data(), text.size(), sum.data(), &size,
             algorithm == "MD5" ? EVP_md5() : EVP_sha256(), nullptr);
  return fmt::format("{:02x}", fmt::join(std::span(sum).first(size), ""));
}

/// A request's text. Empty headers go, but for those that ScriptedPeer would then write itself.
std::string request_text(std::string_view method, std::string_view target,
                         std::string_view headers) {
  std::string text = fmt::format("{} {} SIP/2.0\n", method, target);
  const std::string_view filled_in = "Via Max-Forwards From To Call-ID CSeq Contact Content-Type";
  for (const auto& [name, value] : testing::read_headers(headers)) {
    if (value.empty() && filled_in.find(name) == std::string_view::npos) continue;
    text += fmt::format("{}: {}\n", name, value);
  }
  return text;
}

testing::HostOptions labelled(testing::HostOptions options, int number) {
  if (options.label.empty()) options.label = fmt::format("unit{}", number);
  return options;
}

}  // namespace

std::string header(const sip::Message& message, std::string_view name) {
  const auto lines = message.headers.lines(name);
  return lines.empty() ? "(none)" : fmt::format("{}", fmt::join(lines, ", "));
}

std::string outcome(const sip::Response& response) {
  const std::string text = after(response.headers.get("Warning"), "\"", "\"");
  return std::to_string(response.status) + (text.empty() ? "" : " " + text);
}

std::string merged(std::string_view base, std::string_view replacements) {
  sip::Headers headers = testing::read_headers(base);
  const sip::Headers given = testing::read_headers(replacements);
  for (const auto& line : given) headers.remove(line.name);
  for (const auto& line : given) headers.add(line.name, line.value);
  std::string text;
  for (const auto& line : headers) text += fmt::format("{}: {}\n", line.name, line.value);
  return text;
}

std::string Sdp::text() const {
  const std::string at = (address.find(':') == std::string::npos ? "IN IP4 " : "IN IP6 ") + address;
  std::string parameters = floor;
  if (poc2) parameters += floor.empty() ? "multimedia=1" : "; multimedia=1";
  std::string lines = fmt::format("v=0\no=- 1 {} {}\ns=-\nc={}\nt=0 0\nm=audio {} RTP/AVP {}\n",
                                  version, at, at, port, formats);
  if (poc2) lines += "i=speech\na=label:1\n";
  if (!codec_lines.empty()) lines += codec_lines + "\n";
  if (!direction.empty()) lines += "a=" + direction + "\n";
  lines += fmt::format("m=application {} udp TBCP\n", port + 2);
  if (!parameters.empty()) lines += "a=fmtp:TBCP " + parameters + "\n";
  if (poc2) lines += "a=floorid:0 mstrm:1\n";
  return testing::unindent(lines);
}

MediaEndpoints endpoints_in(const sip::Message& message) {
  const IpAddress ip = IpAddress::parse(after(message.body, "c=IN IP", "\r").substr(2)).value();
  const auto port = [&](std::string_view prefix, int otherwise) {
    const std::string digits = after(message.body, prefix, " \r");
    return static_cast<std::uint16_t>(digits.empty() ? otherwise : std::stoi(digits));
  };
  const std::uint16_t speech = port("m=audio ", 0);
  return {{ip, speech}, {ip, port("a=rtcp:", speech + 1)}, {ip, port("m=application ", 0)}};
}

std::string multipart(const std::string& sdp, const std::vector<std::string>& parts) {
  std::string body = "--part\r\nContent-Type: application/sdp\r\n\r\n" + sdp;
  for (const std::string& part : parts) body += "\r\n--part\r\n" + part;
  return body + "\r\n--part--\r\n";
}

std::string uri_list(const std::vector<std::string>& uris) {
  std::string part =
      "Content-Type: application/resource-lists+xml\r\nContent-Disposition: recipient-list\r\n\r\n"
      R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>)";
  for (const std::string& uri : uris) part += "<entry uri=\"" + uri + "\"/>";
  return part + "</list></resource-lists>";
}

Octets tbcp(int subtype, std::uint32_t ssrc, std::string_view body) {
  const std::size_t words = (testing::from_hex(body).size() + 3) / 4;
  Octets packet = testing::from_hex(
      fmt::format("{:02x} cc {:04x} {:08x} 506f4331 {}", 0x80 + subtype, 2 + words, ssrc, body));
  packet.resize(12 + 4 * words);
  return packet;
}

Octets rtp(std::uint32_t ssrc, std::uint16_t sequence, std::uint8_t fill, int payload_type) {
  Octets packet = testing::from_hex(
      fmt::format("80 {:02x} {:04x} {:08x} {:08x}", payload_type, sequence, sequence * 160, ssrc));
  packet.resize(12 + 160, fill);
  return packet;
}

void Call::send_rtp(std::uint16_t sequence, std::uint8_t fill, int payload_type) const {
  dialog.peer->socket(port).send(server.rtp, rtp(ssrc, sequence, fill, payload_type));
}

void Call::send_floor(int subtype, std::string_view body) const {
  dialog.peer->socket(port + 2).send(server.floor, tbcp(subtype, ssrc, body));
}

Octets Call::next_rtp(Duration limit) const {
  auto received = dialog.peer->socket(port).try_receive(limit);
  return received ? std::move(received->data) : Octets{};
}

FloorPacket Call::next_floor(Duration limit) const {
  while (const auto received = dialog.peer->socket(port + 2).try_receive(limit)) {
    const Octets& data = received->data;
    if (data.size() < 12 || data[1] != 204) continue;
    return {
        data[0] & 0x1f, testing::hex(std::span(data).subspan(12)), {data.begin() + 12, data.end()}};
  }
  return {};
}

void Call::drain() const {
  for (const int offset : {0, 1, 2}) {
    while (dialog.peer->socket(static_cast<std::uint16_t>(port + offset)).try_receive()) {
    }
  }
}

void Call::hang_up(std::string_view headers) const {
  dialog.peer->expect_response(dialog.send("BYE", headers), 200);
}

Peer::Peer(Rig& rig, std::string_view address, testing::HostOptions options)
    : ScriptedPeer(rig.network, address, std::move(options)), server(rig.host.hop()) {}

std::string Peer::sdp(Sdp description) {
  if (description.address.empty()) description.address = host().address().to_string();
  // Open before the server can learn of them, so that no early packet is lost.
  for (const int offset : {0, 1, 2}) socket(static_cast<std::uint16_t>(description.port + offset));
  return description.text();
}

Call Peer::call_of(const sip::Request& invite, const sip::Response& ok, bool calling) {
  const sip::Message& request = invite;
  const sip::Message& response = ok;
  const std::uint16_t port = endpoints_in(calling ? request : response).rtp.port;
  const std::uint32_t ssrc = static_cast<std::uint32_t>(host().address().octets[3]) << 16 | port;
  return {invite, ok, dialog(invite, ok), endpoints_in(calling ? response : request), port, ssrc};
}

Call Peer::confirm(const sip::Request& invite) {
  const sip::Response ok = expect_response(invite, 200);
  ack(ok);
  return call_of(invite, ok, true);
}

sip::Response Peer::final_response(const sip::Request& request) {
  sip::Response response = expect_response(request);
  if (request.method == "INVITE") ack(response);
  return response;
}

Call Peer::answer(const sip::Request& invite, std::string_view headers, Sdp description) {
  const sip::Response ok =
      respond(invite, 200, merged("Contact: " + contact, headers), sdp(std::move(description)));
  expect_request("ACK");
  return call_of(invite, ok, false);
}

sip::Request Peer::accept_bye(Duration limit) {
  sip::Request bye = expect_request("BYE", limit);
  respond(bye, 200);
  return bye;
}

std::string Credentials::answer(const sip::Response& response, const sip::Request& request) const {
  const bool proxy = response.status == 407;
  const auto challenge = response.headers.get(proxy ? "Proxy-Authenticate" : "WWW-Authenticate");
  const std::string realm = after(challenge, "realm=\"", "\"");
  const std::string nonce = after(challenge, "nonce=\"", "\"");
  const std::string sum =
      hash(algorithm, hash(algorithm, user + ":" + realm + ":" + password) + ":" + nonce + ":" +
                          (count.empty() ? "" : count + ":c0ffee:auth:") +
                          hash(algorithm, request.method + ":" + request.uri));
  return fmt::format(
      R"({}: Digest username="{}", realm="{}", nonce="{}", uri="{}", response="{}", algorithm={}{})",
      proxy ? "Proxy-Authorization" : "Authorization", user, realm, nonce, request.uri, sum,
      algorithm, count.empty() ? "" : R"(, qop=auth, cnonce="c0ffee", nc=)" + count);
}

Handset::Handset(Rig& rig, int number, testing::HostOptions options, std::string_view address)
    : Peer(rig, address.empty() ? fmt::format("192.0.2.{}", 10 + number) : std::string(address),
           labelled(std::move(options), number)),
      uri(fmt::format("sip:unit{}@example.org", number)),
      instance(
          fmt::format("urn:uuid:00000000-0000-4000-8000-{:012}", int{host().address().octets[3]})),
      credentials{fmt::format("unit{}", number), fmt::format("secret{}", number)} {
  contact = fmt::format(R"(<sip:unit{}@{}:5060>;+g.poc.talkburst;+sip.instance="<{}>")", number,
                        host().address().to_string(), instance);
}

sip::Request Handset::send_plain(std::string_view method, std::string_view target,
                                 std::string_view headers, std::string_view body) {
  const std::string own = "From: <" + uri + ">\nUser-Agent: PoC-client/OMA2.0";
  return send(server, request_text(method, target, merged(own, headers)), body);
}

sip::Request Handset::request(std::string_view method, std::string_view target,
                              std::string_view headers, std::string_view body) {
  const sip::Request first = send_plain(method, target, headers, body);
  const sip::Response challenge = expect_response(first, method == "REGISTER" ? 401 : 407);
  if (method == "INVITE") ack(challenge);
  const std::string again = fmt::format(
      "From: {}\nCall-ID: {}\nCSeq: {} {}\n{}", header(first, "From"), header(first, "Call-ID"),
      std::stoi(header(first, "CSeq")) + 1, method, credentials.answer(challenge, first));
  return send_plain(method, target, merged(headers, again), body);
}

sip::Response Handset::register_contact(std::string_view headers) {
  const std::string own = fmt::format("To: <{}>\nContact: {}\nExpires: 3600", uri, contact);
  return expect_response(request("REGISTER", "sip:example.org", merged(own, headers)));
}

sip::Response Handset::publish(std::string_view headers, std::string_view body) {
  std::string own =
      "Event: poc-settings\nExpires: 3600\nAccept-Contact: *;+g.poc.talkburst;require;explicit";
  if (!body.empty()) own += "\nContent-Type: application/poc-settings+xml";
  return expect_response(request("PUBLISH", uri, merged(own, headers), body));
}

std::string Handset::settings(std::string_view answer_mode, bool barring) const {
  return fmt::format(R"(<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">)"
                     R"(<entity id="{}"><isb-settings><incoming-session-barring active="{}"/>)"
                     "</isb-settings><am-settings><answer-mode>{}</answer-mode></am-settings>"
                     "</entity></poc-settings>",
                     instance, barring, answer_mode);
}

void Handset::go_online(std::string_view answer_mode) {
  REQUIRE(outcome(register_contact()) == "200");
  REQUIRE(outcome(publish({}, settings(answer_mode))) == "200");
}

sip::Request Handset::invite(std::string_view target, std::string_view headers,
                             std::string_view body) {
  return request("INVITE", target, merged(merged(poc_invite, "Contact: " + contact), headers),
                 body.empty() ? sdp() : std::string(body));
}

sip::Request Handset::invite_users(const std::vector<std::string>& users, std::string_view headers,
                                   Sdp description) {
  return invite("sip:factory@example.org",
                merged(multipart_header + "\nRequire: recipient-list-invite", headers),
                multipart(sdp(std::move(description)), {uri_list(users)}));
}

Remote::Remote(Rig& rig)
    : Peer(rig, "198.51.100.1", {.label = "remote", .names = {"remote.example"}}) {
  contact = "<sip:s1@198.51.100.1:5060;session=1-1;gr>;+g.poc.talkburst;isfocus";
}

sip::Request Remote::invite(std::string_view target, std::string_view headers,
                            std::string_view body) {
  const std::string own = merged(poc_invite, R"(
      From: "Far 1" <sip:far1@remote.example>
      P-Asserted-Identity: "Far 1" <sip:far1@remote.example>
      User-Agent: PoC-serv/OMA2.0
      Contact: )" + contact);
  return send(server, request_text("INVITE", target, merged(own, headers)),
              body.empty() ? sdp() : std::string(body));
}

Rig::Rig()
    : host(network.add_host("192.0.2.1",
                            {.label = "server", .names = {"example.org"}, .log = this})),
      remote(*this) {
  options.domain = "example.org";
  options.trusted_peers = {remote.host().address()};
  options.routes["remote.example"] = remote.hop();
  for (int number = 1; number <= 4; ++number) {
    users.push_back({.address = Address(fmt::format("sip:unit{}@example.org", number)),
                     .name = fmt::format("Unit {}", number),
                     .password = fmt::format("secret{}", number)});
  }
  const std::vector<Member> members{{users[0].address}, {users[1].address}, {users[2].address}};
  groups = {{Address("sip:ops@example.org"), "Operations", SessionType::prearranged, members},
            {Address("sip:chat@example.org"), "Chat", SessionType::chat, members}};
}

template <class Event>
void Rig::record(const char* name) {
  server->on<Event>([this, name](const Event& event) {
    trace_.append(trace_.empty() ? "" : " ").append(name);
    if constexpr (requires { event.user; }) trace_ += "(" + event.user.user() + ")";
    if constexpr (requires { event.participant; }) {
      trace_ += "(" + event.participant.address.user() + ")";
    }
    latest_[typeid(Event)] = event;
  });
}

void Rig::start() { start(directory); }

void Rig::start(Directory& other) {
  if (server) return;
  for (const User& user : users) REQUIRE(directory.add(user));
  for (const Group& group : groups) REQUIRE(directory.add(group));
  server = Server::create(host.ports(), other, options).value();
  record<server_event::Registered>("Registered");
  record<server_event::Unregistered>("Unregistered");
  record<server_event::Stopped>("Stopped");
  record<server_event::SessionStarted>("SessionStarted");
  record<server_event::SessionEnded>("SessionEnded");
  record<server_event::ParticipantJoined>("ParticipantJoined");
  record<server_event::ParticipantLeft>("ParticipantLeft");
  record<server_event::TalkBurstStarted>("TalkBurstStarted");
  record<server_event::TalkBurstEnded>("TalkBurstEnded");
}

Handset& Rig::handset(int number) {
  if (!handsets.contains(number)) start();
  return handsets.try_emplace(number, *this, number).first->second;
}

Handset& Rig::online(int number, std::string_view answer_mode) {
  Handset& unit = handset(number);
  unit.go_online(answer_mode);
  return unit;
}

std::string Rig::events() {
  network.settle();
  return std::exchange(trace_, {});
}

void Rig::check_released() {
  network.run_for(70s);
  INFO(network.ladder());
  CHECK(server->usage().sessions == 0);
  CHECK(server->usage().client_sessions == 0);
  CHECK(host.usage().sockets == 0);
  CHECK(host.usage().transactions == 0);
}

void Rig::write(Level /*level*/, std::string_view line) { log.append(line).append("\n"); }

}  // namespace talkburst::server_test
