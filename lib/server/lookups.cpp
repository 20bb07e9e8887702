#include "server/lookups.hpp"

#include "sip/refusal.hpp"

#include <utility>

namespace talkburst::server {

struct Lookups::Query {
  explicit Query(Clock& clock) : timer(clock) {}

  void finish_after(Duration delay, Result<Directory::Entry> result) {
    timer.start(delay,
                [this, result = std::move(result)] { std::exchange(reply, nullptr)(result); });
  }

  Timer timer;
  Directory::Reply reply;
  bool replied = false;
};

Lookups::Pending Lookups::find(const Address& address, Directory::Reply reply) {
  auto pending = std::make_shared<Query>(clock_);
  pending->reply = std::move(reply);
  const auto take = [weak = std::weak_ptr(pending)](Result<Directory::Entry> result) {
    const auto query = weak.lock();
    if (!query || !query->reply || std::exchange(query->replied, true)) return;
    // The directory's own words may describe its inside, which is no business of a caller.
    if (!result) result = sip::refusal(503, "the directory is not available");
    query->finish_after({}, std::move(result));
  };
  // From the clock and as the last step, so that the directory may stop or destroy the server.
  pending->timer.start({}, [this, query = pending.get(), address = address.bare(), take] {
    query->finish_after(timeout_, sip::refusal(504, "the directory did not answer in time"));
    directory_.find(address, take);
  });
  return pending;
}

void Lookups::find_for(const sip::IncomingPtr& request, const Address& address,
                       std::function<Result<>(const Directory::Entry&)> next) {
  waiting_[request] =
      find(address, [this, request, next = std::move(next)](const Result<Directory::Entry>& entry) {
        waiting_.erase(request);
        if (request->answered()) return;
        const auto outcome = entry ? next(*entry) : failure(entry.error());
        if (!outcome) request->refuse(outcome.error());
      });
}

void Lookups::refuse_waiting(const Error& error) {
  for (const auto& [request, pending] : std::exchange(waiting_, {})) request->refuse(error);
}

}  // namespace talkburst::server
