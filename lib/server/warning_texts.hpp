// Warnings and reasons in the language that a request asks for (5.6.1, 7.2.2.4, 7.3.2.10).
#pragma once

#include <talkburst/server.hpp>
#include <talkburst/sip/message.hpp>

namespace talkburst::server {

/// A Warning header's value, with its text in the best of `languages`, an Accept-Language, that has
/// one. It stays as it is where English is better, or where it is not the specification's English.
std::string translated(const WarningTexts& catalogue, std::string_view warning,
                       std::string_view languages);

/// The Reason of a BYE that pre-empts, in the best of `languages` likewise.
sip::Headers pre_emption_reason(const QoeOptions& options, std::string_view languages);

}  // namespace talkburst::server
