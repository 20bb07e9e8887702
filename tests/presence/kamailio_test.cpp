// Both sources and the watcher against Kamailio's presence module, on loopback and in real time.
#include <talkburst/client.hpp>
#include <talkburst/server.hpp>
#include <talkburst/sofia.hpp>

#include <fmt/format.h>
#include <catch2/catch.hpp>

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <utility>

namespace talkburst::kamailio_test {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

std::unique_ptr<sofia::Stack> loopback_stack(Log* log = nullptr) {
  return sofia::Stack::create({.listen = {{sip::Protocol::udp, "127.0.0.1", 0},
                                          {sip::Protocol::tcp, "127.0.0.1", 0}},
                               .log = log})
      .value();
}

/// A Kamailio of the test's own, with its files in a temporary folder.
class Kamailio {
 public:
  Kamailio() {
    std::string name = fs::temp_directory_path() / "talkburst-kamailio-XXXXXX";
    REQUIRE(mkdtemp(name.data()) != nullptr);
    folder_ = name;
  }
  Kamailio(const Kamailio&) = delete;
  Kamailio& operator=(const Kamailio&) = delete;
  ~Kamailio() {
    stop();
    std::error_code ignored;
    fs::remove_all(folder_, ignored);
  }

  sip::Hop start() {
    const fs::path tables = "/usr/share/kamailio/dbtext/kamailio";
    if (!fs::exists(tables)) FAIL("install kamailio and kamailio-presence-modules");
    for (const auto* table : {"version", "presentity", "active_watchers", "watchers", "xcap"}) {
      fs::copy(tables / table, folder_);
    }
    // Another process may take the free port first.
    for (int tries = 0; tries < 3; ++tries) {
      sip::Hop hop = loopback_stack()->listeners().front();
      spawn(fmt::format("127.0.0.1:{}", hop.port));
      if (read_until(ready_line)) return hop;
      stop();
    }
    throw std::runtime_error("Kamailio did not start:\n" + output_);
  }

  /// All that it has printed since it began to listen.
  std::string errors() {
    read_until("", 0);
    return output_.substr(output_.find(ready_line) + ready_line.size());
  }

 private:
  void stop() {
    if (process_ <= 0) return;
    kill(process_, SIGTERM);
    read_until("");
    kill(-process_, SIGKILL);
    waitpid(std::exchange(process_, 0), nullptr, 0);
    close(pipe_);
  }

