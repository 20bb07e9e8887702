#include "server/registrar/gate.hpp"

#include "model/anonymous.hpp"
#include "model/text.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

#include <functional>
#include <utility>

namespace talkburst::server {
namespace {

/// The Originating PoC Service Point Trigger of 7.1.1, as a SIP core marks it (RFC 5502).
bool is_marked_originating(const sip::Headers& headers) {
  const auto route = sip::identity_in(headers, "Route");
  const auto served = sip::address_field(headers, "P-Served-User");
  return (route && route->address.parameter("orig")) ||
         (served && text::iequals(served->parameters.get("sescase"), "orig"));
}

Error unknown_sender() { return sip::not_allowed("an unauthenticated originator").value(); }

/// From and P-Preferred-Identity name nobody else. A number beside the address is never passed on.
Result<> check_names(const sip::Headers& headers, const Address& user) {
  const Address from = sip::identity_in(headers, "From").value_or(Identity{}).address;
  if (!is_anonymous(from) && from.key() != user.key()) {
    return sip::not_allowed("a From that is not the authenticated user");
  }
  for (const auto value : headers.values("P-Preferred-Identity")) {
    const auto field = sip::AddressField::parse(value);
    const auto preferred = field ? field->identity() : std::nullopt;
    if (preferred && preferred->address.scheme() != Address::Scheme::tel &&
        preferred->address.key() != user.key()) {
      return sip::not_allowed("a P-Preferred-Identity that is not the authenticated user");
    }
  }
  return {};
}

}  // namespace

Gate::Gate(Context& context) : context_(context), authenticator_(context) {
  context_.agent.set_admission(std::bind_front(&Gate::admit, this));
}

bool Gate::is_third_party(const sip::Incoming& request) const {
  if (request.request().method != "REGISTER" || !context_.trusts(request.source())) return false;
  const auto from = sip::identity_in(request.headers(), "From");
  const auto to = sip::identity_in(request.headers(), "To");
  return from && to && from->address.key() != to->address.key();
}

void Gate::identify(const sip::IncomingPtr& request, std::function<Result<>(Sender)> next) {
  const bool believed =
      request->request().method != "REGISTER" && context_.trusts(request->source());
  if (const auto asserted = believed ? sip::asserted_identity(request->headers()) : std::nullopt) {
    if (request->source().protocol == sip::Protocol::tls) {
      request->set_flow(context_.whereabouts.enter_server(
          *request, context_.secure_route_to(request->certified_names())));
    }
    const bool originating = is_marked_originating(request->headers());
    return context_.lookups.find_for(request, asserted->address,
                                     [=, next = std::move(next)](const Directory::Entry& entry) {
                                       return next({*asserted, entry.user, originating, true});
                                     });
  }

  const auto claimed = claimed_identity(request->request());
  if (!claimed) return request->refuse(unknown_sender());
  context_.lookups.find_for(
      request, claimed->address,
      [this, request, claimed, next = std::move(next)](const Directory::Entry& entry) -> Result<> {
        if (!entry.user && claimed->address.host() != context_.options.domain) {
          return failure(unknown_sender());
        }
        if (!authenticator_.admits(*request, claimed->address, entry.user.get())) return {};
        const sip::Headers& headers = request->headers();
        if (auto step = check_names(headers, entry.user->address); !step) return step;
        request->set_flow(context_.whereabouts.enter(*request, entry.user->address,
                                                     sip::address_field(headers, "Contact"),
                                                     context_.trusts(request->source())));
        return next({{entry.user->address, claimed->name}, entry.user, true, false});
      });
}

// Call-ID and tags can be overheard, so it is the source that counts.
void Gate::admit(const sip::IncomingPtr& request, const sip::Flow& flow, const sip::Hop& next_hop,
                 std::function<void()> proceed) {
  const sip::Hop& source = request->source();
  const auto refuse = [&](std::string_view cause) {
    request->refuse(sip::not_allowed(cause).value());
  };
  if (is_this_server(source)) return proceed();
  if (is_this_server(flow.hop)) return refuse("a sender outside this dialog");
  if (flow.hop.protocol == sip::Protocol::tls && source.protocol != sip::Protocol::tls) {
    return refuse("plain text in a dialog that began over TLS");
  }
  // A SIP core may be several machines.
  if (context_.trusts(source) && (flow.user() == nullptr || !flow.confined)) {
    if (flow.neighbour && flow.neighbour->is_cut_off()) {
      context_.whereabouts.follow(*flow.neighbour, *request);
    }
    return proceed();
  }
  if (flow.user() != nullptr) return admit_client(request, flow, next_hop, std::move(proceed));
  // The port of a connection that has closed may be anybody's now.
  const bool is_known = !(flow.neighbour && flow.neighbour->is_cut_off()) &&
                        (request->comes_from(flow.hop, context_.border) ||
                         request->comes_from(next_hop, context_.border));
  is_known ? proceed() : refuse("a sender outside this dialog");
}

// A client that has moved looks like a stranger until it has answered a challenge.
void Gate::admit_client(const sip::IncomingPtr& request, const sip::Flow& flow,
                        const sip::Hop& next_hop, std::function<void()> proceed) {
  const sip::Hop& source = request->source();
  if (source.protocol == sip::Protocol::udp && source == next_hop) return proceed();
  const auto follow = [this, request, client = flow.neighbour, proceed = std::move(proceed)] {
    context_.whereabouts.follow(*client, *request);
    proceed();
  };
  const Address& user = *flow.user();
  if (context_.whereabouts.knows(user, source)) return follow();
  context_.lookups.find_for(
      request, user, [this, request, user, follow](const Directory::Entry& entry) -> Result<> {
        if (authenticator_.admits(*request, user, entry.user.get())) follow();
        return {};
      });
}

std::optional<Identity> Gate::claimed_identity(const sip::Request& request) const {
  if (request.method == "REGISTER") return sip::identity_in(request.headers, "To");
  auto from = sip::identity_in(request.headers, "From");
  if (auto preferred = sip::identity_in(request.headers, "P-Preferred-Identity")) {
    if (preferred->name.empty() && from) preferred->name = from->name;
    return preferred;
  }
  // Behind an anonymous From (RFC 3323), only the credentials name the user.
  if (from && is_anonymous(from->address)) {
    from->address = Address::sip(authenticator_.claimed_name(request), context_.options.domain);
  }
  return from;
}

}  // namespace talkburst::server
