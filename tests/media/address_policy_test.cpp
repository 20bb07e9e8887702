#include "fixture.hpp"

namespace talkburst::media::test {

TEST_CASE("A network is read exactly, or refused with the cause") {
  for (const auto* text : {"10.0.0.0/8", "0.0.0.0/0", "192.0.2.128/25", "2001:db8::/33"}) {
    CHECK(IpNetwork::parse(text).value().to_string() == text);
  }
  CHECK(IpNetwork::parse("::1").value().to_string() == "::1/128");
  for (const auto& [text, cause] : {std::pair("10.0.0.1/8", "the network is 10.0.0.0/8"),
                                    {"10.0.0.0/33", "from 0 to 32"},
                                    {"10.0.0.0/", "from 0 to 32"},
                                    {"example.org/8", "not an IPv4 or IPv6"}}) {
    CHECK_THAT(IpNetwork::parse(text).error().message, Catch::Contains(cause));
  }
  const IpNetwork half = *IpNetwork::parse("192.0.2.128/25");
  CHECK(half.contains(*IpAddress::parse("192.0.2.128")));
  CHECK_FALSE(half.contains(*IpAddress::parse("192.0.2.127")));
  CHECK_FALSE(IpNetwork{}.contains(*IpAddress::parse("2001:db8::1")));
}

TEST_CASE("The standing of an address depends on the server, the peer and the list") {
  using enum Standing;
  struct Row {
    std::string server, peer;
    bool trusted;
    std::string network, address;
    std::uint16_t port;
    Standing standing;
  };
  const std::string own = "192.0.2.1";
  const std::string user = "198.51.100.7";
  const std::string other = "203.0.113.9";
  const std::string home = "127.0.0.1";
  for (const Row& row : std::vector<Row>{
           {own, user, false, "", user, 4000, peer},
           {own, user, false, "", other, 4000, unknown},
           {own, user, true, "", other, 4000, vouched},
           {own, user, true, "10.0.0.0/8", other, 4000, unknown},
           {own, user, false, "203.0.113.0/24", other, 4000, listed},
           {own, user, true, "203.0.113.0/24", "203.0.113.255", 4000, barred},
           {own, user, true, "0.0.0.0/0", "224.0.0.1", 4000, barred},
           {own, user, true, "0.0.0.0/0", "127.0.0.2", 4000, barred},
           {own, user, true, "0.0.0.0/0", "169.254.0.7", 4000, barred},
           {own, user, true, "192.0.2.0/24", own, 4000, barred},
           {own, user, true, "192.0.2.1", own, 4000, listed},
           {own, user, true, "192.0.2.1", own, 5060, barred},
           {own, user, true, "", own, 20000, vouched},
           {own, user, false, "", own, 20000, barred},
           {own, own, true, "", own, 4000, barred},
           {own, own, false, "", own, 4000, peer},
           {own, home, false, "", home, 4000, barred},
           {own, home, true, "127.0.0.0/8", home, 4000, listed},
           {home, home, false, "", home, 4000, peer},
           {home, home, true, "", home, 4000, peer},
           {home, home, true, "", home, 53, barred},
           {home, home, false, "", home, 5060, barred},
           {"2001:db8::1", "2001:db8::2", true, "", "2001:db8::3", 4000, vouched},
           {"2001:db8::1", "2001:db8::2", true, "", "::1", 4000, barred},
           {"2001:db8::1", "2001:db8::2", true, "", "fe80::1", 4000, barred},
           {"2001:db8::1", "2001:db8::2", true, "::/0", "::ffff:127.0.0.1", 4000, barred}}) {
    CAPTURE(row.server, row.peer, row.trusted, row.network, row.address, row.port);
    const Endpoint sip = endpoint(row.server, 5060);
    AddressPolicy policy{
        *IpAddress::parse(row.peer), nullptr, row.trusted, nullptr, sip.ip, sip.ip, sip};
    if (!row.network.empty()) {
      policy.networks = std::make_shared<std::vector<IpNetwork>>(1, *IpNetwork::parse(row.network));
    }
    CHECK(policy.standing(endpoint(row.address, row.port)) == row.standing);
  }
}

TEST_CASE("Another port of the peer's address latches, unless the peer is a server") {
  Site site;
  Peer peer(site.network, "192.0.2.2");
  const auto link = site.open_for(peer);
  const bool is_server = GENERATE(false, true);
  link->set_policy({.peer = peer.host.address(), .trusted = is_server});
  link->connect(peer.stream());
  peer.send(peer.floor, peer.remote.rtp, {});
  CHECK(link->destination(Channel::rtp) == (is_server ? peer.speech : peer.floor).local());
}

}  // namespace talkburst::media::test
