#include "http_listener.hpp"

#include "files.hpp"
#include "http_digest.hpp"
#include "model/text.hpp"

#include <fmt/core.h>
#include <microhttpd.h>
#include <netdb.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <mutex>

namespace talkburstd {

using namespace talkburst;

namespace {

constexpr const char* tls_versions = "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2";
// Closing on a client that still sends would reset the connection before it reads the refusal.
constexpr std::size_t max_discarded = std::size_t{1} << 20;

// libmicrohttpd could bind too, but does not say why it failed.
Result<int> listening_socket(const Endpoint& local, std::string_view scheme) {
  const auto refusal = [&](const char* why) {
    return failure(Error::Kind::unavailable,
                   fmt::format("cannot listen on {}{}: {}", scheme, local.to_string(), why));
  };
  const addrinfo hints{.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const int status =
      getaddrinfo(local.ip.to_string().c_str(), std::to_string(local.port).c_str(), &hints, &found);
  if (status != 0) return refusal(gai_strerror(status));
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> address(found, &freeaddrinfo);

  const int fd = socket(address->ai_family, SOCK_STREAM, 0);
  if (fd < 0) return refusal(std::strerror(errno));
  const int on = 1;
  setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  if (local.ip.is_v6) setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof on);
  if (bind(fd, address->ai_addr, address->ai_addrlen) == 0 && listen(fd, SOMAXCONN) == 0) return fd;
  const int cause = errno;
  close(fd);
  return refusal(std::strerror(cause));
}

HttpReply plain_reply(int status, const std::string& why) {
  return {status, "text/plain; charset=utf-8", why + "\n"};
}

std::string_view header_of(MHD_Connection* connection, const char* name) {
  const char* value = MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
  return value != nullptr ? value : "";
}

std::string host_of(MHD_Connection* connection) {
  const sockaddr* peer =
      MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr;
  std::array<char, NI_MAXHOST> host{};
  getnameinfo(peer, peer->sa_family == AF_INET6 ? sizeof(sockaddr_in6) : sizeof(sockaddr_in),
              host.data(), host.size(), nullptr, 0, NI_NUMERICHOST);
  return std::string(text::cut(host.data(), '%').first);
}

MHD_Result send_reply(MHD_Connection* connection, HttpReply& reply) {
  const std::unique_ptr<MHD_Response, void (*)(MHD_Response*)> response(
      MHD_create_response_from_buffer(reply.body.size(), reply.body.data(), MHD_RESPMEM_MUST_COPY),
      &MHD_destroy_response);
  if (!response) return MHD_NO;
  MHD_add_response_header(response.get(), "Content-Type", reply.content_type.c_str());
  for (const auto& [name, value] : reply.headers) {
    MHD_add_response_header(response.get(), name.c_str(), value.c_str());
  }
  return MHD_queue_response(connection, reply.status, response.get());
}

// One request. It is the stack's thread's while its connection is suspended, and else the other's.
struct Exchange {
  std::string target{};
  MHD_Connection* connection = nullptr;  // Null until the headers are in.
  const HttpRoute* route = nullptr;
  HttpRequest request{};
  std::size_t received = 0;
  std::optional<HttpReply> reply{};
};

class MicroHttpListener final : public HttpListener {
 public:
  MicroHttpListener(sofia::Stack& stack, const Configuration& configuration,
                    std::vector<HttpRoute> routes)
      : stack_(stack),
        options_(configuration.http),
        routes_(std::move(routes)),
        digest_(configuration) {}

  // libmicrohttpd must not be stopped with a connection suspended.
  ~MicroHttpListener() override {
    if (daemon_ == nullptr) return;
    {
      const std::lock_guard lock(mutex_);
      stopping_ = true;
    }
    while (Exchange* exchange = next_waiting()) {
      exchange->reply = stopping_reply();
      MHD_resume_connection(exchange->connection);
    }
    MHD_stop_daemon(daemon_);
  }

