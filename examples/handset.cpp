// Calls a group, says raw 8 kHz speech from standard input, and writes what it hears likewise:
//   example_handset udp://0.0.0.0:0 udp://192.0.2.1 sip:unit1@example.org change-me
//       sip:ops@example.org <speech.raw | aplay -f S16_LE -r 8000
#include <talkburst/audio/encoder.hpp>
#include <talkburst/audio/player.hpp>
#include <talkburst/client.hpp>
#include <talkburst/sofia.hpp>

#include <cstdio>

using namespace talkburst;

int main(int argc, char** argv) {
  if (argc != 6) throw std::invalid_argument("arguments: LISTEN SERVER USER PASSWORD GROUP");
  const auto stack = sofia::Stack::create({.listen = {sip::Hop::parse(argv[1]).value()}}).value();
  const auto server = sip::Hop::parse(argv[2]).value();
  const ClientOptions options{.user = Address(argv[3]), .password = argv[4], .server = server};
  auto client = Client::create(stack->ports(), options).value();
  auto player = audio::Player::create().value();
  std::optional<audio::Encoder> encoder;
  Session call;
  std::optional<std::string> end;

  client.on<event::Ready>([&](auto&) { call = client.call_group(Address(argv[5])).value(); });
  const auto renew = [&](auto&) { encoder = audio::Encoder::create(*call.info().format).value(); };
  client.on<event::FloorGranted>(renew);
  client.on<event::FormatChanged>(renew);
  client.on<event::SpeechReceived>([&](auto& speech) { player.push(speech.frame); });
  client.on<event::SessionEnded>([&](auto& ended) { end = ended.error.value_or(Error{}).message; });
  client.on<event::ServiceLost>([&](auto& lost) { end = lost.error.message; });

  Clock& clock = stack->ports().clock;
  for (auto due = clock.now(); !end; due += frame_duration) {
    std::array<std::int16_t, 160> samples{};
    if (call.info().floor == FloorState::talking && encoder) {
      if (std::fread(samples.data(), 2, samples.size(), stdin) == 0) call.release();
      for (const auto& frame : encoder->encode(samples)) call.speak(frame);
    }
    if (player.pull(samples)) std::fwrite(samples.data(), 2, samples.size(), stdout);
    while (clock.now() < due) stack->step(due - clock.now());
  }
  if (!end->empty()) std::fprintf(stderr, "%s\n", end->c_str());
  return end->empty() ? 0 : 1;
}
