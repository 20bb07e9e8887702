#include "server/roles.hpp"

#include <talkburst/feature_tags.hpp>

#include "documents/resource_lists.hpp"
#include "roster/watch.hpp"
#include "server/controlling/crisis.hpp"
#include "server/overload.hpp"
#include "server/participating/bit_maps.hpp"
#include "server/participating/onward.hpp"
#include "server/presence/presence_server.hpp"
#include "server/qoe.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"
#include "sip/request_checks.hpp"

namespace talkburst::server {
namespace {

// 7.5
tl::unexpected<Error> not_found() { return sip::refusal(404, "no such user, group or session"); }

/// An INVITE and a REFER have Resource-Priority among their own steps.
Result<> check_originating(const Context& context, Received& request) {
  const std::string& method = request.method();
  if (method == "INVITE") return expand_bit_map(request);
  if (method == "REFER") {
    return names_pre_established(request.target) ? expand_bit_map(request) : Result<>{};
  }
  return QoeRequest::in(context, request.headers()).authorize_priority(request.sender.user->qoe);
}

/// What a call has to pass on its way in from the network. `entry` describes its target.
Result<> admit_call(Context& context, Invitation& call, const Qoe& qoe,
                    const Directory::Entry& entry, bool rejoins = false) {
  call.for_crisis = !call.is_query() && opens_in_crisis(call, entry.group.get());
  if (is_this_server(call.incoming->source())) return {};
  if (!call.for_crisis) return rejoins ? Result<>{} : count_call(context, call, qoe);
  // Another server's focus invites many of our users to one crisis.
  if (entry.user && !call.sender.originating) return {};
  return count_crisis(context, *call.incoming, call.sender.identity.address);
}

}  // namespace

void Roles::receive(const sip::IncomingPtr& request) {
  // A keep-alive, or a SIP core's probe.
  if (request->request().method == "OPTIONS" &&
      !sip::asks_for_feature(request->headers(), feature_tag::talkburst)) {
    return sip::answer_options(*request, context_.agent.options());
  }
  if (gate_.is_third_party(*request)) return on_third_party_register(request);
  gate_.identify(request,
                 [this, request](Sender sender) { return serve(request, std::move(sender)); });
}

// 7.1.6
void Roles::on_third_party_register(const sip::IncomingPtr& request) {
  const auto next = [this, request](const Directory::Entry& entry) -> Result<> {
    if (!entry.user) return not_found();
    participating_.clients().core().process(*request, entry.user->address);
    return {};
  };
  context_.lookups.find_for(request, sip::identity_in(request->headers(), "To")->address, next);
}

// The Directory is asked again, since a Pre-established Session outlasts changes to its user.
void Roles::serve_known(const sip::IncomingPtr& request, const Sender& sender) {
  context_.lookups.find_for(
      request, sender.identity.address, [this, request, sender](const Directory::Entry& entry) {
        return serve(request, {sender.identity, entry.user, true, sender.asserted});
      });
}

Result<> Roles::serve(const sip::IncomingPtr& request, Sender sender) {
  const std::string& method = request->request().method;
  if (auto step = check_sender_limits(context_, *request, sender); !step) return step;
  if (method == "REGISTER") {
    return participating_.clients().registrar().process(*request, sender.user->address);
  }
  if (method == "PUBLISH") return on_publish(request, std::move(sender));

  auto received = Received::read(request, std::move(sender));
  if (!received) return failure(received.error());
  // 7.1.2 step 2 b: a SIP core may route to the URI, which is a GRUU, with no originating trigger.
  if (method == "REFER" && received->sender.user && names_pre_established(received->target)) {
    received->sender.originating = true;
  }
  if (received->sender.originating) {
    if (!received->sender.user) return sip::not_allowed("a user who is not served here");
    participating_.resolve_back(*received);
    if (auto step = check_originating(context_, *received); !step) return step;
  }
  if (method == "MESSAGE") return on_message(*received);
  if (method == "SUBSCRIBE") return on_subscribe(*received);
  if (method == "REFER") {
    return Referral::read(std::move(*received)).and_then(std::bind_front(&Roles::on_refer, this));
  }
  return Invitation::read(std::move(*received), context_.options.content)
      .and_then(std::bind_front(&Roles::on_invite, this));
}

// 7.3.1.14, D.3
Result<> Roles::on_publish(const sip::IncomingPtr& request, Sender sender) {
  if (!is_for_presence_server(context_, request->headers())) {
    return participating_.publish(*request, sender);
  }
  return Received::read(request, std::move(sender)).and_then([this](const Received& publish) {
    return check_own_presence(publish).and_then(
        [&] { return participating_.pass_on(publish, flow_to_presence_server(context_)); });
  });
}

// 7.1.1, 7.1.5
Result<> Roles::on_invite(Invitation invitation) {
  const bool to_factory = context_.is_factory(invitation.target);
  const Qoe qoe = QoeRequest::in(context_, invitation).asked();
  if (invitation.sender.originating) {
    if (to_factory && !invitation.is_query() &&
        sip::find_part(invitation.parts, documents::resource_lists_type) == nullptr) {
      if (auto step = count_call(context_, invitation, qoe); !step) return step;
      return participating_.pre_establish(invitation);
    }
    return place_call(std::move(invitation), qoe,
                      std::bind_front(&ParticipatingFunction::originate, &participating_));
  }

  if (to_factory || controlling_.knows(invitation.target)) {
    if (auto step = admit_call(context_, invitation, qoe, {}, !to_factory); !step) return step;
    return to_factory ? controlling_.set_up_adhoc(invitation) : controlling_.rejoin(invitation);
  }
  const Received heading = invitation.heading();
  return look_up(heading,
                 [this, invitation = std::move(invitation),
                  qoe](const Directory::Entry& entry) mutable -> Result<> {
                   if (!entry.group && !entry.user) return not_found();
                   const bool rejoins = controlling_.resumes(invitation, entry.group.get());
                   if (auto step = admit_call(context_, invitation, qoe, entry, rejoins); !step)
                     return step;
                   return entry.group ? controlling_.call_group(invitation, entry.group)
                                      : participating_.terminate(invitation, entry.user);
                 });
}

Result<> Roles::place_call(
    Invitation call, const Qoe& qoe,
    std::function<Result<>(const Invitation&, const Result<sip::Flow>&)> next) {
  if (controlling_.knows(call.target)) {
    if (auto step = admit_call(context_, call, qoe, {}, true); !step) return step;
    return next(call, sip::Flow{this_server(), true});
  }
  const Received heading = call.heading();
  return look_up(heading, [this, call = std::move(call), qoe,
                           next = std::move(next)](const Directory::Entry& entry) mutable {
    const bool rejoins = controlling_.resumes(call, entry.group.get());
    if (auto step = admit_call(context_, call, qoe, entry, rejoins); !step) return step;
    return next(call, context_.route_to(call.target, entry));
  });
}

// 7.1.2
Result<> Roles::on_refer(const Referral& referral) {
  const auto carrier = referral.sender.originating ? participating_.carrier_of(referral) : nullptr;
  if (!carrier) return failure(carrier.error());
  if (!*carrier) return refer_to_session(referral);
  if (referral.removes) {
    return participating_.leave_through(**carrier, referral).and_then([this](auto expulsion) {
      return expulsion ? refer_to_session(*expulsion) : Result<>{};
    });
  }
  return place_call((*carrier)->restate(referral), (*carrier)->qoe(),
                    [this, through = *carrier, referral](const Invitation& call, const auto& flow) {
                      return participating_.call_through(through, referral, call, flow);
                    });
}

Result<> Roles::refer_to_session(const Referral& referral) {
  if (referral.sender.originating) {
    if (auto step = check_answer_modes(referral.uri_headers, *referral.sender.user); !step) {
      return step;
    }
  }
  if (Session* session = controlling_.session_at(referral.target)) {
    return controlling_.refer(referral, *session);
  }
  if (!referral.sender.originating) return not_found();
  return find_route(referral, [this, referral](const Result<sip::Flow>& flow) -> Result<> {
    if (flow && is_this_server(flow->hop)) return not_found();
    return flow.and_then([&](const auto& way) { return participating_.pass_on(referral, way); });
  });
}

// 7.1.3
Result<> Roles::on_message(const Received& message) {
  const bool advertises =
      sip::asks_for_feature(message.headers(), feature_tag::group_advertisement);
  if (!advertises && !sip::asks_for_feature(message.headers(), feature_tag::talkburst)) {
    return sip::refusal(403, Warning::of(WarningCode::routing_error));
  }
  if (advertises && !context_.options.advertisements) {
    return sip::not_allowed("no support for Group Advertisements");
  }
  if (message.sender.originating) {
    return find_route(message, [this, message, advertises](const Result<sip::Flow>& flow) {
      return advertises ? participating_.send_advertisement(message, flow)
                        : participating_.send_alert(message, flow);
    });
  }
  if (advertises && context_.is_exploder(message.target)) {
    return controlling_.advertise(message, nullptr);
  }
  return look_up(message, [this, message, advertises](const Directory::Entry& entry) -> Result<> {
    if (entry.user) {
      return advertises ? participating_.deliver_advertisement(message, *entry.user)
                        : participating_.deliver_alert(message, *entry.user);
    }
    if (!entry.group) return not_found();
    if (!advertises) return sip::refusal(404, "an alert is for a user, and this is a group");
    return controlling_.advertise(message, entry.group.get());
  });
}

// 7.1.4, 7.3.1.7, 9.1.3
Result<> Roles::on_subscribe(const Received& subscribe) {
  if (subscribe.sender.originating && is_for_presence_server(context_, subscribe.headers())) {
    return participating_.pass_on(subscribe, flow_to_presence_server(context_));
  }
  if (sip::TokenField::parse(subscribe.headers().get("Event")).token != roster::event_package) {
    sip::Message reply;
    reply.headers.add("Allow-Events", roster::event_package);
    subscribe.incoming->respond(489, reply);
    return {};
  }
  if (!subscribe.sender.originating) return subscribe_here(subscribe);
  return find_route(subscribe, [this, subscribe](const Result<sip::Flow>& flow) {
    return flow.and_then([&](const sip::Flow& way) {
      return is_this_server(way.hop) ? subscribe_here(subscribe)
                                     : participating_.pass_on(subscribe, way);
    });
  });
}

Result<> Roles::subscribe_here(const Received& subscribe) {
  if (Session* session = controlling_.session_at(subscribe.target)) {
    return controlling_.subscribe(subscribe, *session);
  }
  return look_up(subscribe, [this, subscribe](const Directory::Entry& entry) -> Result<> {
    if (!entry.group) return not_found();
    return controlling_.subscribe(subscribe, entry.group);
  });
}

Result<> Roles::look_up(const Received& request,
                        std::function<Result<>(const Directory::Entry&)> next) {
  context_.lookups.find_for(request.incoming, request.target, std::move(next));
  return {};
}

Result<> Roles::find_route(const Received& request,
                           std::function<Result<>(const Result<sip::Flow>&)> next) {
  if (controlling_.knows(request.target)) return next(sip::Flow{this_server(), true});
  return look_up(request, [this, target = request.target,
                           next = std::move(next)](const Directory::Entry& entry) {
    return next(context_.route_to(target, entry));
  });
}

void Roles::stop(std::function<void()> passed_on) {
  context_.lookups.refuse_waiting(stopping_error());
  presence_sources_.remove_all();
  presence_watches_.unwatch_all();
  controlling_.release_all();
  participating_.release_all({nullptr, [done = std::move(passed_on)](void*) { done(); }});
}

Server::Usage Roles::usage() const {
  Server::Usage usage{.sessions = controlling_.sessions(),
                      .subscriptions = controlling_.subscriptions() + presence_watches_.size()};
  participating_.add_to(usage);
  return usage;
}

}  // namespace talkburst::server
