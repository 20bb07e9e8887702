// Carries the INFO requests of one session in one direction (7.3.1.19, 7.3.2.12), and their
// responses back. One without a Priority passes too: it asks whether the other end is there.
#pragma once

#include "sip/leg.hpp"

#include <vector>

namespace talkburst::server {

/// They go one at a time, in order. Those that are left when it is destroyed get 487.
class InfoRelay {
 public:
  enum class Towards { focus, client };

  explicit InfoRelay(Towards towards) : towards_(towards) {}
  InfoRelay(const InfoRelay&) = delete;
  InfoRelay& operator=(const InfoRelay&) = delete;
  ~InfoRelay();

  /// `onward` is the same each time, and outlives this object.
  void pass(const sip::IncomingPtr& info, sip::Leg& onward);
  /// While it is held, requests only wait.
  void set_held(bool held);

 private:
  void send_next();
  void on_response(const sip::Response& response);

  Towards towards_;
  sip::Leg* onward_ = nullptr;
  std::vector<sip::IncomingPtr> waiting_;
  bool first_is_sent_ = false;
  bool held_ = false;
};

}  // namespace talkburst::server
