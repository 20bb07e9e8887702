// MESSAGEs on their way to several clients of one user (7.3.4.1). The first client to accept
// answers for all, and a refusal goes back only when none has.
#pragma once

#include "server/participating/back_to_back.hpp"
#include "server/proxy/proxy.hpp"

#include <list>
#include <optional>
#include <vector>

namespace talkburst::server {

class ForkedMessages {
 public:
  explicit ForkedMessages(Context& context) : context_(context) {}

  /// Sends the request of each plan. Fails with 483, having sent none.
  Result<> send(const sip::IncomingPtr& received, std::vector<Proxy::Plan> plans);

 private:
  struct Fork {
    sip::IncomingPtr received{};
    std::size_t awaited = 0;
    std::vector<sip::Outgoing> sent{};
    std::optional<PassedRefusal> best_refusal{};
  };

  void on_final(std::list<Fork>::iterator fork, const sip::Response& response);

  Context& context_;
  std::list<Fork> forks_;
};

}  // namespace talkburst::server
