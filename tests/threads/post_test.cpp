// What may be called from another thread. The preset "threads" runs these under ThreadSanitizer.
#include <talkburst/sofia.hpp>

#include <catch2/catch.hpp>

#include <latch>
#include <numeric>
#include <thread>

namespace talkburst {
namespace {

std::unique_ptr<sofia::Stack> stack_on_loopback() {
  return sofia::Stack::create({.listen = {{sip::Protocol::udp, "127.0.0.1", 0}}}).value();
}

sip::Request options_request(int number) {
  sip::Request request{{}, "OPTIONS", "sip:127.0.0.1"};
  request.headers.add("From", "<sip:a@example.org>;tag=1")
      .add("To", "<sip:b@example.org>")
      .add("Call-ID", std::to_string(number))
      .add("CSeq", "1 OPTIONS");
  return request;
}

}  // namespace

TEST_CASE("What many threads post runs once each, in each thread's order") {
  constexpr int each = 2000;
  const auto stack = stack_on_loopback();
  std::array<std::vector<int>, 4> seen;
  std::size_t running = seen.size();
  std::vector<std::jthread> threads;
  threads.reserve(seen.size());
  for (auto& numbers : seen) {
    threads.emplace_back([&] {
      for (int number = 0; number < each; ++number) {
        // The action's own memory is written on this thread and read on the stack's.
        stack->post([&numbers, box = std::make_shared<int>(number)] { numbers.push_back(*box); });
      }
      stack->post([&] {
        stack->post([&] {
          if (--running == 0) stack->stop();
        });
      });
    });
  }
  stack->run();
  threads.clear();

  std::vector<int> in_order(each);
  std::iota(in_order.begin(), in_order.end(), 0);
  for (const auto& numbers : seen) CHECK(numbers == in_order);
}

TEST_CASE("Another thread stops a stack, before or while it runs") {
  const auto stack = stack_on_loopback();
  int ran = 0;
  for (int round = 0; round < 200; ++round) {
    const std::jthread other([&] {
      stack->post([&] { ++ran; });
      stack->stop();
    });
    stack->run();
  }
  while (ran < 200) stack->step(std::chrono::seconds(1));
  CHECK(ran == 200);
}

TEST_CASE("Stacks on several threads start, look up a name, exchange requests and end at once") {
  constexpr int requests = 50;
  std::array<std::uint16_t, 3> ports{};
  std::array<int, 3> answered{};
  std::array<sofia::Stack*, 3> stacks{};
  std::latch listening(3);
  std::latch finished(3);
  std::latch stopped(1);
  const auto take_part = [&](std::size_t index) {
    const auto stack = stack_on_loopback();
    sip::Transport& transport = stack->ports().sip;
    transport.on_request([](const sip::Request& request, auto transaction) {
      transaction->respond(sip::make_response(request, 200));
    });
    ports.at(index) = stack->listeners().front().port;
    stacks.at(index) = stack.get();
    listening.arrive_and_wait();

    const sip::Hop next{sip::Protocol::udp, "localhost", ports.at((index + 1) % 3)};
    std::vector<std::unique_ptr<sip::ClientTransaction>> sent;
    sent.reserve(requests);
    int waiting = requests;
    for (int number = 0; number < requests; ++number) {
      sent.push_back(transport.send(options_request(number), next, [&](const auto& response) {
        if (response.status == 200) ++answered.at(index);
        if (--waiting == 0) finished.count_down();
      }));
    }
    stack->run();
    stopped.wait();
  };
  {
    const std::array threads{std::jthread(take_part, 0), std::jthread(take_part, 1),
                             std::jthread(take_part, 2)};
    finished.wait();
    for (sofia::Stack* stack : stacks) stack->stop();
    stopped.count_down();
  }
  CHECK(answered == std::array{requests, requests, requests});
}

}  // namespace talkburst
