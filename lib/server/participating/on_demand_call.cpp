#include "server/participating/on_demand_call.hpp"

#include "server/participating/clients.hpp"
#include "sip/body.hpp"

#include <utility>

namespace talkburst::server {

Result<> OnDemandCall::start(const Invitation& invitation, const OnwardInvite& onward,
                             HeadersBack back) {
  const sip::Flow flow = Context::route_back(*invitation.incoming);
  if (auto step = check_client_offer(invitation.headers(), *invitation.offer); !step) return step;
  claim_.for_crisis = invitation.for_crisis;
  client_ = std::make_shared<End>();
  const Address& target = invitation.target;
  auto link = open(*client_, flow.hop, context_.is_factory(target) ? "" : target.key());
  if (!link) return failure(link.error());
  if (auto step = open_focus(onward.flow.hop); !step) return step;
  // Answering fails only over the IP version, and nobody should be called for nothing.
  auto offer = sdp::make_answer(*invitation.offer, client_->local).and_then([&](const auto&) {
    return sdp::relay_offer(*invitation.offer, focus_.local);
  });
  if (!offer) return failure(offer.error());

  bridge(std::move(*link), instance_in(invitation.headers()));
  headers_back_ = std::move(back);
  crossing_ = std::make_unique<Crossing>(
      Crossing{.from = client_.get(), .offer = *invitation.offer, .sent = true});
  // The client refreshes (7.3.1.1).
  client_->leg =
      std::make_unique<sip::Leg>(context_.agent, invitation.incoming,
                                 sip::Leg::CalleeOptions{.flow = flow}, handlers_for(*client_));
  invite_focus(onward, std::move(*offer));
  return {};
}

void OnDemandCall::on_progress(End&, const sip::Response& response) {
  client_->leg->progress(response.status, {headers_back_(response)});
}

void OnDemandCall::on_accepted(End&, const sip::Response& response) {
  const auto answer = pass_first_answer(focus_, sip::sdp_of(response));
  if (!answer) return give_up(answer.error());
  client_->accept(std::exchange(headers_back_, nullptr)(response), *answer);
}

void OnDemandCall::on_refused(End&, const sip::Ending& ending) {
  refuse_caller(*client_, PassedRefusal::of_focus(ending));
}

void OnDemandCall::give_up(const Error& error) { refuse_caller(*client_, {error}); }

}  // namespace talkburst::server