  Result<> start(const TlsOptions& tls) {
    unsigned flags = MHD_USE_AUTO_INTERNAL_THREAD | MHD_ALLOW_SUSPEND_RESUME;
    std::vector<MHD_OptionItem> settings{
        {MHD_OPTION_CONNECTION_LIMIT, static_cast<std::intptr_t>(options_.max_connections)},
        {MHD_OPTION_CONNECTION_TIMEOUT, options_.idle_timeout.count()}};
    if (options_.tls) {
      if (auto read = read_certificate(tls); !read) return read;
      flags |= MHD_USE_TLS;
      settings.push_back({MHD_OPTION_HTTPS_MEM_CERT, 0, certificate_.data()});
      settings.push_back({MHD_OPTION_HTTPS_MEM_KEY, 0, key_.data()});
      settings.push_back({MHD_OPTION_HTTPS_PRIORITIES, 0, const_cast<char*>(tls_versions)});
    }
    const auto fd = listening_socket(*options_.listen, scheme());
    if (!fd) return failure(fd.error());
    settings.push_back({MHD_OPTION_LISTEN_SOCKET, *fd});
    settings.push_back({MHD_OPTION_END});
    daemon_ = MHD_start_daemon(flags, 0, nullptr, nullptr, &on_progress, this, MHD_OPTION_ARRAY,
                               settings.data(), MHD_OPTION_URI_LOG_CALLBACK, &on_begun, nullptr,
                               MHD_OPTION_NOTIFY_COMPLETED, &on_ended, nullptr, MHD_OPTION_END);
    if (daemon_ != nullptr) return {};
    return failure(Error::Kind::unavailable,
                   options_.tls ? "cannot start to serve HTTPS with " + tls.certificate
                                : "cannot start to serve HTTP");
  }

  std::string url() const override {
    const auto port = MHD_get_daemon_info(daemon_, MHD_DAEMON_INFO_BIND_PORT)->port;
    return scheme() + Endpoint{options_.listen->ip, port}.to_string();
  }

 private:
  std::string scheme() const { return options_.tls ? "https://" : "http://"; }

  Result<> read_certificate(const TlsOptions& tls) {
    const auto certificate = read_file(tls.certificate);
    const auto key = tls.key.empty() ? certificate : read_file(tls.key);
    if (!certificate || !key) return failure((certificate ? key : certificate).error());
    certificate_ = *certificate;
    key_ = *key;
    return {};
  }

  static HttpReply stopping_reply() { return plain_reply(503, "the server is stopping"); }

  static void* on_begun(void* /*self*/, const char* target, MHD_Connection* /*connection*/) {
    return new Exchange{target != nullptr ? target : ""};
  }

  static void on_ended(void* /*self*/, MHD_Connection* /*connection*/, void** state,
                       MHD_RequestTerminationCode /*reason*/) {
    delete static_cast<Exchange*>(std::exchange(*state, nullptr));
  }

  // Called for the headers, for each piece of the body, at its end, and after a suspension.
  static MHD_Result on_progress(void* self, MHD_Connection* connection, const char* path,
                                const char* method, const char* /*version*/, const char* data,
                                std::size_t* size, void** state) {
    auto& listener = *static_cast<MicroHttpListener*>(self);
    auto& exchange = *static_cast<Exchange*>(*state);
    if (exchange.connection == nullptr) {
      exchange.connection = connection;
      return listener.on_headers(exchange, method, path);
    }
    if (*size != 0) return listener.on_data(exchange, {data, std::exchange(*size, 0)});
    return exchange.reply ? send_reply(connection, *exchange.reply) : listener.hand_over(exchange);
  }

  MHD_Result on_headers(Exchange& exchange, std::string_view method, std::string_view path) {
    MHD_Connection* connection = exchange.connection;
    const auto length =
        text::to_number<std::uint64_t>(header_of(connection, "Content-Length")).value_or(0);
    exchange.reply = admit(exchange, method, path);
    if (!exchange.reply && length > options_.max_body_size) exchange.reply = too_large();
    const bool awaits_consent = text::iequals(header_of(connection, "Expect"), "100-continue");
    if (exchange.reply && (awaits_consent || length > options_.max_body_size + max_discarded)) {
      return send_reply(connection, *exchange.reply);
    }
    return MHD_YES;
  }

