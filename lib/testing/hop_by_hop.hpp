// The headers that transports and transactions read and write: Via and CSeq.
#pragma once

#include <talkburst/ports.hpp>

#include "testing/fabric.hpp"

namespace talkburst::testing {

struct Sequence {
  std::uint32_t number = 0;
  std::string method{};
};

std::optional<Sequence> sequence_of(const sip::Message& message);

/// The tag of the From or To header, or an empty string.
std::string tag_of(const sip::Message& message, std::string_view name);

std::string top_via(const sip::Message& message);
std::string branch_of(const sip::Message& message);

/// "192.0.2.1:5060" or "[::1]:5060", as written in the top Via.
std::string sent_by(const sip::Message& message);

/// A Via of `node` with a new branch, asking for rport.
std::string new_via(const Node& node, sip::Protocol protocol, Random& random);
void push_via(sip::Message& message, std::string_view via);
void pop_via(sip::Message& message);

/// Adds "received" and "rport" to the top Via (RFC 3261 18.2.1, RFC 3581 4), and returns where
/// responses go (18.2.2).
Path mark_received(sip::Request& request, const Path& source);

/// The CANCEL of `invite` (RFC 3261 9.1), or with the response's To the ACK of a refusal
/// (17.1.1.3).
sip::Request companion_of(const sip::Request& invite, std::string_view method);

}  // namespace talkburst::testing
