#include "media/address_policy.hpp"

#include "media/octets.hpp"

#include <algorithm>

namespace talkburst::media {
namespace {

constexpr std::uint16_t first_user_port = 1024;

bool starts_with_zeros(const IpAddress& ip, std::ptrdiff_t count) {
  return std::count(ip.octets.begin(), ip.octets.begin() + count, 0) == count;
}

bool is_link_local(const IpAddress& ip) {
  const std::uint16_t prefix = load16(ip.octets, 0);
  return ip.is_v6 ? (prefix & 0xffc0) == 0xfe80 : prefix == 0xa9fe;
}

// An IPv4 address inside an IPv6 one would pass every other check.
bool is_unicast(const IpAddress& ip) {
  if (!ip.is_v6) return ip.octets[0] != 0 && ip.octets[0] < 224;
  return ip.octets[0] != 0xff && (ip.is_loopback() || !starts_with_zeros(ip, 10));
}

bool is_broadcast_of(const IpNetwork& network, const IpAddress& ip) {
  if (ip.is_v6 || network.prefix_length > 30 || !network.contains(ip)) return false;
  const std::uint32_t hosts = ~std::uint32_t{0} >> network.prefix_length;
  return (load32(ip.octets, 0) & hosts) == hosts;
}

}  // namespace

Standing AddressPolicy::standing(const Endpoint& endpoint) const {
  const IpAddress& ip = endpoint.ip;
  const bool is_own = ip == bound || ip == advertised || ip == sip.ip;
  const bool is_here = is_own || ip.is_loopback();
  const bool is_service = endpoint.port < first_user_port || endpoint.port == sip.port;
  if (!is_unicast(ip) || (is_here && is_service)) return Standing::barred;

  // A server whose media is on loopback serves only those who can reach all of it anyway.
  const bool is_inner = (is_here && !advertised.is_loopback()) || is_link_local(ip);
  const bool is_peer = peer ? ip == *peer : is_named_peer && is_named_peer(ip);
  // A proxy on this host brings the SDP of users who are elsewhere.
  if (is_peer && (!is_inner || (!trusted && !ip.is_loopback()))) return Standing::peer;

  const std::span<const IpNetwork> listed = networks ? *networks : std::span<const IpNetwork>();
  const auto names_it = [&](const IpNetwork& network) {
    return network.contains(ip) &&
           (!is_inner || network.address.is_loopback() || is_link_local(network.address) ||
            network.prefix_length == (ip.is_v6 ? 128 : 32));
  };
  const auto broadcasts = [&](const IpNetwork& network) { return is_broadcast_of(network, ip); };
  if (std::ranges::any_of(listed, broadcasts)) return Standing::barred;
  if (std::ranges::any_of(listed, names_it)) return Standing::listed;
  if (!is_inner) return trusted && listed.empty() ? Standing::vouched : Standing::unknown;

  // A SIP core may route our own INVITE back to us.
  const bool is_our_media =
      ip == advertised && endpoint.port >= ports.first && endpoint.port <= ports.last;
  return trusted && is_our_media ? Standing::vouched : Standing::barred;
}

}  // namespace talkburst::media
