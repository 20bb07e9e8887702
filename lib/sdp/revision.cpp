// The later offers and answers of a dialog (RFC 3264 8).
#include <talkburst/sdp/offer_answer.hpp>

#include "sdp/poc_speech.hpp"

#include <algorithm>
#include <bitset>

namespace talkburst::sdp {
namespace {

constexpr std::uint8_t first_dynamic_type = 96;

// A number never changes its meaning (RFC 3264 8.3.2). So a format keeps the number that it had,
// and a new one moves aside when its own is taken. One that finds no number is left out.
PayloadTypes renumbered(PayloadTypes before, const PayloadTypes& types) {
  std::bitset<128> taken;
  for (const PayloadType& type : before) taken.set(type.format.payload_type);
  std::bitset<128> spoken_for = taken;
  for (const PayloadType& type : types) spoken_for.set(type.format.payload_type);

  PayloadTypes result;
  for (PayloadType type : types) {
    std::uint8_t& number = type.format.payload_type;
    if (const PayloadType* match = find_match(before, type.format)) {
      number = match->format.payload_type;
      before.erase(before.begin() + (match - before.data()));
    } else if (taken[number]) {
      number = first_dynamic_type;
      while (number < spoken_for.size() && spoken_for[number]) ++number;
      if (number == spoken_for.size()) continue;
      spoken_for.set(number);
    }
    result.push_back(std::move(type));
  }
  return result;
}

void keep_payload_types(const Description& previous, Media& audio) {
  const auto lines = find_lines(previous);
  if (!lines) return;
  const PayloadTypes types =
      renumbered(read_payload_types(previous.media[lines->speech]), read_payload_types(audio));
  if (!types.empty()) write_payload_types(audio, types);
}

// These belong to the INVITE that set the session up (5.11).
void drop_floor_request(Media& floor) {
  FloorParameters parameters = read_floor_parameters(floor);
  if (!parameters.grant && !parameters.implicit_request) return;
  parameters.grant = false;
  parameters.implicit_request = false;
  write_floor_parameters(floor, parameters);
}

// Each stream stays on its line, a line that is no longer used stays with port 0, and new streams
// go last.
std::vector<Media> in_order_of(const std::vector<Media>& previous, std::vector<Media> media) {
  std::erase_if(media, [](const Media& line) { return line.port == 0; });
  std::vector<Media> result;
  for (const Media& before : previous) {
    const auto successor = std::ranges::find_if(
        media, [&](const Media& line) { return before.port != 0 && same_transport(line, before); });
    if (successor == media.end()) {
      result.push_back(declined(before));
    } else {
      result.push_back(std::move(*successor));
      media.erase(successor);
    }
  }
  result.insert(result.end(), media.begin(), media.end());
  return result;
}

Description succeeding(const Description& previous, Description next) {
  next.origin = previous.origin;
  if (next != previous) ++next.origin.version;
  return next;
}

}  // namespace

Description next_offer(const Description& previous, Description offer) {
  if (const auto lines = find_lines(offer)) {
    keep_payload_types(previous, offer.media[lines->speech]);
    if (lines->floor) drop_floor_request(offer.media[*lines->floor]);
  }
  offer.media = in_order_of(previous.media, std::move(offer.media));
  return succeeding(previous, std::move(offer));
}

Description next_answer(const Description& previous, Description answer) {
  return succeeding(previous, std::move(answer));
}

Description reoffer(const Description& previous, const Stream& in_use, bool on_hold) {
  Description offer = previous;
  if (const auto lines = find_lines(offer)) {
    Media& audio = offer.media[lines->speech];
    // 6.1.3.1a: what is in use, and not all that a first offer listed.
    PayloadTypes types = read_payload_types(audio);
    std::erase_if(types, [&](const PayloadType& type) {
      return std::ranges::find(in_use.received, type.format.payload_type,
                               &SpeechFormat::payload_type) == in_use.received.end();
    });
    if (!types.empty()) write_payload_types(audio, types);
    const Direction wanted{.receives = !on_hold};
    if (read_direction(offer, audio) != wanted) write_direction(audio, wanted);
    write_moderator(offer, in_use.floor.moderator);  // Or a refresh would ask for a refused role.
  }
  return next_offer(previous, std::move(offer));
}

bool is_unchanged(const Description& previous, const Description& received) {
  return succeeding(previous, received).origin.version == previous.origin.version;
}

}  // namespace talkburst::sdp
