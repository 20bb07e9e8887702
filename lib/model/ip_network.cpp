#include <talkburst/ip_network.hpp>

#include "model/text.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburst {
namespace {

IpAddress first_bits(IpAddress address, unsigned count) {
  for (std::uint8_t& octet : address.octets) {
    const unsigned kept = std::min(count, 8U);
    octet &= static_cast<std::uint8_t>(0xff00U >> kept);
    count -= kept;
  }
  return address;
}

}  // namespace

Result<IpNetwork> IpNetwork::parse(std::string_view text) {
  const auto [host, digits] = text::cut(text, '/');
  const auto address = IpAddress::parse(host);
  if (!address) return failure(address.error());
  const std::uint8_t longest = address->is_v6 ? 128 : 32;
  const auto length = text.find('/') == std::string_view::npos
                          ? std::optional(longest)
                          : text::to_number<std::uint8_t>(digits);
  if (!length || *length > longest) {
    return failure(Error::Kind::malformed, fmt::format("{} needs a prefix length from 0 to {}",
                                                       text::quote(text), longest));
  }
  const IpNetwork network{first_bits(*address, *length), *length};
  if (network.address == *address) return network;
  return failure(Error::Kind::malformed,
                 fmt::format("{} has bits set after its prefix; the network is {}",
                             text::quote(text), network.to_string()));
}

bool IpNetwork::contains(const IpAddress& other) const {
  return first_bits(other, prefix_length) == first_bits(address, prefix_length);
}

std::string IpNetwork::to_string() const {
  return fmt::format("{}/{}", address.to_string(), prefix_length);
}

}  // namespace talkburst
