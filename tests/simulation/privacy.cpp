// Some users always ask for privacy. Nothing that reaches another client may give them away.
#include "simulation/world.hpp"

#include <cctype>

namespace talkburst::simulation {
namespace {

// Whoever has invited a user knows the address.
bool may_know(const Handset& handset, const std::string& user) {
  return handset.user().user() == user || handset.named.contains(user);
}

// The crisis entity is told who asks for help, and whom they were calling (9.2).
bool is_crisis_report(const Handset& receiver, const testing::Packet& packet) {
  return receiver.options.crisis_entity && packet.is_request("INVITE") &&
         packet.request()->headers.get("Priority") == "crisisevent";
}

/// The first secret in `text` that is not this client's to know.
std::optional<std::string_view> secret_in(const Handset& handset, std::string_view text) {
  for (std::size_t at = text.find(secret_user); at != std::string_view::npos;
       at = text.find(secret_user, at + 1)) {
    const std::string_view user = text.substr(at, secret_user.size() + 1);
    // A random token may hold these letters too.
    const std::string_view next = text.substr(at + user.size(), 1);
    if (!next.empty() && std::isalnum(static_cast<unsigned char>(next[0])) != 0) continue;
    if (!may_know(handset, std::string(user))) return user;
  }
  if (handset.is_secret()) return std::nullopt;  // It has the like of its own.
  for (const std::string_view secret : {secret_name, secret_host, secret_instance}) {
    if (text.find(secret) != std::string_view::npos) return secret;
  }
  return std::nullopt;
}

}  // namespace

void check_told(World& world, const Handset& handset, const Identity& identity,
                std::string_view where) {
  for (const std::string* text : {&identity.address.user(), &identity.name}) {
    if (const auto secret = secret_in(handset, *text)) {
      world.fail(fmt::format("anonymity: lost in {}", where),
                 fmt::format("{} was told {}", handset.label(), *secret));
    }
  }
}

void check_told(World& world, const testing::Packet& packet) {
  const auto receiver = world.handsets_by_label.find(packet.receiver);
  if (receiver == world.handsets_by_label.end() || is_crisis_report(*receiver->second, packet))
    return;
  const auto check = [&](std::string_view text, std::string_view where) {
    if (const auto secret = secret_in(*receiver->second, text)) {
      world.fail(fmt::format("anonymity: lost on the wire, in {}", where),
                 fmt::format("{} was sent {}", packet.receiver, *secret));
    }
  };
  if (const testing::Octets* data = packet.datagram()) {
    return check({reinterpret_cast<const char*>(data->data()), data->size()}, "a datagram");
  }
  const sip::Message* message = packet.response();
  if (const sip::Request* request = packet.request()) {
    check(request->uri, "a Request-URI");
    message = request;
  }
  for (const auto& [name, value] : message->headers) check(value, name);
  check(message->body, "a body");
}

}  // namespace talkburst::simulation
