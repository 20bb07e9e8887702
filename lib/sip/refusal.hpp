// Errors that are SIP responses, and SIP responses that are errors.
#pragma once

#include <talkburst/result.hpp>
#include <talkburst/sip/message.hpp>

namespace talkburst::sip {

/// Status 400.
tl::unexpected<Error> malformed(std::string cause);
tl::unexpected<Error> refusal(int status, std::string cause);
tl::unexpected<Error> refusal(int status, Warning warning);
/// 403 with warning 121, "Function not allowed due to <reason>".
tl::unexpected<Error> not_allowed(std::string_view reason);

/// The first PoC warning in a response, or else its first vendor text.
std::optional<Warning> warning_in(const Response& response);

/// What a final response above 299 means to the side that asked.
Error error_of(const Response& response);
/// The same for any final response, where a 2xx is a success.
Result<> outcome_of(const Response& response);

}  // namespace talkburst::sip
