// The numbers that the TBCP encoder and decoder share.
#pragma once

#include <talkburst/floor_messages.hpp>

#include <array>

namespace talkburst::tbcp {

inline constexpr std::uint8_t rtcp_app = 204;  // RFC 3550 6.7
inline constexpr std::array<std::uint8_t, 4> packet_name{'P', 'o', 'C', '1'};
inline constexpr std::size_t header_size = 12;

enum class Subtype : std::uint8_t {
  request = 0,
  granted = 1,
  taken = 2,
  deny = 3,
  release = 4,
  idle = 5,
  revoke = 6,
  ack = 7,
  queue_status_request = 8,
  queue_status = 9,
  disconnect = 11,
  connect = 15,
  taken_ack_wanted = 18,
  pending_requests = 30,  // These two are our own.
  decision = 31,
};

inline constexpr std::uint8_t uri_item = 1;   // SDES CNAME
inline constexpr std::uint8_t name_item = 2;  // SDES NAME

inline constexpr std::uint8_t participants_field = 100;
inline constexpr std::uint8_t talk_limit_field = 101;
inline constexpr std::uint8_t priority_field = 102;
inline constexpr std::uint8_t timestamp_field = 103;

inline constexpr std::uint32_t unknown_ssrc = 0xffffffff;
inline constexpr std::uint16_t ignore_sequence_flag = 0x8000;
inline constexpr std::uint8_t manual_answer_override_flag = 0x80;
inline constexpr std::uint8_t dispatcher_flag = 0x40;  // Our own choice of bit.
inline constexpr int ack_subtype_shift = 11;
inline constexpr std::uint16_t ack_reason_mask = 0x07ff;

struct ConnectItem {
  std::uint16_t bit;
  std::uint8_t type;
  std::string floor_control::Connect::* text;
};

/// In the order of the wire.
inline constexpr std::array<ConnectItem, 5> connect_items{{
    {0x8000, uri_item, &floor_control::Connect::inviter_uri},
    {0x4000, name_item, &floor_control::Connect::inviter_name},
    {0x2000, uri_item, &floor_control::Connect::session_uri},
    {0x1000, name_item, &floor_control::Connect::group_name},
    {0x0800, uri_item, &floor_control::Connect::group_uri},
}};

}  // namespace talkburst::tbcp
