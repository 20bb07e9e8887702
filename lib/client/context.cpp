#include "client/context.hpp"

#include "documents/conference_info.hpp"
#include "documents/group_advertisement.hpp"
#include "documents/resource_lists.hpp"
#include "sip/body.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::client {
namespace {

tl::unexpected<Error> not_from_server() {
  return sip::refusal(403, "this client takes requests only from its own server");
}

sip::AgentOptions agent_options(const ClientOptions& options, const sip::Transport& transport) {
  sip::AgentOptions agent{
      .product = sip::client_product(),
      .extensions = {"timer", "100rel", "answermode", "pref", "resource-priority"},
      .session_interval = options.session_interval,
      .later_refresher = sip::Refresher::uas,  // 6.2.2.2 step 4
      .offers_by_update = options.offers_by_update,
      // Asserted identities and automatic answers are safe only from our own server.
      .screen = [&options, &transport](const sip::Incoming& request) {
        return request.comes_from(options.server, transport) ? Result<>{} : not_from_server();
      }};
  agent.allow += ", NOTIFY, MESSAGE";
  for (const std::string_view type :
       {documents::resource_lists_type, documents::conference_info_type,
        documents::advertisement_type, sip::sipfrag_type, std::string_view("text/plain")}) {
    agent.accept.append(", ").append(type);
  }
  if (!options.password.empty()) agent.account = {options.auth_name, options.password};
  return agent;
}

}  // namespace

Context::Context(const Ports& world, ClientOptions completed_options,
                 sip::UserAgent::RequestHandler on_request)
    : ports(world),
      options(std::move(completed_options)),
      settings(options.settings),
      events(ports.clock),
      agent(ports.sip, ports.clock, ports.random, agent_options(options, ports.sip),
            std::move(on_request)),
      switchboard(ports.media, ports.clock,
                  {.bind = options.media_address, .ports = options.media_ports}),
      requests(events) {
  // The server may have named another proxy for a dialog.
  agent.set_admission([this](const sip::IncomingPtr& request, const sip::Flow& flow,
                             const sip::Hop& next_hop, const std::function<void()>& proceed) {
    if (request->comes_from(flow.hop, ports.sip) || request->comes_from(next_hop, ports.sip)) {
      return proceed();
    }
    request->refuse(not_from_server().value());
  });
}

Settings Context::settings_in_force() const {
  Settings in_force = settings;
  if (options.crisis_entity) {
    in_force.incoming_session_barring = false;
    in_force.incoming_alert_barring = false;
    in_force.simultaneous_sessions = false;
  }
  return in_force;
}

void Context::log(std::string_view line) const {
  if (ports.log == nullptr) return;
  ports.log->write(Log::Level::info, options.user.to_string().append(": ").append(line));
}

}  // namespace talkburst::client
