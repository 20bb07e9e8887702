#include "client/registration.hpp"

#include "client/identity.hpp"
#include "sip/poc_fields.hpp"

#include <fmt/core.h>

#include <utility>

namespace talkburst::client {
namespace {

using namespace std::chrono_literals;

/// RFC 3261 10.2.4. The answer lists the user's other clients too, and a registrar may have
/// rewritten our URI, so the instance decides where no URI does.
std::optional<std::chrono::seconds> granted_expiry(const sip::Request& request,
                                                   const sip::Response& response) {
  const auto ours = sip::address_field(request.headers, "Contact");
  std::optional<std::chrono::seconds> granted;
  for (const auto value : response.headers.values("Contact")) {
    const auto contact = sip::AddressField::parse(value);
    const auto expiry =
        contact ? sip::parse_seconds(contact->parameters.get("expires")) : std::nullopt;
    if (!expiry) continue;
    const std::string instance = sip::instance_of(*contact);
    const bool same_instance = instance == sip::instance_of(*ours);
    if (contact->identity() == ours->identity() && (same_instance || instance.empty())) {
      return expiry;
    }
    if (same_instance) granted = expiry;
  }
  return granted ? granted : sip::seconds_in(response.headers, "Expires");
}

Address domain_of(const Address& user) { return Address::sip({}, user.host(), user.port()); }

}  // namespace

Registration::Registration(Context& context, Handlers handlers)
    : context_(context),
      handlers_(std::move(handlers)),
      template_(context.agent.make_request("REGISTER", domain_of(context.options.user),
                                           own_identity(context), own_identity(context))),
      lease_(context.ports.clock, context.options.expiry),
      keep_alive_(context, [this] { refresh(); }) {}

void Registration::refresh() {
  if (!pending_) send(lease_.wanted());
}

void Registration::suspend() {
  pending_.reset();
  lease_.stop();
  keep_alive_.stop();
}

void Registration::remove(std::function<void()> done) {
  removed_ = std::move(done);
  lease_.stop();
  keep_alive_.stop();
  if (!pending_) continue_removal();
}

void Registration::continue_removal() {
  if (std::exchange(bound_, false)) return send(0s);
  removed_();
}

void Registration::send(std::chrono::seconds expiry) {
  sip::Request request = template_;
  const SignOffOptions kept = context_.signed_off.value_or(SignOffOptions{});
  if (kept.poc_box || kept.advertisements) request.headers.add("Require", "pref");  // 6.1.1.2
  request.headers.set("CSeq", fmt::format("{} REGISTER", ++*sequence_))
      .add("Contact", capable_contact(context_).to_string())
      .add("Expires", std::to_string(expiry.count()))
      .add("Allow", context_.agent.options().allow);
  pending_ = context_.agent.send(
      std::move(request), context_.server(),
      [this](const auto& sent, const auto& response) { on_response(sent, response); }, sequence_);
}

void Registration::on_response(const sip::Request& request, const sip::Response& response) {
  if (response.status < 200) return;
  pending_.reset();
  const bool accepted = response.status < 300;
  const bool was_removal = request.headers.get("Expires") == "0";
  if (accepted) bound_ = !was_removal;
  if (accepted && was_removal) context_.log("de-registered");
  if (removed_) return continue_removal();

  if (lease_.lengthen(response)) return refresh();
  const auto granted = granted_expiry(request, response).value_or(lease_.wanted());
  if (!accepted || granted == 0s) return handlers_.failed(response);
  context_.log(fmt::format("registered for {} s", granted.count()));
  lease_.start(granted, [this] { refresh(); });
  keep_alive_.start(response);
  handlers_.registered();
}

}  // namespace talkburst::client
