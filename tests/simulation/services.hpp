// What a vendor puts around a server: subscriber data, a source of members, a presence server.
#pragma once

#include <talkburst/directory.hpp>
#include <talkburst/member_source.hpp>
#include <talkburst/testing/network.hpp>

#include "simulation/dice.hpp"

#include <map>
#include <stdexcept>

namespace talkburst::simulation {

/// Answers after up to `latency`, and with an error while `broken`.
struct SlowDirectory final : MemoryDirectory {
  SlowDirectory(Clock& on, Dice& with) : clock(on), dice(with) {}
  void find(const Address& address, Reply reply) override;
  /// Throws where add() fails.
  void store(auto entry) {
    if (const Result<> added = add(std::move(entry)); !added) {
      throw std::invalid_argument(added.error().message);
    }
  }

  Clock& clock;
  Dice& dice;
  Duration latency{};
  bool broken = false;
};

/// The members of every Dynamic Group.
class Shift final : public MemberSource {
 public:
  std::unique_ptr<Watch> watch(const Query& query, Report report) override;
  void set(Update update);
  std::size_t watches() const { return reports_.size(); }

 private:
  class Entry;

  Update now_;
  std::map<std::size_t, Report> reports_;
  std::size_t last_ = 0;
};

/// Takes every publication, and tells each watcher that the user is there.
class PresenceServer {
 public:
  explicit PresenceServer(testing::Host& host);

 private:
  void notify(const sip::Request& subscribe, const sip::Response& accepted, const sip::Hop& to);

  testing::Host& host_;
  std::map<std::size_t, std::unique_ptr<sip::ClientTransaction>> notifications_;
  std::size_t sequence_ = 0;
};

}  // namespace talkburst::simulation
