// The vocabulary of floor control: who may talk, and for how long.
#pragma once

#include <talkburst/clock.hpp>

#include <cstdint>

namespace talkburst {

/// A pre-emptive request takes the floor from any talker of a lower priority.
enum class Priority : std::uint8_t { listen_only = 0, normal = 1, high = 2, pre_emptive = 3 };

/// Why a request for the floor was refused. A received number with no name here is kept.
enum class DenyReason : std::uint8_t {
  floor_taken = 1,
  server_fault = 2,
  only_participant = 3,
  retry_after_running = 4,
  listen_only = 5,
  no_resources = 6,
};

/// Why the floor was taken back. A received number with no name here is kept.
enum class RevokeReason : std::uint16_t {
  only_participant = 1,
  talked_too_long = 2,
  no_permission = 3,
  pre_empted = 4,
  no_resources = 6,
};

/// The floor control features that one participant offers or has agreed.
struct FloorFeatures {
  bool queuing = false;                      ///< A request waits while another user talks.
  Priority max_priority = Priority::normal;  ///< Higher requests are lowered to this.
  bool timestamps = false;                   ///< The time of the first press orders the queue.
  bool moderator = false;  ///< This participant decides on the others' requests (6.1.4.9).

  friend bool operator==(const FloorFeatures&, const FloorFeatures&) = default;
};

/// The Controlling Function's floor timers.
struct ServerFloorTimers {
  Duration end_of_media = std::chrono::seconds(4);    ///< T1: silence that ends a talk burst.
  Duration max_talk = std::chrono::seconds(30);       ///< T2: the longest burst; 0 for no limit.
  Duration grace = std::chrono::seconds(3);           ///< T3: speech still relayed after Revoke.
  Duration inactivity = std::chrono::seconds(30);     ///< T4: a free floor is reported; 0 never.
  Duration idle_resend = std::chrono::seconds(1);     ///< T7: the first gap; later ones grow.
  Duration revoke_resend = std::chrono::seconds(1);   ///< T8.
  Duration retry_after = std::chrono::seconds(5);     ///< T9: the wait after talking too long.
  Duration granted_resend = std::chrono::seconds(1);  ///< T20: after a grant from the queue.
};

/// A client's floor timers.
struct ClientFloorTimers {
  Duration release_resend = std::chrono::seconds(1);  ///< T10.
  Duration request_resend = std::chrono::seconds(1);  ///< T11.
  Duration end_of_media = std::chrono::seconds(4);    ///< T13: silence that frees the floor.
  int resends = 3;                                    ///< Of a Request or Release, at most.
};

}  // namespace talkburst
