#include <talkburst/tbcp.hpp>
#include <talkburst/testing/traffic.hpp>

#include "model/text.hpp"
#include "testing/hop_by_hop.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <tuple>

namespace talkburst::testing {
namespace {

using Fate = Packet::Fate;

constexpr std::size_t rtp_header_size = 12;
constexpr std::size_t narrowest_column = 10;

struct Row {
  const Packet* first = nullptr;
  std::string text{};  ///< Empty for RTP.
  std::size_t count = 1;
  std::size_t missing = 0;
};

bool is_missing(const Packet& packet) {
  return packet.fate != Fate::delivered && packet.fate != Fate::in_flight;
}

bool is_version_2(const Octets& data) { return data.size() >= 4 && data[0] >> 6 == 2; }

bool is_rtcp(const Octets& data) { return is_version_2(data) && data[1] >= 192 && data[1] <= 223; }

// A line for each floor message, else one line.
std::vector<std::string> descriptions(const Packet& packet) {
  if (const auto* request = packet.request()) return {request->method + " " + request->uri};
  if (const auto* response = packet.response()) {
    return {fmt::format("{} {} ({})", response->status, response->reason,
                        sequence_of(*response).value_or(Sequence{.method = "?"}).method)};
  }
  const Octets& data = *packet.datagram();
  std::vector<std::string> lines;
  if (const auto floor = tbcp::decode(data)) {
    for (const auto& each : *floor) lines.push_back(tbcp::describe(each.message));
  }
  if (!lines.empty()) return lines;
  return {fmt::format("{}, {} byte{}", is_rtcp(data) ? "RTCP" : "data", data.size(),
                      data.size() == 1 ? "" : "s")};
}

std::vector<Row> rows_of(std::span<const Packet> packets) {
  std::vector<Row> rows;
  std::map<std::tuple<Endpoint, Endpoint, Octets>, std::size_t> runs;
  for (const Packet& packet : packets) {
    const std::size_t missing = is_missing(packet) ? 1 : 0;
    if (!packet.is_rtp()) {
      runs.clear();
      for (const auto& line : descriptions(packet)) {
        rows.push_back({&packet, text::printable(line), 1, missing});
      }
      continue;
    }
    const auto header = packet.datagram()->begin();
    const Octets ssrc(header + 8, header + rtp_header_size);
    const auto [run, is_new] = runs.try_emplace({packet.from, packet.to, ssrc}, rows.size());
    if (is_new) rows.push_back({.first = &packet, .count = 0});
    ++rows[run->second].count;
    rows[run->second].missing += missing;
  }
  return rows;
}

std::string caption(const Row& row) {
  const Packet& packet = *row.first;
  if (packet.is_rtp()) {
    const auto lost = row.missing > 0 ? fmt::format(" [{} lost]", row.missing) : "";
    return fmt::format("RTP x{}{}", row.count, lost);
  }
  std::string result = row.text;
  if (packet.protocol != sip::Protocol::udp)
    result += fmt::format(" [{}]", to_string(packet.protocol));
  if (packet.duplicate) result += " [duplicate]";
  switch (packet.fate) {
    case Fate::in_flight: return result + " [in flight]";
    case Fate::lost: return result + " [lost]";
    case Fate::dropped: return result + " [dropped]";
    case Fate::undeliverable: return result + " [undeliverable]";
    case Fate::delivered: break;
  }
  return result;
}

}  // namespace

bool Packet::is_rtp() const {
  const Octets* data = datagram();
  return data != nullptr && data->size() >= rtp_header_size && is_version_2(*data) &&
         !is_rtcp(*data);
}

std::string ladder(std::span<const Packet> packets) {
  if (packets.empty()) return "(no traffic)\n";

  // Where each host's line stands, in order of appearance.
  std::map<std::string, std::size_t> columns;
  std::string heading;
  std::string rails;
  std::size_t next = 0;
  for (const Packet& packet : packets) {
    for (const std::string* label : {&packet.sender, &packet.receiver}) {
      if (!columns.try_emplace(*label, next).second) continue;
      heading.append(next - heading.size(), ' ').append(*label);
      rails.append(next - rails.size(), ' ').append("|");
      next += std::max(narrowest_column, label->size() + 2);
    }
  }

  std::string diagram = fmt::format("{:>8}  {}\n", "time", heading);
  for (const Row& row : rows_of(packets)) {
    const std::size_t from = columns.at(row.first->sender);
    const std::size_t to = columns.at(row.first->receiver);
    const bool failed = row.missing == row.count;
    std::string line = rails;
    for (std::size_t i = std::min(from, to) + 1; i < std::max(from, to); ++i) line[i] = '-';
    if (from < to) line[to - 1] = failed ? 'x' : '>';
    if (from > to) line[to + 1] = failed ? 'x' : '<';
    if (from == to) line[to] = failed ? 'x' : 'o';
    const auto time = std::chrono::floor<std::chrono::milliseconds>(row.first->sent_at).count();
    diagram += fmt::format("{:>4}.{:03}  {}  {}\n", time / 1000, time % 1000, line, caption(row));
  }
  return diagram;
}

}  // namespace talkburst::testing