  // Finds the route and the user, or else gives the refusal.
  std::optional<HttpReply> admit(Exchange& exchange, std::string_view method,
                                 std::string_view path) {
    std::string allowed;
    for (const HttpRoute& route : routes_) {
      if (route.path != path) continue;
      if (route.method == method) exchange.route = &route;
      allowed += (allowed.empty() ? "" : ", ") + route.method;
    }
    if (allowed.empty()) return plain_reply(404, "nothing is at " + text::excerpt(path));
    if (exchange.route == nullptr) {
      HttpReply refusal = plain_reply(405, "the method must be " + allowed);
      refusal.headers = {{"Allow", allowed}};
      return refusal;
    }

    auto [user, challenges, retry_after] =
        digest_.check(host_of(exchange.connection), method, exchange.target,
                      header_of(exchange.connection, "Authorization"));
    if (retry_after.count() != 0) {
      HttpReply refusal = plain_reply(429, "too many failed logins");
      refusal.headers = {{"Retry-After", std::to_string(retry_after.count())}};
      return refusal;
    }
    if (user.empty()) {
      HttpReply refusal = plain_reply(401, "authenticate by digest, with your SIP password");
      for (const std::string& one : challenges)
        refusal.headers.emplace_back("WWW-Authenticate", one);
      return refusal;
    }
    exchange.request.user = std::move(user);

    const std::string& wanted = exchange.route->content_type;
    const auto type = text::cut(header_of(exchange.connection, "Content-Type"), ';').first;
    if (wanted.empty() || text::iequals(type, wanted)) return std::nullopt;
    HttpReply refusal = plain_reply(415, "the Content-Type must be " + wanted);
    refusal.headers = {{"Accept", wanted}};
    return refusal;
  }

  HttpReply too_large() const {
    return plain_reply(413,
                       fmt::format("the body must be at most {} bytes", options_.max_body_size));
  }

  // A chunked body has not declared its length.
  MHD_Result on_data(Exchange& exchange, std::string_view data) const {
    exchange.received += data.size();
    if (!exchange.reply && exchange.received > options_.max_body_size) exchange.reply = too_large();
    if (!exchange.reply) exchange.request.body += data;
    return exchange.received > options_.max_body_size + max_discarded ? MHD_NO : MHD_YES;
  }

  MHD_Result hand_over(Exchange& exchange) {
    const std::lock_guard lock(mutex_);
    if (stopping_) return send_reply(exchange.connection, exchange.reply.emplace(stopping_reply()));
    MHD_suspend_connection(exchange.connection);
    waiting_.push_back(&exchange);
    if (waiting_.size() == 1) post_answer();
    return MHD_YES;
  }

  void post_answer() {
    stack_.post([this, life = std::weak_ptr(life_)] {
      if (!life.expired()) answer_next();
    });
  }

  Exchange* next_waiting() {
    const std::lock_guard lock(mutex_);
    if (waiting_.empty()) return nullptr;
    Exchange* first = waiting_.front();
    waiting_.pop_front();
    if (!waiting_.empty() && !stopping_) post_answer();
    return first;
  }

  // One for each post, so that speech is relayed between the answers to a crowd.
  void answer_next() {
    Exchange& exchange = *next_waiting();
    exchange.reply = exchange.route->answer(exchange.request);
    MHD_resume_connection(exchange.connection);
  }

  sofia::Stack& stack_;
  const HttpOptions options_;
  const std::vector<HttpRoute> routes_;
  const std::shared_ptr<const bool> life_ = std::make_shared<const bool>();
  HttpDigest digest_;  // Of libmicrohttpd's thread.
  std::string certificate_;
  std::string key_;
  MHD_Daemon* daemon_ = nullptr;

  std::mutex mutex_;  // For those below.
  std::deque<Exchange*> waiting_;
  bool stopping_ = false;
};

}  // namespace

Result<std::unique_ptr<HttpListener>> HttpListener::create(sofia::Stack& stack,
                                                           const Configuration& configuration,
                                                           std::vector<HttpRoute> routes) {
  auto listener = std::make_unique<MicroHttpListener>(stack, configuration, std::move(routes));
  if (const auto started = listener->start(configuration.tls); !started)
    return failure(started.error());
  return listener;
}

}  // namespace talkburstd
