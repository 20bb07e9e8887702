#include "world.hpp"

#include <fmt/format.h>

#include <stdexcept>

namespace talkburst::bench {
namespace {

const sip::Hop core{.host = "198.51.100.1"};
const std::string core_contact = "<sip:peer@198.51.100.1>;+g.poc.talkburst";

}  // namespace

void expect(bool holds, const std::string& what) {
  if (!holds) throw std::runtime_error("expected " + what);
}

std::string offer(std::string_view codec) {
  return fmt::format(
      "v=0\r\no=- 1 1 IN IP4 {0}\r\ns=-\r\nc=IN IP4 {0}\r\nt=0 0\r\nm=audio 40000 RTP/AVP {1}\r\n"
      "m=application 40002 udp TBCP\r\na=fmtp:TBCP queuing=1\r\n",
      core.host, codec);
}

sip::Message multipart(const std::vector<std::pair<std::string, std::string>>& parts) {
  sip::Message message;
  message.headers.add("Content-Type", "multipart/mixed;boundary=next");
  for (const auto& [type, content] : parts) {
    message.body += fmt::format("--next\r\nContent-Type: {}\r\n\r\n{}\r\n", type, content);
  }
  message.body += "--next--\r\n";
  return message;
}

struct World::Served final : sip::ServerTransaction {
  Served(World& owner, sip::Hop hop) : world(owner), from(std::move(hop)) {}
  const sip::Hop& source() const override { return from; }
  void respond(sip::Response response) override {
    if (response.status < 200) return;
    sip::Request ack{{sip::make_response({response}, 200).headers}, "ACK"};
    if (acknowledged && response.status == 200)
      timer.start({}, [this, ack] { std::exchange(acknowledged, nullptr)(ack); });
    world.response_ = std::move(response);
  }
  void on_cancel(std::function<void()> /*handler*/) override {}
  void on_ack(std::function<void(std::optional<sip::Request>)> handler) override {
    acknowledged = std::move(handler);
  }

  World& world;
  sip::Hop from;
  Timer timer{world.network.clock()};
  std::function<void(std::optional<sip::Request>)> acknowledged;
};

struct World::Sent final : sip::ClientTransaction {
  explicit Sent(Clock& clock) : timer(clock) {}
  void cancel() override {}
  Timer timer;
};

struct World::Socket final : MediaSocket {
  Socket(World& owner, const Endpoint& bound) : world(owner), endpoint(bound) {}
  ~Socket() override { world.receivers_.erase(endpoint.port); }
  Endpoint local() const override { return endpoint; }
  void send(std::span<const Datagram> batch) override { world.datagrams += batch.size(); }
  void set_dscp(std::uint8_t /*dscp*/) override {}

  World& world;
  Endpoint endpoint;
};

World::World() {
  options.domain = "example.org";
  options.trusted_peers = {IpAddress::parse(core.host).value()};
  options.core = core;
  options.media.ports = {1024, 65535};
  options.limits.reserved_ports_percent = 0;  // 20,000 participants take nearly all.
  // All of it happens in one instant. The rates are still counted.
  Limits& limits = options.limits;
  limits.calls.count = limits.requests_per_user.count = limits.floor_messages.count = 1'000'000;
}

void World::add_user(const std::string& address) {
  expect(directory.add(User{.address = Address(address)}).has_value(), "a valid user");
}

void World::start() {
  server_ =
      Server::create({*this, *this, network.clock(), network.random()}, directory, options).value();
}

sip::Response World::deliver(sip::Request request, const sip::Hop& source, int status) {
  response_.reset();
  const std::string what = request.method + " " + request.uri;
  handler_(std::move(request), std::make_unique<Served>(*this, source));
  network.run_for({});
  if (!response_ || response_->status != status) {
    expect(false, fmt::format("{} for {}, and not:\n{}", status, what,
                              response_ ? to_string(*response_) : "silence"));
  }
  return std::move(*response_);
}

sip::Response World::request(const std::string& user, const std::string& method,
                             const std::string& target, sip::Message content, int status) {
  sip::Headers& headers = content.headers;
  headers.add("From", fmt::format("<{}>;tag=1", user))
      .add("To", "<" + target + ">")
      .add("Call-ID", std::to_string(++serial_))
      .add("CSeq", "1 " + method)
      .add("P-Asserted-Identity", "<" + user + ">")
      .add("Accept-Contact", "*;+g.poc.talkburst");
  if (!headers.has("Contact")) headers.add("Contact", core_contact);
  if (user.ends_with(options.domain)) headers.add("Route", "<sip:192.0.2.1;lr;orig>");
  return deliver({std::move(content), method, target}, core, status);
}

void World::ping_from(const std::string& host) {
  sip::Request ping{{}, "OPTIONS", "sip:example.org"};
  ping.headers.add("From", "<sip:a@b>;tag=1").add("To", "<sip:example.org>");
  ping.headers.add("Call-ID", host).add("CSeq", "1 OPTIONS");
  deliver(std::move(ping), {.host = host}, 200);
}

sip::Response World::call(const std::string& user, const std::string& target,
                          const std::string& sdp) {
  return request(user, "INVITE", target,
                 {sip::Headers().add("Content-Type", "application/sdp"), sdp});
}

void World::hang_up(const sip::Response& ok) {
  sip::Request bye{{}, "BYE", "sip:192.0.2.1"};
  bye.headers.copy(ok.headers, "From").copy(ok.headers, "To").copy(ok.headers, "Call-ID");
  bye.headers.add("CSeq", "2 BYE");
  deliver(std::move(bye), core, 200);
}

void World::send_floor(const sip::Response& ok, std::uint8_t subtype) {
  const std::string_view line = "m=application ";
  const int port = std::stoi(ok.body.substr(ok.body.find(line) + line.size(), 5));
  const std::array<std::uint8_t, 16> packet{static_cast<std::uint8_t>(0x80 | subtype),
                                            204,
                                            0,
                                            3,
                                            0,
                                            0,
                                            0,
                                            1,
                                            'P',
                                            'o',
                                            'C',
                                            '1',
                                            0,
                                            0,
                                            static_cast<std::uint8_t>(subtype == 0 ? 0 : 0x80),
                                            0};
  receivers_.at(static_cast<std::uint16_t>(port))({options.trusted_peers.front(), 40002}, packet);
  network.run_for({});
}

std::unique_ptr<sip::ClientTransaction> World::send(sip::Request request,
                                                    const sip::Hop& /*next_hop*/,
                                                    ResponseHandler handler) {
  ++sent[request.method];
  sip::Response ok = sip::make_response(request, 200);
  const std::string to(ok.headers.get("To"));
  if (to.find(";tag=") == std::string::npos) {
    ok.headers.set("To", fmt::format("{};tag={}", to, ++serial_));
  }
  ok.headers.add("Contact", core_contact).add("Expires", "3600");
  if (request.method == "INVITE") {
    ok.headers.add("Content-Type", "application/sdp");
    ok.body = offer();
  }
  auto transaction = std::make_unique<Sent>(network.clock());
  transaction->timer.start({}, [ok = std::move(ok), handler = std::move(handler)] { handler(ok); });
  return transaction;
}

Result<std::unique_ptr<MediaSocket>> World::open(const Endpoint& local, Receiver receiver) {
  if (!receivers_.try_emplace(local.port, std::move(receiver)).second) {
    return failure(Error::Kind::unavailable, "the port is taken");
  }
  return std::make_unique<Socket>(*this, local);
}

}  // namespace talkburst::bench
