// Handsets that come, call, talk and go, each on its own thread and sockets.
//
//   crowd SECONDS HANDSETS AUTHORITIES SERVER...
#include <talkburst/client.hpp>
#include <talkburst/sofia.hpp>

#include <fmt/core.h>

#include <atomic>
#include <random>
#include <thread>

namespace {

using namespace talkburst;
using namespace std::chrono_literals;

constexpr int team_size = 4;

struct Plan {
  std::chrono::steady_clock::time_point end{};
  int handsets = 0;
  std::string authorities{};
  std::vector<sip::Hop> servers{};
};

struct Totals {
  std::atomic<long> starts = 0;
  std::atomic<long> sessions = 0;
  std::atomic<long> bursts = 0;
  std::atomic<long> frames = 0;
  std::atomic<long> losses = 0;
};

Address unit(int number) { return Address::sip(fmt::format("unit{}", number), "example.org"); }

/// One run of a handset, from its start to its stop.
class Shift {
 public:
  Shift(const Plan& plan, int number, std::mt19937& random, Totals& totals)
      : plan_(plan),
        number_(number),
        random_(random),
        totals_(totals),
        server_(plan.servers.at(below(static_cast<int>(plan.servers.size())))),
        stack_(sofia::Stack::create({.listen = {{sip::Protocol::udp, "127.0.0.1", 0},
                                                {sip::Protocol::tcp, "127.0.0.1", 0}},
                                     .tls = {.authorities = plan.authorities}})
                   .value()),
        client_(Client::create(stack_->ports(), options()).value()),
        next_action_(stack_->ports().clock),
        next_frame_(stack_->ports().clock),
        end_(stack_->ports().clock) {
    client_.on<event::SessionStarted>([this](auto&) { ++totals_.sessions; });
    client_.on<event::FloorGranted>([this](auto& granted) {
      ++totals_.bursts;
      speak(granted.session, 10);
    });
    client_.on<event::SpeechReceived>([this](auto&) { ++totals_.frames; });
    client_.on<event::ServiceLost>([this](auto& lost) {
      ++totals_.losses;
      fmt::print(stderr, "unit{}: {}\n", number_, lost.error.message);
    });
    client_.on<event::Stopped>([this](auto&) { stack_->stop(); });
  }

  void run() {
    ++totals_.starts;
    const auto left = std::chrono::ceil<Duration>(plan_.end - std::chrono::steady_clock::now());
    end_.start(std::clamp<Duration>(left, 0s, 5s + below(20) * 1s), [this] {
      // One in four loses its power, and says no more than its BYEs.
      below(4) == 0 ? stack_->stop() : client_.stop();
    });
    act();
    stack_->run();
  }

 private:
  int below(int bound) { return std::uniform_int_distribution(0, bound - 1)(random_); }
  Address anyone() { return unit(below(plan_.handsets)); }
  Address group(std::string_view kind) const {
    return Address::sip(fmt::format("{}{}", kind, number_ / team_size), "example.org");
  }

  ClientOptions options() {
    const int readiness = below(3);
    return {.user = unit(number_),
            .password = "soak",
            .server = server_,
            .conference_factory = Address("sip:factory@example.org"),
            .instance = fmt::format("urn:uuid:00000000-0000-4000-8000-{:012}", number_),
            .settings = {.answer_mode = AnswerMode::automatic},
            .pre_established = readiness > 0,
            .fast_setup = readiness > 1,
            .expiry = 60s,
            .session_interval = 90s,
            .codecs = {Codec::pcmu}};
  }

  // Refusals are part of the load, so no result is looked at.
  void act() {
    next_action_.start(200ms + below(400) * 1ms, [this] { act(); });
    if (!client_.ready()) return;
    if (const auto sessions = client_.sessions(); !sessions.empty())
      return act_in(sessions.front());
    switch (below(8)) {
      case 0: return void(client_.call(anyone()));
      case 1: return void(client_.call_adhoc({{anyone()}, {anyone()}}));
      case 2: return void(client_.call_group(group("team")));
      case 3: return void(client_.join_chat(group("chat")));
      case 4: return void(client_.alert(anyone()));
      default: return;
    }
  }

  void act_in(const Session& session) {
    switch (below(8)) {
      case 0:
      case 1:
      case 2: return void(session.press());
      case 3: return void(session.hold(!session.info().on_hold));
      case 4: return void(session.add({{anyone()}}));
      default: return void(session.leave());
    }
  }

  void speak(const Session& session, int frames) {
    const std::array<std::uint8_t, 160> frame{};
    if (frames == 0 || !session.speak(frame)) return void(session.release());
    next_frame_.start(frame_duration, [this, session, frames] { speak(session, frames - 1); });
  }

  const Plan& plan_;
  int number_;
  std::mt19937& random_;
  Totals& totals_;
  sip::Hop server_;
  std::unique_ptr<sofia::Stack> stack_;
  Client client_;
  Timer next_action_;
  Timer next_frame_;
  Timer end_;
};

}  // namespace

int main(int argc, char** argv) {
  const std::vector<std::string> words(argv + 1, argv + argc);
  Plan plan{std::chrono::steady_clock::now() + std::stoi(words.at(0)) * 1s, std::stoi(words.at(1)),
            words.at(2)};
  for (std::size_t i = 3; i < words.size(); ++i) {
    plan.servers.push_back(sip::Hop::parse(words[i]).value());
  }

  Totals totals;
  std::vector<std::jthread> threads;
  threads.reserve(plan.handsets);
  for (int number = 0; number < plan.handsets; ++number) {
    threads.emplace_back([&, number] {
      std::mt19937 random(number);
      while (std::chrono::steady_clock::now() < plan.end) Shift(plan, number, random, totals).run();
    });
  }
  threads.clear();
  fmt::print(R"({{"starts": {}, "sessions": {}, "bursts": {}, "frames": {}, "losses": {}}})"
             "\n",
             totals.starts.load(), totals.sessions.load(), totals.bursts.load(),
             totals.frames.load(), totals.losses.load());
}
