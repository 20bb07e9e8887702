// Speech at its real pace, and what else goes on meanwhile.
#include "bench/fleet/fleet.hpp"

#include <algorithm>
#include <cstring>

namespace talkburst::fleet {
namespace {

using namespace std::chrono_literals;
using std::chrono::nanoseconds;

/// Something that is done `count` times, evenly spread over a run.
struct Pace {
  std::size_t count = 0;
  std::function<void(std::size_t turn)> act{};
  std::size_t done = 0;
};

void keep_pace(Reactor& reactor, nanoseconds length, std::vector<Pace>& paces) {
  const Moment start = present();
  const auto due = [&](const Pace& pace) {
    if (pace.done == pace.count) return Moment::max();
    return start + length * static_cast<long>(pace.done) / static_cast<long>(pace.count);
  };
  for (;;) {
    Pace& next = *std::ranges::min_element(paces, {}, due);
    if (due(next) == Moment::max()) return;
    reactor.turn(due(next));
    if (present() >= due(next)) next.act(next.done++);
  }
}

double microseconds_in(nanoseconds time) {
  return std::chrono::duration<double, std::micro>(time).count();
}

Json in_microseconds(const std::vector<nanoseconds>& times) {
  Json all = Json::array();
  for (const nanoseconds time : times) all.push_back(microseconds_in(time));
  return all;
}

/// Counts each frame at each listener, if it is its talker's and comes once and in order.
class Audience {
 public:
  explicit Audience(const Range& range) {
    for (std::size_t group = 0; group < range.groups(); ++group) {
      const Handset& talker = range.members(group).front();
      for (Handset& one : range.members(group).subspan(1)) seats_.push_back({&one, talker.ssrc()});
    }
  }

  std::size_t size() const { return seats_.size(); }

  void collect(std::size_t turn) {
    Seat& seat = seats_[turn % seats_.size()];
    UserPlane::listen(*seat.listener, [&](const UserPlane::Heard& heard) {
      if (heard.ssrc != seat.talker || heard.sequence <= std::exchange(seat.last, heard.sequence)) {
        throw std::runtime_error("a listener got another's frame, or one out of order");
      }
      ++frames;
      ++seat.frames;
      const bool is_watched = heard.came_at >= watched_from && heard.sent_at <= watched_until;
      nanoseconds& longest = is_watched ? longest_watched_delay : longest_delay;
      longest = std::max(longest, heard.came_at - heard.sent_at);
    });
  }

  std::ptrdiff_t deaf() const { return std::ranges::count(seats_, 0U, &Seat::frames); }

  std::size_t frames = 0;
  Moment watched_from = Moment::max();
  Moment watched_until = Moment::max();
  nanoseconds longest_delay{};
  nanoseconds longest_watched_delay{};

 private:
  struct Seat {
    Handset* listener = nullptr;
    std::uint32_t talker = 0;
    std::uint16_t last = 0;
    std::size_t frames = 0;
  };

  std::vector<Seat> seats_;
};

/// Each joins a group, and leaves when half of the others have joined since.
Pace joining(Fleet& fleet, const Json& order, std::size_t seconds) {
  return {order.at("rate").get<std::size_t>() * seconds,
          [&fleet, range = fleet.range(order)](std::size_t turn) {
            const std::size_t count = range.handsets.size();
            fleet.signalling.leave(range.handsets[(turn + count / 2) % count]);
            Handset& joiner = range.handsets[turn % count];
            if (joiner.connected) return;
            fleet.signalling.call_group(joiner, range.group_of(joiner));
          }};
}

/// Presses in one group after another, each with a datagram to the echo.
class Presses {
 public:
  Presses(Fleet& fleet, const Json& order)
      : fleet_(fleet), range_(fleet.range(order)), echo_{loopback_, order.at("echo")} {
    fleet.reactor.watch(port_.descriptor(), [this] {
      port_.read([this](const Arrival& arrival) {
        Moment sent_at;
        std::memcpy(static_cast<void*>(&sent_at), arrival.data.data(), sizeof sent_at);
        echoes.push_back(arrival.at - sent_at);
      });
    });
  }

