// What a caller may send along with an invitation or a Group Advertisement (6.1.3.1, 6.1.9).
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace talkburst {

/// Included Media Content: a small file in the request's body.
struct Attachment {
  /// Its Content-Disposition.
  enum class Use {
    render,      ///< To show.
    attachment,  ///< To keep.
    icon,        ///< A picture of the sender.
    alert,       ///< To ring with.
  };

  std::string type{};  ///< Such as "image/png".
  std::string data{};  ///< Any bytes.
  Use use = Use::render;

  friend bool operator==(const Attachment&, const Attachment&) = default;
};

/// A recipient gets each kind only if its Settings ask for it. All of it comes from another user:
/// the library fetches no URI, and an app should not do so unasked.
struct Content {
  std::string subject{};  ///< Text Content: one line of UTF-8.
  std::vector<Attachment> attachments{};
  std::vector<std::string> alert_uris{};  ///< Referenced Media Content, in Alert-Info.
  std::vector<std::string> info_uris{};   ///< Referenced Media Content, in Call-Info.

  friend bool operator==(const Content&, const Content&) = default;
};

/// In bytes. 0 allows none.
struct ContentLimits {
  std::size_t subject = 256;
  std::size_t attachments = 65536;  ///< Of one request, together.
};

/// Which of a recipient's devices a request is meant for (5.13, RFC 3841). Each value is one of
/// Accept-Contact or Reject-Contact, such as "*;+g.example.vehicle;require".
struct ContactPreferences {
  std::vector<std::string> accept{};
  std::vector<std::string> reject{};
};

}  // namespace talkburst