  void spawn(const std::string& address) {
    std::vector<std::string> words{"/usr/sbin/kamailio", "-DD", "-E", "--atexit=no"};
    for (const auto& [flag, value] : std::initializer_list<std::array<std::string, 2>>{
             {"-f", TALKBURST_KAMAILIO_CFG},
             {"-Y", folder_},
             {"-w", folder_},
             {"-l", "udp:" + address},
             {"-l", "tcp:" + address},
             {"-A", fmt::format(R"(ADDRESS="sip:{}")", address)},
             {"-A", fmt::format(R"(DATABASE="text://{}")", folder_.string())}}) {
      words.insert(words.end(), {flag, value});
    }
    std::vector<char*> arguments(words.size() + 1);
    std::transform(words.begin(), words.end(), arguments.begin(), [](auto& w) { return w.data(); });
    std::array<int, 2> ends{};
    REQUIRE(pipe2(ends.data(), O_CLOEXEC) == 0);
    process_ = fork();
    if (process_ == 0) {
      setpgid(0, 0);                     // As it ends, it signals its whole process group.
      prctl(PR_SET_PDEATHSIG, SIGTERM);  // Should the test crash.
      dup2(ends[1], STDOUT_FILENO);
      dup2(ends[1], STDERR_FILENO);
      execv(arguments[0], arguments.data());
      _exit(127);
    }
    close(ends[1]);
    pipe_ = ends[0];
    REQUIRE(process_ > 0);
  }

  /// With an empty `text`, until the end of the output.
  bool read_until(std::string_view text, int patience_ms = 30'000) {
    std::array<char, 4096> buffer{};
    for (pollfd waiting{pipe_, POLLIN, 0};
         text.empty() || output_.find(text) == std::string::npos;) {
      if (poll(&waiting, 1, patience_ms) != 1) return false;
      const auto size = read(pipe_, buffer.data(), buffer.size());
      if (size <= 0) return false;
      output_.append(buffer.data(), size);
    }
    return true;
  }

  static constexpr std::string_view ready_line = "listening\n";
  fs::path folder_;
  pid_t process_ = 0;
  int pipe_ = -1;
  std::string output_;
};

/// A user's client and server, and another domain's server that watches the user.
struct Site : Log {
  Site(const sip::Hop& presence_server, const PresenceElements& by_server) {
    REQUIRE(directory.add(User{.address = user, .password = "secret"}));
    REQUIRE(directory.add(Group{chat, "Chat", SessionType::chat, {{user}}}));
    server = Server::create(stacks[0]->ports(), directory,
                            {.domain = "example.org",
                             .presence = {.server = presence_server, .publishes = by_server}})
                 .value();
    watcher = Server::create(stacks[1]->ports(), nobody,
                             {.domain = "example.net", .presence = {.server = presence_server}})
                  .value();
    client = Client::create(stacks[2]->ports(),
                            {.user = user,
                             .password = "secret",
                             .server = stacks[0]->listeners().front(),
                             .presence = {.enabled = true, .left_to_server = by_server}})
                 .value();
    watcher->on<server_event::PresenceChanged>(
        [this](const auto& changed) { seen = to_string(changed.presence); });
    watcher->on<server_event::PresenceWatchEnded>(
        [this](const auto& ended) { write(Level::warning, ended.error.message); });
    client->on<event::PresencePublished>([this](const auto& published) {
      if (published.error) write(Level::warning, published.error->message);
    });
    client->on<event::Stopped>([this](const auto& stopped) { clean_stops += stopped.clean; });
    server->on<server_event::Stopped>([this](const auto& done) { clean_stops += done.clean; });
    REQUIRE(watcher->watch_presence(user));
  }

  bool run_until(const std::function<bool()>& done) {
    const auto deadline = std::chrono::steady_clock::now() + 20s;
    while (!done() && std::chrono::steady_clock::now() < deadline) {
      for (const auto& stack : stacks) stack->step(1ms);
    }
    return done();
  }

  void expect(const std::string& presence) {
    run_until([&] { return seen == presence; });
    INFO(warnings);
    REQUIRE(seen == presence);
  }

  template <class Engine>
  void stop(Engine& engine) {
    const int before = clean_stops;
    engine.stop(20s);
    REQUIRE(run_until([&] { return clean_stops > before; }));
  }

  void write(Level level, std::string_view line) override {
    if (level >= Level::warning) warnings.append(line).append("\n");
  }

  const Address user{"sip:unit1@example.org"};
  const Address chat{"sip:chat@example.org"};
  std::string warnings;
  std::string seen;
  int clean_stops = 0;
  std::array<std::unique_ptr<sofia::Stack>, 3> stacks{loopback_stack(this), loopback_stack(this),
                                                      loopback_stack(this)};
  MemoryDirectory directory;
  MemoryDirectory nobody;
  std::optional<Server> server;
  std::optional<Server> watcher;
  std::optional<Client> client;
};

}  // namespace

TEST_CASE("Kamailio takes what client and server publish, and our watcher reads its notifications",
          "[kamailio][D.2.1][D.2.2][D.3]") {
  const bool by_server = GENERATE(true, false);
  const auto protocol = GENERATE(sip::Protocol::udp, sip::Protocol::tcp);
  CAPTURE(by_server, protocol);
  Kamailio kamailio;
  sip::Hop hop = kamailio.start();
  hop.protocol = protocol;
  Site site(hop, {by_server, by_server, by_server});
  site.expect(
      "sessions: available, willing; alerts: available, willing; in no session; automatic answer");

  REQUIRE(site.client->set_willingness({.sessions = false}));
  REQUIRE(
      site.client->publish({.answer_mode = AnswerMode::manual, .incoming_alert_barring = true}));
  REQUIRE(site.client->join_chat(site.chat));
  site.expect(
      "sessions: available, unwilling; alerts: barred, willing; in a session; manual answer");

  site.stop(*site.client);
  if (by_server) {
    site.expect("sessions: not registered; alerts: not registered; in no session; manual answer");
    site.stop(*site.server);
  }
  site.expect("unknown");
  const std::string complaints = site.warnings + kamailio.errors();
  INFO(complaints);
  CHECK(complaints.empty());
}

}  // namespace talkburst::kamailio_test
