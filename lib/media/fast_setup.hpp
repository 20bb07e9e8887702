// Fast PoC Session establishment (7.3.1.5.2). OMA's messages for it are not public, so these are
// our own, used only where both ends have put "x_fast_setup=1" in their SDP.
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/floor_messages.hpp>
#include <talkburst/result.hpp>
#include <talkburst/session_type.hpp>

#include <cstdint>
#include <optional>

namespace talkburst::media {

/// A call, as a Connect from the client. The server acknowledges it as a client would.
struct FastSetup {
  /// Empty unless it names `pre_established`, the URI that only the two ends know.
  static std::optional<FastSetup> read(const floor_control::Connect& connect,
                                       const Address& pre_established);
  /// Empty if the target is too long for it.
  std::optional<floor_control::Connect> write(const Address& pre_established) const;

  std::uint32_t number = 0;  ///< Rises with each call.
  Address target{};          ///< As in the Refer-To that it stands for.
  bool manual_answer_override = false;
};

/// The refusal of the call with that number: a Connect of no session type.
floor_control::Connect write_refusal(std::uint32_t number, const Error& error);
std::optional<Error> read_refusal(const floor_control::Connect& connect, std::uint32_t number);
/// The answer to that. An Ack names no Connect, so any other could be taken for an invitation's.
inline constexpr floor_control::Ack::Reason refusal_taken{256};

/// The octets that one text in a Connect may have.
inline constexpr std::size_t max_connect_text = 255;

floor_control::Connect::Type to_connect_type(std::optional<SessionType> type);
std::optional<SessionType> from_connect_type(floor_control::Connect::Type type);

}  // namespace talkburst::media
