// Keeps a Pre-established Session up for as long as the client is in the PoC service.
#pragma once

#include "client/pre_established/carrier.hpp"
#include "client/retry.hpp"

namespace talkburst::client {

class Standby {
 public:
  Standby(Context& context, SessionList& sessions);
  Standby(const Standby&) = delete;
  Standby& operator=(const Standby&) = delete;
  ~Standby();

  /// Whenever the service has begun anew. A server that has been away knows nothing of an earlier
  /// one.
  void start();
  void stop();
  void check(Occasion occasion);

  /// Null while there is none.
  const std::shared_ptr<Carrier>& carrier() const { return carrier_; }
  bool available() const { return available_; }

 private:
  void set_up();
  void try_again();
  void on_ended(const std::optional<sip::Ending>& ending);
  void report(bool available, std::optional<Error> error = {});

  Context& context_;
  SessionList& sessions_;
  std::shared_ptr<Carrier> carrier_;
  Retry retry_;
  Timer timer_;
  TimePoint since_;
  bool available_ = false;
};

}  // namespace talkburst::client
