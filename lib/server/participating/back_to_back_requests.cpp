// What passes between the two legs besides offers, and what this server asks of the focus itself.
#include <talkburst/feature_tags.hpp>

#include "server/participating/back_to_back.hpp"
#include "server/participating/onward.hpp"
#include "server/qoe.hpp"
#include "sip/poc_fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

/// For the focus's BYE, after which we send our own.
constexpr std::chrono::seconds removal_time{4};

}  // namespace

std::optional<std::string> BackToBack::dialog_behind(std::string_view target_dialog) const {
  const sip::Dialog* near = client_ ? client_->leg->dialog() : nullptr;
  const sip::Dialog* far = focus_.leg->dialog();
  if (near == nullptr || far == nullptr || !near->is_named_by(target_dialog)) return std::nullopt;
  return far->to_target_dialog();
}

// 7.3.1.8, 7.3.1.19, 7.3.2.4, 7.3.2.12
void BackToBack::on_request(End& end, const sip::IncomingPtr& request) {
  if (!client_ || !opposite(end).leg->established()) return request->respond(481);
  if (request->request().method == "INFO") {
    return (&end == &focus_ ? infos_to_client_ : infos_to_focus_).pass(request, *opposite(end).leg);
  }
  const bool refers = request->request().method == "REFER";
  if (refers != (&end != &focus_)) {
    return request->refuse(
        sip::refusal(403, "only a client refers, and only a focus notifies").value());
  }
  if (!refers) return referrals_.notify(context_.agent, request, *client_->leg);
  if (const auto allowed = check_referral(request, *place_.user); !allowed) {
    return request->refuse(allowed.error());
  }
  referrals_.refer(context_.agent, request, place_.user->address, *client_->leg, *focus_.leg);
}

// 7.3.1.13
void BackToBack::leave_for_client() {
  bridge_.reset();
  if (seat_) seat_->set_on_hold(true);
  sip::Request refer = focus_.leg->make_request("REFER");
  std::string target = place_.user->address.with_parameter("method", "BYE").to_string();
  if (const auto level = QoeRequest::in(context_, refer.headers).level) {
    target += "?Resource-Priority=wps." + std::to_string(*level);
  }
  refer.headers.add("Refer-To", sip::AddressField{.uri = target}.to_string())
      .add("P-Asserted-Identity", sip::to_header({place_.user->address}))
      .add("Require", "norefersub")
      .add("Refer-Sub", "false");
  leaving_ = context_.agent.send(std::move(refer), *focus_.leg->dialog(),
                                 [this](const sip::Request&, const sip::Response& response) {
                                   if (response.status >= 300) finish();
                                 });
  patience_.start(removal_time, [this] { finish(); });
}

// 7.3.3.1
void BackToBack::watch_roster() {
  const sip::Dialog* dialog = focus_.leg->dialog();
  if (!context_.options.roster.watches_remote || !focus_is_remote_ || dialog == nullptr) return;
  const auto session = Address::parse(dialog->target());
  if (!session) return;

  const sip::Hop hop = dialog->next_hop();
  const auto make_request = [&context = context_, session = *session, hop,
                             named = dialog->to_target_dialog()] {
    const Identity self{Address::sip("", context.options.domain)};
    sip::AddressField contact{.uri = context.uri_for(hop).with_parameter("gr").to_string()};
    contact.parameters.set(feature_tag::talkburst);
    sip::Request request = context.agent.make_request("SUBSCRIBE", session, self, {session.bare()});
    request.headers.add("Accept-Contact", sip::require_talkburst)
        .add("Contact", contact.to_string())
        .add("P-Asserted-Identity", sip::to_header(self))
        .add("Target-Dialog", named);
    return request;
  };
  const auto report = [this, session = *session](const Roster& now) {
    context_.events.emit(server_event::RemoteRosterChanged{{}, place_.user->address, session, now});
  };
  roster_ = std::make_unique<roster::Watch>(
      context_.agent, roster::Watch::Setup{.make_request = make_request,
                                           .flow = {hop},
                                           .changed = report,
                                           .ended = [this](const Result<>&) { roster_.reset(); }});
}

}  // namespace talkburst::server
