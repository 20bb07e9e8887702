#include <talkburst/tbcp.hpp>

#include "floor/tbcp_format.hpp"
#include "model/text.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburst::tbcp {
namespace {

using namespace floor_control;

/// Reading past the end yields zeros and is remembered, so a body is checked once, at its end.
class Reader {
 public:
  explicit Reader(Bytes bytes) : rest_(bytes) {}

  Bytes take(std::size_t size) {
    if (size > rest_.size()) {
      fail("is cut short");
      return {};
    }
    const Bytes taken = rest_.first(size);
    rest_ = rest_.subspan(size);
    return taken;
  }

  template <class Integer>
  Integer number() {
    std::uint64_t value = 0;
    for (const std::uint8_t octet : take(sizeof(Integer))) value = value << 8 | octet;
    return static_cast<Integer>(value);
  }

  /// A length octet and that much text.
  std::string string() {
    const Bytes octets = take(number<std::uint8_t>());
    return text::printable(std::string(octets.begin(), octets.end()));
  }

  bool skip_if(std::uint8_t octet) {
    if (rest_.empty() || rest_.front() != octet) return false;
    take(1);
    return true;
  }

  /// The first field with this id in the rest of the body. Fill and other fields are skipped.
  template <class Integer>
  std::optional<Integer> field(std::uint8_t id) {
    std::optional<Integer> found;
    Reader fields(rest_);
    while (!fields.rest_.empty()) {
      const auto next_id = fields.number<std::uint8_t>();
      if (next_id == 0) continue;
      const Bytes value = fields.take(fields.number<std::uint8_t>());
      if (next_id != id || found) continue;
      if (value.size() != sizeof(Integer)) fields.fail("has a field of the wrong length");
      found = Reader(value).number<Integer>();
    }
    if (fields.fault_ != nullptr) fail(fields.fault_);
    return found;
  }

  void fail(const char* fault) {
    if (fault_ == nullptr) fault_ = fault;
    rest_ = {};
  }

  const char* fault() const { return fault_; }

