// The user plane of a Pre-established Session: one link that outlives the sessions that it carries.
#pragma once

#include "media/backlog.hpp"
#include "media/link.hpp"

#include <talkburst/floor_messages.hpp>
#include <talkburst/ports.hpp>

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

namespace talkburst::media {

/// Connect, Disconnect and their Acks end here. All else goes to the latest branch, if that lives.
class Trunk final : private Link::Receiver {
 public:
  using Ack = floor_control::Ack;

  struct Options {
    Duration keep_alive{};  ///< While there is no branch; 0 for none.
    /// Gets Connect, Disconnect and their Acks. It may destroy the Trunk.
    std::function<void(const floor_control::Message&)> on_message{};
  };

  /// T15, and how often it runs.
  static constexpr Duration resend_gap = std::chrono::seconds(1);
  static constexpr int tries = 5;

  Trunk(std::unique_ptr<Link> link, Clock& clock, Random& random, Options options);
  Trunk(const Trunk&) = delete;
  Trunk& operator=(const Trunk&) = delete;
  ~Trunk();

  const MediaEndpoints& local() const { return link_->local(); }
  /// After each offer and answer.
  void connect(const Stream& stream);

  /// A link for one session, with the same endpoints. The one before it goes dead.
  std::unique_ptr<Link> branch();
  /// Keeps up to `limit` of what the branch sends, until resume().
  void pause(Duration limit);
  void resume();

  void send(const floor_control::Message& message);
  /// Sends until stop_repeating() or the next call. `timed_out` may destroy the Trunk.
  void repeat(const floor_control::Message& message, std::function<void()> timed_out);
  void stop_repeating() { repeat_timer_.stop(); }
  bool repeating() const { return repeat_timer_.running(); }

 private:
  class Branch;

  void on_rtp(const RtpPacket& packet) override;
  void on_rtcp(Bytes compound) override;
  void on_floor(Bytes datagram) override;
  void pass_down(Channel channel, Bytes data);
  void pass_up(Channel channel, Bytes data);
  void pass_floor_up(Bytes datagram);
  bool lags() const { return backlog_ && (paused_ || !backlog_->empty()); }
  void cut_branch();
  void keep_alive(int quick_repeats);
  void repeat(std::vector<std::uint8_t> datagram, int left, std::function<void()> timed_out);

  std::unique_ptr<Link> link_;
  Clock& clock_;
  std::uint32_t ssrc_;
  Options options_;
  MediaEndpoints remote_;
  Branch* branch_ = nullptr;
  bool paused_ = false;
  std::optional<Backlog> backlog_;
  Timer repeat_timer_;
  Timer keep_alive_timer_;
};

}  // namespace talkburst::media
