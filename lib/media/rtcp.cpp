#include "media/rtcp.hpp"

#include <algorithm>

namespace talkburst::media::rtcp {
namespace {

constexpr std::uint8_t sender_report = 200;
constexpr std::uint8_t receiver_report = 201;
constexpr std::uint8_t source_description = 202;
constexpr std::uint8_t goodbye = 203;

constexpr std::uint8_t cname_item = 1;
constexpr std::uint8_t name_item = 2;

constexpr std::size_t block_size = 24;
constexpr std::size_t sent_octets_at = 20;

struct Packet {
  std::uint8_t type = 0;
  std::size_t count = 0;
  Bytes body{};  // After the first word, without padding.

  bool is_report() const { return type == sender_report || type == receiver_report; }
  std::size_t blocks_at() const { return type == sender_report ? 24 : 4; }
};

// Takes the first packet off `rest`, if it is framed properly.
std::optional<Packet> take(Bytes& rest) {
  if (rest.size() < 4 || rest[0] >> 6 != 2 || !is_packet_type(rest[1])) return std::nullopt;
  const std::size_t size = 4 + std::size_t{4} * load16(rest, 2);
  if (size > rest.size()) return std::nullopt;
  std::size_t padding = 0;
  if ((rest[0] & 0x20) != 0) {
    padding = rest[size - 1];
    if (size != rest.size() || padding == 0 || padding > size - 4) return std::nullopt;
  }
  const Packet packet{rest[1], std::size_t{rest[0]} & 0x1f, rest.subspan(4, size - 4 - padding)};
  rest = rest.subspan(size);
  return packet;
}

// Each chunk is a source, then items up to a null octet, then fill to a word boundary (6.5).
bool holds_its_chunks(const Packet& packet) {
  const Bytes body = packet.body;
  std::size_t at = 0;
  for (std::size_t chunk = 0; chunk < packet.count; ++chunk) {
    at += 4;
    while (at + 1 < body.size() && body[at] != 0) at += std::size_t{2} + body[at + 1];
    if (at >= body.size() || body[at] != 0) return false;
    at = (at + 4) / 4 * 4;
  }
  return true;
}

bool holds_its_count(const Packet& packet) {
  if (packet.is_report()) {
    return packet.body.size() >= packet.blocks_at() + packet.count * block_size;
  }
  if (packet.type == source_description) return holds_its_chunks(packet);
  return packet.type != goodbye || packet.body.size() >= packet.count * 4;
}

SenderInfo read_sender_info(Bytes body) {
  return {.ntp_time = std::uint64_t{load32(body, 4)} << 32 | load32(body, 8),
          .rtp_time = load32(body, 12),
          .packets = load32(body, 16),
          .octets = load32(body, sent_octets_at)};
}

ReportBlock read_block(Bytes block) {
  return {.source = load32(block, 0),
          .fraction_lost = block[4],
          .lost = static_cast<std::int32_t>(load32(block, 4) << 8) >> 8,
          .highest_sequence = load32(block, 8),
          .jitter = load32(block, 12),
          .last_sender_report = load32(block, 16),
          .delay_since_sender_report = load32(block, 20)};
}

void read_report(const Packet& report, std::uint32_t source, News& news) {
  const std::uint32_t reporter = load32(report.body, 0);
  if (report.type == sender_report && reporter == source) {
    news.sender = read_sender_info(report.body);
  }
  for (std::size_t index = 0; index < report.count; ++index) {
    const Bytes block = report.body.subspan(report.blocks_at() + index * block_size, block_size);
    if (load32(block, 0) != source) continue;
    news.block = read_block(block);
    news.reporter = reporter;
  }
}

}  // namespace

bool is_valid(Bytes compound) {
  do {
    const auto packet = take(compound);
    if (!packet || !holds_its_count(*packet)) return false;
  } while (!compound.empty());
  return true;
}

std::uint64_t ntp_time(std::chrono::system_clock::time_point time) {
  constexpr std::uint64_t from_1900_to_1970 = 2'208'988'800;
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
  const auto micros = std::chrono::floor<std::chrono::microseconds>(time - seconds).count();
  return (from_1900_to_1970 + static_cast<std::uint64_t>(seconds.time_since_epoch().count()))
             << 32 |
         (static_cast<std::uint64_t>(micros) << 32) / 1'000'000;
}

News news_of(std::uint32_t source, Bytes compound) {
  News news;
  while (const auto packet = take(compound)) {
    if (packet->is_report()) read_report(*packet, source, news);
    if (packet->type != goodbye) continue;
    for (std::size_t index = 0; index < packet->count; ++index) {
      if (load32(packet->body, index * 4) == source) news.goodbye = true;
    }
  }
  return news;
}

void add_sent_octets(MutableBytes compound, std::uint32_t source, std::uint32_t octets) {
  Bytes rest = compound;
  while (const auto packet = take(rest)) {
    if (packet->type != sender_report || load32(packet->body, 0) != source) continue;
    const auto at =
        static_cast<std::size_t>(packet->body.data() - compound.data()) + sent_octets_at;
    store32(compound, at, load32(compound, at) + octets);
  }
}

Compound::Compound(const Content& content) {
  const std::size_t report =
      begin(content.sender ? sender_report : receiver_report, content.block ? 1 : 0, content.ssrc);
  if (const auto& sender = content.sender) {
    word(static_cast<std::uint32_t>(sender->ntp_time >> 32));
    word(static_cast<std::uint32_t>(sender->ntp_time));
    word(sender->rtp_time);
    word(sender->packets);
    word(sender->octets);
  }
  if (const auto& block = content.block) {
    const auto lost = static_cast<std::uint32_t>(std::clamp(block->lost, -0x800000, 0x7fffff));
    word(block->source);
    word(std::uint32_t{block->fraction_lost} << 24 | (lost & 0xffffff));
    word(block->highest_sequence);
    word(block->jitter);
    word(block->last_sender_report);
    word(block->delay_since_sender_report);
  }
  end(report);

  const std::size_t description = begin(source_description, 1, content.ssrc);
  item(cname_item, content.cname);
  if (!content.name.empty()) item(name_item, content.name);
  size_ = (size_ + 4) / 4 * 4;  // At least one null octet ends the items.
  end(description);

  if (content.goodbye) end(begin(goodbye, 1, content.ssrc));
}

std::size_t Compound::begin(std::uint8_t type, std::uint8_t count, std::uint32_t ssrc) {
  const std::size_t start = size_;
  word((0x80U | count) << 24 | std::uint32_t{type} << 16);
  word(ssrc);
  return start;
}

void Compound::end(std::size_t start) {
  store16(buffer_, start + 2, static_cast<std::uint16_t>((size_ - start) / 4 - 1));
}

void Compound::word(std::uint32_t value) {
  store32(buffer_, size_, value);
  size_ += 4;
}

void Compound::item(std::uint8_t type, std::string_view text) {
  std::size_t length = std::min<std::size_t>(text.size(), 255);
  while (length > 0 && length < text.size() && (text[length] & 0xc0) == 0x80) --length;
  buffer_[size_++] = type;
  buffer_[size_++] = static_cast<std::uint8_t>(length);
  for (const char octet : text.substr(0, length)) {
    buffer_[size_++] = static_cast<std::uint8_t>(octet);
  }
}

}  // namespace talkburst::media::rtcp
