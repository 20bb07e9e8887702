// The PoC Service Settings procedure (6.1.2; RFC 4354).
#pragma once

#include "client/context.hpp"
#include "sip/publisher.hpp"

#include <utility>

namespace talkburst::client {

/// Publishes Context::settings. After note_change(), the next success is reported to the app.
class Publication : public sip::Publisher {
 public:
  struct Handlers {
    std::function<void()> published;  ///< After each refresh too.
    std::function<void(const sip::Response&)> failed;
  };

  Publication(Context& context, Handlers handlers);

  /// Whether one has gone without an entity tag since the last call: the server had none of ours.
  bool take_started_anew() { return std::exchange(started_anew_, false); }

 private:
  void add_settings(sip::Request& request);

  Context& context_;
  Settings sent_settings_;
  bool started_anew_ = false;
};

}  // namespace talkburst::client
