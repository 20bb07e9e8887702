#include <cstdlib>

#include "fixture.hpp"
#include "media/bridge.hpp"
#include "media/conference.hpp"
#include "media/srtp_sender.hpp"

namespace {

std::size_t allocations = 0;
std::size_t allocated_octets = 0;

void count(std::size_t size) {
  ++allocations;
  allocated_octets += size;
}

}  // namespace

#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define TALKBURST_SANITIZED
#endif
#endif

#if defined(TALKBURST_SANITIZED) || defined(__SANITIZE_ADDRESS__)
// NOLINTNEXTLINE(bugprone-reserved-identifier): the sanitizer calls a function of this name.
extern "C" void __sanitizer_malloc_hook(const volatile void* /*memory*/, std::size_t size) {
  count(size);
}
#else
[[gnu::noinline]] void* operator new(std::size_t size) {
  count(size);
  if (void* memory = std::malloc(std::max<std::size_t>(size, 1))) return memory;
  throw std::bad_alloc();
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t /*size*/) noexcept {
  std::free(memory);
}
#endif

namespace talkburst::media::test {
namespace {

// Sockets that only count what they send.
struct CountingTransport final : MediaTransport {
  struct Socket final : MediaSocket {
    Socket(const Endpoint& own, std::size_t& counter) : address(own), sent(counter) {}
    Endpoint local() const override { return address; }
    void set_dscp(std::uint8_t) override {}
    void send(std::span<const Datagram> datagrams) override { sent += datagrams.size(); }

    Endpoint address;
    std::size_t& sent;
  };

  Result<std::unique_ptr<MediaSocket>> open(const Endpoint& local, Receiver receiver) override {
    receivers[local.port] = std::move(receiver);
    return std::make_unique<Socket>(local, sent);
  }

  std::map<std::uint16_t, Receiver> receivers;
  std::size_t sent = 0;
};

}  // namespace

TEST_CASE("Speech crosses bridges and a conference to 100 listeners without allocating") {
  constexpr std::size_t listeners = 100;
  constexpr std::uint16_t packets = 200;
  testing::Network network;
  CountingTransport transport;
  Switchboard board(transport, network.clock(),
                    {.bind = *IpAddress::parse("192.0.2.1"), .latching = true});
  Conference conference(network.clock(), network.random(), {}, {});
  conference.set_expecting_others(true);
  const bool separated = GENERATE(false, true);  // Then only every fourth hears the talker.
  conference.set_separation({separated, separated});
  const bool encrypted = GENERATE(false, true);
  const SrtpKeys ours{{.master = {1}}, SrtpKey{.master = {2}}};
  const SrtpKeys theirs{{.master = {3}}, SrtpKey{.master = {4}}};
  SrtpSender talker(theirs);
  const Endpoint handset = endpoint("192.0.2.2", 4000);

  const std::size_t octets_before = allocated_octets;
  std::vector<std::unique_ptr<Bridge>> bridges;
  for (std::size_t index = 0; index <= listeners; ++index) {
    const SpeechFormat inner{.payload_type = static_cast<std::uint8_t>(96 + index % 5),
                             .octet_aligned = index % 3 == 1};
    auto link = board.open_local();
    auto& bridge =
        *bridges.emplace_back(std::make_unique<Bridge>(board.open().value(), board.open_local()));
    Stream outer = stream_to({handset, handset, handset}, index % 2 == 0 ? aligned : efficient);
    if (encrypted) outer.srtp = {ours, theirs};
    bridge.connect(Bridge::Side::client, outer);
    bridge.connect(Bridge::Side::controlling, stream_to(link->local(), inner));
    conference.add({std::move(link),
                    stream_to(bridge.link(Bridge::Side::controlling).local(), inner),
                    {Address("sip:unit@example.org"), "Unit"},
                    index == 0 ? std::optional(Priority::normal) : std::nullopt,
                    index % 4 != 1});
  }
  // All that was ever allocated, freed or not. It also shows that the counting works.
  const std::size_t octets_each = (allocated_octets - octets_before) / bridges.size();
  CHECK(octets_each > sizeof(Bridge));
  CHECK(octets_each < (encrypted ? 30000 : 7500));

  const auto& receive =
      transport.receivers.at(bridges[0]->link(Bridge::Side::client).local().rtp.port);
  Octets packet = rtp(97, 0, 0, 0xa);
  const auto talk = [&](std::uint16_t sequence) {
    store16(packet, 2, sequence);
    SrtpBuffer sealed;
    receive(handset, encrypted && talker.protect_speech(packet, sealed) ? sealed.bytes()
                                                                        : MutableBytes(packet));
  };
  if (encrypted) talk(0);  // Each link makes a stream for a new talker.
  transport.sent = 0;
  const std::size_t before = allocations;
  for (std::uint16_t sequence = 1; sequence <= packets; ++sequence) talk(sequence);
  const std::size_t during = allocations - before;
  CHECK(during == 0);
  CHECK(transport.sent == (separated ? listeners / 4 : listeners) * packets);
}

}  // namespace talkburst::media::test
