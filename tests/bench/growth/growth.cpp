// CPU time and peak heap for each limited thing, at its usual size and at ten times that. A ratio
// near 10 is linear, and one near 100 quadratic. Arguments select the rows that contain one.
#include "heap.hpp"
#include "world.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdio>
#include <ctime>

namespace talkburst::bench {
namespace {

const std::string group_uri = "sip:group@example.org";
const std::string factory_uri = "sip:factory@example.org";
const std::string sdp_type = "application/sdp";
const std::string list_type = "application/resource-lists+xml";
constexpr std::uint8_t floor_request = 0;
constexpr std::uint8_t floor_release = 4;

std::string far(std::size_t number) { return fmt::format("sip:far{}@remote.example", number); }
std::string unit(std::size_t number) { return fmt::format("sip:unit{}@example.org", number); }

std::string times(std::size_t count, const std::function<std::string(std::size_t)>& piece) {
  std::string all;
  for (std::size_t number = 1; number <= count; ++number) all += piece(number);
  return all;
}

std::string list_of(std::size_t count, std::size_t depth = 1) {
  return R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">)" +
         times(depth, [](auto) { return "<list>"; }) +
         times(count, [](auto number) { return "<entry uri='" + far(number) + "'/>"; }) +
         times(depth, [](auto) { return "</list>"; }) + "</resource-lists>";
}

/// Of far0 and `size` more.
Group group_of(std::size_t size, SessionType type = SessionType::prearranged) {
  Group group{.address = Address(group_uri), .type = type};
  for (std::size_t number = 0; number <= size; ++number)
    group.members.push_back({Address(far(number))});
  return group;
}

/// One rule that lists every member, and one more for each.
Group with_rules(Group group) {
  GroupRule for_all{.identities = {IdentitySet{}},
                    .grants = {.initiate = true, .join = true, .speech = true}};
  group.rules.emplace();
  for (const Member& member : group.members) {
    for_all.identities.front().users.push_back(member.address);
    group.rules->push_back({.identities = {{.users = {member.address}}}, .grants = {.add = true}});
  }
  group.rules->push_back(std::move(for_all));
  return group;
}

void start_with(World& world, Group group) {
  expect(world.directory.add(std::move(group)).has_value(), "a valid group");
  world.start();
}

void publish(World& world, const std::string& user, std::size_t client = 0) {
  world.request(user, "PUBLISH", user,
                {sip::Headers()
                     .add("Event", "poc-settings")
                     .add("Content-Type", "application/poc-settings+xml"),
                 fmt::format(R"(<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">)"
                             R"(<entity id="urn:client:{}"/></poc-settings>)",
                             client)});
}

void call_all(World& world, std::size_t size) {
  const auto ok = world.call(far(0), group_uri);
  expect(world.sent["INVITE"] == size, "an invitation for each member");
  world.hang_up(ok);
}

std::vector<sip::Response> join_all(World& world, std::size_t size,
                                    const std::string& sdp = offer()) {
  std::vector<sip::Response> calls;
  for (std::size_t number = 1; number <= size; ++number)
    calls.push_back(world.call(far(number), group_uri, sdp));
  return calls;
}

void join_and_leave(World& world, std::size_t size, const std::string& sdp = offer()) {
  for (const auto& ok : join_all(world, size, sdp)) world.hang_up(ok);
}

/// A 1-1 call with these further body parts or headers.
void call_with(World& world, std::vector<std::pair<std::string, std::string>> parts,
               const sip::Headers& headers = {}) {
  world.options.content.limits.attachments = world.options.limits.body_size;
  world.add_user(unit(1));
  world.start();
  parts.insert(parts.begin(), {{sdp_type, offer()}, {list_type, list_of(1)}});
  sip::Message content = multipart(parts);
  for (const auto& [name, value] : headers) content.headers.add(name, value);
  world.hang_up(world.request(unit(1), "INVITE", factory_uri, content));
}

const sip::Message roster_request{sip::Headers().add("Event", "conference")};

struct Row {
  const char* name;
  std::size_t usual;
  void (*run)(World&, std::size_t);
};

const Row rows[] = {
    {"header bytes", 1500,
     [](World& world, std::size_t size) {
       sip::Headers headers;
       for (std::size_t line = 0; line < size / 30; ++line)
         headers.add("Reject-Contact", fmt::format("*;+g.n{}", line));
       call_with(world, {}, headers);
     }},
    {"body bytes", 100'000,
     [](World& world, std::size_t size) {
       call_with(world, {{"text/plain", times(size / 10, [](auto number) {
                            return fmt::format("part{:<6}", number);
                          })}});
     }},
    {"body parts", 9,
     [](World& world, std::size_t size) {
       call_with(world, {size, {"text/plain", std::string(1000, 'x')}});
     }},
    {"XML depth", 2,
     [](World& world, std::size_t size) { call_with(world, {{list_type, list_of(1000, size)}}); }},
    {"list length: a dispatcher's pick", 1000,
     [](World& world, std::size_t size) {
       Group group = group_of(size);
       group.members.front().may_dispatch = true;
       start_with(world, std::move(group));
       sip::Message content = multipart({{sdp_type, offer()}, {list_type, list_of(size)}});
       content.headers.add("Contact", "<sip:peer@198.51.100.1>;+g.poc.talkburst;+g.poc.dispatcher");
       world.hang_up(world.request(far(0), "INVITE", group_uri, std::move(content)));
       expect(world.sent["BYE"] == size, "a BYE for each member");
     }},
    {"members called: another server's", 1000,
     [](World& world, std::size_t size) {
       start_with(world, group_of(size));
       call_all(world, size);
     }},
    {"members called: with a rule each", 1000,
     [](World& world, std::size_t size) {
       start_with(world, with_rules(group_of(size)));
       call_all(world, size);
     }},
    {"members called: served here", 1000,
     [](World& world, std::size_t size) {
       Group group = group_of(0);
       for (std::size_t number = 1; number <= size; ++number) {
         world.add_user(unit(number));
         group.members.push_back({Address(unit(number))});
       }
       start_with(world, std::move(group));
       for (std::size_t number = 1; number <= size; ++number) publish(world, unit(number));
       call_all(world, size);
     }},
    {"joins: chat", 1000,
     [](World& world, std::size_t size) {
       start_with(world, group_of(size, SessionType::chat));
       join_and_leave(world, size);
     }},
    {"joins: chat, with AMR modes", 1000,
     [](World& world, std::size_t size) {
       start_with(world, group_of(size, SessionType::chat));
       join_and_leave(world, size, offer("97\r\na=rtpmap:97 AMR/8000\r\na=fmtp:97 mode-set=0,1,2"));
     }},
    {"joins: running call, with a rule each", 1000,
     [](World& world, std::size_t size) {
       start_with(world, with_rules(group_of(size)));
       world.call(far(0), group_uri);
       join_and_leave(world, size);
     }},
    {"sessions", 1000,
     [](World& world, std::size_t size) {
       world.start();
       for (std::size_t number = 1; number <= size; ++number) {
         const std::string list =
             R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri=")" +
             far(size + number) + R"("/></list></resource-lists>)";
         world.request(far(number), "INVITE", factory_uri,
                       multipart({{sdp_type, offer()}, {list_type, list}}));
       }
     }},
    {"sessions and ports of one user", 10,
     [](World& world, std::size_t size) {
       world.add_user(unit(1));
       world.options.simultaneous.max_sessions = size;
       world.start();
       for (std::size_t count = 0; count < size; ++count)
         world.call(unit(1), "sip:fleet@remote.example");
     }},
    {"clients of one user", 1,
     [](World& world, std::size_t size) {
       world.add_user(unit(1));
       world.start();
       for (std::size_t client = 0; client < size; ++client) publish(world, unit(1), client);
     }},
    {"subscriptions of one user", 200,
     [](World& world, std::size_t size) {
       world.add_user(unit(1));
       world.start();
       for (std::size_t number = 0; number < size; ++number)
         world.request(unit(1), "SUBSCRIBE", far(number), roster_request);
     }},
    {"subscribers of one roster", 1000,
     [](World& world, std::size_t size) {
       start_with(world, group_of(size, SessionType::chat));
       for (std::size_t number = 1; number <= size; ++number)
         world.request(far(number), "SUBSCRIBE", group_uri, roster_request);
       world.call(far(0), group_uri);
       world.network.run_for(std::chrono::seconds(2));
       expect(world.sent["NOTIFY"] == 2 * size, "two notifications for each subscriber");
     }},
    {"floor: requests that wait", 1000,
     [](World& world, std::size_t size) {
       start_with(world, group_of(size, SessionType::chat));
       const auto calls = join_all(world, size);
       const std::size_t before = world.datagrams;
       for (const auto& ok : calls) world.send_floor(ok, floor_request);
       expect(world.datagrams - before == 2 * size - 1, "one grant, and a place for each other");
       std::for_each(calls.rbegin(), calls.rend(),
                     [&](const auto& ok) { world.send_floor(ok, floor_release); });
     }},
    {"floor: requests of one participant", 10'000,
     [](World& world, std::size_t size) {
       start_with(world, group_of(2, SessionType::chat));
       const auto calls = join_all(world, 2);
       for (std::size_t count = 0; count < size; ++count) {
         world.send_floor(calls.front(), floor_request);
         world.send_floor(calls.front(), floor_release);
       }
       expect(world.datagrams >= 4 * size, "a talk burst for each request");
     }},
    {"sources of requests", 6000,
     [](World& world, std::size_t size) {
       world.start();
       for (std::size_t number = 0; number < size; ++number)
         world.ping_from(fmt::format("2001:db8:0:{:x}::1", number));
     }},
};

