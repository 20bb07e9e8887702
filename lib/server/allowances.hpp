// What each source, user and dialog has used of the server's Limits.
#pragma once

#include "model/rate_meter.hpp"

#include <list>
#include <map>
#include <memory>
#include <string>
#include <string_view>

namespace talkburst::server {

/// One Rate for each of many keys. Peers choose the keys, so the table has a fixed largest size and
/// then forgets the one that has been quiet for longest.
class RateTable {
 public:
  static constexpr std::size_t max_keys = 65536;

  RateTable() = default;
  explicit RateTable(std::size_t capacity) : capacity_(capacity) {}

  // As in RateMeter.
  Duration take(std::string_view key, const Rate& rate, TimePoint now);
  Duration wait(std::string_view key, const Rate& rate, TimePoint now) const;

  std::size_t size() const { return places_.size(); }

 private:
  struct Entry {
    std::string key{};
    RateMeter meter{};
  };

  std::size_t capacity_ = max_keys;
  std::list<Entry> quietest_first_;
  std::map<std::string_view, std::list<Entry>::iterator> places_;
};

/// How much of one thing each of many keys holds.
class Holdings {
 public:
  /// Dropping it gives back what was taken. It may outlive the Holdings.
  using Share = std::shared_ptr<void>;

  [[nodiscard]] Share take(const std::string& key, std::size_t amount = 1);
  std::size_t of(const std::string& key) const;

 private:
  using Amounts = std::map<std::string, std::size_t>;

  std::shared_ptr<Amounts> amounts_ = std::make_shared<Amounts>();
};

struct Allowances {
  RateMeter calls{};
  RateMeter log_lines{};
  RateTable sources{};
  RateTable dialogs{};

  // By the user's Address::key().
  RateTable requests{};
  RateTable crises{};
  RateTable member_queries{};
  Holdings ports{};
  Holdings subscriptions{};
};

}  // namespace talkburst::server
