// talkburstd: a PoC Server that takes its users and groups from a file.
#include <talkburst/configuration.hpp>
#include <talkburst/sofia.hpp>

#include "files.hpp"
#include "hash_password.hpp"
#include "http_routes.hpp"
#include "journal.hpp"
#include "tls_files.hpp"
#include "warnings.hpp"

#include <fmt/core.h>
#include <malloc.h>
#include <sys/resource.h>
#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include <atomic>
#include <csignal>
#include <cstdio>

namespace talkburstd {
namespace {

using namespace talkburst;

// Each participant takes sockets, and the usual soft limit is only 1024.
void raise_descriptor_limit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = std::min<rlim_t>(limit.rlim_max, 1 << 20);
  setrlimit(RLIMIT_NOFILE, &limit);
}

// glibc would put off merging small freed blocks, and then stop all speech to do so at once.
void free_memory_promptly() {
#ifdef M_MXFAST
  mallopt(M_MXFAST, 0);
#endif
}

// While it lives, SIGTERM and SIGINT end the stack's run().
class StopOnSignal {
 public:
  explicit StopOnSignal(sofia::Stack& stack) {
    target = &stack;
    for (const int number : {SIGTERM, SIGINT}) {
      std::signal(number, [](int /*number*/) {
        if (auto* running = target.load()) running->stop();
      });
    }
  }
  StopOnSignal(const StopOnSignal&) = delete;
  StopOnSignal& operator=(const StopOnSignal&) = delete;
  ~StopOnSignal() { target = nullptr; }

 private:
  static inline std::atomic<sofia::Stack*> target = nullptr;
};

// Media sockets are opened for each call, which is too late to learn of a wrong address.
Result<> check_media_address(MediaTransport& media, const IpAddress& address) {
  if (address.is_unspecified()) return {};
  const auto socket = media.open({address, 0}, [](const Endpoint& /*from*/, Bytes /*data*/) {});
  if (socket) return {};
  return failure(socket.error().kind, "media.address: " + socket.error().message);
}

// The library lets this pass, because an embedder may add a MemberSource.
Result<> check_member_source(const Configuration& configuration, const std::string& path) {
  if (!configuration.server.dynamic_groups.server.empty()) return {};
  for (const Group& group : configuration.groups) {
    if (!group.dynamic) continue;
    return failure(Error::Kind::invalid_argument,
                   fmt::format("{}: dynamic_groups.server: missing; the dynamic group {} needs it",
                               path, group.address.to_string()));
  }
  return {};
}

Result<> serve(Configuration& configuration, Diagnostics& diagnostics) {
  raise_descriptor_limit();
  free_memory_promptly();
  std::signal(SIGPIPE, SIG_IGN);
  const auto created = sofia::Stack::create({.listen = configuration.listen,
                                             .max_message_size = configuration.max_message_size,
                                             .log = &diagnostics,
                                             .tls = configuration.tls,
                                             .connections = configuration.connections});
  if (!created) return failure(created.error());
  sofia::Stack& stack = **created;
  const Ports ports = stack.ports();
  if (auto usable = check_media_address(ports.media, configuration.server.media.address); !usable) {
    return usable;
  }
  auto server = Server::create(ports, configuration.directory, configuration.server);
  if (!server) return failure(server.error());
  print_events(*server);
  std::unique_ptr<HttpListener> http;
  if (configuration.http.listen) {
    auto listening = HttpListener::create(stack, configuration, http_routes(*server));
    if (!listening) return failure(listening.error());
    http = std::move(*listening);
  }

  // The directory has its own copies.
  std::vector<User>().swap(configuration.users);
  std::vector<Group>().swap(configuration.groups);

  const StopOnSignal stop_on_signal(stack);
  std::string listeners;
  for (const sip::Hop& hop : stack.listeners()) listeners += " " + hop.to_string();
  if (http) listeners += " " + http->url();
  print_line(fmt::format("ready: serving {} on{}", configuration.server.domain, listeners));
  stack.run();

  // A second signal cuts this wait short.
  print_line("stopping");
  http.reset();
  server->on<server_event::Stopped>([&](const auto& stopped) {
    print_line(stopped.clean ? "stopped" : "stopped; some peers did not answer");
    stack.stop();
  });
  server->stop();
  stack.run();
  return {};
}

Result<> run(const std::string& path, bool check, bool verbose) {
  auto configuration = read_file(path).and_then(
      [&](const std::string& text) { return parse_configuration(text, path, files_beside(path)); });
  if (!configuration) return failure(configuration.error());
  if (auto usable = check_member_source(*configuration, path); !usable) return usable;
  if (auto usable = find_tls_files(configuration->tls, path); !usable) return usable;
  Diagnostics diagnostics(verbose);
  if (const auto warning = certificate_warning(configuration->tls)) {
    diagnostics.write(Log::Level::warning, *warning);
  }
  for (const std::string& warning : exposure_warnings(*configuration)) {
    diagnostics.write(Log::Level::warning, warning);
  }
  if (!check) return serve(*configuration, diagnostics);
  std::printf("%s%s is valid\n", describe(*configuration).c_str(), path.c_str());
  return {};
}

Result<> print_hashes(const std::string& address) {
  return hash_password(address).map([](const std::string& user) { std::puts(user.c_str()); });
}

}  // namespace
}  // namespace talkburstd

int main(int argc, char** argv) {
  std::string path;
  std::string hashed_user;
  bool check = false;
  bool verbose = false;
  CLI::App app("A Push-to-talk over Cellular server", "talkburstd");
  auto* config = app.add_option("-c,--config", path, "The JSON configuration")->type_name("FILE");
  auto* checks = app.add_flag("--check", check, "Validate the file, print what it says and exit");
  const auto* hashes =
      app.add_option("--hash-password", hashed_user,
                     "Read that user's password from standard input, and print its hashes")
          ->type_name("ADDRESS")
          ->excludes(config, checks);
  app.add_flag("-v,--verbose", verbose, "Also log the library's details, on standard error");
  app.set_version_flag("--version", TALKBURST_VERSION);
  try {
    app.parse(argc, argv);
    if (config->empty() && hashes->empty()) throw CLI::RequiredError("--config");
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  const auto result = hashes->empty() ? talkburstd::run(path, check, verbose)
                                      : talkburstd::print_hashes(hashed_user);
  if (!result) std::fprintf(stderr, "talkburstd: %s\n", result.error().message.c_str());
  return result ? 0 : 1;
}
