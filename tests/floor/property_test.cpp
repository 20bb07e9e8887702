// A server and its clients under random events, on a network that loses, repeats and reorders.
#include "floor/moderator.hpp"
#include "rig.hpp"

#include <map>
#include <random>
#include <set>

namespace talkburst::floor_control::test {
namespace {

constexpr ParticipantId units = 5;

class World : ServerMachine::Listener {
 public:
  World(unsigned seed, bool lossy, bool moderated)
      : random_(seed), moderated_(moderated), lossy_(lossy) {}

  int approved_bursts() const { return approved_bursts_; }

  void step() {
    tell_roles();
    const ParticipantId id = 1 + pick(units);
    const auto unit = units_.find(id);
    if (unit == units_.end()) {
      join(id, features(), pick(3) == 0);
      return;
    }
    ClientMachine& client = unit->second.machine;
    const unsigned event = pick(20);
    if (event < 6) {
      const auto pressed = client.press(static_cast<Priority>(1 + pick(3)));
      if (!pressed) REQUIRE(pressed.error().kind == Error::Kind::wrong_state);
    } else if (event < 9) {
      client.release();
    } else if (event == 9) {
      leave(id);
    } else if (event == 10) {
      const FloorFeatures agreed = features();
      agree(id, agreed);
    } else if (event == 11) {
      server_.set_expecting_others(pick(2) == 0);
    } else {
      run(pick(20) * 100ms);
    }
  }

  void check_that_everyone_can_talk() {
    lossy_ = false;
    fickle_ = false;
    for (ParticipantId id = 1; id <= units; ++id) {
      if (!units_.contains(id)) join(id, {}, false);
      agree(id, {});
      units_.at(id).machine.release();
    }
    agree(1, {.moderator = moderated_});
    tell_roles();
    run(20s);
    for (auto& [id, unit] : units_) {
      REQUIRE(server_.state() == ServerMachine::State::idle);
      REQUIRE(unit.machine.press());
      run(300ms);
      REQUIRE(server_.talker() == id);
      REQUIRE(unit.machine.may_talk());
      unit.machine.release();
      run(300ms);
    }
    REQUIRE(units_.at(1).shown.empty());
  }

  void check_that_no_timer_is_left() {
    for (ParticipantId id = 1; id <= units; ++id) server_.leave(id);
    tell_roles();
    run(5s);
    REQUIRE(clock_.timers() == 0);
  }

 private:
  struct Unit : ClientMachine::Listener {
    Unit(World& owner, ParticipantId own_id, const FloorFeatures& features)
        : world(owner), id(own_id), machine(owner.clock_, *this, {.features = features}) {}

    void send(const Message& message) override {
      world.carry([&to = world, from = id, message] { to.deliver(from, message); });
    }
    void on_granted(const Granted& /*granted*/) override {
      if (world.fickle_ && world.pick(10) == 0) machine.release();
    }
    void on_denied(const Deny& /*deny*/) override {}
    void on_queued(const QueueStatus& /*status*/) override {}
    void on_revoked(const Revoke& /*revoke*/) override {}
    void on_taken(const Taken& /*taken*/) override {}
    void on_idle() override {}
    void on_request_timed_out() override {}

    World& world;
    ParticipantId id;
    std::uint16_t sequence = 65500;
    ClientMachine machine;
    Moderator::Entries shown;
    Moderator moderator{world.clock_, 1s, [this](const Decision& decision) { send(decision); },
                        [this](const Moderator::Entries& entries) { shown = entries; }};
  };

  void agree(ParticipantId id, const FloorFeatures& agreed) {
    units_.at(id).machine.set_features(agreed);
    server_.set_features(id, agreed);
  }

  void tell_roles() {
    for (auto& [id, unit] : units_) unit.moderator.set_active(server_.moderator() == id);
  }

  void moderate(Unit& unit) {
    using Verdict = Decision::Verdict;
    if (fickle_ && pick(40) == 0) REQUIRE(unit.moderator.decide(Verdict::revoke));
    for (const auto& entry : unit.shown) {
      if (fickle_ && pick(5) != 0) continue;
      const bool grants = !fickle_ || pick(3) != 0;
      if (unit.moderator.decide(grants ? Verdict::grant : Verdict::deny, entry.ticket) && grants) {
        ++approvals_[static_cast<ParticipantId>(entry.uri.at(4) - '0')];
      }
    }
  }

  void deliver(ParticipantId from, const Message& message) {
    const auto* request = std::get_if<Request>(&message);
    if (request != nullptr && request->priority == Priority::pre_emptive) pre_empting_.insert(from);
    server_.receive(from, message);
  }

  unsigned pick(unsigned choices) { return static_cast<unsigned>(random_() % choices); }