 private:
  Bytes rest_;
  const char* fault_ = nullptr;
};

Request read_request(Reader& in) {
  Request request{.timestamp = in.field<std::uint64_t>(timestamp_field)};
  auto priority = in.field<std::uint16_t>(priority_field);
  // Some clients number these options 1 and 2. At another length they are just unknown fields.
  if (Reader early = in; !priority) {
    const auto value = early.field<std::uint16_t>(1);
    if (early.fault() == nullptr) priority = value;
  }
  if (Reader early = in; !request.timestamp) {
    const auto value = early.field<std::uint64_t>(2);
    if (early.fault() == nullptr) request.timestamp = value;
  }
  if (priority) request.priority = static_cast<Priority>(std::min<std::uint16_t>(*priority, 255));
  return request;
}

Granted read_granted(Reader& in) {
  return {.talk_limit = std::chrono::seconds(in.field<std::uint16_t>(talk_limit_field).value_or(0)),
          .participants = in.field<std::uint16_t>(participants_field)};
}

Taken read_taken(Reader& in, bool ack_wanted) {
  Taken taken{.ack_wanted = ack_wanted};
  if (const auto ssrc = in.number<std::uint32_t>(); ssrc != unknown_ssrc) taken.ssrc = ssrc;
  if (!in.skip_if(uri_item)) in.fail("names no talker");
  taken.uri = in.string();
  if (in.skip_if(name_item)) taken.name = in.string();
  taken.participants = in.field<std::uint16_t>(participants_field);
  return taken;
}

Release read_release(Reader& in) {
  const auto sequence = in.number<std::uint16_t>();
  if ((in.number<std::uint16_t>() & ignore_sequence_flag) != 0) return {};
  return {.last_sequence = sequence};
}

Ack read_ack(Reader& in) {
  const auto word = in.number<std::uint16_t>();
  Ack ack{.reason = static_cast<Ack::Reason>(word & ack_reason_mask)};
  switch (static_cast<Subtype>(word >> ack_subtype_shift)) {
    case Subtype::taken:
    case Subtype::taken_ack_wanted: ack.subject = Ack::Subject::taken; break;
    case Subtype::connect: ack.subject = Ack::Subject::connect; break;
    case Subtype::disconnect: ack.subject = Ack::Subject::disconnect; break;
    default: ack.subject = Ack::Subject::other;
  }
  return ack;
}

Connect read_connect(Reader& in) {
  const auto mask = in.number<std::uint16_t>();
  Connect connect{.type = in.number<Connect::Type>()};
  const auto indications = in.number<std::uint8_t>();
  connect.manual_answer_override = (indications & manual_answer_override_flag) != 0;
  connect.as_dispatcher = (indications & dispatcher_flag) != 0;
  for (const ConnectItem& item : connect_items) {
    if ((mask & item.bit) == 0) continue;
    in.take(1);  // The mask already says what the item is.
    connect.*item.text = in.string();
  }
  return connect;
}

PendingRequests read_pending(Reader& in) {
  PendingRequests pending{.version = in.number<std::uint32_t>(),
                          .decided = in.number<std::uint32_t>()};
  pending.entries.resize(in.number<std::uint8_t>());
  for (PendingRequests::Entry& entry : pending.entries) {
    entry = {.ticket = in.number<std::uint32_t>(), .priority = in.number<Priority>()};
    if (!in.skip_if(uri_item)) in.fail("names no requester");
    entry.uri = in.string();
    if (!in.skip_if(name_item)) in.fail("lacks a name item");
    entry.name = in.string();
  }
  return pending;
}

Decision read_decision(Reader& in) {
  Decision decision{.number = in.number<std::uint32_t>(), .ticket = in.number<std::uint32_t>()};
  decision.verdict = in.number<Decision::Verdict>();
  return decision;
}

std::optional<Message> read_body(Subtype subtype, Reader& in) {
  switch (subtype) {
    case Subtype::request: return read_request(in);
    case Subtype::granted: return read_granted(in);
    case Subtype::taken: return read_taken(in, false);
    case Subtype::taken_ack_wanted: return read_taken(in, true);
    case Subtype::deny: return Deny{.reason = in.number<DenyReason>(), .phrase = in.string()};
    case Subtype::release: return read_release(in);
    case Subtype::idle: return Idle{};
    case Subtype::revoke:
      return Revoke{.reason = in.number<RevokeReason>(),
                    .retry_after = std::chrono::seconds(in.number<std::uint16_t>())};
    case Subtype::ack: return read_ack(in);
    case Subtype::queue_status_request: return QueueStatusRequest{};
    case Subtype::queue_status:
      return QueueStatus{.priority = in.number<Priority>(), .position = in.number<std::uint16_t>()};
    case Subtype::disconnect: return Disconnect{};
    case Subtype::connect: return read_connect(in);
    case Subtype::pending_requests: return read_pending(in);
    case Subtype::decision: return read_decision(in);
  }
  return std::nullopt;
}

/// Takes the first RTCP packet off `rest`, without its padding (RFC 3550 6.4.1).
tl::expected<Bytes, const char*> next_packet(Bytes& rest) {
  if (rest.size() < 4) return tl::unexpected<const char*>("is shorter than its header");
  // RFC 5761 4: packet types 192 to 223 tell RTCP from RTP.
  if (rest[0] >> 6 != 2 || rest[1] < 192 || rest[1] > 223) {
    return tl::unexpected<const char*>("has the wrong version or packet type");
  }
  const std::size_t size = (std::size_t{Reader(rest.subspan(2)).number<std::uint16_t>()} + 1) * 4;
  if (size > rest.size()) return tl::unexpected<const char*>("is longer than its datagram");
  const Bytes packet = rest.first(size);
  rest = rest.subspan(size);
  if ((packet[0] & 0x20) == 0) return packet;
  if (packet.back() == 0 || packet.back() > size - 4) {
    return tl::unexpected<const char*>("has impossible padding");
  }
  return packet.first(size - packet.back());
}

bool is_poc(Bytes packet) {
  return packet.size() >= header_size && packet[1] == rtcp_app &&
         std::equal(packet_name.begin(), packet_name.end(), packet.begin() + 8);
}

}  // namespace

Result<std::vector<Packet>> decode(Bytes datagram) {
  std::vector<Packet> packets;
  do {
    const auto packet = next_packet(datagram);
    if (!packet) {
      return failure(Error::Kind::malformed, fmt::format("an RTCP packet {}", packet.error()));
    }
    if (!is_poc(*packet)) continue;
    const int subtype = packet->front() & 0x1f;
    Reader body(packet->subspan(header_size));
    auto message = read_body(static_cast<Subtype>(subtype), body);
    if (body.fault() != nullptr) {
      return failure(Error::Kind::malformed,
                     fmt::format("a TBCP message of subtype {} {}", subtype, body.fault()));
    }
    if (!message) continue;
    packets.push_back({.ssrc = Reader(packet->subspan(4)).number<std::uint32_t>(),
                       .message = std::move(*message)});
  } while (!datagram.empty());
  return packets;
}

bool is_tbcp(Bytes datagram) {
  while (const auto packet = next_packet(datagram)) {
    if (is_poc(*packet)) return true;
  }
  return false;
}

}  // namespace talkburst::tbcp
