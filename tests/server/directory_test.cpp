// The Directory interface, MemoryDirectory and validate().
#include "server/participating/scene.hpp"

namespace talkburst::server_test {
namespace {

/// Answers from the rig's directory, but lets a test take over the questions about one address.
struct Asking : Scene, Directory {
  Asking() { start(*this); }
  ~Asking() override { server.reset(); }

  void find(const Address& address, Reply reply) override {
    if (address.to_string() != held_address) return directory.find(address, std::move(reply));
    held.push_back(std::move(reply));
    if (on_held) on_held();
  }

  /// An invitation for unit1, whose lookup is then in `held`.
  sip::Request held_invite() {
    online(1);
    held_address = unit1_uri;
    auto invite = remote.invite(unit1_uri);
    network.run_for(1s);
    REQUIRE(held.size() == 1);
    return invite;
  }

  Entry unit1_entry() const { return {std::make_shared<const User>(users[0])}; }

  std::string held_address;
  std::vector<Reply> held;
  std::function<void()> on_held;
};

std::string problem(const Result<>& result) {
  if (result) return "(none)";
  CHECK(result.error().kind == Error::Kind::invalid_argument);
  return result.error().message;
}

}  // namespace

TEST_CASE_METHOD(Asking, "a request waits for a slow directory while others go on", "[directory]") {
  const auto invite = held_invite();
  CHECK(handset(2).register_contact().status == 200);
  CHECK(handset(1).received_nothing(3900ms));
  held[0](unit1_entry());
  held[0](Entry{});  // A second reply is ignored, now and later.
  const Call client = handset(1).answer(handset(1).expect_request("INVITE"));
  held[0](unit1_entry());
  check_media({client, remote.confirm(invite)});
  CHECK(server->usage().client_sessions == 1);
}

TEST_CASE_METHOD(Asking, "a request that the directory fails is refused", "[directory]") {
  const auto invite = held_invite();
  SECTION("by an error, whose words stay inside") {
    held[0](failure(Error::Kind::unavailable, "db7 is down"));
    CHECK(outcome(remote.final_response(invite)) == "503 the directory is not available");
  }
  SECTION("by silence") {
    CHECK(outcome(remote.final_response(invite)) == "504 the directory did not answer in time");
    CHECK(network.elapsed() == options.directory_timeout);
  }
  SECTION("or that is cancelled meanwhile") {
    remote.expect_response(remote.cancel(invite), 200);
    CHECK(remote.final_response(invite).status == 487);
  }
  SECTION("or that waits when the server stops") {
    server->stop();
    CHECK(outcome(remote.final_response(invite)) == "503 the server is stopping");
  }
  held[0](unit1_entry());
  CHECK(handset(1).received_nothing(1s));
  check_released();
}

TEST_CASE_METHOD(Asking, "authentication needs the directory too", "[directory]") {
  held_address = unit1_uri;
  Handset& unit1 = handset(1);
  const auto request = unit1.send_plain("REGISTER", "sip:example.org", "To: <" + unit1_uri + ">");
  CHECK(unit1.final_response(request).status == 504);
  CHECK(host.usage() == testing::Usage{});
}

TEST_CASE_METHOD(Asking, "a directory may outlast the server, or end it", "[directory]") {
  SECTION("a reply after the end") {
    const auto invite = held_invite();
    server.reset();
    held[0](unit1_entry());
    CHECK(remote.final_response(invite).status >= 500);
  }
  SECTION("destroyed from find()") {
    on_held = [&] {
      server.reset();
      held[0](unit1_entry());
    };
    CHECK(remote.final_response(held_invite()).status >= 500);
  }
  SECTION("stopped from find()") {
    on_held = [&] {
      server->stop();
      held[0](unit1_entry());
    };
    CHECK(remote.final_response(held_invite()).status == 503);
    server.reset();
  }
  CHECK(handset(1).received_nothing(1s));
  CHECK(host.usage() == testing::Usage{});
}

TEST_CASE_METHOD(Scene, "a user added to a running server is served", "[directory]") {
  Handset& unit5 = handset(5);
  CHECK(unit5.register_contact().status == 401);
  REQUIRE(directory.add(User{.address = Address(unit5.uri), .password = "secret5"}));
  CHECK(unit5.register_contact().status == 200);
}

TEST_CASE("MemoryDirectory refuses what it cannot use", "[directory][field-12]") {
  const Address a("sip:a@example.org");
  const Address b("sip:b@example.org");
  MemoryDirectory directory;
  REQUIRE(directory.add(User{.address = a, .name = "First"}));
  const std::string taken = "a user or a group already has this address";
  const std::string bad_name =
      "sip:b@example.org: the name must be UTF-8 without control characters";

  CHECK_THAT(problem(directory.add(User{.address = Address("sip:a@EXAMPLE.org;x=1")})),
             Contains(taken));
  CHECK_THAT(problem(directory.add(Group{.address = a})), Contains(taken));
  CHECK(problem(directory.add(User{})) == "an address is empty");
  CHECK(problem(directory.add(Group{})) == "an address is empty");
  CHECK(problem(directory.add(Group{.address = b, .members = {{}}})) == "an address is empty");
  CHECK(problem(directory.add(User{.address = b, .name = "B\r\nPrivacy: id"})) == bad_name);
  CHECK(problem(directory.add(Group{.address = b, .name = "\xff"})) == bad_name);
  CHECK(problem(directory.add(Group{.address = b, .members = {{b, "\n"}}})) == bad_name);
  CHECK_THAT(problem(directory.add(Group{.address = b, .type = SessionType::adhoc})),
             Contains("type"));
  CHECK_THAT(problem(directory.add(Group{.address = b, .members = {{a}, {a}}})), Contains("twice"));

  std::string found;
  for (const Address& address : {a, b}) {
    directory.find(address, [&](const Result<Directory::Entry>& entry) {
      found += entry->user ? entry->user->name : entry->group ? "group" : "-";
    });
  }
  CHECK(found == "First-");
}

TEST_CASE("validate() and create() name the option that is wrong", "[options]") {
  const ServerOptions good{.domain = "example.org"};
  CHECK(validate(good));
  testing::Network network;
  testing::Host& host = network.add_host("192.0.2.1");
  MemoryDirectory directory;
  ServerOptions options = good;
  const auto refuses = [&](const std::string& name, auto& option,
                           std::remove_reference_t<decltype(option)> value) {
    option = std::move(value);
    CHECK_THAT(problem(validate(options)), StartsWith(name + " must"));
    CHECK_THAT(problem(Server::create(host.ports(), directory, options).map([](auto&&) {})),
               StartsWith(name));
    options = good;
  };

  for (const auto* domain : {"", "example.org:5060", "a@example.org", "two words", "a\r\nb"}) {
    refuses("domain", options.domain, domain);
  }
  refuses("routes", options.routes, {{"Remote.example", {.host = "198.51.100.1"}}});
  refuses("routes", options.routes, {{"remote.example", {}}});
  refuses("core", options.core, sip::Hop{.host = "core.example", .port = 0});
  refuses("media.ports", options.media.ports, {20000, 20001});
  refuses("media.ports", options.media.ports, {0, 100});
  refuses("media.codecs", options.media.codecs, {});
  refuses("registrar.digest", options.registrar.digest, {});
  refuses("registrar.min_expiry", options.registrar.min_expiry, 0s);
  refuses("registrar.max_expiry", options.registrar.max_expiry, 59s);
  refuses("floor_timers.end_of_media", options.floor_timers.end_of_media, 0s);
  refuses("floor_timers.max_talk", options.floor_timers.max_talk, -1s);
  refuses("floor_timers.grace", options.floor_timers.grace, -1s);
  refuses("floor_timers.inactivity", options.floor_timers.inactivity, -1s);
  refuses("floor_timers.idle_resend", options.floor_timers.idle_resend, 0s);
  refuses("floor_timers.revoke_resend", options.floor_timers.revoke_resend, 0s);
  refuses("floor_timers.retry_after", options.floor_timers.retry_after, -1s);
  refuses("floor_timers.granted_resend", options.floor_timers.granted_resend, 0s);
  refuses("release.remaining_participants", options.release.remaining_participants, 2);
  refuses("release.max_duration", options.release.max_duration, -1s);
  refuses("max_adhoc_participants", options.max_adhoc_participants, 1);
  refuses("session_interval", options.session_interval, 89s);
  refuses("invitation_timeout", options.invitation_timeout, 0s);
  refuses("directory_timeout", options.directory_timeout, 0s);
  CHECK(network.usage() == testing::Usage{});
}

}  // namespace talkburst::server_test
