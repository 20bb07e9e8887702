// Calls a group on a local server, sends a tone, and writes what the others say to standard output:
//   example_handset udp://127.0.0.1:5060 sip:unit1@example.org change-me sip:ops@example.org |
//     aplay -f S16_LE -r 8000
#include <talkburst/audio/encoder.hpp>
#include <talkburst/audio/player.hpp>
#include <talkburst/client.hpp>
#include <talkburst/sofia.hpp>

#include <cmath>
#include <cstdio>

using namespace talkburst;

int main(int argc, char** argv) try {
  if (argc != 5) throw std::invalid_argument("usage: example_handset SERVER USER PASSWORD GROUP");
  const Address group(argv[4]);
  const auto server = sip::Hop::parse(argv[1]).value();
  const auto stack = sofia::Stack::create({.listen = {{server.protocol, "127.0.0.1", 0}}}).value();
  const ClientOptions options{.user = Address(argv[2]), .password = argv[3], .server = server};
  auto client = Client::create(stack->ports(), options).value();
  auto player = audio::Player::create().value();
  std::vector<audio::CodedFrame> to_say;
  Session session;
  bool running = true;

  client.on<event::Ready>([&](auto&) { session = client.call_group(group).value(); });
  client.on<event::FloorGranted>([&](auto& granted) {
    std::vector<std::int16_t> tone(8000);
    for (int i = 0; i < 8000; ++i) tone[i] = static_cast<std::int16_t>(8000 * std::sin(i * 0.35));
    to_say = audio::Encoder::create(*granted.session.info().format)->encode(tone);
  });
  client.on<event::SpeechReceived>([&](auto& speech) { player.push(speech.frame); });
  client.on<event::SessionEnded>([&](auto& ended) {
    if (ended.error) std::fprintf(stderr, "%s\n", ended.error->message.c_str());
    running = false;
  });
  client.on<event::ServiceLost>([&](auto& lost) {
    std::fprintf(stderr, "%s\n", lost.error.message.c_str());
    running = false;
  });

  Clock& clock = stack->ports().clock;
  for (TimePoint due = clock.now();; due += frame_duration) {
    while (clock.now() < due) stack->step(std::max(due - clock.now(), Duration::zero()));
    if (!running) return 0;
    if (!to_say.empty() && session.speak(to_say.front())) {
      to_say.erase(to_say.begin());
      if (to_say.empty()) session.release();
    }
    std::array<std::int16_t, 160> heard{};
    if (player.pull(heard)) std::fwrite(heard.data(), sizeof heard, 1, stdout);
  }
} catch (const tl::bad_expected_access<Error>& failed) {
  std::fprintf(stderr, "%s\n", failed.error().message.c_str());
  return 1;
} catch (const std::invalid_argument& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
