#include "sip/flow.hpp"

#include <talkburst/endpoint.hpp>

#include "model/text.hpp"
#include "sip/fields.hpp"

namespace talkburst::sip {

Flow Flow::current() const {
  if (!neighbour) return *this;
  if (neighbour->is_cut_off() && neighbour->fallback) {
    return {*neighbour->fallback, false, confined, neighbour};
  }
  return {neighbour->hop, neighbour->pinned, confined, neighbour};
}

Hop Flow::next_hop(const std::optional<Hop>& named, bool is_route) const {
  const Flow now = current();
  bool follows = named && (!now.pinned || (is_route && !confined));
  if (follows && confined) follows = is_same_host(*named, now.hop);
  // A certificate is for a name, so an address in a URI could not be verified.
  if (follows && now.hop.protocol == Protocol::tls) {
    follows = named->protocol == Protocol::tls && !IpAddress::parse(named->host);
  }
  return follows ? *named : now.hop;
}

const Address* Flow::user() const {
  return neighbour && !neighbour->user.empty() ? &neighbour->user : nullptr;
}

bool is_same_host(const Hop& left, const Hop& right) {
  if (left.host == right.host) return true;
  const auto one = IpAddress::parse(left.host);
  const auto other = IpAddress::parse(right.host);
  return one && other ? *one == *other : text::iequals(left.host, right.host);
}

// To still names the target when a registered contact has replaced the Request-URI. A hop without a
// host is in this process.
bool may_carry(const Hop& hop, const Request& request) {
  if (hop.protocol == Protocol::tls || hop.host.empty()) return true;
  const auto is_sips = [](std::string_view uri) {
    return text::iequals(uri.substr(0, 5), "sips:");
  };
  const auto to = AddressText::in(request.headers, "To");
  const bool begins_with_sips = to && is_sips(to->uri) && !parameter_in(to->parameters, "tag");
  return !is_sips(request.uri) && !begins_with_sips;
}

}  // namespace talkburst::sip
