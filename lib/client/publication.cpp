#include "client/publication.hpp"

#include "client/identity.hpp"
#include "documents/poc_settings.hpp"

#include <utility>

namespace talkburst::client {

Publication::Publication(Context& context, Handlers handlers)
    : Publisher(
          context.agent,
          {.package = "poc-settings",
           .expiry = context.options.expiry,
           .flow = context.server(),
           .make_request =
               [&context] { return make_poc_request(context, "PUBLISH", context.options.user); },
           .add_state = [this](sip::Request& request) { add_settings(request); },
           .published =
               [this, published = std::move(handlers.published)](auto, bool changed) {
                 published();
                 if (changed) context_.events.emit(event::SettingsPublished{{}, sent_settings_});
               },
           .failed = std::move(handlers.failed)}),
      context_(context) {}

void Publication::add_settings(sip::Request& request) {
  if (!request.headers.has("SIP-If-Match")) started_anew_ = true;
  sent_settings_ = context_.settings_in_force();
  request.headers.add("Content-Type", documents::poc_settings_type);
  request.body = documents::write_poc_settings(
      {{.id = context_.options.instance,
        .settings = sent_settings_,
        .privacy = context_.options.anonymous ? std::optional(true) : std::nullopt}});
}

}  // namespace talkburst::client
