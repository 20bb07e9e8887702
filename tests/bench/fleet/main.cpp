// Handsets as a server's load: fleet SERVER_PORT HANDSETS
//
// Each line of input is an order in JSON, such as {"do": "join", "first": 0, "count": 100, "size":
// 50, "group": "chat"} for chat0 and chat1. It is answered by a line once it has been carried out.
//
//   enrol, join, watch, leave   Each handset of the range does that
//   call     The first of each group calls it, or without a group calls the next; one at a time
//   ports    Gives the endpoints for speech, and "aim" takes the ports to send to, without SIP
//   talk     With "presses", "joins" and "call" for what else goes on; see talk.cpp
#include "bench/fleet/fleet.hpp"

#include <sys/resource.h>

#include <iostream>

namespace talkburst::fleet {
namespace {

const IpAddress server_address = IpAddress::parse("127.0.0.1").value();

void for_each_handset(Fleet& fleet, const Range& range, const std::function<void(Handset&)>& ask) {
  constexpr std::size_t window = 32;
  const Signalling& signalling = fleet.signalling;
  for (Handset& handset : range.handsets) {
    ask(handset);
    fleet.reactor.run_until([&] { return signalling.unanswered() < window; }, "an answer");
  }
  fleet.reactor.run_until([&] { return signalling.unanswered() == 0; }, "the last answers");
}

Json call_in_turn(Fleet& fleet, const Range& range, bool watched) {
  Signalling& signalling = fleet.signalling;
  const Signalling::Totals& now = signalling.totals();
  const Signalling::Totals before = now;
  for (std::size_t group = 0; group < range.groups(); ++group) {
    const auto members = range.members(group);
    range.prefix.empty() ? signalling.call_user(members[0], members[1])
                         : signalling.call_group(members[0], range.name(group));
    fleet.reactor.run_until(
        [&] { return now.connected == before.connected + (group + 1) * range.size; }, "a call");
  }
  const std::size_t rows = watched ? range.handsets.size() * range.size : 0;
  fleet.reactor.run_until([&] { return now.seen_connected >= before.seen_connected + rows; },
                          "whole rosters");
  return {{"notifies", now.notifies - before.notifies},
          {"notified_bytes", now.notified_bytes - before.notified_bytes}};
}

Json carry_out(Fleet& fleet, const Json& order) {
  const std::string verb = order.at("do");
  if (verb == "talk") return talk(fleet, order);
  const Range range = fleet.range(order);
  if (verb == "call") return call_in_turn(fleet, range, order.value("watched", false));

  Signalling& signalling = fleet.signalling;
  const SrtpPolicy srtp = order.value("srtp", false) ? SrtpPolicy::required : SrtpPolicy::never;
  const std::size_t notifies = signalling.totals().notifies;
  Json endpoints = Json::array();
  const std::map<std::string, std::function<void(Handset&)>> actions{
      {"enrol", [&](Handset& one) { signalling.enrol(one); }},
      {"join", [&](Handset& one) { signalling.call_group(one, range.group_of(one), srtp); }},
      {"watch", [&](Handset& one) { signalling.watch(one, range.group_of(one)); }},
      {"leave", [&](Handset& one) { signalling.leave(one); }},
      {"ports",
       [&](Handset& one) {
         endpoints.push_back(fleet.user_plane.endpoints_of(one).rtp.to_string());
       }},
      {"aim", [&](Handset& one) {
         one.stream.remote.rtp = {server_address,
                                  order.at("ports").at(&one - range.handsets.data())};
       }}};
  for_each_handset(fleet, range, actions.at(verb));
  const std::size_t due = notifies + (verb == "watch" ? range.handsets.size() : 0);
  fleet.reactor.run_until([&] { return signalling.totals().notifies >= due; }, "the first NOTIFYs");
  return {{"endpoints", endpoints}};
}

void serve(Fleet& fleet) {
  bool has_order = false;
  fleet.reactor.watch(STDIN_FILENO, [&] { has_order = true; });
  for (std::string line;; has_order = false) {
    while (!has_order) fleet.reactor.turn(Moment::max());
    if (!std::getline(std::cin, line)) return;
    std::cout << carry_out(fleet, Json::parse(line)) << '\n' << std::flush;
  }
}

}  // namespace
}  // namespace talkburst::fleet

int main(int count, char** words) try {
  using namespace talkburst::fleet;
  if (count != 3) throw std::invalid_argument("give the server's port and the number of handsets");
  rlimit descriptors{};
  getrlimit(RLIMIT_NOFILE, &descriptors);
  descriptors.rlim_cur = descriptors.rlim_max;
  setrlimit(RLIMIT_NOFILE, &descriptors);
  Fleet fleet({server_address, static_cast<std::uint16_t>(std::stoi(words[1]))},
              std::stoul(words[2]));
  serve(fleet);
} catch (const std::exception& error) {
  std::cerr << "fleet: " << error.what() << '\n';
  return 1;
}
