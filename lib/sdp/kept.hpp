// A description that lasts as long as its dialog, and is seldom read again.
#pragma once

#include <talkburst/sdp/description.hpp>

#include <memory>
#include <string>

namespace talkburst::sdp {

/// Its text takes a fifth of the room. Copies share what they hold.
class Kept {
 public:
  Kept() = default;
  /// `text` is what it was read from, if it was.
  explicit Kept(Description description, std::string_view text = {})
      : description_(std::make_shared<const Description>(std::move(description))),
        text_(text.empty() ? nullptr : std::make_shared<const std::string>(text)) {}

  bool empty() const { return !description_ && !text_; }

  /// Good until compact(). Without media, if nothing is kept.
  const Description& description() const {
    static const Description none;
    if (empty()) return none;
    if (!description_)
      description_ = std::make_shared<const Description>(Description::parse(*text_).value());
    return *description_;
  }

  const std::string& text() {
    if (!text_) text_ = std::make_shared<const std::string>(description().to_string());
    return *text_;
  }

  /// Keeps only the text, until the description is asked for again.
  void compact() {
    if (empty()) return;
    text();
    description_.reset();
  }

 private:
  mutable std::shared_ptr<const Description> description_;
  std::shared_ptr<const std::string> text_;
};

}  // namespace talkburst::sdp
