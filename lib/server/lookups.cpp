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
};

Lookups::Pending Lookups::find(const Address& address, Directory::Reply reply) {
  auto pending = std::make_shared<Query>(clock_);
  pending->reply = std::move(reply);
  directory_.find(address.bare(), [weak = std::weak_ptr(pending)](Result<Directory::Entry> result) {
    const auto query = weak.lock();
    if (!query || !query->reply) return;
    // The directory's own words may describe its inside, which is no business of a caller.
    if (!result) result = sip::refusal(503, "the directory is not available");
    query->finish_after({}, std::move(result));
  });
  if (!pending->timer.running()) {
    pending->finish_after(timeout_, sip::refusal(504, "the directory did not answer in time"));
  }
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
