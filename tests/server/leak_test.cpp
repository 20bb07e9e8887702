// Floods of requests that set nothing up leave nothing behind.
#include "server/fixture.hpp"

#ifdef __has_feature
#if __has_feature(address_sanitizer)
#define TALKBURST_TEST_ASAN
#endif
#endif

#ifdef TALKBURST_TEST_ASAN
#include <sanitizer/allocator_interface.h>
#else
#include <malloc.h>
#endif

namespace talkburst::server_test {
namespace {

#ifdef TALKBURST_TEST_ASAN
constexpr std::size_t heap_slack = 0;
std::size_t heap_in_use() { return __sanitizer_get_current_allocated_bytes(); }
#else
constexpr std::size_t heap_slack = 8192;  // What the allocator caches counts as in use.
std::size_t heap_in_use() { return mallinfo2().uordblks; }
#endif

/// A SIP stack that keeps no message, so that only the server can make the heap grow. Its next hop
/// refuses an INVITE and accepts all else.
class BareStack final : public sip::Transport {
 public:
  explicit BareStack(Clock& clock) : clock_(clock) {}

  void deliver(sip::Request request, const sip::Hop& source) {
    status = 0;
    handler_(std::move(request), std::make_unique<Served>(*this, source));
  }

  void on_request(RequestHandler handler) override { handler_ = std::move(handler); }
  std::unique_ptr<sip::ClientTransaction> send(sip::Request request, const sip::Hop& /*next_hop*/,
                                               ResponseHandler handler) override {
    auto sent = std::make_unique<Sent>(*this);
    sent->timer.start(
        {}, [response = sip::make_response(request, request.method == "INVITE" ? 486 : 200),
             handler = std::move(handler)] { handler(response); });
    return sent;
  }
  void send_ack(sip::Request /*ack*/, const sip::Hop& /*next_hop*/) override {}
  sip::Hop local_hop(const sip::Hop& /*peer*/) const override { return {.host = "192.0.2.1"}; }

  int status = 0;  ///< Of the last response to the last request.
  int transactions = 0;

 private:
  struct Served final : sip::ServerTransaction {
    Served(BareStack& owner, sip::Hop hop) : stack(owner), from(std::move(hop)) {
      ++stack.transactions;
    }
    ~Served() override { --stack.transactions; }
    const sip::Hop& source() const override { return from; }
    void respond(sip::Response response) override { stack.status = response.status; }
    void on_cancel(std::function<void()> /*handler*/) override {}
    void on_ack(std::function<void(std::optional<sip::Request>)> /*handler*/) override {}

    BareStack& stack;
    sip::Hop from;
  };

  struct Sent final : sip::ClientTransaction {
    explicit Sent(BareStack& owner) : stack(owner), timer(owner.clock_) { ++stack.transactions; }
    ~Sent() override { --stack.transactions; }
    void cancel() override {}

    BareStack& stack;
    Timer timer;
  };

