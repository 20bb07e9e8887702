#include "server/presence/presence_server.hpp"

#include "presence/package.hpp"
#include "sip/refusal.hpp"

#include <fmt/core.h>

namespace talkburst::server {

sip::Flow flow_to_presence_server(const Context& context) {
  return {.hop = context.options.presence.server.value(), .pinned = true};
}

sip::Request presence_request(Context& context, std::string_view method, const Address& user,
                              const Address& sender) {
  sip::Request request = context.agent.make_request(method, user, {sender}, {user});
  request.headers.add("P-Asserted-Identity", sip::to_header({sender}));
  return request;
}

bool is_for_presence_server(const Context& context, const sip::Headers& request) {
  return context.options.presence.server &&
         sip::TokenField::parse(request.get("Event")).token == presence::event_package;
}

Result<> check_own_presence(const Received& publish) {
  if (!publish.sender.user) return sip::not_allowed("a user who is not served here");
  if (publish.target.key() != publish.sender.user->address.key()) {
    return sip::not_allowed("presence of another user");
  }
  return {};
}

void log_presence_failure(const Context& context, std::string_view doing, const Address& user,
                          const Error& error) {
  if (context.ports.log == nullptr) return;
  context.ports.log->write(
      Log::Level::warning,
      fmt::format("{} the presence of {} failed: {}", doing, user.to_string(), error.message));
}

}  // namespace talkburst::server
