// A PoC Client's user plane for one session: the floor, and speech in both directions.
//
//     Terminal terminal(std::move(link), clock, random, {}, {.on_granted = ..., .on_speech = ...});
//     offer_with(terminal.link().local());
//     terminal.start(stream_of_the_answer, Terminal::Opening::requested);
//     terminal.speak(frame);  // Every 20 ms, from on_granted until release().
#pragma once

#include <talkburst/address.hpp>
#include <talkburst/ports.hpp>

#include "floor/client_machine.hpp"
#include "media/link.hpp"
#include "model/stream.hpp"

#include <functional>
#include <memory>
#include "floor/moderator.hpp"

namespace talkburst::media {

struct TerminalOptions {
  ClientFloorTimers floor{};
  /// Between keep-alives (RFC 6263). With 0 they go out only once to each new address.
  Duration keep_alive = std::chrono::seconds(15);
};

class Terminal {
 public:
  using State = floor_control::ClientMachine::State;

  /// What the SIP exchange has done about the floor (5.11).
  enum class Opening {
    listening,
    requested,  ///< It was an implicit request. The key counts as held until release().
    granted,    ///< The SDP answer had tb_granted=1.
  };

  /// Each may be empty, may come from inside any call below, and may make any call below. None may
  /// destroy the Terminal.
  struct Events {
    std::function<void(const floor_control::Granted&)> on_granted{};
    std::function<void(const floor_control::Deny&)> on_denied{};
    std::function<void(const floor_control::QueueStatus&)> on_queued{};
    std::function<void(const floor_control::Revoke&)> on_revoked{};
    /// Speech that overtakes its Taken is reported with no talker, and then again with one.
    std::function<void(const floor_control::Taken&, const std::optional<Identity>& talker)>
        on_taken{};
    std::function<void()> on_idle{};
    std::function<void()> on_request_timed_out{};
    /// The talker is the one that Taken named for this frame's burst, if it has come.
    std::function<void(const SpeechFrame&, const std::optional<Identity>& talker)> on_speech{};
    std::function<void(const floor_control::Moderator::Entries&)> on_pending_requests{};
  };

  /// `link` is not null. Floor messages that arrive before start() are kept for it.
  Terminal(std::unique_ptr<Link> link, Clock& clock, Random& random, const TerminalOptions& options,
           Events events);
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;
  /// Sends an RTCP BYE if it has sent speech or a report (RFC 3550 6.3.7). Reports nothing.
  ~Terminal();

  /// Connects the link and sends the first keep-alives.
  void start(const Stream& stream, Opening opening = Opening::listening);

  /// After a new offer and answer. Before start(), it is the same as start().
  void update(const Stream& stream);

  /// Asks for the floor. Fails with wrong_state before start() and while a retry-after time runs,
  /// and with invalid_argument for Priority::listen_only.
  Result<> press(Priority priority = Priority::normal);

  /// Gives up the floor or the request, if there is one.
  void release();

  /// The answer comes through on_queued. Fails with wrong_state unless queued.
  Result<> request_queue_status();

  /// Sends 20 ms of speech, in the format of SpeechFrame::data. Fails with wrong_state without the
  /// floor or while the peer wants no speech, and with invalid_argument for a frame that the codec
  /// or the mode set does not allow. AMR's NO_DATA takes its time and sends nothing.
  Result<> speak(Bytes frame);

  floor_control::Moderator& moderator();

  void set_dscp(std::uint8_t dscp);

  bool started() const;
  State state() const;
  bool may_talk() const { return state() == State::talking; }
  /// Of the latest grant; 0 when unknown.
  std::chrono::seconds talk_limit() const;
  /// As last given to start() or update().
  const Stream& stream() const;
  /// For its endpoints and counters.
  const Link& link() const;
  std::uint32_t ssrc() const;

 private:
  class Parts;

  std::unique_ptr<Parts> parts_;
};

}  // namespace talkburst::media
