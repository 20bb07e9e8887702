// What every procedure of one client works with.
#pragma once

#include <talkburst/client.hpp>

#include <talkburst/sdp/offer_answer.hpp>
#include "client/farewells.hpp"
#include "client/requests.hpp"
#include "client/whereabouts.hpp"
#include "media/switchboard.hpp"
#include "model/event_queue.hpp"
#include "sip/user_agent.hpp"

namespace talkburst::client {

class Recovery;

struct Context {
  /// `completed_options` have been through completed().
  Context(const Ports& world, ClientOptions completed_options,
          sip::UserAgent::RequestHandler on_request);

  /// The way of every request outside a dialog.
  sip::Flow server() const { return {.hop = options.server, .pinned = true}; }
  sdp::Form offer_form() const { return options.poc1_offers ? sdp::Form::poc1 : sdp::Form::poc2; }
  bool is_poc_box() const { return signed_off && signed_off->poc_box; }
  /// `settings`, but for what a crisis entity cannot have (9.1.2 step 8).
  Settings settings_in_force() const;
  void log(std::string_view line) const;

  const Ports ports;
  const ClientOptions options;
  Settings settings;
  std::optional<SignOffOptions> signed_off;
  EventQueue events;
  sip::UserAgent agent;
  media::Switchboard switchboard;
  Requests requests;
  Whereabouts whereabouts{ports.sip, options, switchboard};
  Farewells farewells{agent};
  Recovery* recovery = nullptr;  ///< Not for a destructor to use.
};

}  // namespace talkburst::client
