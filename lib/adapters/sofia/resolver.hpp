// Host names to addresses, without blocking the loop. A Hop has its port and transport, so only
// address records matter (RFC 3263 4.2), and the system's resolver also knows the hosts file.
#pragma once

#include "adapters/sofia/loop.hpp"

#include <deque>
#include <string>
#include <unordered_map>
#include <vector>

namespace talkburst::sofia {

class Resolver {
 public:
  using Addresses = std::vector<IpAddress>;
  using Handler = std::function<void(const Addresses&)>;

  explicit Resolver(Loop& loop);
  Resolver(const Resolver&) = delete;
  Resolver& operator=(const Resolver&) = delete;
  ~Resolver();

  /// What is known without a look-up: a numeric host, "localhost", or the last answer.
  Addresses known(const std::string& host) const;

  /// Calls `handler`, at once if the answer is at hand, and with no address if there is none.
  /// Handlers for one host are called in order.
  void resolve(const std::string& host, Handler handler);

 private:
  struct Answer {
    Addresses addresses{};
    TimePoint expiry{};
  };
  /// How a look-up's thread, which cannot be interrupted, learns that we are gone.
  struct Mailbox;

  void start_lookups();
  void finish(const std::string& host, const Addresses& addresses);

  Loop& loop_;
  std::shared_ptr<Mailbox> mailbox_;
  std::unordered_map<std::string, Answer> answers_;
  std::unordered_map<std::string, std::vector<Handler>> waiting_;
  std::deque<std::string> not_started_;
  int running_ = 0;
};

}  // namespace talkburst::sofia
