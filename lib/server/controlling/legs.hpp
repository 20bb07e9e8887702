// The legs of one session, in any state. A user may have several.
#pragma once

#include "server/controlling/participant.hpp"

#include <unordered_map>

namespace talkburst::server {

class Legs {
 public:
  Participant& add(std::unique_ptr<Participant> leg);
  /// Destroys it.
  void erase(const Participant& leg);

  std::size_t size() const { return by_key_.size(); }
  std::vector<Participant*> all() const;
  std::vector<Participant*> where(const std::function<bool(const Participant&)>& fits) const;
  bool any(const std::function<bool(const Participant&)>& fits) const;
  /// By Address::key(). For this and the next two, a leg as the crisis entity does not count.
  std::vector<Participant*> own(const std::string& key) const;
  /// A leg of that user in that state; or null.
  Participant* find(const std::string& key, Participant::State state) const;
  /// One that the other participants know, or will know, to be this user's; or null.
  Participant* find_named(const std::string& key) const;
  /// A user's legs in any role.
  std::vector<Participant*> of(const std::string& key) const;

 private:
  std::unordered_multimap<std::string, std::unique_ptr<Participant>> by_key_;
};

}  // namespace talkburst::server
