#include "fixture.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <openssl/err.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>
#include <catch2/catch.hpp>

#include <iostream>

namespace talkburst::test {
namespace {

sofia::Descriptor try_bind(Protocol protocol, const std::string& host, std::uint16_t port) {
  const auto address = sofia::to_socket_address({IpAddress::parse(host).value(), port});
  sofia::Descriptor bound(
      socket(address.any.sa_family, protocol == Protocol::udp ? SOCK_DGRAM : SOCK_STREAM, 0));
  if (!bound || bind(bound.get(), &address.any, address.size()) != 0) return sofia::Descriptor(-1);
  return bound;
}

sofia::Descriptor bind_socket(Protocol protocol, const std::string& host, std::uint16_t port) {
  const Protocol other = protocol == Protocol::udp ? Protocol::tcp : Protocol::udp;
  for (;;) {
    auto bound = try_bind(protocol, host, port);
    REQUIRE(bound);
    if (port != 0 || try_bind(other, host, sofia::bound_endpoint(bound)->port)) return bound;
  }
}

}  // namespace

sofia::Options on_loopback(const std::string& host, std::chrono::milliseconds t1) {
  return {.listen = {{Protocol::udp, host, 0}, {Protocol::tcp, host, 0}}, .t1 = t1};
}

bool has_ipv6_loopback() {
  if (try_bind(Protocol::udp, "::1", 0)) return true;
  WARN("not tested: this machine has no IPv6 loopback address");
  SUCCEED();
  return false;
}

sip::Response Received::response(int status) const {
  auto made = sip::make_response(request, status);
  const std::string to(request.headers.get("To"));
  if (to.find(";tag=") == std::string::npos) made.headers.set("To", to + ";tag=ours");
  return made;
}

Node::Node(const sofia::Options& options) {
  auto created = sofia::Stack::create(options);
  if (!created) FAIL(created.error().message);
  stack_ = std::move(*created);
  sip().on_request([this](sip::Request request, std::unique_ptr<sip::ServerTransaction> answer) {
    requests.push_back({std::move(request), std::move(answer)});
  });
  sip().on_disconnect([this](const sip::Hop& peer) { disconnects.push_back(peer); });
}

void Node::wait_for(const std::function<bool()>& done) {
  const TimePoint deadline = clock().now() + 5s;
  while (!done()) {
    if (clock().now() > deadline) FAIL("the awaited event did not come");
    stack_->step(1ms);
    if (partner != nullptr) partner->stack().step();
  }
}

void Node::run_for(Duration time) {
  Timer end(clock());
  end.start(time, [this] { stack_->stop(); });
  stack_->run();
}

std::unique_ptr<sip::ClientTransaction> Node::send(sip::Request request, const sip::Hop& next_hop) {
  return sip().send(std::move(request), next_hop,
                    [this](sip::Response response) { responses.push_back(std::move(response)); });
}

sip::Response Node::next_response() {
  wait_for([this] { return !responses.empty(); });
  auto first = std::move(responses.front());
  responses.pop_front();
  return first;
}

Received Node::next_request() {
  wait_for([this] { return !requests.empty(); });
  auto first = std::move(requests.front());
  requests.pop_front();
  return first;
}

Peer::Peer(Node& node, Protocol protocol, sofia::Descriptor socket)
    : node_(node),
      protocol_(protocol),
      socket_(std::move(socket)),
      local_(sofia::bound_endpoint(socket_).value()) {}

Peer Peer::udp(Node& node, const std::string& host, std::uint16_t port) {
  return {node, Protocol::udp, bind_socket(Protocol::udp, host, port)};
}

Peer Peer::tcp_listener(Node& node, std::uint16_t port) {
  Peer peer(node, Protocol::tcp, bind_socket(Protocol::tcp, "127.0.0.1", port));
  REQUIRE(listen(peer.socket_.get(), 4) == 0);
  return peer;
}

Peer Peer::calling(Node& node, Protocol protocol, const std::string& host) {
  Peer peer(node, protocol, bind_socket(protocol, host, 0));
  const auto address = sofia::to_socket_address({peer.local_.ip, node.port()});
  REQUIRE(connect(peer.socket_.get(), &address.any, address.size()) == 0);
  return peer;
}

Peer Peer::calling_from(Node& node, const std::string& host, std::uint16_t port) {
  Peer peer(node, Protocol::tcp, bind_socket(Protocol::tcp, host, port));
  const auto address =
      sofia::to_socket_address({IpAddress::parse("127.0.0.1").value(), node.port()});
  REQUIRE(connect(peer.socket_.get(), &address.any, address.size()) == 0);
  return peer;
}

bool Peer::is_called() const {
  pollfd waiting{socket_.get(), POLLIN, 0};
  return ::poll(&waiting, 1, 0) == 1;
}

bool Peer::secure(SSL_CTX* context, bool as_server) {
  protocol_ = Protocol::tls;
  fcntl(socket_.get(), F_SETFL, O_NONBLOCK);
  tls_.reset(SSL_new(context), SSL_free);
  SSL_set_fd(tls(), socket_.get());
  SSL_set_mode(tls(), SSL_MODE_ENABLE_PARTIAL_WRITE);
  int result = 0;
  node_.wait_for([&] {
    ERR_clear_error();
    result = as_server ? SSL_accept(tls()) : SSL_connect(tls());
    return SSL_get_error(tls(), result) != SSL_ERROR_WANT_READ;
  });
  return result == 1;
}

Peer Peer::accept() {
  node_.wait_for([this] { return is_called(); });
  return {node_, Protocol::tcp, sofia::Descriptor(::accept(socket_.get(), nullptr, nullptr))};
}

std::string Peer::request(std::string_view method, std::string_view branch, std::string_view rest,
                          std::string_view body) const {
  return fmt::format(
      "{0} sip:bob@example.org SIP/2.0\r\n"
      "Via: SIP/2.0/{1} {2};branch=z9hG4bK{3}\r\n"
      "From: <sip:alice@example.org>;tag=theirs\r\n"
      "To: <sip:bob@example.org>{4}\r\n"
      "Call-ID: call-1\r\n"
      "CSeq: 1 {0}\r\n"
      "{5}Content-Length: {6}\r\n\r\n{7}",
      method, std::array{"UDP", "TCP", "TLS"}.at(static_cast<std::size_t>(protocol_)),
      local_.to_string(), branch, method == "ACK" ? ";tag=ours" : "", rest, body.size(), body);
}

void Peer::send(std::string_view wire) {
  if (protocol_ == Protocol::udp) {
    const auto to = sofia::to_socket_address({local_.ip, node_.port()});
    REQUIRE(sendto(socket_.get(), wire.data(), wire.size(), 0, &to.any, to.size()) ==
            std::ssize(wire));
    return;
  }
  node_.wait_for([&] {
    const auto sent = write(wire);
    if (sent > 0) wire.remove_prefix(static_cast<std::size_t>(sent));
    return wire.empty();
  });
}

ssize_t Peer::write(std::string_view bytes) {
  if (tls_) return SSL_write(tls(), bytes.data(), static_cast<int>(bytes.size()));
  return ::send(socket_.get(), bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
}

ssize_t Peer::read(std::string& buffer) {
  if (tls_) {
    ERR_clear_error();
    const int size = SSL_read(tls(), buffer.data(), static_cast<int>(buffer.size()));
    ended_ = ended_ || (size <= 0 && SSL_get_error(tls(), size) != SSL_ERROR_WANT_READ);
    return size;
  }
  const ssize_t size = recv(socket_.get(), buffer.data(), buffer.size(), MSG_DONTWAIT);
  ended_ = ended_ || size == 0 || (size < 0 && errno != EAGAIN);
  return size;
}

bool Peer::offer(std::string_view bytes) { return write(bytes) > 0 || errno == EAGAIN; }

bool Peer::has_ended() {
  poll();
  return ended_;
}

std::size_t Peer::bytes_received() {
  poll();
  return bytes_;
}

std::string Peer::await_end() {
  node_.wait_for([this] { return has_ended(); });
  std::string all;
  for (const std::string& message : std::exchange(messages_, {})) all += message;
  return all + stream_;
}

void Peer::poll() {
  std::string buffer(65536, '\0');
  for (ssize_t size = 0; (size = read(buffer)) > 0;) {
    bytes_ += static_cast<std::size_t>(size);
    std::string& target = protocol_ == Protocol::udp ? messages_.emplace_back() : stream_;
    target.append(buffer, 0, static_cast<std::size_t>(size));
  }
  for (;;) {
    stream_.erase(0, stream_.find_first_not_of("\r\n"));
    const auto blank_line = stream_.find("\r\n\r\n");
    if (blank_line == std::string::npos) return;
    const auto size = blank_line + 4 + std::stoul(header(stream_, "Content-Length"));
    if (stream_.size() < size) return;
    messages_.push_back(stream_.substr(0, size));
    stream_.erase(0, size);
  }
}

std::string Peer::receive() {
  node_.wait_for([this] {
    poll();
    return !messages_.empty();
  });
  auto first = std::move(messages_.front());
  messages_.pop_front();
  return first;
}

std::string Peer::receive(std::string_view start) {
  for (;;) {
    if (auto message = receive(); message.starts_with(start)) return message;
  }
}

std::vector<std::string> Peer::drain() {
  node_.stack().step();
  poll();
  const auto all = std::exchange(messages_, {});
  return {all.begin(), all.end()};
}

bool in_child_process(const std::function<bool()>& body) {
  constexpr int not_tried = 77;
  std::cout.flush();
  const pid_t child = fork();
  REQUIRE(child >= 0);
  if (child == 0) {
    int outcome = EXIT_FAILURE;
    try {
      outcome = body() ? EXIT_SUCCESS : not_tried;
    } catch (...) {
      std::cout << "The child process has failed.\n";
    }
    std::cout.flush();
    _exit(outcome);
  }
  int status = 0;
  REQUIRE(waitpid(child, &status, 0) == child);
  if (WIFEXITED(status) && WEXITSTATUS(status) == not_tried) return false;
  REQUIRE(status == 0);
  return true;
}

sip::Request outgoing(const std::string& method, const std::string& body) {
  sip::Request request{{{}, body}, method, "sip:bob@example.org"};
  request.headers.add("Max-Forwards", "70")
      .add("From", "<sip:alice@example.org>;tag=ours")
      .add("To", "<sip:bob@example.org>")
      .add("Call-ID", "call-2")
      .add("CSeq", "7 " + method);
  return request;
}

std::string start_line(std::string_view wire) {
  return std::string(wire.substr(0, wire.find("\r\n")));
}

std::string header(std::string_view wire, std::string_view name) {
  const auto at = wire.find(fmt::format("\r\n{}: ", name));
  return at == std::string_view::npos ? "" : start_line(wire.substr(at + name.size() + 4));
}

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  const auto at = text.find(from);
  REQUIRE(at != std::string::npos);
  return text.replace(at, from.size(), to);
}

std::string answer(std::string_view request, std::string_view status, std::string_view tag,
                   std::string_view rest) {
  std::string to = header(request, "To");
  if (to.find(";tag=") == std::string::npos) to.append(";tag=").append(tag);
  return fmt::format(
      "SIP/2.0 {}\r\nVia: {}\r\nFrom: {}\r\nTo: {}\r\nCall-ID: {}\r\nCSeq: {}\r\n"
      "{}Content-Length: 0\r\n\r\n",
      status, header(request, "Via"), header(request, "From"), to, header(request, "Call-ID"),
      header(request, "CSeq"), rest);
}

}  // namespace talkburst::test
