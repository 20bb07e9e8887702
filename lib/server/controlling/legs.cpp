#include "server/controlling/legs.hpp"

#include <algorithm>

namespace talkburst::server {

Participant& Legs::add(std::unique_ptr<Participant> leg) {
  const std::string key = leg->key();
  return *by_key_.emplace(key, std::move(leg))->second;
}

void Legs::erase(const Participant& leg) {
  const auto [first, last] = by_key_.equal_range(leg.key());
  by_key_.erase(
      std::find_if(first, last, [&](const auto& other) { return other.second.get() == &leg; }));
}

std::vector<Participant*> Legs::all() const {
  return where([](const Participant&) { return true; });
}

std::vector<Participant*> Legs::where(const std::function<bool(const Participant&)>& fits) const {
  std::vector<Participant*> legs;
  for (const auto& [key, leg] : by_key_) {
    if (fits(*leg)) legs.push_back(leg.get());
  }
  return legs;
}

bool Legs::any(const std::function<bool(const Participant&)>& fits) const {
  return std::any_of(by_key_.begin(), by_key_.end(),
                     [&](const auto& one) { return fits(*one.second); });
}

std::vector<Participant*> Legs::of(const std::string& key) const {
  std::vector<Participant*> legs;
  const auto [first, last] = by_key_.equal_range(key);
  for (auto one = first; one != last; ++one) legs.push_back(one->second.get());
  return legs;
}

std::vector<Participant*> Legs::own(const std::string& key) const {
  auto legs = of(key);
  std::erase_if(legs, [](const Participant* leg) { return leg->role() == Role::crisis_entity; });
  return legs;
}

Participant* Legs::find(const std::string& key, Participant::State state) const {
  for (Participant* leg : own(key)) {
    if (leg->state() == state) return leg;
  }
  return nullptr;
}

// To skip an anonymous participant would tell an inviter who that is.
Participant* Legs::find_named(const std::string& key) const {
  for (Participant* leg : own(key)) {
    if (!leg->anonymous()) return leg;
  }
  return nullptr;
}

}  // namespace talkburst::server
