// Chooses which of a client's Simultaneous Sessions its user hears (7.3.1.12).
#pragma once

#include <talkburst/clock.hpp>
#include <talkburst/endpoint.hpp>

#include <memory>
#include <optional>
#include <vector>

namespace talkburst::media {

/// The first that there is of: the locked session; one where the user has the floor; the primary
/// one while it has speech; the one being heard, through short pauses; any with speech. Sessions on
/// hold do not count.
class Selector {
 public:
  /// One session's place.
  class Seat {
   public:
    explicit Seat(std::shared_ptr<Selector> selector);
    Seat(const Seat&) = delete;
    Seat& operator=(const Seat&) = delete;
    ~Seat();

    const std::shared_ptr<Selector>& selector() const { return selector_; }
    bool primary() const { return selector_->primary_ == this; }
    bool locked() const { return selector_->locked_ == this; }
    /// Takes each from whichever session has had it. Neither holds while selecting is off.
    void choose(bool primary, bool locked);
    void set_on_hold(bool on_hold) { on_hold_ = on_hold; }

    /// For each speech packet on its way to the client. Allocates nothing.
    bool admits_speech();
    /// For each floor datagram, in either direction.
    void note_floor(Bytes datagram);
    /// The user has been given the floor in SDP, so no datagram says so (5.11).
    void note_grant();

   private:
    friend class Selector;

    bool spoke_within(Duration time) const;

    std::shared_ptr<Selector> selector_;
    bool on_hold_ = false;
    bool user_talks_ = false;
    bool floor_free_ = false;
    std::optional<TimePoint> last_speech_;
  };

  Selector(const Clock& clock, Duration conversation_time)
      : clock_(clock), conversation_time_(conversation_time) {}

  /// While off, every session is heard.
  void set_enabled(bool enabled);

 private:
  const Seat* favourite(const Seat& asking) const;

  const Clock& clock_;
  Duration conversation_time_;
  bool enabled_ = false;
  std::vector<Seat*> seats_;
  const Seat* primary_ = nullptr;
  const Seat* locked_ = nullptr;
  const Seat* heard_ = nullptr;
};

}  // namespace talkburst::media
