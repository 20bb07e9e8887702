#include "server/registrar/gate.hpp"

#include "model/anonymous.hpp"
#include "model/text.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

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

}  // namespace

bool Gate::is_third_party(const sip::Incoming& request) const {
  const auto from = sip::identity_in(request.headers(), "From");
  const auto to = sip::identity_in(request.headers(), "To");
  return request.request().method == "REGISTER" && context_.trusts(request.source()) && from &&
         to && from->address.key() != to->address.key();
}

void Gate::identify(const sip::IncomingPtr& request, std::function<Result<>(Sender)> next) {
  const bool believed =
      request->request().method != "REGISTER" && context_.trusts(request->source());
  if (const auto asserted = believed ? sip::asserted_identity(request->headers()) : std::nullopt) {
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
        return next({{entry.user->address, claimed->name}, entry.user, true, false});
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
