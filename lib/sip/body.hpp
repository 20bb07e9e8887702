// Message bodies of one or many parts (RFC 2046 5.1, RFC 5621).
#pragma once

#include <talkburst/result.hpp>
#include <talkburst/sip/message.hpp>

namespace talkburst::sip {

inline constexpr std::string_view sdp_type = "application/sdp";
inline constexpr std::string_view sipfrag_type = "message/sipfrag";

/// Each part has its Content-* headers and its bytes.
using Parts = std::vector<Message>;

Message make_part(std::string_view type, std::string content, std::string_view disposition = {});

/// The parts of a body, nested ones flattened; none for an empty body. Fails with status 400, or
/// 415 for a content coding.
Result<Parts> parts_of(const Message& message);

/// Replaces the body: one part stands alone, and several go into multipart/mixed.
void set_parts(Message& message, const Parts& parts);

/// The media type in lower case, without parameters.
std::string type_of(const Message& part);

/// The first part of that type, or null.
const Message* find_part(const Parts& parts, std::string_view type);

/// Fails with status 415 if a part is of none of the `understood` types and is not optional.
Result<> check_understood(const Parts& parts, std::initializer_list<std::string_view> understood);

/// The session description in a body. Empty when there is none that can be found.
std::string sdp_of(const Message& message);
/// The same where an answer is due. Fails with status 488 without one.
Result<std::string> answer_in(const Message& message);
void set_sdp(Message& message, std::string sdp);

}  // namespace talkburst::sip
