// Seeded choices that are the same on every platform.
#pragma once

#include <talkburst/clock.hpp>

#include <cstdint>
#include <initializer_list>
#include <random>
#include <vector>

namespace talkburst::simulation {

/// Compilers differ in the order of a call's arguments, so roll at most once among them.
class Dice {
 public:
  explicit Dice(std::uint64_t seed) : engine_(seed) {}

  std::size_t below(std::size_t count) { return engine_() % count; }
  bool percent(std::size_t chance) { return below(100) < chance; }
  Duration between(Duration least, Duration most) {
    return least + Duration(below((most - least).count() + 1));
  }

  template <class T>
  T one_of(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }
  /// `choices` is not empty.
  template <class Choices>
  auto& among(Choices& choices) {
    return choices[below(choices.size())];
  }
  /// Up to `count` of them, in any order.
  template <class T>
  std::vector<T> some_of(std::vector<T> choices, std::size_t count) {
    for (std::size_t i = 0; i < count && i < choices.size(); ++i) {
      std::swap(choices[i], choices[i + below(choices.size() - i)]);
    }
    if (choices.size() > count) choices.erase(choices.begin() + count, choices.end());
    return choices;
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace talkburst::simulation
