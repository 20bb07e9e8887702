// Conversion between Sofia's messages and the port's values.
#pragma once

#include <talkburst/sip/message.hpp>

#include <sofia-sip/msg.h>
#include <sofia-sip/sip_header.h>

#include <memory>
#include <string_view>

namespace talkburst::sofia {

struct ReleaseMessage {
  void operator()(msg_t* message) const { msg_destroy(message); }
};
using MessagePtr = std::unique_ptr<msg_t, ReleaseMessage>;

/// The message in `wire`, which is sent again as the same text. Null when nta would refuse it.
MessagePtr parse_message(std::string_view wire);

/// Lines keep their order and text, except that each Via value gets a line of its own.
sip::Request to_request(const sip_t& message);
sip::Response to_response(const sip_t& message);

/// The name of a header that is malformed or repeated; empty for a line that has none.
std::string_view name_of(const sip_error_t& error);

/// The value of one parsed header.
std::string header_value(const msg_common_t* header);

}  // namespace talkburst::sofia
