// What a session's originator is to hear of the first invitations (7.2.1.2, 7.2.1.3.1).
#pragma once

#include "server/controlling/round.hpp"

#include <utility>

namespace talkburst::server {

class Initiation {
 public:
  Initiation(const Context& context, std::shared_ptr<const Round> round)
      : context_(context), round_(std::move(round)) {}

  void note_refusal(const Error& error);
  void note_success() { succeeded_ = true; }
  bool succeeded() const { return succeeded_; }
  /// The one with the lowest status so far.
  std::optional<Error> refusal() const;
  /// True once.
  bool first_ring() { return !std::exchange(rang_, true); }

  /// Adds what every response to the originator says: 108, and 102 or 128.
  sip::Headers with_warnings(sip::Headers headers) const;

 private:
  const Context& context_;
  std::shared_ptr<const Round> round_;
  std::optional<Error> refusal_;
  bool succeeded_ = false;
  bool rang_ = false;
};

}  // namespace talkburst::server
