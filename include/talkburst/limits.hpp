// How much one peer or user may ask of a server. A refusal names the limit in its Warning.
//
// No rate holds back a floor Release, a CANCEL, or the ending of a dialog. Removals of
// registrations and publications, and requests for crisis handling, are counted apart from other
// requests.
#pragma once

#include <talkburst/clock.hpp>

#include <cstddef>

namespace talkburst {

/// Up to `count` at once, and from then on `count` in each `period`, evenly spread.
struct Rate {
  std::size_t count = 0;  ///< 0 for no limit.
  Duration period = std::chrono::seconds(1);

  friend bool operator==(const Rate&, const Rate&) = default;
};

struct Limits {
  // Of one request.
  std::size_t header_size = 16384;  ///< Bytes before the body; then 513. 2048 at least.
  std::size_t body_size = 1048576;  ///< Bytes; then 413. 2048 at least.
  std::size_t body_parts = 100;     ///< Then 413.
  std::size_t xml_depth = 24;       ///< Then 400. From 8 to 32.
  std::size_t list_length = 10000;  ///< Entries in its URI lists; then 413.

  // What one user holds at a time.
  /// Registrations, and published settings. One more replaces the least recently refreshed.
  std::size_t clients_per_user = 10;
  std::size_t sessions_per_user = 100;        ///< Over all their clients; 0 for no limit.
  std::size_t ports_per_user = 600;           ///< Media ports; 0 for no limit.
  std::size_t subscriptions_per_user = 2000;  ///< Here or through here; 0 for no limit.
  std::size_t subscriptions_per_roster = 10;  ///< Of one user.

  // What all share.
  std::size_t embedded_groups = 32;        ///< That one request leads to; then warning 128.
  std::size_t past_participants = 100000;  ///< Of ended sessions. The oldest are forgotten.
  /// Of MediaOptions::ports. Basic leaves all of this free, Premium two thirds and Professional one
  /// third. Official Government Use and a crisis take what there is.
  std::size_t reserved_ports_percent = 10;

  /// New calls, from everyone. Each profile has its QoeOptions::load_percent of the count.
  Rate calls{10000, std::chrono::seconds(10)};
  /// Requests outside a dialog, from one IPv4 address or IPv6 /64 that is no trusted peer, by
  /// protocol. A connection on which a user has logged in has a count of its own.
  Rate requests_per_source{10000, std::chrono::seconds(10)};
  Rate requests_per_user{2000, std::chrono::seconds(20)};  ///< A served user's, likewise.
  Rate requests_per_dialog{1000, std::chrono::seconds(20)};
  /// Requests for crisis handling, which overload does not stop.
  Rate crises_per_user{10, std::chrono::seconds(60)};
  /// Calls that make the server ask for a Dynamic Group's members, by one whom it does not list.
  Rate member_queries_per_user{30, std::chrono::seconds(60)};
  Rate floor_messages{100, std::chrono::seconds(5)};  ///< From one participant.
  Rate media_packets{2000, std::chrono::seconds(4)};  ///< RTP and RTCP, likewise.

  friend bool operator==(const Limits&, const Limits&) = default;
};

}  // namespace talkburst
