#include "server/roles.hpp"

#include "documents/resource_lists.hpp"
#include "server/participating/onward.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {

void Roles::receive(const sip::IncomingPtr& request) {
  gate_.identify(request,
                 [this, request](Sender sender) { return serve(request, std::move(sender)); });
}

Result<> Roles::serve(const sip::IncomingPtr& request, Sender sender) {
  const std::string& method = request->request().method;
  if (method == "REGISTER") return registrar_.process(*request, sender.user->address);
  if (method == "PUBLISH") return participating_.settings().process(*request, sender);
  auto invitation = Invitation::read(request, std::move(sender));
  if (!invitation) return failure(invitation.error());
  return invitation->sender.originating ? originate(std::move(*invitation))
                                        : terminate(*invitation);
}

Result<> Roles::originate(Invitation invitation) {
  if (!invitation.sender.user) return sip::not_allowed("a user who is not served here");
  invitation.target = resolve_back(invitation.target);
  if (context_.is_factory(invitation.target) &&
      sip::find_part(invitation.parts, documents::resource_lists_type) == nullptr) {
    return sip::not_allowed("no support for Pre-established Sessions");
  }
  if (controlling_.session_at(invitation.target) != nullptr) {
    return participating_.originate(invitation, {this_server(), true});
  }
  context_.lookups.find_for(
      invitation.incoming, invitation.target, [this, invitation](const Directory::Entry& entry) {
        return context_.route_to(invitation.target, entry).and_then([&](const sip::Flow& flow) {
          return participating_.originate(invitation, flow);
        });
      });
  return {};
}

Result<> Roles::terminate(const Invitation& invitation) {
  if (context_.is_factory(invitation.target)) return controlling_.set_up_adhoc(invitation);
  if (Session* session = controlling_.session_at(invitation.target)) {
    return controlling_.rejoin(invitation, *session);
  }
  const auto next = [this, invitation](const Directory::Entry& entry) -> Result<> {
    if (entry.group) return controlling_.call_group(invitation, entry.group);
    if (entry.user) return participating_.terminate(invitation, *entry.user);
    return sip::refusal(404, "no such user, group or session");  // 7.5
  };
  context_.lookups.find_for(invitation.incoming, invitation.target, next);
  return {};
}

void Roles::stop() {
  context_.lookups.refuse_waiting(stopping_error());
  controlling_.release_all();
  participating_.release_all();
}

Server::Usage Roles::usage() const {
  return {registrar_.size(), controlling_.sessions(), participating_.sessions()};
}

}  // namespace talkburst::server
