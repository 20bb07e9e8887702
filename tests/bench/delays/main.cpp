// The four measures of 3GPP TS 22.179 6.15, in virtual time: delays [TRIALS]
//
// Each handset is 50 ms from the server, and loses 2 percent of its packets each way. Prints a line
// for each trial and measure, in milliseconds; "inf" is for what had not happened after 10 s.
#include <talkburst/audio/encoder.hpp>
#include <talkburst/audio/player.hpp>
#include <talkburst/client.hpp>
#include <talkburst/server.hpp>
#include <talkburst/testing/network.hpp>

#include <fmt/core.h>

#include <deque>
#include <limits>

namespace talkburst::delays {
namespace {

using namespace std::chrono_literals;

constexpr Duration longest_wait = 10s;

void require(const Result<>& done) {
  if (!done) throw std::runtime_error(done.error().message);
}

/// A client whose loudspeaker is served every 20 ms, and who talks while it has the floor.
class Radio {
 public:
  Radio(const Ports& ports, ClientOptions options, Duration phase)
      : client(Client::create(ports, std::move(options)).value()),
        clock_(ports.clock),
        tick_(clock_) {
    client.on<event::SessionStarted>([this](const auto& started) { session = started.session; });
    client.on<event::SpeechReceived>([this](const auto& speech) { player_.push(speech.frame); });
    tick_.start(phase, [this] { tick(); });
  }

  bool has_floor() const { return session.info().floor == FloorState::talking; }

  Client client;
  Session session;
  std::optional<TimePoint> first_spoken;  ///< When its first frame began at the microphone.
  std::optional<TimePoint> first_played;

 private:
  void tick() {
    tick_.start(frame_duration, [this] { tick(); });
    std::array<std::int16_t, 160> samples{};
    if (player_.pull(samples) && !first_played) first_played = clock_.now();
    if (!has_floor()) return;
    if (!encoder_) encoder_ = audio::Encoder::create(session.info().format.value()).value();
    for (std::size_t i = 0; i < samples.size(); ++i) samples[i] = i % 20 < 10 ? 4000 : -4000;
    for (const auto& frame : encoder_->encode(samples)) require(session.speak(frame));
    if (!first_spoken) first_spoken = clock_.now() - frame_duration;
  }

  Clock& clock_;
  audio::Player player_ = audio::Player::create().value();
  std::optional<audio::Encoder> encoder_;
  Timer tick_;
};

class Trial {
 public:
  Trial(unsigned seed, bool pre_established)
      : network_(seed), kind_(pre_established ? "pre_established" : "on_demand") {
    network_.record_traffic(false);
    auto& host = network_.add_host("192.0.2.1");
    // A Confirmed Indication, since the measure waits for the first listener.
    server_ = Server::create(host.ports(), directory_,
                             {.domain = "example.org", .unconfirmed_answers = false})
                  .value();
    Group group{.address = group_};
    for (unsigned number = 1; number <= 3; ++number) {
      const Address user(fmt::format("sip:unit{}@example.org", number));
      require(directory_.add(User{.address = user, .password = "secret"}));
      group.members.push_back({.address = user});
      // Without TCP, which this network would spare all loss.
      radios_.emplace_back(
          network_.add_host(fmt::format("192.0.2.1{}", number), {.tcp = false}).ports(),
          ClientOptions{.user = user,
                        .password = "secret",
                        .server = host.hop(),
                        .conference_factory = Address("sip:factory@example.org"),
                        .settings = {.answer_mode = AnswerMode::automatic},
                        .pre_established = pre_established,
                        .codecs = {Codec::pcmu}},
          1ms * (seed * number * 7 % 20));
    }
    require(directory_.add(group));
    network_.run_for(1s);
    network_.conditions() = {.delay = 50ms, .loss = 0.02};
  }

  void run() {
    Radio& caller = radios_[0];
    Radio& callee = radios_[1];
    Radio& latecomer = radios_[2];
    caller.session = caller.client.call_group(group_).value();
    measure("end_to_end_access", [&] { return caller.has_floor(); });
    network_.run_for(2s);
    (void)caller.session.release();
    (void)latecomer.session.leave();
    network_.run_for(6s);

    caller.first_played.reset();
    (void)callee.session.press();
    measure("access", [&] { return callee.has_floor(); });
    network_.run_until([&] { return caller.first_played.has_value(); }, longest_wait);
    report("mouth_to_ear", callee.first_spoken, caller.first_played);

    latecomer.first_played.reset();
    latecomer.client.call_group(group_, {.talk = false}).value();
    measure("late_entry", [&] { return latecomer.first_played.has_value(); });
  }

 private:
  void measure(std::string_view name, const std::function<bool()>& done) {
    const TimePoint start = network_.clock().now();
    const bool happened = network_.run_until(done, longest_wait);
    report(name, start, happened ? std::optional(network_.clock().now()) : std::nullopt);
  }

  void report(std::string_view name, std::optional<TimePoint> from, std::optional<TimePoint> to) {
    fmt::print("{} {} {}\n", kind_, name,
               from && to ? std::chrono::duration<double, std::milli>(*to - *from).count()
                          : std::numeric_limits<double>::infinity());
  }

  testing::Network network_;
  std::string_view kind_;
  Address group_{"sip:ops@example.org"};
  MemoryDirectory directory_;
  std::optional<Server> server_;
  std::deque<Radio> radios_;
};

}  // namespace
}  // namespace talkburst::delays

int main(int count, char** words) {
  const unsigned long trials = count > 1 ? std::stoul(words[1]) : 1000;
  for (const bool pre_established : {false, true}) {
    for (unsigned seed = 1; seed <= trials; ++seed)
      talkburst::delays::Trial(seed, pre_established).run();
  }
}
