#include "server/context.hpp"

#include "model/text.hpp"
#include "server/warning_texts.hpp"
#include "sip/poc_fields.hpp"
#include "sip/priority.hpp"
#include "sip/refusal.hpp"

#include <algorithm>
#include <functional>

namespace talkburst::server {
namespace {

ServerOptions with_defaults(ServerOptions options) {
  options.domain = Address::sip("", options.domain).host();
  if (options.conference_factory.empty()) {
    options.conference_factory = Address::sip("factory", options.domain);
  }
  if (options.exploder.empty()) options.exploder = Address::sip("exploder", options.domain);
  Address& watcher = options.presence.watcher;
  if (watcher.empty()) watcher = Address::sip("poc-server", options.domain);
  return options;
}

sip::AgentOptions agent_options(const ServerOptions& options, const bool& stopping) {
  sip::AgentOptions agent{.product = sip::server_product(),
                          .host = options.domain,
                          .session_interval = options.session_interval,
                          .offers_by_update = options.offers_by_update};
  agent.allow += ", REGISTER, PUBLISH, SUBSCRIBE, NOTIFY, REFER, MESSAGE";
  agent.accept += ", application/resource-lists+xml, application/poc-settings+xml";
  agent.extensions.insert(agent.extensions.end(),
                          {"recipient-list-invite", "recipient-list-message", "multiple-refer",
                           "norefersub", "tdialog", "answermode", "pref"});
  agent.retry_after = options.qoe.retry_after;
  if (options.qoe.enabled) agent.extensions.emplace_back(sip::priority_option_tag);
  if (!options.warning_texts.empty()) {
    agent.translate = std::bind_front(translated, std::cref(options.warning_texts));
  }
  // OPTIONS too, by which a SIP core learns where to send no more.
  agent.screen = [&stopping](const sip::Incoming&) -> Result<> {
    return stopping ? failure(stopping_error()) : Result<>{};
  };
  return agent;
}

}  // namespace

Error stopping_error() { return sip::refusal(503, "the server is stopping").value(); }

Context::Context(const Ports& given_ports, Directory& directory, ServerOptions given_options,
                 sip::UserAgent::RequestHandler handler)
    : ports(given_ports),
      options(with_defaults(std::move(given_options))),
      events(ports.clock),
      router(ports.sip, ports.clock, options.domain),
      agent(router, ports.clock, ports.random, agent_options(options, stopping),
            std::move(handler)),
      media(ports, options, [this](const sip::Hop& peer) { return trusts(peer); }),
      lookups(directory, ports.clock, options.directory_timeout) {}

Result<sip::Flow> Context::route_to(const Address& address, const Directory::Entry& entry) const {
  if (entry.user || entry.group || is_factory(address) || is_exploder(address)) {
    return sip::Flow{this_server(), true};
  }
  if (const auto route = options.routes.find(address.host()); route != options.routes.end()) {
    return sip::Flow{route->second};
  }
  // Another server's PoC Session Identity names its host, and not its domain.
  const auto named = sip::Hop::of(address);
  for (const auto& [domain, hop] : options.routes) {
    if (named && hop.host == named->host && hop.port == named->port) return sip::Flow{hop};
  }
  if (options.core) return sip::Flow{*options.core};
  if (named && address.parameter("gr") && trusts(*named) && *named != router.local_hop(*named)) {
    return sip::Flow{*named};
  }
  return sip::refusal(
      404, address.host() == options.domain ? "no such user or group" : "no route to that address");
}

sip::Flow Context::route_back(const sip::Incoming& request) {
  return is_this_server(request.source()) ? sip::Flow{this_server(), true} : request.flow();
}

bool Context::is_factory(const Address& address) const {
  return address.key() == options.conference_factory.key();
}

bool Context::is_exploder(const Address& address) const {
  return address.key() == options.exploder.key();
}

bool Context::trusts(const sip::Hop& peer) const {
  if (is_this_server(peer)) return true;
  const auto& peers = options.trusted_peers;
  const auto address = IpAddress::parse(peer.host);
  return address && std::find(peers.begin(), peers.end(), *address) != peers.end();
}

void Context::warn(sip::Headers& headers, const Warning& warning) const {
  for (const auto value : headers.values("Warning")) {
    if (Warning::from_header(value) == warning) return;
  }
  headers.add("Warning", warning.to_header(options.domain));
}

Address Context::uri_for(const sip::Hop& peer, std::string_view user) const {
  return router.local_hop(peer).uri(user);
}

}  // namespace talkburst::server
