// The messages that a scripted peer has received and not yet read.
#pragma once

#include <talkburst/sip/message.hpp>

#include <deque>
#include <optional>
#include <string_view>

namespace talkburst::testing {

class Mailbox {
 public:
  void add(sip::Request request) { requests_.push_back(std::move(request)); }
  void add(sip::Response response) { responses_.push_back(std::move(response)); }
  void clear();

  /// 100 Trying does not count.
  bool empty() const;

  /// The oldest request with that method, or with any if it is empty.
  std::optional<sip::Request> take_request(std::string_view method);

  /// The status of the oldest response to `request` that has `status` or is final, or 0.
  int next_status(const sip::Request& request, int status) const;
  /// That response, which must be there. The provisional ones before it go too.
  sip::Response take_response(const sip::Request& request, int status);

 private:
  std::deque<sip::Request> requests_;
  std::deque<sip::Response> responses_;
};

}  // namespace talkburst::testing
