#include "server/participating/forked_messages.hpp"

#include "server/participating/clients.hpp"
#include "sip/refusal.hpp"
#include "sip/request_checks.hpp"

#include <utility>

namespace talkburst::server {

Result<> ForkedMessages::send(const sip::IncomingPtr& received, std::vector<Proxy::Plan> plans) {
  for (Proxy::Plan& plan : plans) {
    sip::Headers& headers = plan.onward.headers;
    if (auto step = sip::count_hop(received->headers(), headers); !step) return step;
    headers.remove("Via").remove("Route").remove("Record-Route");
  }
  const auto fork = forks_.insert(forks_.end(), {received, plans.size()});
  for (Proxy::Plan& plan : plans) {
    const auto responded = [this, fork, edit = std::move(plan.responded)](const sip::Request&,
                                                                          sip::Response response) {
      if (response.status < 200) return;
      if (!edit(response)) response.status = 403;
      on_final(fork, response);
    };
    fork->sent.push_back(context_.agent.send(std::move(plan.onward), plan.flow, responded));
  }
  return {};
}

// The transactions of a fork that has had its answer run on by themselves.
void ForkedMessages::on_final(std::list<Fork>::iterator fork, const sip::Response& response) {
  if (response.status < 300) {
    sip::Message reply;
    reply.headers.copy(response.headers, "P-Asserted-Identity").copy(response.headers, "Privacy");
    fork->received->respond(response.status, reply);
  } else {
    auto refusal = PassedRefusal::of_client(sip::error_of(response), response);
    auto& best = fork->best_refusal;
    if (!best || is_better_refusal(refusal.error.status, best->error.status)) {
      best = std::move(refusal);
    }
    if (--fork->awaited != 0) return;
    fork->received->refuse(best->error, std::move(best->content));
  }
  forks_.erase(fork);
}

}  // namespace talkburst::server
