#include <talkburst/tbcp.hpp>

#include "audio/codec.hpp"
#include "media/amr.hpp"
#include "media/rtcp.hpp"
#include "media/rtp.hpp"
#include "properties/property.hpp"

namespace talkburst::properties {
namespace {

using namespace floor_control;
using std::uint16_t;
using std::uint32_t;
using std::chrono::seconds;

Message any_floor_message() {
  switch (between(0, std::variant_size_v<Message> - 1)) {
    case 0: return Request{maybe(any_priority()), maybe(any<std::uint64_t>())};
    case 1: return Granted{seconds(any<uint16_t>()), maybe(any<uint16_t>())};
    case 2:
      return Taken{maybe(any<uint32_t>() / 2), any_text(), any_text(), maybe(any<uint16_t>()),
                   any<bool>()};
    case 3: return Deny{static_cast<DenyReason>(any<std::uint8_t>()), any_text()};
    case 4: return Release{maybe(any<uint16_t>())};
    case 5: return Idle{};
    case 6: return Revoke{static_cast<RevokeReason>(any<uint16_t>()), seconds(any<uint16_t>())};
    case 7:
      return Ack{static_cast<Ack::Subject>(between(0, 2)),
                 static_cast<Ack::Reason>(between(0, 2047))};
    case 8: return QueueStatusRequest{};
    case 9: return QueueStatus{any_priority(), any<uint16_t>()};
    case 10:
      return Connect{static_cast<Connect::Type>(between(0, 255)),
                     any<bool>(),
                     any_text(),
                     any_text(),
                     any_text(),
                     any_text(),
                     any_text(),
                     any<bool>()};
    case 11: return Disconnect{};
    case 12: {
      PendingRequests pending{any<uint32_t>(), any<uint32_t>()};
      for (int left = between(0, 4); left > 0; --left) {
        pending.entries.push_back({any<uint32_t>(), any_priority(), any_text(), any_text()});
      }
      return pending;
    }
    default:
      return Decision{static_cast<Decision::Verdict>(between(0, 255)), any<uint32_t>(),
                      any<uint32_t>()};
  }
}

// The bits of each frame type up to comfort noise (RFC 4867 3.6).
const std::vector<int> amr_bits{95, 103, 118, 134, 148, 159, 204, 244, 39};
const std::vector<int> amr_wb_bits{132, 177, 253, 285, 317, 365, 397, 461, 477, 40};

std::vector<std::uint8_t> any_stored_frame(Codec codec) {
  const auto& sizes = codec == Codec::amr ? amr_bits : amr_wb_bits;
  const int type = between(0, static_cast<int>(sizes.size()) - 1);
  auto frame = any_octets(1 + (sizes[type] + 7) / 8);
  frame.front() = static_cast<std::uint8_t>(type << 3 | (any<bool>() ? 4 : 0));
  frame.back() &= static_cast<std::uint8_t>(0xff << (-sizes[type] & 7));
  return frame;
}

}  // namespace

TEST_CASE("Any floor messages in one datagram are decoded as they were") {
  check_property([] {
    std::vector<tbcp::Packet> sent;
    std::vector<std::uint8_t> datagram;
    for (int left = between(1, 3); left > 0; --left) {
      const auto& packet = sent.emplace_back(tbcp::Packet{any<uint32_t>(), any_floor_message()});
      RC_LOG() << describe(packet.message) << '\n';
      std::ranges::copy(tbcp::encode(packet.ssrc, packet.message), std::back_inserter(datagram));
    }
    RC_ASSERT(media::rtcp::is_valid(datagram));
    RC_ASSERT(tbcp::decode(datagram).value() == sent);
  });
}

TEST_CASE("Any RTP header and payload are read as they were written") {
  check_property([] {
    const media::RtpHeader header{
        any<bool>(), static_cast<std::uint8_t>(any<bool>() ? between(0, 63) : between(96, 127)),
        any<uint16_t>(), any<uint32_t>(), any<uint32_t>()};
    auto datagram = any_octets(media::rtp_header_size + between(0, 40));
    media::write_rtp_header(header, datagram);
    const auto read = media::parse_rtp(datagram);
    RC_ASSERT(read.has_value());
    const auto fields = [](const media::RtpHeader& of) {
      return std::tuple(of.marker, of.payload_type, of.sequence, of.timestamp, of.ssrc);
    };
    RC_ASSERT(fields(*read) == fields(header));
    RC_ASSERT(read->payload.size() == datagram.size() - media::rtp_header_size);
  });
}

TEST_CASE("Any RTCP report tells what it was given") {
  check_property([] {
    using namespace media::rtcp;
    const std::string name = any_text(120);
    const Compound::Content content{
        .ssrc = any<uint32_t>() | 1U,
        .sender = maybe(SenderInfo{any<std::uint64_t>(), any<uint32_t>(), 1, any<uint32_t>()}),
        .block = maybe(ReportBlock{
            .source = 2, .lost = between(-0x800000, 0x7fffff), .jitter = any<uint32_t>()}),
        .cname = name,
        .name = name,
        .goodbye = any<bool>()};
    const Compound compound(content);
    RC_ASSERT(is_valid(compound.bytes()));
    const News own = news_of(content.ssrc, compound.bytes());
    RC_ASSERT(own.goodbye == content.goodbye);
    RC_ASSERT(own.sender.value_or(SenderInfo{}).ntp_time ==
              content.sender.value_or(SenderInfo{}).ntp_time);
    const News heard = news_of(2, compound.bytes());
    RC_ASSERT(heard.block.has_value() == content.block.has_value());
    RC_ASSERT(heard.block.value_or(ReportBlock{}).lost ==
              content.block.value_or(ReportBlock{}).lost);
  });
}

TEST_CASE("Any AMR or AMR-WB frames survive both packings") {
  check_property([] {
    const SpeechFormat aligned{any<bool>() ? Codec::amr : Codec::amr_wb, 97, true};
    const SpeechFormat efficient{aligned.codec, 97, false};
    std::vector<std::vector<std::uint8_t>> frames;
    std::vector<std::uint8_t> payload{0xf0};
    for (int left = between(1, 5); left > 0; --left) {
      frames.push_back(any_stored_frame(aligned.codec));
      payload.push_back(static_cast<std::uint8_t>(frames.back().front() | (left > 1 ? 0x80 : 0)));
    }
    for (const auto& frame : frames) payload.insert(payload.end(), frame.begin() + 1, frame.end());

    std::vector<std::uint8_t> tight(512);
    tight.resize(media::amr::repack(aligned, payload, tight).value());
    RC_ASSERT(media::amr::is_valid(efficient, tight));
    RC_ASSERT(media::amr::unpack(efficient, tight) == frames);
    std::vector<std::uint8_t> back(512);
    back.resize(media::amr::repack(efficient, tight, back).value());
    RC_ASSERT(back == payload);

    for (const SpeechFormat& format : {aligned, efficient}) {
      std::vector<std::uint8_t> one(512);
      one.resize(media::amr::pack(format, frames.front(), one).value());
      RC_ASSERT(media::amr::unpack(format, one) == std::vector(1, frames.front()));
    }
  });
}

TEST_CASE("G.711 gives any samples back within half a step") {
  check_property([] {
    const auto& codec = any<bool>() ? audio::pcmu_traits : audio::pcma_traits;
    const auto said = *rc::gen::container<audio::Samples>(160, rc::gen::arbitrary<std::int16_t>());
    audio::Samples heard(said.size());
    codec.make_decoder(8000)->decode(codec.make_encoder(8000, 0)->encode(said), heard);
    for (std::size_t i = 0; i < said.size(); ++i) {
      RC_ASSERT(std::abs(heard[i] - said[i]) <= std::abs(said[i]) / 32 + 12);
    }
  });
}

}  // namespace talkburst::properties
