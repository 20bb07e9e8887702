#include "server/controlling/stage.hpp"

#include <set>

namespace talkburst::server_test::controlling {
namespace {

std::string user_in(const sip::Message& message, std::string_view name) {
  return Address(header_uri(message.headers.get(name))).user();
}

template <class Words>
std::string spaced(const Words& words) {
  return fmt::format("{}", fmt::join(words, " "));
}

Sdp on_own_ports(int number, Sdp description) {
  description.port += 4 * number;
  return description;
}

std::string described(const FloorPacket& packet) {
  const std::string& body = packet.text;
  const auto octet = [&](std::size_t at) { return int{static_cast<std::uint8_t>(body.at(at))}; };
  const auto item = [&](std::size_t at) { return body.substr(at + 2, octet(at + 1)); };
  switch (packet.subtype) {
    case tbcp_granted: return "Granted";
    case tbcp_idle: return "Idle";
    case tbcp_taken: return fmt::format("Taken({}, {})", item(4), item(6 + octet(5)));
    case tbcp_deny: return fmt::format("Deny({})", octet(0));
    case tbcp_revoke: return fmt::format("Revoke({})", octet(1));
    case tbcp_queue_status: return fmt::format("Queued(priority {}, place {})", octet(0), octet(2));
    default: return fmt::format("subtype {}", packet.subtype);
  }
}

}  // namespace

std::string far(int number) { return fmt::format("sip:far{}@remote.example", number); }

std::vector<std::string> far_range(int first, int last) {
  std::vector<std::string> uris;
  for (int number = first; number <= last; ++number) uris.push_back(far(number));
  return uris;
}

std::vector<Member> far_members(int first, int last) {
  std::vector<Member> members;
  for (int number = first; number <= last; ++number) members.push_back({Address(far(number))});
  return members;
}

std::string told(const Call& call) {
  std::vector<std::string> messages;
  for (auto packet = call.next_floor({}); packet.subtype != no_packet;
       packet = call.next_floor({})) {
    messages.push_back(described(packet));
  }
  return spaced(messages);
}

std::string heard(const Call& call) {
  std::vector<int> numbers;
  for (Octets packet = call.next_rtp({}); !packet.empty(); packet = call.next_rtp({})) {
    numbers.push_back(packet.at(2) << 8 | packet.at(3));
  }
  return spaced(numbers);
}

void press(const Call& call, int priority) {
  call.send_floor(tbcp_request, fmt::format("66 02 {:04x}", priority));
}

void let_go(const Call& call) { call.send_floor(tbcp_release, "0000 8000"); }

Stage::Stage() {
  groups.push_back({Address(fleet_uri), "Fleet", SessionType::prearranged, far_members(1, 3)});
  groups.push_back({Address(lounge_uri), "Lounge", SessionType::chat, far_members(1, 3)});
  remote.contact = "<sip:pf@198.51.100.1:5060;b2bua>;+g.poc.talkburst";
}

std::string Stage::sdp_of(int number, Sdp description) {
  return remote.sdp(on_own_ports(number, std::move(description)));
}

sip::Request Stage::call(int number, const std::string& target, std::string_view headers,
                         Sdp description) {
  return call_with(number, target, headers, sdp_of(number, std::move(description)));
}

sip::Request Stage::call_with(int number, const std::string& target, std::string_view headers,
                              const std::string& body) {
  start();
  const std::string own = fmt::format(
      "From: <{0}>\nP-Asserted-Identity: \"Far {1}\" <{0}>\nAllow: INVITE, ACK, BYE, UPDATE",
      far(number), number);
  return remote.invite(target, merged(own, headers), body);
}

sip::Request Stage::call_list(const std::vector<std::string>& uris, std::string_view headers,
                              Sdp description) {
  return call_with(1, factory_uri,
                   merged(multipart_header + "\nRequire: recipient-list-invite", headers),
                   multipart(sdp_of(1, std::move(description)), {uri_list(uris)}));
}

Call Stage::join(int number, const std::string& target, std::string_view headers, Sdp description) {
  return remote.confirm(call(number, target, headers, std::move(description)));
}

std::string Stage::result(const sip::Request& request) {
  return outcome(remote.final_response(request));
}

void Stage::collect_invitations() {
  network.settle();
  while (auto invite = remote.try_request("INVITE")) {
    remote.respond(*invite, 100);
    const std::string user = Address(invite->uri).user();
    if (!open_.emplace(user, std::move(*invite)).second) FAIL(user << " is invited twice");
  }
}

std::string Stage::invited() {
  collect_invitations();
  std::vector<std::string> names;
  names.reserve(open_.size());
  for (const auto& [user, invite] : open_) names.push_back(user);
  return spaced(names);
}

sip::Request Stage::invitation(const std::string& user) {
  collect_invitations();
  if (!open_.contains(user)) FAIL(user << " is not invited\n" << network.ladder());
  return open_.at(user);
}

sip::Request Stage::invitation(int number) { return invitation(fmt::format("far{}", number)); }

Call Stage::accept(int number, std::string_view headers, Sdp description) {
  const sip::Request invite = invitation(number);
  open_.erase(user_in(invite, "To"));
  const std::string own = fmt::format(
      "P-Asserted-Identity: \"Far {}\" <{}>\nRequire: timer\nSession-Expires: 1800;refresher=uas",
      number, far(number));
  return remote.answer(invite, merged(own, headers), on_own_ports(number, std::move(description)));
}

void Stage::refuse(int number, int status, std::string_view headers, std::string_view body) {
  const sip::Request invite = invitation(number);
  open_.erase(user_in(invite, "To"));
  remote.respond(invite, status, headers, body);
  remote.expect_request("ACK");
}

void Stage::reveal_group(const std::string& user, const std::vector<std::string>& members) {
  const sip::Request invite = invitation(user);
  open_.erase(user);
  const std::string headers = multipart_header + R"(
Warning: 399 remote.example "105 Isfocus on jo annettu"
P-Refused-URI-List: )" + invite.uri +
                              ";members=<cid:list@remote.example>";
  remote.respond(
      invite, 403, headers,
      "--part\r\nContent-ID: <list@remote.example>\r\n" + uri_list(members) + "\r\n--part--\r\n");
  remote.expect_request("ACK");
}

