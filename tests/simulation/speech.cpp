// Marks each frame, and checks who relays it and who hears it.
#include "simulation/world.hpp"

#include <algorithm>
#include <bit>

namespace talkburst::simulation {
namespace {

constexpr std::size_t mark_size = 4;

// The first octet is the codec's, and the next four are the number.
std::vector<std::uint8_t> marked_frame(const SpeechFormat& format, std::uint32_t number) {
  constexpr std::array<std::size_t, 8> amr_sizes{13, 14, 16, 18, 20, 21, 27, 32};
  constexpr std::array<std::size_t, 9> amr_wb_sizes{18, 24, 33, 37, 41, 47, 51, 59, 61};
  std::vector<std::uint8_t> frame(160);
  if (format.codec == Codec::amr || format.codec == Codec::amr_wb) {
    const int mode = format.mode_set == 0 ? 0 : std::countr_zero(format.mode_set);
    frame.resize(format.codec == Codec::amr ? amr_sizes.at(mode) : amr_wb_sizes.at(mode));
    frame[0] = static_cast<std::uint8_t>(mode << 3 | 4);
  } else {
    frame[0] = 0x08;  // For Opus, one frame of 20 ms.
  }
  for (std::size_t i = 0; i < mark_size; ++i) frame[1 + i] = std::uint8_t(number >> 8 * i);
  return frame;
}

std::uint32_t mark_of(const std::vector<std::uint8_t>& frame) {
  std::uint32_t number = 0;
  for (std::size_t i = 0; i < mark_size; ++i) number |= std::uint32_t{frame.at(1 + i)} << 8 * i;
  return number;
}

// A frame waits in the network and in buffers, so any moment of its way counts.
bool meets(const Spell& spell, const Handset& handset, Duration from, Duration until) {
  return spell.user == handset.user().user() && spell.from <= until && spell.until >= from;
}

bool took_part(const Handset& handset, const Frame& frame, Duration until) {
  return std::ranges::any_of(frame.venue->stays, [&](const Spell& stay) {
    return meets(stay, handset, frame.spoken_at, until);
  });
}

std::string describe(const Frame& frame, Duration at) {
  return fmt::format("what {} said in {} at {} ms, at {} ms", frame.talker->label(),
                     frame.venue->name(), frame.spoken_at / 1ms, at / 1ms);
}

}  // namespace

std::uint32_t speak(World& world, const Handset& handset, const Call& call) {
  const SessionInfo info = call.session.info();
  const Venue* venue = world.venue_of(info.identity);
  if (!info.format || venue == nullptr) return 0;
  world.frames.push_back({&handset, venue, call.anonymous, world.now()});
  world.speaking = static_cast<std::uint32_t>(world.frames.size());
  const bool sent = call.session.speak(marked_frame(*info.format, world.speaking)).has_value();
  world.reached("speak", sent);
  return std::exchange(world.speaking, 0) * (sent ? 1 : 0);
}

void check_heard(World& world, const Handset& handset, Call& call,
                 const event::SpeechReceived& speech) {
  const std::uint32_t number = mark_of(speech.frame.data);
  if (number == 0 || number > world.frames.size()) {
    return world.fail("listeners: a frame that nobody spoke", handset.label());
  }
  call.last_heard = number;
  world.reached("a frame that was heard");
  const Frame& frame = world.frames[number - 1];
  const auto fail = [&](const char* kind) {
    world.fail(kind, handset.label() + " heard " + describe(frame, world.now()));
  };
  if (frame.venue->cut_off_at < Duration::max() && frame.venue->cut_off_at >= frame.spoken_at)
    return;
  if (!took_part(handset, frame, world.now()))
    return fail("listeners: an outsider heard a session");
  if (world.venue_of(call.session.info().identity) != frame.venue) {
    return fail("listeners: speech came in another session");
  }
  if (frame.anonymous && speech.talker && speech.talker->address == frame.talker->user() &&
      std::ranges::count(world.handsets, frame.talker->user(), &Handset::user) == 1 &&
      std::ranges::count(frame.venue->stays, frame.talker->user().user(), &Spell::user) == 1) {
    fail("anonymity: a talker was named");
  }
}

// A relay keeps the timestamp and the source, and SRTP hides neither.
void note_rtp(World& world, const testing::Packet& packet) {
  std::uint64_t header = 0;
  for (std::size_t at = 4; at < 12; ++at) header = header << 8 | (*packet.datagram())[at];
  if (world.speaking != 0) {
    world.frames_by_header[header] = world.speaking;
    return;
  }
  const auto sender = world.sites_by_label.find(packet.sender);
  if (sender == world.sites_by_label.end()) return;
  const auto frame = world.frames_by_header.find(header);
  if (frame == world.frames_by_header.end()) {
    return world.fail("listeners: a packet that nobody sent", packet.sender);
  }
  const auto listener = world.handsets_by_label.find(packet.receiver);
  world.relays.push_back({frame->second, sender->second,
                          listener == world.handsets_by_label.end() ? nullptr : listener->second,
                          packet.from, packet.sent_at});
}

// Afterwards, since a server's events follow the packets of the same moment.
void check_relays(World& world) {
  world.run_for({});
  std::map<std::pair<const Venue*, Endpoint>, std::size_t> latest_bursts;
  for (const Relay& relay : std::exchange(world.relays, {})) {
    const Frame& frame = world.frames[relay.frame - 1];
    if (relay.at == frame.venue->cut_off_at) continue;
    if (relay.listener != nullptr && !took_part(*relay.listener, frame, relay.at)) {
      world.fail("listeners: a server sent a session to an outsider",
                 relay.listener->label() + " was sent " + describe(frame, relay.at));
    }
    if (relay.sender != frame.venue->site) continue;
    // Each listener's stream has to run through the floor's bursts in their order.
    const std::vector<Spell>& bursts = frame.venue->bursts;
    std::size_t& burst = latest_bursts[{frame.venue, relay.from}];
    while (burst < bursts.size() &&
           !meets(bursts[burst], *frame.talker, frame.spoken_at, relay.at)) {
      ++burst;
    }
    if (burst == bursts.size()) {
      world.fail("one talker: speech was relayed without the floor", describe(frame, relay.at));
    }
  }
}

}  // namespace talkburst::simulation
