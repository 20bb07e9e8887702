#include "adapters/sofia/framer.hpp"

#include "adapters/sofia/parser.hpp"
#include "model/text.hpp"

#include <fmt/core.h>

namespace talkburst::sofia {
namespace {

/// How much of an endless head is read for the headers that a refusal has to copy.
constexpr std::size_t enough_for_refusal = 16384;

MessagePtr parse_head(std::string_view head) {
  return MessagePtr(msg_make(head_parser(), 0, head.data(), static_cast<ssize_t>(head.size())));
}

bool has_bad_length(const sip_t& head) {
  for (const sip_error_t* error = head.sip_error; error != nullptr; error = error->er_next) {
    if (text::iequals(name_of(*error), "Content-Length")) return true;
  }
  return false;
}

}  // namespace

std::optional<Frame> Framer::next() {
  auto frame = cut();
  if (!frame && start_ > 0) {
    std::string(rest()).swap(buffer_);  // Also gives back the room of a large message.
    start_ = 0;
  }
  return frame;
}

void Framer::clear() {
  std::string().swap(buffer_);
  start_ = searched_ = head_size_ = message_size_ = 0;
}

std::optional<Frame> Framer::cut() {
  skip_empty_lines();
  if (held() == 0 || held() < message_size_) return std::nullopt;
  // Someone who tries TLS on this port should not have to wait for an answer.
  if (!text::is_printable(rest().substr(0, 1))) return Frame{.fault = 400, .cause = "Not SIP"};
  const bool has_head = find_end_of_head();
  if ((has_head ? head_size_ : held()) > max_size_) return oversized_head();
  if (!has_head) return std::nullopt;

  // Parsed again if the body comes later: only the text counts as held.
  Frame frame{.head = parse_head(rest().substr(0, head_size_))};
  const auto faulty = [&frame](int status, std::string cause) {
    return Frame{.head = std::move(frame.head), .fault = status, .cause = std::move(cause)};
  };
  const sip_t* head = sip_object(frame.head.get());
  if (head == nullptr) return faulty(500, "Out Of Memory");
  if (has_bad_length(*head)) return faulty(400, "Bad Content-Length Header");
  if ((head->sip_flags & (MSG_FLG_BODY | MSG_FLG_ERROR)) != MSG_FLG_BODY) {
    return faulty(400, "Bad Or Too Many Headers");
  }
  if (head->sip_content_length == nullptr) return faulty(400, "Missing Content-Length Header");
  const std::size_t body_size = head->sip_content_length->l_length;
  if (body_size > max_size_ - head_size_) {
    return faulty(413, fmt::format("Request Entity Too Large (limit {} bytes)", max_size_));
  }
  message_size_ = head_size_ + body_size;
  if (held() < message_size_) return std::nullopt;

  frame.body = rest().substr(head_size_, body_size);
  start_ += message_size_;
  searched_ = head_size_ = message_size_ = 0;
  empty_lines_ = 0;
  return frame;
}

void Framer::skip_empty_lines() {
  for (; held() > 0 && std::string_view("\r\n \t").find(buffer_[start_]) != npos; ++start_) {
    if (buffer_[start_] != '\n' || ++empty_lines_ < 2) continue;
    empty_lines_ = 0;
    pinged_ = true;
  }
}

bool Framer::find_end_of_head() {
  const std::string_view text = rest();
  while (head_size_ == 0) {
    const auto line_end = text.find('\n', searched_);
    searched_ = line_end == npos ? text.size() : line_end + 1;
    if (line_end == npos) return false;
    const auto head = text.substr(0, searched_);
    if (head.ends_with("\n\r\n") || head.ends_with("\n\n")) head_size_ = searched_;
  }
  return true;
}

Frame Framer::oversized_head() const {
  const auto start = rest().substr(0, enough_for_refusal);
  return {.head = parse_head(std::string(start.substr(0, start.rfind('\n') + 1)) + "\r\n"),
          .fault = 513,
          .cause = fmt::format("Message Too Large (limit {} bytes)", max_size_)};
}

}  // namespace talkburst::sofia