void Stage::progress(int number, int status, std::string_view headers) {
  remote.respond(invitation(number), status, headers);
  network.settle();
}

std::map<int, Call> Stage::establish(const sip::Request& invite, int last) {
  std::map<int, Call> calls;
  calls[2] = accept(2);
  calls[1] = remote.confirm(invite);
  for (int number = 3; number <= last; ++number) calls[number] = accept(number);
  let_go(calls[1]);
  events();
  for (const auto& [number, joined] : calls) joined.drain();
  return calls;
}

std::map<int, Call> Stage::gather(int last) {
  std::map<int, Call> calls;
  for (int number = 1; number <= last; ++number) calls[number] = join(number);
  events();
  for (const auto& [number, joined] : calls) joined.drain();
  return calls;
}

std::string Stage::byes() {
  network.settle();
  std::multiset<std::string> names;
  while (const auto bye = remote.try_request("BYE")) {
    remote.respond(*bye, 200);
    names.insert(user_in(*bye, "To"));
  }
  return spaced(names);
}

std::string Stage::cancels() {
  network.settle();
  std::multiset<std::string> names;
  while (const auto cancel = remote.try_request("CANCEL")) {
    const std::string user = user_in(*cancel, "To");
    remote.respond(*cancel, 200);
    remote.respond(open_.at(user), 487);
    remote.expect_request("ACK");
    open_.erase(user);
    names.insert(user);
  }
  return spaced(names);
}

std::optional<EndedBy> Stage::ended() {
  network.settle();
  if (server->usage().sessions != 0) return std::nullopt;
  return last<server_event::SessionEnded>().reason;
}

void Stage::check_clean() {
  check_released();
  CHECK(server->usage() == Server::Usage{});
  CHECK(network.usage().timers == 0);
}

}  // namespace talkburst::server_test::controlling
