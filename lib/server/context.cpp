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
  for (auto& [domain, hop] : options.routes) hop.host = text::lower(hop.host);
  if (options.core) options.core->host = text::lower(options.core->host);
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

/// Whether `named` has the host of `route`, or an address that its name has led to.
bool is_host_of(const sip::Hop& route, const sip::Hop& named, const sip::Transport& transport) {
  if (sip::is_same_host(route, named)) return true;
  const auto address = IpAddress::parse(named.host);
  return address && std::ranges::count(transport.addresses_of(route.host), *address) != 0;
}

}  // namespace

Error stopping_error() { return sip::refusal(503, "the server is stopping").value(); }

Context::Context(const Ports& given_ports, Directory& directory, ServerOptions given_options,
                 sip::UserAgent::RequestHandler handler)
    : ports(given_ports),
      options(with_defaults(std::move(given_options))),
      border(ports.sip, options),
      events(ports.clock),
      router(border, ports.clock, options.domain),
      agent(router, ports.clock, ports.random, agent_options(options, stopping),
            std::move(handler)),
      media(ports, options, [this](const sip::Hop& peer) { return trusts(peer); }),
      lookups(directory, ports.clock, options.directory_timeout) {
  border.on_disconnect([this](const sip::Hop& peer) { whereabouts.on_disconnect(peer); });
}

Result<sip::Flow> Context::route_to(const Address& address, const Directory::Entry& entry) const {
  if (entry.user || entry.group || is_factory(address) || is_exploder(address)) {
    return sip::Flow{this_server(), true};
  }
  const auto along = [this](const sip::Hop& hop) {
    return sip::Flow{.hop = hop, .confined = !trusts(hop)};
  };
  if (const auto route = options.routes.find(address.host()); route != options.routes.end()) {
    return along(route->second);
  }
  // Another server's PoC Session Identity names its host, and not its domain. Whatever port it
  // names, a server that we reach over TLS is reached in no other way.
  const auto named = sip::Hop::of(address);
  const sip::Hop* secure = nullptr;
  for (const auto& [domain, hop] : options.routes) {
    if (!named || !is_host_of(hop, *named, border)) continue;
    if (hop.port == named->port) return along(hop);
    if (hop.protocol == sip::Protocol::tls) secure = &hop;
  }
  if (options.core) return along(*options.core);
  if (named && address.parameter("gr") && *named != router.local_hop(*named)) {
    if (secure != nullptr && named->protocol != sip::Protocol::tls) return along(*secure);
    if (trusts(*named)) return sip::Flow{*named};
  }
  return sip::refusal(
      404, address.host() == options.domain ? "no such user or group" : "no route to that address");
}

std::optional<sip::Hop> Context::secure_route_to(const std::vector<std::string>& names) const {
  const auto fits = [&](const sip::Hop& hop) {
    return hop.protocol == sip::Protocol::tls && std::ranges::count(names, hop.host) != 0;
  };
  for (const auto& [domain, hop] : options.routes) {
    if (fits(hop)) return hop;
  }
  return options.core && fits(*options.core) ? options.core : std::nullopt;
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
  return is_this_server(peer) || border.trusts(peer);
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
