#include <talkburst/tbcp.hpp>

#include "floor/tbcp_format.hpp"
#include "model/text.hpp"

#include <algorithm>

namespace talkburst::tbcp {
namespace {

using namespace floor_control;

class Writer {
 public:
  /// The low `octets` octets of `value`, big-endian.
  void number(std::uint64_t value, int octets) {
    while (octets-- > 0) bytes_.push_back(static_cast<std::uint8_t>(value >> (8 * octets)));
  }

  void field(std::uint8_t id, std::uint64_t value, std::uint8_t octets) {
    bytes_.push_back(id);
    bytes_.push_back(octets);
    number(value, octets);
  }

  void item(std::uint8_t type, const std::string& value) {
    const std::string clean = text::printable(value);
    std::size_t size = std::min<std::size_t>(clean.size(), 255);
    while (size < clean.size() && (static_cast<std::uint8_t>(clean[size]) & 0xc0) == 0x80) --size;
    bytes_.push_back(type);
    number(size, 1);
    bytes_.insert(bytes_.end(), clean.data(), clean.data() + size);
  }

  void fill() { bytes_.resize((bytes_.size() + 3) / 4 * 4); }

  std::vector<std::uint8_t> take() { return std::move(bytes_); }

 private:
  std::vector<std::uint8_t> bytes_;
};

std::uint64_t to_wire(std::chrono::seconds time) {
  return std::clamp<std::chrono::seconds::rep>(time.count(), 0, 65535);
}

Subtype put(Writer& out, const Request& request) {
  if (request.priority) out.field(priority_field, static_cast<std::uint8_t>(*request.priority), 2);
  if (request.timestamp) out.field(timestamp_field, *request.timestamp, 8);
  return Subtype::request;
}

Subtype put(Writer& out, const Granted& granted) {
  out.field(talk_limit_field, to_wire(granted.talk_limit), 2);
  if (granted.participants) out.field(participants_field, *granted.participants, 2);
  return Subtype::granted;
}

Subtype put(Writer& out, const Taken& taken) {
  out.number(taken.ssrc.value_or(unknown_ssrc), 4);
  out.item(uri_item, taken.uri);
  // Wireshark skips the fill only after a name, so an empty one goes before the count.
  if (!taken.name.empty() || taken.participants) out.item(name_item, taken.name);
  out.fill();
  if (taken.participants) out.field(participants_field, *taken.participants, 2);
  return taken.ack_wanted ? Subtype::taken_ack_wanted : Subtype::taken;
}

Subtype put(Writer& out, const Deny& deny) {
  out.item(static_cast<std::uint8_t>(deny.reason), deny.phrase);
  return Subtype::deny;
}

Subtype put(Writer& out, const Release& release) {
  out.number(release.last_sequence.value_or(0), 2);
  out.number(release.last_sequence ? 0 : ignore_sequence_flag, 2);
  return Subtype::release;
}

Subtype put(Writer& out, const Revoke& revoke) {
  out.number(static_cast<std::uint16_t>(revoke.reason), 2);
  out.number(to_wire(revoke.retry_after), 2);
  return Subtype::revoke;
}

Subtype acknowledged(Ack::Subject subject) {
  switch (subject) {
    case Ack::Subject::taken: return Subtype::taken_ack_wanted;
    case Ack::Subject::connect: return Subtype::connect;
    case Ack::Subject::disconnect: return Subtype::disconnect;
    case Ack::Subject::other: break;
  }
  return Subtype{};
}

Subtype put(Writer& out, const Ack& ack) {
  out.number(static_cast<unsigned>(acknowledged(ack.subject)) << ack_subtype_shift |
                 (static_cast<unsigned>(ack.reason) & ack_reason_mask),
             2);
  return Subtype::ack;
}

Subtype put(Writer& out, const QueueStatus& status) {
  out.number(static_cast<std::uint8_t>(status.priority), 1);
  out.number(status.position, 2);
  return Subtype::queue_status;
}

Subtype put(Writer& out, const Connect& connect) {
  unsigned mask = 0;
  for (const ConnectItem& item : connect_items) {
    if (!(connect.*item.text).empty()) mask |= item.bit;
  }
  out.number(mask, 2);
  out.number(static_cast<std::uint8_t>(connect.type), 1);
  out.number((connect.manual_answer_override ? manual_answer_override_flag : 0) |
                 (connect.as_dispatcher ? dispatcher_flag : 0),
             1);
  for (const ConnectItem& item : connect_items) {
    if ((mask & item.bit) != 0) out.item(item.type, connect.*item.text);
  }
  return Subtype::connect;
}

Subtype put(Writer& out, const PendingRequests& pending) {
  out.number(pending.version, 4);
  out.number(pending.decided, 4);
  const std::size_t count = std::min<std::size_t>(pending.entries.size(), 255);
  out.number(count, 1);
  for (const auto& entry : std::span(pending.entries).first(count)) {
    out.number(entry.ticket, 4);
    out.number(static_cast<std::uint8_t>(entry.priority), 1);
    out.item(uri_item, entry.uri);
    out.item(name_item, entry.name);
  }
  return Subtype::pending_requests;
}

Subtype put(Writer& out, const Decision& decision) {
  out.number(decision.number, 4);
  out.number(decision.ticket, 4);
  out.number(static_cast<std::uint8_t>(decision.verdict), 1);
  return Subtype::decision;
}

Subtype put(Writer& /*out*/, const Idle& /*idle*/) { return Subtype::idle; }
Subtype put(Writer& /*out*/, const Disconnect& /*disconnect*/) { return Subtype::disconnect; }
Subtype put(Writer& /*out*/, const QueueStatusRequest& /*request*/) {
  return Subtype::queue_status_request;
}

}  // namespace

std::vector<std::uint8_t> encode(std::uint32_t ssrc, const Message& message) {
  Writer out;
  out.number(0, 4);  // Set below, once the subtype and the length are known.
  out.number(ssrc, 4);
  for (const std::uint8_t letter : packet_name) out.number(letter, 1);
  const Subtype subtype = std::visit([&](const auto& kind) { return put(out, kind); }, message);
  out.fill();

  std::vector<std::uint8_t> packet = out.take();
  const std::size_t length = packet.size() / 4 - 1;
  packet[0] = static_cast<std::uint8_t>(0x80 | static_cast<unsigned>(subtype));
  packet[1] = rtcp_app;
  packet[2] = static_cast<std::uint8_t>(length >> 8);
  packet[3] = static_cast<std::uint8_t>(length);
  return packet;
}

}  // namespace talkburst::tbcp
