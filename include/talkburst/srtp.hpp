// When speech, reports and floor messages are encrypted (RFC 3711), with keys in SDP (RFC 4568).
#pragma once

namespace talkburst {

/// Each leg has keys of its own, so a server reads what it relays. Once a leg is encrypted, an
/// offer to make it plain gets 488.
enum class SrtpPolicy {
  never,     ///< An offer of SRTP gets 488.
  over_tls,  ///< Offered where SIP goes by TLS, which hides the keys. Either kind is accepted.
  required,  ///< Always offered, and anything else gets 488. Without TLS, SIP shows the keys.
};

}  // namespace talkburst
