// Cuts a stream into messages (RFC 3261 18.3).
#pragma once

#include "adapters/sofia/messages.hpp"

#include <optional>
#include <string>
#include <utility>

namespace talkburst::sofia {

struct Frame {
  /// The start line and the headers, which may be malformed. Null for what is no SIP at all.
  MessagePtr head{};
  std::string body{};
  /// If not 0, the status for a message that the stream cannot be read beyond.
  int fault = 0;
  std::string cause{};
};

class Framer {
 public:
  explicit Framer(std::size_t max_message_size) : max_size_(max_message_size) {}

  void append(std::string_view bytes) { buffer_.append(bytes); }

  /// Empty until more bytes have come. Not to be called again after a fault.
  std::optional<Frame> next();

  /// Whether a keep-alive has come between messages since the last call (RFC 5626 4.4.1).
  bool take_ping() { return std::exchange(pinged_, false); }

  /// The bytes of a message that has begun.
  std::size_t held() const { return buffer_.size() - start_; }

  void clear();

 private:
  std::string_view rest() const { return std::string_view(buffer_).substr(start_); }
  void skip_empty_lines();
  bool find_end_of_head();
  std::optional<Frame> cut();
  Frame oversized_head() const;

  std::size_t max_size_;
  std::string buffer_;
  std::size_t start_ = 0;
  // These three count from `start_`. The sizes are 0 until they are known.
  std::size_t searched_ = 0;
  std::size_t head_size_ = 0;
  std::size_t message_size_ = 0;
  int empty_lines_ = 0;
  bool pinged_ = false;
};

}  // namespace talkburst::sofia
