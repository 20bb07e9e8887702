// What an app's arguments become in a request, once checked: content, lists, caller preferences and
// answer modes. Each check fails with `invalid_argument`.
#pragma once

#include <talkburst/content.hpp>
#include <talkburst/invitee.hpp>
#include <talkburst/settings.hpp>

#include "sip/body.hpp"

namespace talkburst::client {

tl::unexpected<Error> invalid(std::string cause);

/// `what` names the text in the error.
Result<> check_text(std::string_view text, std::string_view what);
/// `role` names an entry in the error, such as "invitee".
Result<> check_list(const std::vector<Invitee>& entries, std::string_view role);

/// Adds the headers of `content`, and its attachments to `parts` (6.1.3.1).
Result<> add_content(const Content& content, const ContentLimits& limits, sip::Headers& headers,
                     sip::Parts& parts);
/// The content among these headers and parts that `settings` ask for. Another vendor's server
/// cannot read those settings, and sends all of it.
Content content_in(const sip::Headers& headers, const sip::Parts& parts, const Settings& settings);

/// 5.13
Result<> add_preferences(const ContactPreferences& preferences, sip::Headers& headers);

/// RFC 5373
void add_answer_mode(std::optional<AnswerMode> mode, sip::Headers& headers);

sip::Message recipient_list(const std::vector<Invitee>& entries);
/// The entries of the first list among `parts`; none if it cannot be read.
std::vector<Invitee> list_in(const sip::Parts& parts);

}  // namespace talkburst::client
