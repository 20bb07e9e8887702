// Sofia's SIP parser, cut down to what the transaction layer needs.
#pragma once

#include <sofia-sip/msg_mclass.h>
#include <sofia-sip/sip_parser.h>

namespace talkburst::sofia {

/// The bits of msg_extract_errors() that make a message malformed.
constexpr unsigned short fatal_errors = sip_mask_request | sip_mask_response;

/// A parser that knows only the headers of a transaction, and keeps the text of every line.
///
/// Whatever else a message has stays text, so Sofia neither refuses it nor acts on it (Require,
/// RSeq, RAck). A request from the network gets its source into the top Via as it is parsed.
const msg_mclass_t* transaction_parser();

/// The same for a message without its body. Sets MSG_FLG_BODY if the text ends with its empty line.
const msg_mclass_t* head_parser();

}  // namespace talkburst::sofia