  void press(std::size_t turn) {
    const auto members = range_.members(turn % range_.groups());
    fleet_.user_plane.press(members[turn / range_.groups() % members.size()]);
    const Moment now = present();
    port_.send(loopback_, echo_, {reinterpret_cast<const std::uint8_t*>(&now), sizeof now});
  }

  std::vector<nanoseconds> echoes;

 private:
  Fleet& fleet_;
  Range range_;
  IpAddress loopback_ = IpAddress::parse("127.0.0.1").value();
  Endpoint echo_;
  UdpPort port_{{loopback_}};
};

/// Calls a large group after a second, and has the audience watch until all have answered.
Pace calling(Fleet& fleet, const Json& order, std::size_t seconds, Audience& audience) {
  constexpr std::size_t looks_a_second = 100;
  return {seconds * looks_a_second, [&, range = fleet.range(order)](std::size_t turn) {
            if (turn == looks_a_second) {
              audience.watched_from = present();
              fleet.signalling.call_group(range.handsets.front(), range.name(0));
            } else if (audience.watched_until == Moment::max() &&
                       std::ranges::all_of(range.handsets, &Handset::connected)) {
              audience.watched_until = present();
            }
          }};
}

void take_floors(Fleet& fleet, const Range& range) {
  for (std::size_t group = 0; group < range.groups(); ++group) {
    Handset& talker = range.members(group).front();
    talker.wants_floor = true;
    fleet.user_plane.press(talker);
    fleet.reactor.run_until([&] { return talker.has_floor; }, "the floor");
  }
  fleet.user_plane.take_access_times();
}

}  // namespace

Json talk(Fleet& fleet, const Json& order) {
  const Range range = fleet.range(order);
  const std::size_t seconds = order.at("seconds");
  const std::size_t frames = seconds * (1s / frame_duration);
  const bool has_floor_control = range.handsets.front().connected;
  if (has_floor_control) take_floors(fleet, range);

  Audience audience(range);
  // Listeners do not wait on their sockets, or the relay would pay for waking them.
  std::vector<Pace> paces{
      {frames * range.groups(),
       [&](std::size_t turn) { UserPlane::speak(range.members(turn % range.groups()).front()); }},
      {order.value("reads", frames / seconds) * seconds * audience.size(),
       [&](std::size_t turn) { audience.collect(turn); }}};
  std::optional<Presses> presses;
  std::size_t press_count = 0;
  if (order.contains("presses")) {
    presses.emplace(fleet, order["presses"]);
    press_count = order["presses"].at("rate").get<std::size_t>() * seconds;
    paces.push_back({press_count, [&](std::size_t turn) { presses->press(turn); }});
  }
  if (order.contains("joins")) paces.push_back(joining(fleet, order["joins"], seconds));
  if (order.contains("call")) paces.push_back(calling(fleet, order["call"], seconds, audience));
  keep_pace(fleet.reactor, std::chrono::seconds(seconds), paces);

  // What has not come after this long counts as lost.
  for (const Moment end = present() + 300ms; present() < end;) fleet.reactor.turn(end);
  for (std::size_t seat = 0; seat < audience.size(); ++seat) audience.collect(seat);
  for (std::size_t group = 0; has_floor_control && group < range.groups(); ++group) {
    fleet.user_plane.release(range.members(group).front());
  }
  fleet.reactor.run_until([&] { return fleet.signalling.unanswered() == 0; }, "the joins");

  Json report{{"due", frames * audience.size()},
              {"heard", audience.frames},
              {"deaf", audience.deaf()},
              {"longest_delay", microseconds_in(audience.longest_delay)}};
  if (presses) {
    report.update({{"presses", press_count},
                   {"access_times", in_microseconds(fleet.user_plane.take_access_times())},
                   {"echoes", in_microseconds(presses->echoes)}});
  }
  if (order.contains("call")) {
    if (audience.watched_until == Moment::max()) throw std::runtime_error("the call took too long");
    report.update({{"call_time", microseconds_in(audience.watched_until - audience.watched_from)},
                   {"longest_delay_in_call", microseconds_in(audience.longest_watched_delay)}});
  }
  return report;
}

}  // namespace talkburst::fleet
