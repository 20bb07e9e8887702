// What every procedure of one client works with.
#pragma once

#include <talkburst/client.hpp>

#include "client/requests.hpp"
#include "media/switchboard.hpp"
#include "model/event_queue.hpp"
#include "sip/user_agent.hpp"

namespace talkburst::client {

struct Context {
  /// `completed_options` have been through completed().
  Context(const Ports& world, ClientOptions completed_options,
          sip::UserAgent::RequestHandler on_request);

  /// The way of every request outside a dialog.
  sip::Flow server() const { return {.hop = options.server, .pinned = true}; }
  void log(std::string_view line) const;

  const Ports ports;
  const ClientOptions options;
  Settings settings;
  EventQueue events;
  sip::UserAgent agent;
  media::Switchboard switchboard;
  Requests requests;
};

}  // namespace talkburst::client
