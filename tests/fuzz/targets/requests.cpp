// A run of requests from a trusted peer, through the adapter's parser into a whole server.
#include <talkburst/server.hpp>
#include <talkburst/testing/network.hpp>

#include "adapters/sofia/messages.hpp"
#include "fuzz/targets/targets.hpp"
#include "model/text.hpp"
#include "sip/fields.hpp"

#include <fmt/core.h>

namespace talkburst::fuzz {
namespace {

using namespace std::chrono_literals;

constexpr std::string_view next_request = "\r\n--next\r\n";

void replace_all(std::string& subject, std::string_view name, std::string_view value) {
  for (auto at = subject.find(name); at != std::string::npos;
       at = subject.find(name, at + value.size())) {
    subject.replace(at, name.size(), value);
  }
}

MemoryDirectory small_fleet() {
  MemoryDirectory directory;
  std::vector<Member> members;
  for (const char* name : {"a", "b", "c"}) {
    const Address address = Address::sip(name, "x.org");
    promise(directory.add(User{.address = address, .password = "secret"}).has_value(),
            "the fleet is valid");
    members.push_back({.address = address});
  }
  promise(
      directory
          .add(Group{
              .address = Address("sip:chat@x.org"), .type = SessionType::chat, .members = members})
          .has_value(),
      "the fleet is valid");
  promise(directory.add(Group{.address = Address("sip:ops@x.org"), .members = members}).has_value(),
          "the fleet is valid");
  members.front().may_dispatch = true;
  promise(
      directory.add(Group{.address = Address("sip:fleet@x.org"), .members = members}).has_value(),
      "the fleet is valid");
  return directory;
}

/// Accepts whatever the server asks. $TAG and $CONTACT stand for those of the last accepted dialog.
class Core {
 public:
  Core(sip::Transport& transport, sip::Hop server)
      : transport_(transport), server_(std::move(server)) {
    transport_.on_request([this](const sip::Request& request, auto transaction) {
      sip::Response response = sip::make_response(request, 200);
      if (sip::tag_of(request.headers, "To").empty()) {
        response.headers.set("To", std::string(request.headers.get("To")) + ";tag=core");
      }
      response.headers.add("Contact", "<sip:core@192.0.2.2>");
      if (request.method == "INVITE") {
        response.headers.add("Content-Type", "application/sdp");
        response.body = answer_;
      }
      transaction->respond(response);
    });
  }
  Core(const Core&) = delete;
  Core& operator=(const Core&) = delete;
  ~Core() { transport_.on_request(nullptr); }

  void send(std::string wire) {
    replace_all(wire, "$TAG", tag_);
    replace_all(wire, "$CONTACT", contact_);
    if (wire.starts_with("v=0")) return void(answer_ = wire);
    const auto head = wire.find("\r\n\r\n");
    if (head == std::string::npos) return;
    replace_all(wire, "$SIZE", std::to_string(wire.size() - head - 4));
    const auto message = sofia::parse_message(wire);
    if (!message || sip_object(message.get())->sip_request == nullptr) return;
    sip::Request request = sofia::to_request(*sip_object(message.get()));
    if (request.method == "ACK") return transport_.send_ack(std::move(request), server_);
    if (request.method == "CANCEL") return sent_.empty() ? void() : sent_.back()->cancel();
    sent_.push_back(transport_.send(std::move(request), server_,
                                    [this](const auto& response) { note(response); }));
  }

  bool all_accepted() const { return !sent_.empty() && accepted_ >= sent_.size(); }

 private:
  void note(const sip::Response& response) {
    for (const sip::Header& header : response.headers) {
      promise(header.value.find_first_of("\r\n") == std::string::npos, "a value is one line");
    }
    if (response.status / 100 != 2) return;
    ++accepted_;
    const auto contact = sip::address_field(response.headers, "Contact");
    if (!contact) return;
    contact_ = contact->uri;
    tag_ = sip::tag_of(response.headers, "To");
  }

  sip::Transport& transport_;
  sip::Hop server_;
  std::vector<std::unique_ptr<sip::ClientTransaction>> sent_;
  std::size_t accepted_ = 0;
  std::string tag_;
  std::string contact_;
  std::string answer_;
};

}  // namespace

// A piece that starts with "v=0" is the SDP with which invitations are answered.
bool requests_to_server(std::string_view input) {
  testing::Network network;
  network.record_traffic(false);
  auto& here = network.add_host("192.0.2.1", {.names = {"x.org"}});
  auto& there = network.add_host("192.0.2.2");
  static MemoryDirectory directory = small_fleet();
  bool understood = false;
  {
    auto server = Server::create(here.ports(), directory,
                                 {.domain = "x.org",
                                  .trusted_peers = {there.address()},
                                  .core = there.hop(),
                                  .crisis_entity = Address("sip:help@y.org")})
                      .value();
    Core core(there.ports().sip, here.hop());
    for (std::size_t count = 0; !input.empty() && count < 12; ++count) {
      const auto end = std::min(input.find(next_request), input.size());
      core.send(std::string(input.substr(0, end + 2)));
      input.remove_prefix(std::min(end + next_request.size(), input.size()));
      network.run_for(300ms);
    }
    understood = core.all_accepted();
    server.stop();
    network.run_for(40s);
    const Server::Usage left = server.usage();
    promise(left.sessions + left.client_sessions + left.pre_established_sessions == 0,
            "a server that has stopped has no session");
    promise(here.usage().sockets == 0, "and no port");
  }
  promise(here.usage() == testing::Usage{}, "one that is gone leaves nothing");
  return understood;
}

}  // namespace talkburst::fuzz
