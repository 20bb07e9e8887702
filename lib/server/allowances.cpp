#include "server/allowances.hpp"

namespace talkburst::server {

namespace {

constexpr std::size_t longest_key = 256;

}  // namespace

Duration RateTable::wait(std::string_view key, const Rate& rate, TimePoint now) const {
  const auto place = places_.find(key.substr(0, longest_key));
  return place == places_.end() ? Duration{} : place->second->meter.wait(rate, now);
}

Duration RateTable::take(std::string_view key, const Rate& rate, TimePoint now) {
  if (rate.count == 0) return {};
  key = key.substr(0, longest_key);

  auto place = places_.find(key);
  if (place == places_.end()) {
    const auto entry = quietest_first_.insert(quietest_first_.end(), {std::string(key)});
    place = places_.emplace(entry->key, entry).first;
  }
  quietest_first_.splice(quietest_first_.end(), quietest_first_, place->second);
  const Duration wait = place->second->meter.take(rate, now);

  // The entry just used is not empty, and ends this.
  while (size() > capacity_ || quietest_first_.front().meter.is_empty(now)) {
    places_.erase(quietest_first_.front().key);
    quietest_first_.pop_front();
  }
  return wait;
}

Holdings::Share Holdings::take(const std::string& key, std::size_t amount) {
  const auto held = amounts_->try_emplace(key).first;
  held->second += amount;
  return {nullptr, [amounts = amounts_, held, amount](void*) {
            held->second -= amount;
            if (held->second == 0) amounts->erase(held);
          }};
}

std::size_t Holdings::of(const std::string& key) const {
  const auto held = amounts_->find(key);
  return held == amounts_->end() ? 0 : held->second;
}

}  // namespace talkburst::server