struct Cost {
  double milliseconds = 0;
  double kilobytes = 0;
};

double cpu_milliseconds() { return 1000.0 * static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

/// With the server's start and end. A quick run is repeated, and the best time counts.
Cost measure(const Row& row, std::size_t size) {
  constexpr double enough = 300;
  Cost best;
  for (const double first = cpu_milliseconds(); cpu_milliseconds() - first < enough;) {
    const double started = cpu_milliseconds();
    {
      World world;
      mark_heap();
      row.run(world, size);
      best.kilobytes = static_cast<double>(peak_heap()) / 1000;
    }
    const double took = cpu_milliseconds() - started;
    if (best.milliseconds == 0 || took < best.milliseconds) best.milliseconds = took;
  }
  return best;
}

void print_table(const std::vector<std::string_view>& wanted) {
  fmt::print(
      "| Thing | Usual size | CPU ms | At 10 times | Ratio | Heap kB | At 10 times | Ratio |\n"
      "|---|--:|--:|--:|--:|--:|--:|--:|\n");
  for (const Row& row : rows) {
    const auto selects = [&](std::string_view words) {
      return std::string_view(row.name).find(words) != std::string_view::npos;
    };
    if (!wanted.empty() && std::none_of(wanted.begin(), wanted.end(), selects)) continue;
    const Cost usual = measure(row, row.usual);
    const Cost large = measure(row, 10 * row.usual);
    fmt::print("| {} | {} | {:.2f} | {:.2f} | {:.1f} | {:.0f} | {:.0f} | {:.1f} |\n", row.name,
               row.usual, usual.milliseconds, large.milliseconds,
               large.milliseconds / usual.milliseconds, usual.kilobytes, large.kilobytes,
               large.kilobytes / usual.kilobytes);
    std::fflush(stdout);
  }
}

}  // namespace
}  // namespace talkburst::bench

int main(int argc, char** argv) {
  try {
    talkburst::bench::print_table({argv + 1, argv + argc});
  } catch (const std::exception& error) {
    fmt::print(stderr, "growth: {}\n", error.what());
    return 1;
  }
}
