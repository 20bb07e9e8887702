// The text, media and references in an INVITE or a Group Advertisement, and the checks on them that
// every clause repeats (as in 7.2.1.2 step 6, and 7.3.1.4 steps 8 and 9).
#pragma once

#include <talkburst/settings.hpp>

#include "server/received.hpp"

#include <functional>

namespace talkburst::server {

struct IncludedContent {
  static IncludedContent in(const Received& request);
  /// What the operator lets pass. Fails with 413, or after refusing the request with 415.
  static Result<IncludedContent> screened(const ContentOptions& policy, const Received& request);

  bool empty() const { return parts.empty() && headers.begin() == headers.end(); }
  /// Removes what the recipient has not asked for (7.3.4.1.1.6 to 7.3.4.1.1.8).
  void keep_wanted(const Settings& settings);
  /// Removes the media content of each type that `is_barred` (7.3.4.1.1.13).
  void remove_types(const std::function<bool(std::string_view type)>& is_barred);
  /// Makes this the content of `message`, whose body is `own_parts` and then these.
  void put_into(sip::Message& message, sip::Parts own_parts) const;
  /// Likewise for the text and the references alone.
  void put_headers_into(sip::Message& message) const;

  sip::Headers headers{};
  sip::Parts parts{};
  bool discarded = false;  ///< Something was removed, which earns warning 108.

 private:
  void remove_header(std::string_view name);
  void remove_references();
  void remove_parts();
};

/// Whether the operator lets media content of that part's type pass.
bool is_allowed(const ContentOptions& policy, const sip::Message& part);

/// The body parts that are not content.
sip::Parts protocol_parts(const sip::Parts& all);

}  // namespace talkburst::server
