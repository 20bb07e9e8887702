// Questions to the Directory, with a time limit and an answer that always comes from the clock.
#pragma once

#include <talkburst/directory.hpp>

#include "sip/incoming.hpp"

#include <unordered_map>

namespace talkburst::server {

class Lookups {
 public:
  struct Query;
  /// Dropping it drops the question.
  using Pending = std::shared_ptr<Query>;

  Lookups(Directory& directory, Clock& clock, Duration timeout)
      : directory_(directory), clock_(clock), timeout_(timeout) {}

  /// An error has status 503, or 504 after the time limit.
  [[nodiscard]] Pending find(const Address& address, Directory::Reply reply);

  /// Goes on with `request` unless it was cancelled meanwhile. Refuses it if the lookup or `next`
  /// fails. A request has one lookup at a time.
  void find_for(const sip::IncomingPtr& request, const Address& address,
                std::function<Result<>(const Directory::Entry&)> next);

  /// Refuses every request that is waiting in find_for().
  void refuse_waiting(const Error& error);

 private:
  Directory& directory_;
  Clock& clock_;
  Duration timeout_;
  std::unordered_map<sip::IncomingPtr, Pending> waiting_;
};

}  // namespace talkburst::server