  Clock& clock_;
  RequestHandler handler_;
};

/// One kind of request, and its share of 100.
struct Shot {
  int share = 0;
  int status = 0;
  sip::Request request{};
};

sip::Request prototype(std::string_view method, std::string_view target, std::string_view headers,
                       std::string body = {}) {
  sip::Request request{
      {testing::read_headers(headers), std::move(body)}, std::string(method), std::string(target)};
  request.headers.add("To", fmt::format("<{}>", target)).add("CSeq", fmt::format("1 {}", method));
  return request;
}

/// 100 of each kind. The ways that cost most have small shares, and any byte that they keep shows.
std::vector<Shot> volley() {
  const std::string user = "sip:unit1@example.org";
  const std::string group = "sip:ops@example.org";
  const std::string abroad = "sip:fleet@remote.example";
  const std::string poc = "Accept-Contact: *;+g.poc.talkburst\n";
  const std::string far = poc + "P-Asserted-Identity: <sip:far1@remote.example>\n";
  const std::string member = poc + "P-Asserted-Identity: <sip:unit2@example.org>\n";
  const std::string own = member + "Route: <sip:192.0.2.1;lr;orig>\n";
  const std::string contact = "Contact: <sip:peer@198.51.100.1>";
  const std::string offers = "Content-Type: application/sdp\n" + contact;
  const std::string sdp = Sdp{.address = "198.51.100.1"}.text();
  const std::string advertises = merged(member, R"(
      Accept-Contact: *;+g.poc.groupad
      Content-Type: application/vnd.poc.group-advertisement+xml)");
  return {
      {94, 200, prototype("OPTIONS", "sip:example.org", {})},
      {2, 200, prototype("OPTIONS", user, far)},
      {2, 200, prototype("OPTIONS", group, member)},
      {2, 200, prototype("OPTIONS", abroad, own)},

      {68, 403, prototype("MESSAGE", user, "P-Asserted-Identity: <sip:far1@remote.example>")},
      {10, 404, prototype("MESSAGE", "sip:nobody@example.org", far)},
      {18, 200, prototype("MESSAGE", user, far + "Content-Type: text/plain", "Call me")},
      {2, 200, prototype("MESSAGE", user, own)},
      {2, 202, prototype("MESSAGE", group, advertises, "<group-advertisement/>")},

      {80, 404, prototype("INVITE", "sip:nobody@example.org", far + contact)},
      {13, 403, prototype("INVITE", user, far + contact)},
      {2, 403, prototype("INVITE", group, far + offers, sdp)},
      {2, 486, prototype("INVITE", abroad, own + offers, sdp)},
      {2, 486, prototype("INVITE", user, far + offers + ";isfocus", sdp)},
      {1, 403, prototype("INVITE", "sip:unit3@example.org", own + offers, sdp)},

      {100, 407,
       prototype("INVITE", "sip:factory@example.org", poc + multipart_header + "\n" + contact,
                 multipart(sdp, {uri_list({user})}))},
  };
}

}  // namespace

TEST_CASE("10,000 each of four kinds of request leave nothing behind", "[usage][field-6]") {
  testing::Network network;
  testing::Host& host = network.add_host("192.0.2.1");
  BareStack stack(network.clock());
  MemoryDirectory directory;
  Group ops{Address("sip:ops@example.org"), "Operations", SessionType::prearranged};
  for (const auto* user :
       {"sip:unit1@example.org", "sip:unit2@example.org", "sip:unit3@example.org"}) {
    REQUIRE(directory.add(User{.address = Address(user), .password = "secret"}));
    ops.members.push_back({Address(user)});
  }
  REQUIRE(directory.add(ops));
  const sip::Hop core{.host = "198.51.100.1"};
  const sip::Hop stranger{.host = "203.0.113.9"};
  const Ports ports{stack, host.ports().media, host.ports().clock, host.ports().random};
  // An outgoing INVITE is then proxied, and an incoming one back-to-back.
  const Server server = Server::create(ports, directory,
                                       {.domain = "example.org",
                                        .trusted_peers = {IpAddress::parse(core.host).value()},
                                        .routes = {{"remote.example", core}},
                                        .media = {.stays_on_path = false}})
                            .value();

  int serial = 0;
  std::string wrong;
  const auto fire = [&](const Shot& shot) {
    sip::Request request = shot.request;
    const std::string id = std::to_string(++serial);
    const std::string name = serial % 2 == 0 ? "unit2" : "guess" + id;
    request.headers.add("Call-ID", id).add("From", "<sip:" + name + "@example.org>;tag=" + id);
    stack.deliver(std::move(request), shot.status == 407 ? stranger : core);
    network.run_for(0s);
    if (stack.status != shot.status && wrong.empty()) {
      wrong = fmt::format("{} to {}", stack.status, to_string(shot.request));
    }
  };
  fire({1, 200,
        prototype("PUBLISH", "sip:unit1@example.org", R"(
            P-Asserted-Identity: <sip:unit1@example.org>
            Event: poc-settings
            Content-Type: application/poc-settings+xml)",
                  R"(<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">)"
                  R"(<entity id="1"/></poc-settings>)")});
  const testing::Usage idle = host.usage();
  const std::vector<Shot> shots = volley();
  const auto heap_after = [&](int volleys) {
    for (; volleys > 0; --volleys) {
      for (const Shot& shot : shots) {
        for (int count = 0; count < shot.share; ++count) fire(shot);
      }
    }
    network.run_for(40s);
    return heap_in_use();
  };

  const std::size_t warm = heap_after(1);
  const std::size_t flooded = heap_after(100);
  CHECK_THAT(wrong, Catch::Equals(""));
  CHECK(serial == 1 + 101 * 400);
  CHECK(flooded <= warm + heap_slack);
  CHECK(server.usage() == Server::Usage{});
  CHECK(host.usage() == idle);
  CHECK(stack.transactions == 0);
}

}  // namespace talkburst::server_test
