// Subscribing to Participant Information (7.2.1.11.1), and who may (7.2.1.18).
#include <talkburst/feature_tags.hpp>

#include "documents/conference_info.hpp"
#include "server/controlling/admission.hpp"
#include "server/controlling/controlling_function.hpp"
#include "server/over_limit.hpp"
#include "sip/refusal.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace talkburst::server {
namespace {

using Watcher = RosterPublisher::Watcher;

constexpr std::string_view roster_policy = "the Participant Information policy";

bool accepts_roster(const sip::Headers& headers) {
  const auto types = headers.values("Accept");
  return !headers.has("Accept") || std::any_of(types.begin(), types.end(), [](auto value) {
    const std::string type = sip::TokenField::parse(value).token;
    return type == documents::conference_info_type || type == "application/*" || type == "*/*";
  });
}

Result<Watcher> read_watcher(const Received& request) {
  if (!accepts_roster(request.headers())) {
    return sip::refusal(406, "Accept lacks application/conference-info+xml");
  }
  const auto known = sip::check_understood(request.parts, {documents::conference_info_type});
  if (!known) return failure(known.error());
  const sip::Message* filter = sip::find_part(request.parts, documents::conference_info_type);
  const auto limited = filter != nullptr ? documents::asks_for_limited(filter->body) : false;
  if (!limited) return sip::malformed(limited.error().message);
  return Watcher{request.sender.identity.address.bare(), request.anonymous(), *limited};
}

/// The leg that the sender carries, if that is a Participating Function on the media path.
const Participant* leg_carried_by(const Received& request, const Session& session) {
  const Sender& sender = request.sender;
  if (!sender.asserted || sender.originating || !sender.identity.address.user().empty()) {
    return nullptr;
  }
  const auto legs = session.legs().where([&](const Participant& leg) {
    return leg.is_back_to_back() && leg.dialog() != nullptr &&
           leg.dialog()->is_named_by(request.target_dialog);
  });
  return legs.empty() ? nullptr : legs.front();
}

Result<> count_watcher(Context& context, Watcher& watcher) {
  if (watcher.server_of != nullptr) return {};  // It speaks for all of that server's users.
  return count_subscription(context, watcher.user).map([&](Holdings::Share share) {
    watcher.counted = std::move(share);
  });
}

Result<> admit_watcher(Context& context, const Received& request, Watcher watcher,
                       const Focus& focus, RosterPublisher& roster) {
  if (watcher.server_of == nullptr) {
    const std::size_t limit = context.options.limits.subscriptions_per_roster;
    Holdings& held = context.allowances.subscriptions;
    const std::string key = fmt::format("{} {}", fmt::ptr(&roster), watcher.user.key());
    if (held.of(key) >= limit) {
      return sip::not_allowed("too many subscriptions: limits.subscriptions_per_roster is " +
                              std::to_string(limit));
    }
    watcher.counted = std::make_shared<std::pair<Holdings::Share, Holdings::Share>>(
        std::move(watcher.counted), held.take(key));
  }
  const sip::Hop& peer = request.incoming->source();
  sip::AddressField contact{.uri = context.uri_for(peer).with_parameter("gr").to_string()};
  contact.parameters.set(feature_tag::talkburst);
  sip::Headers headers;
  headers.add("P-Asserted-Identity", sip::to_header(focus.owner())).add("Supported", "norefersub");
  const Address entity = focus.group ? focus.group->address : focus.identity(peer);
  roster.subscribe(*request.incoming, std::move(watcher), entity.to_string(), contact.to_string(),
                   std::move(headers));
  return {};
}

}  // namespace

Result<> ControllingFunction::subscribe(const Received& request, Session& session) {
  const Participant* carried = leg_carried_by(request, session);
  const bool allowed = carried != nullptr || session.permissions(request).subscribe;
  if (auto step = check_allowed(allowed, roster_policy); !step) return step;
  return read_watcher(request).and_then([&](Watcher watcher) {
    watcher.server_of = carried;
    watcher.in_fleet = carried == nullptr && session.keeps_in_fleet(watcher.user);
    if (auto step = count_watcher(context_, watcher); !step) return step;
    return admit_watcher(context_, request, std::move(watcher), session.focus(), session.roster());
  });
}

Result<> ControllingFunction::subscribe(const Received& request,
                                        const std::shared_ptr<const Group>& group) {
  if (Session* running = session_of(*group)) return subscribe(request, *running);
  const auto index = index_of(group);
  const auto now = context_.ports.clock.calendar_time();
  const bool allowed =
      index->permissions(request.sender.identity.address, request.anonymous(), now).subscribe;
  if (auto step = check_allowed(allowed, roster_policy); !step) return step;
  return read_watcher(request).and_then([&](Watcher watcher) {
    watcher.in_fleet = keeps_in_fleet(context_, *index, watcher.user);
    const Focus focus{.context = &context_, .type = group->type, .group = group};
    if (auto step = count_watcher(context_, watcher); !step) return step;
    return admit_watcher(context_, request, std::move(watcher), focus, *roster_of(*group));
  });
}

}  // namespace talkburst::server
