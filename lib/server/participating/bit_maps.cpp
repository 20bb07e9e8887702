#include "server/participating/bit_maps.hpp"

#include "documents/bit_map.hpp"
#include "documents/resource_lists.hpp"
#include "sip/refusal.hpp"

#include <memory>

namespace talkburst::server {

Result<> expand_bit_map(Received& request) {
  const std::vector<Address>& addresses = request.sender.user->bit_map;
  const auto invalid = sip::refusal(404, Warning::of(WarningCode::invalid_bit_map));
  for (sip::Message& part : request.parts) {
    if (!documents::is_bit_map_type(sip::type_of(part))) continue;
    if (part.body.size() > documents::max_bit_map_positions / 8) return invalid;
    std::vector<Invitee> invitees;
    for (const std::size_t position : documents::read_bit_map(part.body)) {
      if (position >= addresses.size() || addresses[position].empty()) return invalid;
      invitees.push_back({addresses[position]});
    }
    part.headers.set("Content-Type", documents::resource_lists_type);
    part.body = documents::write_resource_lists(invitees);
    request.restated = std::make_shared<sip::Headers>(request.headers());
  }
  return {};
}

}  // namespace talkburst::server