  FloorFeatures features() {
    return {.queuing = pick(3) != 0,
            .max_priority = static_cast<Priority>(pick(4)),
            .timestamps = pick(2) == 0,
            .moderator = moderated_ && pick(3) == 0};
  }

  void join(ParticipantId id, const FloorFeatures& agreed, bool implicit) {
    Unit& unit = units_.try_emplace(id, *this, id, agreed).first->second;
    if (implicit) unit.machine.start_implicit_request();
    server_.join(id, ServerRig::unit(id, agreed),
                 implicit ? std::optional(Priority::normal) : std::nullopt);
  }

  void leave(ParticipantId id) {
    server_.leave(id);
    units_.erase(id);
  }

  void carry(const std::function<void()>& delivery) {
    const unsigned copies = !lossy_ || pick(3) != 0 ? 1 : pick(3);
    for (unsigned i = 0; i < copies; ++i) {
      clock_.start_timer(lossy_ ? pick(300) * 1ms : 0ms, delivery);
    }
  }

  void run(Duration time) {
    for (; time > 0s; time -= 100ms) {
      clock_.advance(100ms);
      int talking = 0;
      tell_roles();
      for (auto& [id, unit] : units_) {
        if (server_.moderator() == id) moderate(unit);
        if (!unit.machine.may_talk()) continue;
        ++talking;
        unit.machine.sent(++unit.sequence);
        carry([this, from = id, sequence = unit.sequence] { relay(from, sequence); });
      }
      if (!ever_lossy_) REQUIRE(talking <= 1);
    }
  }

  void relay(ParticipantId from, std::uint16_t sequence) {
    const auto ssrc = static_cast<std::uint32_t>(from);
    const auto verdict = server_.media(from, sequence, ssrc);
    REQUIRE((verdict != ServerMachine::Verdict::drop) == (talker_ == from));
    if (verdict == ServerMachine::Verdict::drop) return;
    for (auto& [id, unit] : units_) {
      if (id != from) unit.machine.media_received(ssrc);
    }
    if (verdict == ServerMachine::Verdict::relay_last) server_.tail_relayed();
  }

  void send(ParticipantId to, const Message& message) override {
    carry([this, to, message] {
      const auto unit = units_.find(to);
      if (unit == units_.end()) return;
      const auto* pending = std::get_if<PendingRequests>(&message);
      pending != nullptr ? unit->second.moderator.receive(*pending)
                         : unit->second.machine.receive(message);
    });
  }
  void broadcast(const Message& message, std::span<const ParticipantId> skip) override {
    for (const auto& [id, unit] : units_) {
      if (std::find(skip.begin(), skip.end(), id) == skip.end()) send(id, message);
    }
  }
  void on_burst_started(ParticipantId talker, Priority priority) override {
    REQUIRE_FALSE(talker_);
    talker_ = talker;
    // A request that was pre-emptive keeps its place in the queue when it is lowered.
    const bool exempt = pre_empting_.erase(talker) != 0 || priority == Priority::pre_emptive;
    if (exempt || server_.moderator().value_or(talker) == talker) return;
    REQUIRE(approvals_[talker]-- > 0);
    ++approved_bursts_;
  }
  void on_burst_ended(ParticipantId talker, BurstEnd /*why*/) override {
    REQUIRE(talker_ == talker);
    talker_.reset();
  }
  void on_inactivity() override { REQUIRE_FALSE(talker_); }

  std::mt19937 random_;
  bool moderated_;
  std::map<ParticipantId, int> approvals_;  // Given, and not yet used.
  std::set<ParticipantId> pre_empting_;
  int approved_bursts_ = 0;
  bool fickle_ = true;  // Users may release from inside the report of a grant.
  bool lossy_;
  bool ever_lossy_ = lossy_;  // Then two clients may believe that they talk; one is relayed.
  FakeClock clock_;
  ServerMachine server_{clock_, *this, {.max_talk = 5s}};
  std::map<ParticipantId, Unit> units_;
  std::optional<ParticipantId> talker_;
};

TEST_CASE(
    "Random events never give two talkers, an unapproved one, a stuck floor or a stray timer") {
  const bool lossy = GENERATE(false, true);
  const bool moderated = GENERATE(false, true);
  int approved_bursts = 0;
  for (unsigned seed = 1; seed <= 30; ++seed) {
    CAPTURE(lossy, moderated, seed);
    World world(seed, lossy, moderated);
    for (int i = 0; i < 200; ++i) world.step();
    approved_bursts += world.approved_bursts();
    world.check_that_everyone_can_talk();
    world.check_that_no_timer_is_left();
  }
  CHECK((approved_bursts > 30) == moderated);
}

}  // namespace
}  // namespace talkburst::floor_control::test
