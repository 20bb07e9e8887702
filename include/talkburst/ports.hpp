// Everything that a client or a server needs from the world. An adapter supplies it.
#pragma once

#include <talkburst/clock.hpp>
#include <talkburst/media_transport.hpp>
#include <talkburst/sip/transport.hpp>

#include <cstdint>
#include <span>
#include <string_view>

namespace talkburst {

/// The source of tags, nonces, SSRCs and back-off delays. Unpredictable, except in tests.
class Random {
 public:
  virtual ~Random() = default;
  virtual void fill(std::span<std::uint8_t> bytes) = 0;
};

class Log {
 public:
  enum class Level { debug, info, warning, error };

  virtual ~Log() = default;

  /// One line, without its end. Unlike other callbacks, this one must not call the library.
  virtual void write(Level level, std::string_view line) = 0;
};

/// The ports of one client or server. They outlive it, and call it on one thread only.
struct Ports {
  sip::Transport& sip;
  MediaTransport& media;
  Clock& clock;
  Random& random;
  Log* log = nullptr;
};

}  // namespace talkburst
