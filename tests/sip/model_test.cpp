// The model values that signalling rests on: session types, group members and the event queue.
#include <talkburst/group.hpp>
#include <talkburst/testing/network.hpp>

#include "model/event_queue.hpp"

#include <catch2/catch.hpp>

namespace talkburst {
namespace {

TEST_CASE("A session type is named by a URI parameter") {
  const auto [type, name] = GENERATE(table<SessionType, std::string>({
      {SessionType::one_to_one, "1-1"},
      {SessionType::adhoc, "adhoc"},
      {SessionType::prearranged, "prearranged"},
      {SessionType::chat, "chat"},
  }));
  CHECK(to_string(type) == name);
  CHECK(session_type_of(Address("sip:a@b;lr;Session=" + name)) == type);
  CHECK(with_session_type(Address("sip:a@b;session=x"), type).to_string() ==
        "sip:a@b;session=" + name);
}

TEST_CASE("Other names are no session type") {
  CHECK(parse_session_type("CHAT") == SessionType::chat);
  for (const auto* uri : {"sip:a@b", "sip:a@b;session", "sip:a@b;session=chats", "sip:chat@b"}) {
    CHECK_FALSE(session_type_of(Address(uri)));
  }
}

TEST_CASE("A member is found by any spelling of its address") {
  const Group group{.members = {{Address("sip:a@example.org")}, {Address("sip:b@example.org")}}};
  CHECK(group.member(Address("sip:%62@EXAMPLE.org;transport=tcp")) == &group.members[1]);
  CHECK(group.member(Address("sip:B@example.org")) == nullptr);
  CHECK(group.member(Address("sip:b@example.org:5070")) == nullptr);
  CHECK(group.member({}) == nullptr);
}

struct Queued {
  void on_number(std::function<void(int)> handler) {
    queue->subscribe(typeid(int), [handler = std::move(handler)](const void* event) {
      handler(*static_cast<const int*>(event));
    });
  }
  void record(int offset = 0) {
    on_number([this, offset](int number) { seen.push_back(number + offset); });
  }

  testing::Network network;
  std::unique_ptr<EventQueue> queue = std::make_unique<EventQueue>(network.clock());
  std::vector<int> seen;
};

TEST_CASE_METHOD(Queued, "Events come later, in order, to each handler of their type") {
  queue->emit(1);
  queue->emit(2.5);
  queue->post([&] { seen.push_back(0); });
  queue->emit(2);
  record();
  record(10);
  CHECK(seen.empty());
  network.settle();
  CHECK(seen == std::vector{1, 11, 0, 2, 12});
}

TEST_CASE_METHOD(Queued, "What a handler emits waits for the next turn of the clock") {
  on_number([&](int number) {
    seen.push_back(number);
    if (number != 1) return;
    network.clock().start_timer({}, [&] { seen.push_back(0); });
    queue->emit(3);
    record(10);
  });
  queue->emit(1);
  queue->emit(2);
  network.settle();
  CHECK(seen == std::vector{1, 2, 12, 0, 3, 13});
}

TEST_CASE_METHOD(Queued, "Nothing follows the last event") {
  record();
  queue->emit(1);
  queue->emit_last(2);
  queue->emit(3);
  queue->post([&] { seen.push_back(4); });
  network.settle();
  CHECK(seen == std::vector{1, 2});
}

TEST_CASE_METHOD(Queued, "A handler may destroy the queue") {
  on_number([&, kept = std::make_shared<int>(100)](int number) {
    queue->emit(3);
    queue.reset();
    seen.push_back(number + *kept);
  });
  record();
  queue->emit(1);
  queue->emit(2);
  network.settle();
  CHECK(seen == std::vector{101});
  CHECK(network.usage().timers == 0);
}

}  // namespace
}  // namespace talkburst
