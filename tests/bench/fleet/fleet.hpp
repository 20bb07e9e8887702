// The handsets and their two planes.
#pragma once

#include "bench/fleet/signalling.hpp"

#include <nlohmann/json.hpp>

#include <span>

namespace talkburst::fleet {

using Json = nlohmann::json;

/// Consecutive handsets, in groups of `size`. From {"first", "count", "size", "group"}.
struct Range {
  std::span<Handset> handsets{};
  std::size_t size = 1;
  std::string prefix{};

  std::size_t groups() const { return handsets.size() / size; }
  std::span<Handset> members(std::size_t group) const {
    return handsets.subspan(group * size, size);
  }
  /// The user part of that group's address.
  std::string name(std::size_t group) const { return prefix + std::to_string(group); }
  std::string group_of(const Handset& handset) const {
    return name((handset.number - handsets.front().number) / size);
  }
};

struct Fleet {
  Fleet(const Endpoint& server, std::size_t count)
      : handsets(count),
        user_plane(reactor, handsets, server.port),
        signalling(reactor, server, handsets, user_plane) {
    for (std::size_t number = 0; number < count; ++number) handsets[number].number = number;
  }

  Range range(const Json& order) {
    const std::size_t first = order.at("first");
    const std::size_t count = order.at("count");
    if (first + count > handsets.size()) throw std::out_of_range("there are too few handsets");
    return {std::span(handsets).subspan(first, count), order.value("size", count),
            order.value("group", "")};
  }

  Reactor reactor;
  Handsets handsets;
  UserPlane user_plane;
  Signalling signalling;
};

/// The first of each group talks for "seconds", and the others count. See main.cpp.
Json talk(Fleet& fleet, const Json& order);

}  // namespace talkburst::fleet
